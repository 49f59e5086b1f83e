"""Maps show the right fire in the right place, in colours that everyone can tell apart."""

import base64
import zlib
from dataclasses import replace
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import LightSource, to_rgb
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mcwva.grid import Grid
from mcwva.overlays.treatments import cells_to_polygons
from mcwva.report import fires, web_map
from mcwva.report.drawing import SERIES, TREATED, house_style
from mcwva.report.exposure import largest_within
from mcwva.report.featured import read_results
from mcwva.report.fires import burn
from mcwva.report.map_pixels import FUEL, NO_FUEL, RAMPS, Basemap, classify, close_ups, hillshade, paint
from mcwva.report.map_sheet import Arrow, MapSheet, draw_map
from mcwva.report.maps import LandscapeMaps, wind_arrow
from mcwva.report.published import labels_of, open_study
from tests.studies import run_stages, write_landscape, write_raster, write_study

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISIONS = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def lab(colour, vision):
    rgb = np.array(to_rgb(colour))
    linear = np.clip(
        np.dot(VISIONS[vision], np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)), 0, 1
    )
    xyz = np.dot([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]], linear)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def level_ground(rows, cols, cell_size_m=100):
    everywhere = np.ones((rows, cols), dtype=bool)
    return Basemap(Grid(rows, cols, cell_size_m), everywhere, everywhere, np.zeros((rows, cols), np.float32))


def test_the_typical_fire_is_the_median_draw_and_spreads_as_scipy_says(full):
    with open_study("tiny", full.data) as study:
        results = study.rows("results", duration_h=2.0, wind="25mph_270", treatment="untreated")
        assert len(results) == 4
        for result in results:
            case, fire = labels_of(result), fires.typical_fire(study, result)
            assert fire.loss_value == pytest.approx(study.rows("loss_distribution", **case)[0]["p50_value"])
            scenario = {key: case[key] for key in ("landscape", "treatment", "wind")}
            edges = study.table("spread_edges", "travel_min::DOUBLE, from_cell, to_cell", **scenario)
            minutes, start, end = (column.to_numpy() for column in edges.columns)
            times = dijkstra(sparse.csr_array((minutes, (start, end)), (168, 168)), indices=fire.sites).min(0)
            np.testing.assert_allclose(fire.arrival_min.ravel(), np.where(times <= 120, times, np.nan))


def test_arrows_point_downwind(full, odd):
    with open_study("tiny", full.data) as study:
        hill = read_results(study)[0]
        assert wind_arrow(hill, "25mph_270") == Arrow("Wind 25 mph", 90)
        assert wind_arrow(hill, "10kmh_45") == Arrow("Wind 10 km/h", 225)
        # 100 km west of the zone's meridian at 45° N, true north is 1.27° × sin 45° east of the grid's.
        study.winds["25mph_270"]["true_north"] = True
        assert wind_arrow(hill, "25mph_270").toward_deg == pytest.approx(90.9, abs=0.02)
        study.winds["25mph_270"]["speed_mph"] = 0
        assert wind_arrow(hill, "25mph_270").toward_deg is None
    with open_study("tiny", odd.data) as study:
        assert wind_arrow(read_results(study)[1], "flammap").toward_deg == pytest.approx(135)


@pytest.mark.parametrize("effect", [{}, {"prescription": "thin_and_burn"}])
def test_burning_stored_sites_again_gives_the_stored_fire_and_loss(tmp_path, monkeypatch, effect):
    """With embers and a loss by distance and flame, for an alternative and for a plan."""
    monkeypatch.setattr("mcwva.report.fires._TILE_CELLS", 1)
    write_landscape(tmp_path / "hill.tif", fuels=(165, 165, 102, 99))
    write_raster(tmp_path / "work.tif", (np.indices((12, 14))[1] == 6).astype("int16"))
    write_raster(tmp_path / "homes.tif", (np.random.default_rng(0).random((12, 14)) < 0.15).astype("int16"))
    homes = {"name": "homes", "raster": "homes.tif", "within_m": 90, "response_pct": "homes_among_trees"}
    hill = {"values": {"sources": [homes]}, "treatments": [{"name": "work", "raster": "work.tif", **effect}]}
    settings = {"winds": [{"speed_mph": 30, "from_deg": 270}], "durations_h": [0.4], "ignitions": [1]}
    plan = {"budgets_pct": [10], "effort": 0.02, "treatment": effect}
    run_stages(
        write_study(tmp_path, hill, spread={"spotting": True}, plan=plan, **settings), tmp_path / "data", True
    )
    with open_study("tiny", tmp_path / "data") as study:
        assert study.rows("ember_edges")
        maps = LandscapeMaps(*read_results(study))
        *_, after = maps.alternative_fires
        again = fires.same_start_treated(study, {**maps.case, "treatment": "work"}, after.sites)
        np.testing.assert_allclose(again.arrival_min, after.arrival_min, rtol=1e-5)
        assert again.loss_value == pytest.approx(after.loss_value)
        _, planned, _ = maps.planned_fires
        features = cells_to_polygons(maps.treated, maps.results.grid)
        gpd.GeoDataFrame(geometry=[features], crs=maps.results.grid.crs_wkt).to_file(tmp_path / "plan.gpkg")
        hill["treatments"] = [{"name": "plan", "features": "plan.gpkg", **effect}]
        run_stages(write_study(tmp_path, hill, spread={"spotting": True}, **settings), tmp_path / "back")
        with open_study("tiny", tmp_path / "back") as back:
            loaded = fires.same_start_treated(back, {**maps.case, "treatment": "plan"}, maps.worst.sites)
        np.testing.assert_allclose(planned.arrival_min, loaded.arrival_min, rtol=1e-5)
        assert planned.loss_value == pytest.approx(loaded.loss_value)
        np.testing.assert_allclose(
            burn(study, maps.case, maps.worst.sites), maps.worst.arrival_min, rtol=1e-5
        )
        reached = maps.homes.amount[np.isfinite(maps.homes.largest_near(maps.worst.arrival_min))].sum()
        assert reached == pytest.approx(maps.results.featured["worst_reached_value"])


@pytest.mark.parametrize("radius", [0, 1, 1.5, 2.3, 5, 40])
def test_the_largest_value_within_reach_is_that_of_brute_force(radius):
    random = np.random.default_rng(1)
    values = np.where(random.random((7, 9)) < 0.8, np.nan, random.normal(size=(7, 9))).astype(np.float32)
    rows, cols = np.indices(values.shape)
    expected = [
        np.fmax.reduce(values[np.hypot(rows - row, cols - col) <= radius]) for row, col in np.ndindex(7, 9)
    ]
    np.testing.assert_array_equal(largest_within(values, radius).ravel(), expected)


@pytest.mark.parametrize("window", [None, (slice(2, 8), slice(10, 18))])
def test_a_site_lies_on_its_cell_and_the_scale_bar_is_true(window):
    values = np.full((10, 20), np.nan)
    values[3, 15] = 1
    classes = classify("", values, "loss", 1)
    plain = MapSheet("", [], level_ground(10, 20), Arrow("", None), classes, window=window)
    with house_style():
        bare, marked = (
            np.asarray(draw_map(replace(plain, sites=np.array(sites, int)))).astype(int)
            for sites in ([], [75])
        )
    frame = np.flatnonzero((np.abs(bare - 255 * np.array(to_rgb(FUEL))).max(2) <= 1).sum(1) > 400)
    body = slice(frame[0], frame[-1] + 1)
    rows, cols = np.nonzero(np.abs(bare[body] - 255 * classes.colours[-1]).max(2) <= 1)
    cell_px = 792 / (8 if window else 20)
    expected = (1.5, 5.5) if window else (3.5, 15.5)
    assert (rows.mean() / cell_px, (cols.mean() - 4) / cell_px) == pytest.approx(expected, abs=0.1)
    assert np.argwhere((marked != bare).any(2)[body]).mean(0) == pytest.approx(
        (rows.mean(), cols.mean()), abs=1.5
    )
    # The dark half of a bar of 100 m, or of 200 m.
    dark = bare[frame[-1] + 32, :300].max(1) < 100
    assert np.ptp(np.flatnonzero(dark[: np.argmin(dark[8:]) + 8])) == pytest.approx(
        cell_px * (0.5 if window else 1), abs=3
    )


def test_a_thin_break_shows_on_a_grid_finer_than_the_pixels():
    treated = np.zeros((900, 900), dtype=bool)
    treated[:, 452] = True
    classes = classify("", np.full(treated.shape, np.nan), "arrival")
    pixels = paint(
        level_ground(900, 900), (slice(0, 900),) * 2, (100, 100), classes, treated=treated, outlined=True
    )
    is_blue = np.abs(pixels - 255 * np.array(to_rgb(TREATED))).max(2) <= 1
    assert is_blue[:, 50].all() and is_blue.sum() == 100


def test_hillshade_follows_matplotlibs():
    rows, cols = np.mgrid[:30, :30]
    elevation = 40 * np.sin(rows / 4) * np.cos(cols / 5)
    expected = LightSource(315, 45).hillshade(elevation, vert_exag=1.5, dx=60, dy=60)
    assert np.corrcoef(hillshade(elevation, 60).ravel(), expected.ravel())[0, 1] > 0.999
    assert not hillshade(np.full((1, 3), np.nan), 60).any()


@given(st.floats(1e-9, 1e12), st.floats(0, 1))
def test_a_value_falls_in_the_class_that_the_legend_gives_it(top, share):
    classes = classify("", np.array([[top * share, np.nan]]), "loss", top)
    level, blank = classes.levels[0]
    assert classes.edges[level - 1] <= top * share <= classes.edges[level] and level > blank == 0
    assert (classes.edges[0], classes.edges[-1]) == (0, top) and 3 <= len(classes.colours) <= 7


@given(st.data(), st.integers(1, 120), st.integers(1, 120))
def test_close_ups_hold_their_fires_at_one_scale(data, rows, cols):
    masks = [np.zeros((rows, cols), dtype=bool) for _ in range(2)]
    for mask in masks:
        row, col, height, width = (data.draw(st.integers(0, most - 1)) for most in (rows, cols, 30, 30))
        mask[row : row + height + 1, col : col + width + 1] = True
    windows = [window or np.s_[:, :] for window in close_ups(Grid(rows, cols, 30), masks)]
    assert masks[0][windows[0]].shape == masks[1][windows[1]].shape
    assert [mask[window].sum() for mask, window in zip(masks, windows, strict=True)] == [
        mask.sum() for mask in masks
    ]


@pytest.mark.parametrize("vision", VISIONS)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    def difference(one, other):
        return np.linalg.norm(lab(one, vision) - lab(other, vision))

    for ramp in RAMPS:
        colours = classify("", np.zeros((1, 1)), ramp, 7).colours
        lightness = np.diff([lab(colour, vision)[0] for colour in colours])
        assert (lightness > 3).all() or (lightness < -3).all(), ramp
        others = (FUEL, NO_FUEL, TREATED) if ramp == "arrival" else (FUEL, NO_FUEL)
        assert min(difference(colour, other) for colour in colours for other in others) > 12, ramp
    assert min(difference(one, other) for one, other in pairwise([*SERIES, SERIES[0]])) > 12


def test_a_few_high_values_leave_the_low_ones_apart():
    values = np.array([[0.4] * 80 + [1.4] * 19 + [14.0]])
    classes = classify("Value", values, "input")
    assert classes.edges.tolist() == [0, 1, 3, 10, 14]
    assert classes.levels[0, [0, 80, 99]].tolist() == [1, 2, 4]


@pytest.mark.parametrize(("most_cells", "step"), [(168, 1), (60, 2)])
def test_the_web_map_packs_each_cells_value_or_an_even_sample(full, monkeypatch, most_cells, step):
    monkeypatch.setattr(web_map, "MAX_CELLS", most_cells)
    with open_study("tiny", full.data) as study:
        maps = LandscapeMaps(read_results(study)[0])
        remark, block = web_map.web_map_section(maps).blocks
        expected = 100 * study.layer("burn_probability", "probability", **maps.case)[::step, ::step].ravel()
    (layer,) = (each for each in block.data["layers"] if each["name"] == "Burn probability")
    low, high = np.frombuffer(zlib.decompress(base64.b64decode(layer["codes"])), np.uint8).reshape(2, -1)
    shown = [float((layer["words"][code] or "nan").rstrip("%")) for code in low + 256 * high.astype(int)]
    np.testing.assert_allclose(shown, expected, rtol=0.05)
    assert ("even sample" in remark.text) == (step > 1)
