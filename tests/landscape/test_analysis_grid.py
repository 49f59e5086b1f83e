import json
import math

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS, Proj, Transformer
from rasterio.windows import Window

from mcwva.errors import InputError
from mcwva.geo.crs import true_north_deg
from mcwva.grid import Grid
from mcwva.landscape.analysis_grid import MAX_CELLS
from mcwva.study.landscape import LandscapeSource
from tests.landscape.builders import (
    FILE_NAMES,
    NORTH,
    TRANSFORM,
    UTM,
    WEST,
    assert_holds,
    degrees_apart,
    grid_of_file,
    hills,
    notes_of,
    read,
    warnings_of,
    write_folder,
    write_lcp,
    write_tif,
)

TO_LONLAT = Transformer.from_crs(UTM, 4326, always_xy=True)


def part(layers, rows, cols):
    return {name: values[rows, cols] for name, values in layers.items()}


def test_window_comes_before_cell_size(stack, layers):
    landscape = read(stack, window={"row": 3, "col": 5, "rows": 22, "cols": 31}, cell_size_m=120)
    assert (landscape.grid.west, landscape.grid.north) == (WEST + 150, NORTH - 90)
    assert_holds(landscape, part(layers, slice(5, 23, 4), slice(7, 33, 4)))


def test_a_cell_size_that_is_no_multiple(stack, layers):
    rows, cols = (((np.arange(count) + 0.5) * 70 / 30).astype(int) for count in (17, 20))
    assert_holds(read(stack, cell_size_m=70), part(layers, rows[:, None], cols))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"window": {"row": 30, "col": 0, "rows": 11, "cols": 5}}, "runs off the raster, which has 40 rows"),
        ({"cell_size_m": 5000}, "does not fit"),
        ({"cell_size_m": 1e-300}, "too small"),
        ({"bounds": [0, 200, 1000, 2000]}, "no cell lies within `bounds`"),
        ({"bounds": [-1e300, 200, 1000, 2000]}, "no cell lies within `bounds`"),
        ({"crs": 32613}, "but `crs` says"),
        ({"crs": "EPSG:999999"}, "not a map coordinate system"),
    ],
)
def test_impossible_areas(stack, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(stack, **settings)


def test_bounds_take_the_cells_whose_centres_are_inside(stack, layers):
    landscape = read(stack, bounds=[WEST + 70, NORTH - 610, WEST + 320, NORTH - 80])
    assert_holds(landscape, part(layers, slice(3, 20), slice(2, 11)))
    assert not warnings_of(landscape)
    assert "covers only part" in warnings_of(read(stack, bounds=[WEST - 500, NORTH - 600, WEST + 300, NORTH]))


def test_bounds_in_longitude_and_latitude(stack, layers):
    corners = [*TO_LONLAT.transform(WEST + 300, NORTH - 900), *TO_LONLAT.transform(WEST + 900, NORTH - 300)]
    landscape = read(stack, bounds=corners)
    assert_holds(landscape, part(layers, slice(10, 30), slice(10, 30)))
    assert "longitude and latitude" in notes_of(landscape)


def write_geojson(path, kind, points):
    ring = [TO_LONLAT.transform(WEST + east, NORTH - south) for east, south in points]
    geometry = {"type": kind, "coordinates": [[*ring, ring[0]]] if kind == "Polygon" else ring}
    feature = {"type": "Feature", "properties": {}, "geometry": geometry}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return path


def test_clip_keeps_the_cells_in_the_polygon(stack, layers, tmp_path):
    clip = write_geojson(tmp_path / "area.geojson", "Polygon", [(300, 300), (910, 300), (300, 910)])
    landscape = read(stack, clip=clip)
    row, col = np.mgrid[:20, :20]
    inside = row + col < 20
    np.testing.assert_array_equal(landscape.has_data, inside)
    np.testing.assert_array_equal(landscape.fuel_model, layers["fuel_model"][10:30, 10:30] * inside)
    assert np.isnan(landscape.slope_deg[~inside]).all()
    assert not landscape.has_fuel[~inside].any()


def test_clip_needs_polygons(stack, tmp_path):
    with pytest.raises(InputError, match="needs polygons"):
        read(stack, clip=write_geojson(tmp_path / "road.geojson", "LineString", [(0, 0), (500, 500)]))


def test_a_continent_is_refused_whole_and_read_in_a_window(tmp_path, layers):
    path, size = tmp_path / "continent.tif", (100_000, 150_000)
    transform = Affine(30, 0, -2_250_000, 0, -30, 3_200_000)
    options = {"tiled": True, "sparse_ok": True, "bigtiff": "yes", "nodata": -9999}
    with rasterio.open(
        path, "w", "GTiff", *size[::-1], 8, "EPSG:5070", transform, "int16", **options
    ) as file:
        file.write(np.array(list(layers.values())), window=Window(75_000, 50_000, 48, 40))
    with pytest.raises(InputError, match="cell_size_m: 930"):
        read(path)
    assert grid_of_file(path, LandscapeSource(path=path, cell_size_m=930)).grid.cell_count <= MAX_CELLS
    with pytest.raises(InputError, match="exceed the limit"):
        read(path, cell_size_m=900)
    assert_holds(read(path, window={"row": 50_000, "col": 75_000, "rows": 40, "cols": 48}), layers)


@pytest.mark.parametrize("prj", [None, b"", b" \r\n"])
def test_no_crs_runs_with_a_note_and_takes_the_setting(tmp_path, layers, prj):
    path = write_lcp(tmp_path / "a.lcp", layers)
    if prj is not None:
        (tmp_path / "a.prj").write_bytes(prj)
    landscape = read(path)
    assert landscape.grid.crs_wkt is None
    assert "no coordinate system" in notes_of(landscape)
    with pytest.raises(InputError, match="Set its `crs`"):
        true_north_deg(landscape.grid)
    assert CRS(read(path, crs=32612).grid.crs_wkt).to_epsg() == 32612


@pytest.mark.parametrize(
    ("name", "encoding"), [("a.prj", "utf-8-sig"), ("A.Prj", "utf-8"), ("a.PRJ", "utf-16")]
)
@pytest.mark.parametrize("suffix", [".lcp", ".tif"])
def test_a_prj_however_it_is_saved(tmp_path, layers, name, encoding, suffix):
    path = tmp_path / f"a{suffix}"
    write_lcp(path, layers) if suffix == ".lcp" else write_tif(path, layers, crs=None)
    (tmp_path / name).write_text(CRS(UTM).to_wkt("WKT1_ESRI"), encoding)
    assert CRS(read(path).grid.crs_wkt).to_epsg() == 32612


def test_a_corrupt_prj_is_refused(tmp_path, layers):
    (tmp_path / "a.prj").write_text(CRS(UTM).to_wkt("WKT1_ESRI")[:90])
    with pytest.raises(InputError, match=r"a\.prj"):
        read(write_lcp(tmp_path / "a.lcp", layers))


def test_a_crs_that_agrees_with_the_file_is_accepted(stack, layers):
    assert_holds(read(stack, crs="EPSG:26912"), layers)


def test_a_crs_in_feet(tmp_path, layers):
    cell_ft = 30 * 3937 / 1200
    options = {"crs": "EPSG:2232", "transform": Affine(cell_ft, 0, 3e6, 0, -cell_ft, 1.6e6)}
    landscape = read(write_folder(tmp_path / "all", layers, **options), cell_size_m=60)
    assert landscape.grid.cell_size_m == pytest.approx(60)
    assert landscape.grid.cell_size_units == pytest.approx(2 * cell_ft)
    assert_holds(landscape, part(layers, slice(1, None, 2), slice(1, None, 2)))
    bare = read(
        write_folder(tmp_path / "bare", {k: layers[k] for k in ("elevation", "fuel_model")}, **options)
    )
    assert np.abs(bare.slope_deg - layers["slope"]).mean() < 0.6
    assert "units.elevation" in warnings_of(bare)


def test_an_lcp_whose_header_is_in_feet(tmp_path, layers):
    landscape = read(write_lcp(tmp_path / "a.lcp", layers, cell=30 / 0.3048, grid_unit=1))
    assert landscape.grid.cell_size_m == pytest.approx(30)
    assert_holds(landscape, layers)


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:4326", 0.0003), ("EPSG:3857", 40)])
@pytest.mark.parametrize("target", [None, "EPSG:5070"])
@pytest.mark.parametrize("derived", [False, True])
def test_maps_that_distort_are_reprojected(tmp_path, crs, cell, target, derived):
    if target and crs != "EPSG:4326":
        target = None
    to_utm = Transformer.from_crs(crs, UTM, always_xy=True)
    west, north = to_utm.transform(WEST, NORTH, direction="INVERSE")
    row, col = np.mgrid[:60, :80] + 0.5
    terrain = hills(*to_utm.transform(west + col * cell, north - row * cell))
    layers = dict(zip(FILE_NAMES, [*terrain, np.full(row.shape, 102.0)], strict=False))
    layers = {
        name: values for name, values in layers.items() if not derived or name not in ("slope", "aspect")
    }
    write_folder(tmp_path, layers, crs=crs, transform=Affine(cell, 0, west, 0, -cell, north))

    landscape = read(tmp_path, crs=target)

    grid, has_data = landscape.grid, landscape.has_data
    assert CRS(grid.crs_wkt).to_epsg() == (5070 if target else 32612)
    assert "reprojected" in notes_of(landscape)
    x, y = Transformer.from_crs(grid.crs_wkt, UTM, always_xy=True).transform(
        *grid.centres(np.flatnonzero(has_data))
    )
    _, slope, aspect = hills(x, y)
    turn = true_north_deg(grid) - true_north_deg(Grid(1, 1, 30, WEST, NORTH, CRS(UTM).to_wkt()))
    assert np.median(np.abs(landscape.slope_deg[has_data] - slope)) < 0.6
    assert np.median(degrees_apart(landscape.aspect_deg[has_data], aspect + turn)) < 2.5
    corners = np.array(to_utm.transform([west, west + 80 * cell], [north, north - 60 * cell]))
    assert has_data.sum() * grid.cell_size_m**2 == pytest.approx(np.ptp(corners, axis=1).prod(), rel=0.04)


def test_degrees_without_a_crs_are_not_taken_as_metres(tmp_path, layers):
    path = write_tif(tmp_path / "a.tif", layers, crs=None, transform=Affine(3e-4, 0, -111, 0, -3e-4, 46))
    with pytest.raises(InputError, match="EPSG:4326"):
        read(path)
    assert read(path, crs=4326).grid.cell_size_m == 28


def test_metres_labelled_as_degrees_need_the_right_crs(tmp_path, layers):
    path = write_tif(tmp_path / "a.tif", layers, crs="EPSG:4326")
    with pytest.raises(InputError, match="is not a place"):
        read(path)
    assert_holds(read(path, crs=UTM), layers)


@pytest.mark.parametrize("transform", [Affine(30, 0, WEST, 0, -45, NORTH), TRANSFORM @ Affine.rotation(20)])
def test_oblong_and_rotated_cells_become_square(tmp_path, transform):
    row, col = np.mgrid[:40, :48] + 0.5
    x, y = transform @ (col, row)
    plane = {"elevation": 1000 + 0.3 * (x - WEST) - 0.4 * (y - NORTH), "fuel_model": np.full(x.shape, 102)}
    landscape = read(write_folder(tmp_path, plane, transform=transform))
    assert "square north-up cells" in notes_of(landscape)
    assert landscape.has_data.sum() * 900 == pytest.approx(40 * 48 * abs(transform.determinant), rel=0.01)
    np.testing.assert_allclose(landscape.slope_deg[landscape.has_data], math.degrees(math.atan(0.5)))
    np.testing.assert_allclose(
        landscape.aspect_deg[landscape.has_data], math.degrees(math.atan2(-3, 4)) % 360
    )


@pytest.mark.parametrize(("longitude", "side"), [(-122, "east"), (-72, "west"), (-98, None)])
def test_true_north_is_the_meridian_convergence(tmp_path, layers, longitude, side):
    albers = Proj("EPSG:5070")
    x, y = albers(longitude, 44)
    transform = Affine(30, 0, x - 720, 0, -30, y + 600)
    landscape = read(write_tif(tmp_path / "a.tif", layers, crs="EPSG:5070", transform=transform))
    assert true_north_deg(landscape.grid) == pytest.approx(
        -albers.get_factors(longitude, 44).meridian_convergence, abs=0.01
    )
    assert f"{side} of grid north" in warnings_of(landscape) if side else not warnings_of(landscape)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_prj_with_accents(tmp_path, layers, encoding):
    (tmp_path / "a.prj").write_text(CRS(UTM).to_wkt("WKT1_ESRI").replace("WGS_1984_UTM", "Réseau"), encoding)
    assert CRS(read(write_lcp(tmp_path / "a.lcp", layers)).grid.crs_wkt).name == "Réseau_Zone_12N"


def test_clip_and_bounds_on_a_geographic_raster(tmp_path, layers):
    west, north = TO_LONLAT.transform(WEST, NORTH)
    path = write_tif(
        tmp_path / "a.tif", layers, crs="EPSG:4326", transform=Affine(4e-4, 0, west, 0, -3e-4, north)
    )
    clip = write_geojson(tmp_path / "area.geojson", "Polygon", [(300, 300), (1200, 300), (300, 1200)])
    assert read(path, clip=clip, cell_size_m=10).has_data.sum() * 100 == pytest.approx(900**2 / 2, rel=0.02)
    half = read(path, bounds=[west, north - 20 * 3e-4, west + 48 * 4e-4, north], cell_size_m=10)
    assert half.has_data.sum() == pytest.approx(read(path, cell_size_m=10).has_data.sum() / 2, rel=0.02)


def test_a_continent_in_degrees_is_too_wide_for_utm(tmp_path, layers):
    path = write_tif(tmp_path / "a.tif", layers, crs="EPSG:4326", transform=Affine(1, 0, -125, 0, -0.5, 50))
    assert "too wide" in warnings_of(read(path))
    assert "too wide" not in warnings_of(read(path, bounds=[-110, 40, -105, 45]))


@pytest.mark.parametrize(("crs", "warns"), [(32613, False), (26913, False), (2232, True), (32713, True)])
def test_a_crs_that_puts_the_landscape_outside_its_area(tmp_path, layers, crs, warns):
    colorado = Affine(30, 0, 491_000, 0, -30, 4_374_000 if crs != 32713 else 11_000_000)
    folder = write_folder(tmp_path / "layers", layers, crs=None, transform=colorado)
    notes = grid_of_file(next(folder.iterdir()), LandscapeSource(path=folder, crs=crs)).notes
    assert any("far outside the area" in note.text and note.warning for note in notes) == warns


def test_swapped_longitude_and_latitude_are_told_where_the_landscape_is(stack):
    lon, lat = TO_LONLAT.transform(WEST + 720, NORTH - 600)
    with pytest.raises(InputError, match=f"longitude {lon:.3f}, latitude {lat:.3f}; longitude comes first"):
        read(stack, bounds=[lat - 0.01, lon - 0.01, lat + 0.01, lon + 0.01])
