"""FlamMap's output grids as the source of fire behaviour."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pyproj import CRS

from mcwva.behavior.flammap import read_flammap
from mcwva.errors import InputError
from mcwva.geo.crs import true_north_deg
from mcwva.grid import Grid
from mcwva.study.landscape import LandscapeSource
from tests.behavior.cases import UTM_12, angle_between, notes_of, warnings_of, write_raster

GRID = Grid(4, 6, 30.0, 500_000, 5_000_000, UTM_12)
B = np.arange(1.0, 25).reshape(4, 6)
DIRECTION = B * 14


@pytest.fixture
def read(tmp_path):
    def read(b=B, c=B / 2, direction=DIRECTION, grid=GRID, labels=(None,) * 3, names="bcd", units=(), **keys):
        paths = (
            write_raster(tmp_path / f"{name}.tif", values, grid, label)
            for name, values, label in zip(names, (b, c, direction), labels, strict=True)
        )
        files = dict(zip(("b", "c", "direction"), paths, strict=True))
        return read_flammap(LandscapeSource(flammap=files | dict(units), **keys))

    return read


def test_unlabelled_grids_are_read_with_a_note_on_each_unit(read):
    landscape, fires = read()
    assert landscape.has_fuel.all() and landscape.fuel_model is None and fires.fire_type is None
    np.testing.assert_array_equal(fires.ros_m_min, 1.5 * B)
    np.testing.assert_array_equal(fires.direction_deg, DIRECTION)
    assert "m/min, FlamMap's default" in notes_of(fires) and "in degrees" in notes_of(fires)


@pytest.mark.parametrize(("unit", "m_min"), [("m/min", 1), ("ft/min", 0.3048), ("ch/hr", 0.33528)])
@pytest.mark.parametrize("in_file", [True, False])
def test_units_come_from_the_file_or_the_study(read, unit, m_min, in_file):
    stated = {"labels": (unit, unit, "Radians")} if in_file else {}
    setting = {} if in_file else {"rate_unit": unit, "direction_unit": "radians"}
    _, fires = read(direction=np.radians(DIRECTION), units=setting, **stated)
    np.testing.assert_allclose(
        [fires.ellipse_b_m_min, fires.ellipse_c_m_min], [B * m_min, B * m_min / 2], 1e-6
    )
    np.testing.assert_allclose(fires.direction_deg, DIRECTION, 1e-6)
    assert fires.notes == ()


def test_a_unit_is_read_from_the_sidecar(read, tmp_path):
    item = '<Metadata><MDI key="UnitOfMeasure">feet/min</MDI></Metadata>'
    (tmp_path / "b.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1">{item}</PAMRasterBand></PAMDataset>'
    )
    np.testing.assert_allclose(read()[1].ros_m_min, 1.5 * B * 0.3048, 1e-6)


def test_doubtful_units_are_warned_of(read):
    assert "Are they in radians?" in warnings_of(read(direction=2, units={"direction_unit": "degrees"})[1])
    _, fires = read(labels=("ft/min", "ft/min", None), units={"rate_unit": "m/min"})
    np.testing.assert_array_equal(fires.ellipse_b_m_min, B)
    assert "says that it is in ft/min" in warnings_of(fires)


def test_zero_is_bare_ground_and_both_nodata_marks_are_no_data(read):
    landscape, fires = read([2, 2, 0, -1, -9999, 2], [1, 0, 0, -1, -9999, 1], [90, -9999, -9999, -1, -1, 360])
    assert landscape.has_data[0].tolist() == [True, True, True, False, False, True]
    assert (
        landscape.has_fuel[0].tolist()
        == fires.burnable[0].tolist()
        == [True, True, False, False, False, True]
    )
    assert fires.direction_deg[0].tolist() == [90, 0, 0, 0, 0, 0]


def test_c_rounded_up_to_b_becomes_the_longest_ellipse(read):
    _, fires = read(2, [1, 1, 1, 1, 1, 2])
    assert fires.ellipse_c_m_min[0, -1] == pytest.approx(2 * np.sqrt(1 - 1 / 8**2))
    assert "equal in 4 cells" in warnings_of(fires)


def test_window_bounds_cell_size_and_crs_apply(read):
    assert read(window={"row": 1, "col": 2, "rows": 2, "cols": 1})[1].ellipse_b_m_min.tolist() == [[9], [15]]
    np.testing.assert_array_equal(read(cell_size_m=60)[1].ellipse_b_m_min, B[1::2, 1::2])
    box = {"west": 500_030, "south": 4_999_940, "east": 500_090, "north": 5_000_000}
    np.testing.assert_array_equal(read(bounds=box)[1].ellipse_b_m_min, B[:2, 1:3])
    landscape, _ = read(grid=replace(GRID, crs_wkt=None), crs="EPSG:32612")
    assert CRS(landscape.grid.crs_wkt).to_epsg() == 32612


def test_cells_outside_a_clip_have_no_data(read, tmp_path):
    ring = [[500_000, 5_000_000], [500_125, 5_000_000], [500_000, 4_999_875], [500_000, 5_000_000]]
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    crs = {"type": "name", "properties": {"name": "EPSG:32612"}}
    (tmp_path / "clip.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]})
    )
    landscape, fires = read(clip=tmp_path / "clip.geojson")
    assert landscape.has_data.sum(axis=1).tolist() == fires.burnable.sum(axis=1).tolist() == [4, 3, 2, 1]


def test_directions_turn_with_a_reprojected_grid(read):
    lonlat = Grid(4, 6, 0.001, -113.9, 46.0, CRS.from_epsg(4326).to_wkt())
    landscape, fires = read(direction=90, grid=lonlat)
    assert abs(true_north_deg(landscape.grid)) > 2
    assert (
        angle_between(fires.direction_deg[fires.burnable], 90 + true_north_deg(landscape.grid)).max() < 0.01
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"direction": 2}, "could be radians or degrees. Set direction_unit"),
        ({"units": {"direction_unit": "radians"}}, "not in radians"),
        ({"direction": 500}, "not directions"),
        ({"direction": -9999}, "d.tif: the value is missing"),
        ({"c": -9999}, "c.tif: the value is missing"),
        ({"b": -B}, "b.tif: the value is missing, negative"),
        ({"b": B / 2, "c": B}, "not swapped"),
        ({"b": 0}, "nothing burns"),
        ({"labels": ("kW/m", None, None)}, "its unit is 'kw/m'"),
        ({"names": ("b", "run_ELLIPSEDIM_A", "d")}, "ELLIPSEDIM_A output. `c` needs ELLIPSEDIM_C"),
    ],
)
def test_bad_grids(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(**keys)


def test_grids_of_different_runs_are_refused(tmp_path):
    grids = {"b": GRID, "c": GRID, "direction": replace(GRID, rows=5)}
    files = {key: write_raster(tmp_path / f"{key}.asc", 9, grid) for key, grid in grids.items()}
    with pytest.raises(InputError, match=r"direction\.asc: its cells are not those of b\.asc"):
        read_flammap(LandscapeSource(flammap=files))


def test_embers_come_from_the_maxspot_grids(read, tmp_path):
    def with_embers(distance, direction, names=("MAXSPOT_DX", "MAXSPOT_DIR"), **units):
        grids = zip(("spot_distance", "spot_direction"), names, (distance, direction), strict=True)
        files = {key: write_raster(tmp_path / f"{name}.asc", values, GRID) for key, name, values in grids}
        return read(units={"rate_unit": "m/min", **files, **units})[1]

    distance = np.where(B > 12, 100 * B, [0, 0, 0, -1, -1, -9999])
    fires = with_embers(distance, 119)
    np.testing.assert_array_equal(fires.spot_distance_m, np.maximum(distance, 0))
    np.testing.assert_array_equal(fires.spot_direction_deg, 119 * (B > 12))
    assert "Set spot_distance_unit" in warnings_of(fires)
    fires = with_embers(1000, np.pi / 2, spot_distance_unit="feet", spot_direction_unit="radians")
    assert (fires.spot_distance_m[0, 0], fires.spot_direction_deg[0, 0]) == pytest.approx((304.8, 90))
    assert not warnings_of(fires) and read()[1].spot_distance_m is None
    with pytest.raises(InputError, match="Set spot_direction_unit"):
        with_embers(1000, 2)
    with pytest.raises(InputError, match="missing, negative or impossible in 24 of the 24 cells that throw"):
        with_embers(1000, -9999)
    with pytest.raises(InputError, match="`spot_distance` needs MAXSPOT_DX"):
        with_embers(119, 1000, names=("MAXSPOT_DIR", "MAXSPOT_DX"))
    with pytest.raises(ValueError, match="embers need two more files"):
        read(units={"spot_distance": tmp_path / "MAXSPOT_DX.asc"})
