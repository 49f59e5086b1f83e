import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from shapely import Point, box

from mcwva.errors import InputError
from mcwva.overlays.likelihood import read_likelihood
from mcwva.study.overlays import IgnitionLikelihood
from tests.overlays.maps import make_landscape, texts, write_features, write_raster

LAND = make_landscape()
GRID = LAND.grid


def likelihood(landscape=LAND, **keys):
    return read_likelihood(IgnitionLikelihood(**keys), landscape)


def test_a_raster_is_averaged_over_its_data_and_scaled_to_one_on_burnable_cells(tmp_path):
    pixels = [[1, 3, 6, -1, 9, 9, 0, 0], [1, 3, -1, -1, 9, 9, 0, 0]]
    path = write_raster(tmp_path / "l.tif", pixels, GRID, per_cell=2, nodata=-1)
    result = likelihood(make_landscape([[102, 102, 99, 102, 102]]), raster=path)
    assert_allclose(result.weight, [[0.25, 0.75, 0, 0, 0]])
    assert "2 of 4 burnable cells have a likelihood of 0" in texts(result)
    assert result.notes[-1].warning


def test_a_uniform_share_bars_no_cell(tmp_path):
    path = write_raster(tmp_path / "l.tif", [[5, 0, 0]], GRID)
    result = likelihood(make_landscape([[102, 102, 99]]), raster=path, uniform_share=0.2)
    assert_allclose(result.weight, [[0.9, 0.1, 0]])
    assert not result.notes


def test_smoothing_spreads_a_raster_and_leaves_an_even_one_even(tmp_path):
    even = write_raster(tmp_path / "even.tif", np.full((6, 8), 1e-6), GRID)
    assert_allclose(likelihood(raster=even, smoothing_m=300).weight, 1 / 48)
    spot = write_raster(tmp_path / "spot.tif", np.arange(48).reshape(6, 8) == 20, GRID)
    assert likelihood(raster=spot, smoothing_m=300).weight.all()


def test_unsmoothed_points_are_counts(tmp_path):
    path = write_features(
        tmp_path / "f.gpkg", [Point(0.5, 0.5), Point(0.1, 0.2), Point(2.5, 1.5)], GRID, n=[1, 2, 5]
    )
    assert_allclose(likelihood(features=path, smoothing_m=0).weight[[0, 1], [0, 2]], [2 / 3, 1 / 3])
    assert_allclose(
        likelihood(features=path, smoothing_m=0, column="n").weight[[0, 1], [0, 2]], [3 / 8, 5 / 8]
    )


@pytest.mark.parametrize("sigma", [0.5, 1, 3])
def test_smoothing_is_a_gaussian_sum_that_includes_points_beyond_the_edge(tmp_path, sigma):
    sites = [(0, 0), (3, 4), (2, -1), (7, 9), (40, 40)]
    path = write_features(tmp_path / "f.gpkg", [Point(col + 0.5, row + 0.5) for row, col in sites], GRID)
    expected = np.zeros(GRID.shape)
    for row, col in np.ndindex(GRID.shape):
        for site_row, site_col in sites:
            if max(abs(row - site_row), abs(col - site_col)) <= 4 * sigma:
                expected[row, col] += np.exp(
                    -((row - site_row) ** 2 + (col - site_col) ** 2) / (2 * sigma**2)
                )
    assert_allclose(likelihood(features=path, smoothing_m=120 * sigma).weight, expected / expected.sum())


def test_no_likelihood_is_uniform():
    assert read_likelihood(None, make_landscape([[102, 99, 102]])).weight.tolist() == [[0.5, 0, 0.5]]


def test_inputs_that_give_no_likelihood(tmp_path):
    huge = write_features(tmp_path / "h.gpkg", [Point(1, 1)] * 2, GRID, n=[1e308] * 2)
    for keys, message in [
        ({"raster": write_raster(tmp_path / "0.tif", np.zeros((6, 8)), GRID)}, "0 on every burnable cell"),
        ({"raster": write_raster(tmp_path / "n.tif", [[1, -0.1]], GRID)}, "negative"),
        ({"raster": write_raster(tmp_path / "e.tif", [[7]], GRID, nodata=7)}, "no data over the landscape"),
        ({"features": huge, "column": "n", "smoothing_m": 0}, "too large"),
        ({"raster": tmp_path / "0.tif", "smoothing_m": 90_000}, "at most 250 cells"),
        (
            {"features": write_features(tmp_path / "p.gpkg", [box(0, 0, 1, 1)], GRID), "smoothing_m": 0},
            "must be points",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            likelihood(**keys)


def test_points_need_a_stated_smoothing():
    with pytest.raises(ValidationError, match="give smoothing_m"):
        IgnitionLikelihood(features="fires.csv")
