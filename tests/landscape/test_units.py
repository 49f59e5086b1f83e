import numpy as np
import pytest
from affine import Affine
from scipy import ndimage

from mcwva.errors import InputError
from tests.landscape.builders import (
    FILE_NAMES,
    NORTH,
    UTM,
    WEST,
    assert_holds,
    degrees_apart,
    notes_of,
    read,
    stored_layers,
    warnings_of,
    write_folder,
    write_lcp,
    write_tif,
)

DEFAULT_CODES = dict(zip([*FILE_NAMES, "duff", "wood"], (0, 0, 2, 0, 1, 3, 3, 3, 1, 0), strict=True))


def percent(slope_deg):
    return 100 * np.tan(np.radians(slope_deg.astype(float)))


def lcp_with(tmp_path, layers, **codes):
    return write_lcp(tmp_path / "a.lcp", layers, (DEFAULT_CODES | codes).values())


@pytest.mark.parametrize(
    ("layer", "code", "store", "field", "divisor", "tolerance"),
    [
        ("elevation", 1, lambda v: v / 0.3048, "elevation_m", 1, 0.16),
        ("slope", 1, percent, "slope_deg", 1, 0.3),
        ("canopy_height", 1, lambda v: v / 10, "canopy_height_m", 10, 1e-9),
        ("canopy_height", 2, lambda v: v / 3.048, "canopy_height_m", 10, 0.16),
        ("canopy_height", 4, lambda v: v / 0.3048, "canopy_height_m", 10, 0.016),
        ("canopy_base_height", 1, lambda v: v / 10, "canopy_base_m", 10, 0.5),
        ("canopy_base_height", 2, lambda v: v / 3.048, "canopy_base_m", 10, 0.16),
        ("canopy_base_height", 4, lambda v: v / 0.3048, "canopy_base_m", 10, 0.016),
        ("canopy_bulk_density", 4, lambda v: v * 0.62428, "canopy_density_kg_m3", 100, 0.0081),
    ],
)
def test_lcp_unit_codes(tmp_path, layers, layer, code, store, field, divisor, tolerance):
    landscape = read(lcp_with(tmp_path, layers | {layer: store(layers[layer])}, **{layer: code}))
    np.testing.assert_allclose(getattr(landscape, field), layers[layer] / divisor, atol=tolerance)
    assert not warnings_of(landscape)


@pytest.mark.parametrize("code", [0, 1, 2])
@pytest.mark.parametrize("stored_as", [0, 1, 2])
def test_lcp_aspect_under_any_label(tmp_path, layers, code, stored_as):
    grass = (450 - layers["aspect"]) % 360
    stored = [np.rint(grass / 15) % 24 + 1, grass, layers["aspect"]][stored_as]
    landscape = read(lcp_with(tmp_path, layers | {"aspect": stored}, aspect=code))
    assert degrees_apart(landscape.aspect_deg, layers["aspect"]).max() <= (7.5 if stored_as == 0 else 0)
    assert ("Aspect is labelled" in warnings_of(landscape)) == (code != stored_as)


def test_the_flat_grass_category(tmp_path, layers):
    layers["aspect"] = np.rint((450 - layers["aspect"]) % 360 / 15) % 24 + 1
    layers["aspect"][0, :5] = 25
    assert (read(lcp_with(tmp_path, layers, aspect=0)).aspect_deg[0, :5] == 0).all()


@pytest.mark.parametrize("code", [0, 1])
def test_cover_categories_under_any_label(tmp_path, layers, code):
    layers["canopy_cover"] = np.resize([0, 1, 2, 3, 4, 99], (40, 48))
    landscape = read(lcp_with(tmp_path, layers, canopy_cover=code))
    assert landscape.canopy_cover_pct[0, :6].tolist() == [0, 10, 30, 60, 75, 0]


def test_an_lcp_labelled_unscaled_but_scaled_as_farsite_expects(tmp_path, layers):
    codes = {"canopy_cover": 0, "canopy_height": 1, "canopy_base_height": 1, "canopy_bulk_density": 1}
    landscape = read(lcp_with(tmp_path, layers, **codes))
    assert_holds(landscape, layers)
    assert sum(note.warning for note in landscape.notes) == 4


def test_pounds_labelled_unscaled(tmp_path, layers):
    landscape = read(lcp_with(tmp_path, layers, canopy_bulk_density=2))
    np.testing.assert_allclose(
        landscape.canopy_density_kg_m3, layers["canopy_bulk_density"] * 0.0160185, 1e-5
    )


@pytest.mark.parametrize(
    "labels", [[], ["", "", "", "", "percent", "Meters * 10", "Meters * 10", "kg/m3 * 100"]]
)
def test_a_canopy_already_in_physical_units(tmp_path, layers, labels):
    divisors = dict(zip(FILE_NAMES, [1, 1, 1, 1, 100, 10, 10, 100], strict=True))
    physical = {name: values / divisors[name] for name, values in layers.items()}
    assert_holds(read(write_tif(tmp_path / "a.tif", physical, names=list(layers), units=labels)), layers)


def test_whole_metres_under_the_default_lcp_labels(tmp_path, layers):
    metres = {name: layers[name] // 10 for name in ("canopy_height", "canopy_base_height")}
    landscape = read(lcp_with(tmp_path, layers | metres))
    assert_holds(landscape, layers | {name: values * 10 for name, values in metres.items()})


def test_low_woodland_keeps_its_label(tmp_path, layers):
    wooded = layers["canopy_height"] > 0
    layers |= {
        "canopy_height": wooded * 30,
        "canopy_base_height": wooded * 4,
        "canopy_bulk_density": wooded * 1,
    }
    landscape = read(lcp_with(tmp_path, layers))
    assert_holds(landscape, layers)
    assert not warnings_of(landscape)
    assert "could be in m or m*10" in warnings_of(read(write_folder(tmp_path / "bare", layers)))


@pytest.mark.parametrize("label", ["", "Degrees", "Percent"])
@pytest.mark.parametrize("in_percent", [False, True])
@pytest.mark.parametrize("in_feet", [False, True])
def test_slope_and_elevation_units_are_found_together(tmp_path, layers, label, in_percent, in_feet):
    stored = {name: values.astype(float) for name, values in layers.items()}
    stored["slope"] = percent(layers["slope"]) if in_percent else stored["slope"]
    stored["elevation"] /= 0.3048 if in_feet else 1
    landscape = read(write_tif(tmp_path / "a.tif", stored, names=list(layers), units=["", label]))
    assert_holds(landscape, layers)
    assert ("Slope is labelled" in warnings_of(landscape)) == (
        label == ("Degrees" if in_percent else "Percent")
    )
    assert ("Canopy height could be in m*10 or ft" in warnings_of(landscape)) == in_feet
    assert ("elevation in ft" in notes_of(landscape)) == in_feet


def test_a_tiny_window_decides_as_the_whole_does(tmp_path, layers):
    path = lcp_with(tmp_path, layers, slope=1, canopy_height=1)
    landscape = read(path, window={"row": 7, "col": 9, "rows": 1, "cols": 2})
    assert_holds(landscape, {name: values[7:8, 9:11] for name, values in layers.items()})


@pytest.mark.parametrize("cell_m", [330, 900])
def test_coarse_cells_that_cannot_tell_say_so(tmp_path, cell_m):
    layers = stored_layers(cell_m=cell_m)
    path = write_tif(tmp_path / "a.tif", layers, transform=Affine(cell_m, 0, WEST, 0, -cell_m, NORTH))
    landscape = read(path)
    assert_holds(landscape, layers)
    assert "units.slope" in warnings_of(landscape)


def test_the_study_overrules_with_a_warning(stack, layers):
    landscape = read(stack, units={"slope": "percent", "canopy_height": "ft*10"})
    np.testing.assert_allclose(landscape.slope_deg, np.degrees(np.arctan(layers["slope"] / 100)))
    np.testing.assert_allclose(landscape.canopy_height_m, layers["canopy_height"] * 0.03048)
    assert "as the study says" in warnings_of(landscape)


def test_a_unit_for_an_absent_layer_is_refused(tmp_path, layers):
    del layers["slope"]
    with pytest.raises(InputError, match="has no slope layer"):
        read(write_folder(tmp_path, layers), units={"slope": "percent"})


def test_aspect_in_radians(tmp_path, layers):
    assert_holds(
        read(write_folder(tmp_path, layers | {"aspect": np.radians(layers["aspect"] * 1.0)})), layers
    )


@pytest.mark.parametrize(
    ("layer", "spoil", "doubt"),
    [
        ("aspect", lambda v: (v + 180) % 360, "Aspect is typically"),
        ("slope", lambda v: 40 - v, "Slope does not match"),
        ("canopy_base_height", lambda v: v * 9, "above canopy height"),
        ("canopy_bulk_density", lambda v: v * 4, "forests lie between"),
    ],
)
def test_layers_that_do_not_belong_warn(tmp_path, layers, layer, spoil, doubt):
    assert doubt in warnings_of(read(write_folder(tmp_path, layers | {layer: spoil(layers[layer])})))


def test_derived_terrain_is_horns(tmp_path, layers):
    bare = {name: layers[name] for name in ("elevation", "fuel_model")}
    landscape = read(write_folder(tmp_path, bare))
    east, south = (ndimage.sobel(bare["elevation"].astype(float), axis)[1:-1, 1:-1] / 240 for axis in (1, 0))
    np.testing.assert_allclose(landscape.slope_deg[1:-1, 1:-1], np.degrees(np.arctan(np.hypot(east, south))))
    assert degrees_apart(landscape.aspect_deg[1:-1, 1:-1], np.degrees(np.arctan2(-east, south))).max() < 1e-9
    assert "Slope and aspect derived" in notes_of(landscape)
    np.testing.assert_array_equal(read(tmp_path, cell_size_m=120).slope_deg, landscape.slope_deg[2::4, 2::4])
    window = read(tmp_path, window={"row": 5, "col": 6, "rows": 7, "cols": 8}, crs=UTM)
    np.testing.assert_array_equal(window.slope_deg, landscape.slope_deg[5:12, 6:14])


def test_a_plane_in_feet_is_exact_at_edges_and_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr("mcwva.landscape.reader._STRIP_CELLS", 100)
    elevation = 3000 + np.arange(48) * 30 / 0.3048 * np.ones((40, 1))
    elevation[10:13, 20] = -9999
    write_folder(tmp_path, {"elevation": elevation, "fuel_model": np.full((40, 48), 102)})
    landscape = read(tmp_path, units={"elevation": "ft"})
    assert landscape.has_data.sum() == 40 * 48 - 3
    np.testing.assert_allclose(landscape.slope_deg[landscape.has_data], 45)
    np.testing.assert_allclose(landscape.aspect_deg[landscape.has_data], 270)
