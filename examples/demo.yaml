# The experiment of Rashidi et al. on three SYNTHETIC landscapes, which describe no real place.
# The demo writes this file and the synthetic_* files into one folder, and restores them each time
# it runs. To experiment, edit a copy in that folder.
name: demo

landscapes:
  # 25 x 25 cells of pine forest with openings. Paths are relative to this file.
  - name: synthetic_pine
    path: synthetic_pine.tif
    cell_size_m: 120
    # Each alternative is assessed in full, and compared with the untreated landscape.
    treatments:
      - name: fuel_break
        features: synthetic_fuel_break.geojson
        width_m: 120

  # 25 x 25 cells of steep, dense conifer forest.
  - name: synthetic_fir
    path: synthetic_fir.tif
    cell_size_m: 120

  # 35 x 35 cells of brush, oak and conifers.
  - name: synthetic_foothills
    path: synthetic_foothills.tif
    cell_size_m: 120

  # The same foothills with homes among the fuels on a tenth of the cells. Such a cell is worth 1.4
  # and any other 0.4. The paper reports this case at 24 hours.
  - name: synthetic_foothills_wui
    path: synthetic_foothills.tif
    cell_size_m: 120
    values:
      base: 0.4
      sources:
        - name: wui  # results also give the percentage of this class that burns
          raster: synthetic_wui.tif
          value: 1.4
          per: cell
          combine: replace

# Speed at 20 ft, and the direction that the wind comes from.
winds:
  - {speed_mph: 8, from_deg: 270}
  - {speed_mph: 12, from_deg: 270}
  - {speed_mph: 16, from_deg: 270}

# Percent of dry weight.
moisture: {dead_1h: 6, dead_10h: 7, dead_100h: 8, live_herb: 60, live_woody: 90}

durations_h: [12, 18, 24]

# How many fires start at once.
ignitions: [1, 2, 3, 4, 5]

# The random fires that the worst case is compared with.
monte_carlo: {samples: 5000, seed: 1}
