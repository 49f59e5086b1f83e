import numpy as np
import pytest
import rasterio
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from mcwva.errors import InputError
from mcwva.geo import rasters
from mcwva.geo.rasters import open_raster, sample_raster
from mcwva.grid import Grid
from mcwva.study.landscape import LandscapeSource
from tests.landscape.builders import (
    NORTH,
    UTM,
    WEST,
    ascii_text,
    grid_of_file,
    stored_layers,
    write_lcp,
    write_tif,
)

NUMBERED = np.arange(40 * 48, dtype=np.int32).reshape(40, 48)
GRID = Grid(40, 48, 30.0, WEST, NORTH, CRS(UTM).to_wkt())


@given(
    factor=st.integers(1, 8),
    row=st.integers(0, 20),
    col=st.integers(0, 20),
    cell=st.sampled_from([30.0, 100.793608575419, 0.3, 9.144]),
    west=st.floats(-3e6, 3e6).filter(lambda west: abs(west) > 500),
)
def test_a_whole_factor_takes_the_cell_at_half_the_factor(tmp_path_factory, factor, row, col, cell, west):
    path = tmp_path_factory.getbasetemp() / "numbered.tif"
    write_tif(path, NUMBERED, crs=None, transform=Affine(cell, 0, west, 0, -cell, 5105081.983031376))
    window = {"row": row, "col": col, "rows": 19, "cols": 27}
    grid = grid_of_file(
        path, LandscapeSource(path=path, window=window, cell_size_m=round(factor * cell, 4))
    ).grid
    rows, cols = (
        start + np.arange(size // factor) * factor + factor // 2 for start, size in ((row, 19), (col, 27))
    )
    np.testing.assert_array_equal(sample_raster(path, grid), NUMBERED[np.ix_(rows, cols)])


@pytest.mark.parametrize("read_cells", [1, 100, 1 << 22])
def test_another_crs_matches_a_point_by_point_lookup(tmp_path, monkeypatch, read_cells):
    monkeypatch.setattr(rasters, "_READ_CELLS", read_cells)
    grid = Grid(9, 11, 130.0, WEST, NORTH, GRID.crs_wkt)
    x, y = Transformer.from_crs(UTM, 5070, always_xy=True).transform(*grid.centres(np.arange(99)))
    transform = Affine(30, 0, x.min() + 200, 0, -30, y.max())
    path = write_tif(tmp_path / "albers.tif", NUMBERED, crs="EPSG:5070", transform=transform, nodata=-1)
    with rasterio.open(path) as dataset:
        expected = np.array([value[0] for value in dataset.sample(zip(x, y, strict=True))], float)
    expected[expected == -1] = np.nan
    assert 0 < np.isnan(expected).sum() < 60
    np.testing.assert_array_equal(sample_raster(path, grid).ravel(), expected)


def test_a_south_up_raster_gives_the_same_cells(tmp_path):
    path = write_tif(tmp_path / "up.tif", NUMBERED[::-1], transform=Affine(30, 0, WEST, 0, 30, NORTH - 1200))
    window = {"row": 4, "col": 0, "rows": 20, "cols": 48}
    grid = grid_of_file(path, LandscapeSource(path=path, window=window, cell_size_m=120)).grid
    np.testing.assert_array_equal(sample_raster(path, grid), NUMBERED[6:24:4, 2::4])


@pytest.mark.parametrize(
    ("dtype", "fill", "declared"),
    [
        ("int16", -9999, None),
        ("int16", -9999, -1),
        ("int16", 32767, -9999),
        ("int16", -32768, None),
        ("uint16", 65535, None),
        ("uint8", 7, 7),
        ("float32", -3.4028235e38, None),
        ("float32", np.nan, None),
        ("float32", -0.1, -0.1),
    ],
)
def test_nodata_declared_or_not(tmp_path, dtype, fill, declared):
    values = np.full((40, 48), 5, dtype)
    values[3, 4] = fill
    result = sample_raster(write_tif(tmp_path / "a.tif", values, nodata=declared), GRID)
    assert np.argwhere(np.isnan(result)).tolist() == [[3, 4]]
    assert np.nansum(result) == 5 * (40 * 48 - 1)


def test_mask_scale_and_offset_apply(tmp_path):
    path = write_tif(tmp_path / "a.tif", NUMBERED)
    with rasterio.open(path, "r+") as dataset:
        dataset.write_mask(NUMBERED % 2 == 0)
        dataset.scales, dataset.offsets = [0.5], [10]
    np.testing.assert_array_equal(
        sample_raster(path, GRID), np.where(NUMBERED % 2, np.nan, NUMBERED / 2 + 10)
    )


@pytest.mark.parametrize("name", ["a b!c.tif", "a#b?c%20.TIF", "zip:é.tiff", "no_suffix"])
def test_odd_file_names(tmp_path, name):
    path = write_tif(tmp_path / "plain.tif", NUMBERED).rename(tmp_path / name)
    np.testing.assert_array_equal(sample_raster(path, GRID), NUMBERED)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").replace(" ", "\t").upper().encode(),
        lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
        lambda text: text.replace(".", ",").encode(),
        lambda text: text.encode() + b"\x1a",
    ],
)
def test_ascii_grids_however_they_are_saved(tmp_path, save):
    (tmp_path / "a.asc").write_bytes(save(ascii_text(NUMBERED / 4)))
    np.testing.assert_array_equal(sample_raster(tmp_path / "a.asc", GRID), NUMBERED / 4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 77 ", " N/A ", "'N/A' is not a number"),
        (" 77 ", " -1.#IND ", "is not a number"),
        (" 77 ", " ", "has 1,919"),
        ("ncols 48", "ncols 47", "promises 40 × 47"),
        ("cellsize 30", "cellsize thirty", "'thirty'"),
        (f"xllcorner {WEST}\n", "", "xllcorner"),
    ],
)
def test_faulty_ascii_grids_are_refused(tmp_path, old, new, cause):
    (tmp_path / "a.asc").write_text(ascii_text(NUMBERED).replace(old, new))
    with pytest.raises(InputError, match=cause):
        sample_raster(tmp_path / "a.asc", GRID)


@pytest.mark.parametrize("name", ["a.vrt", "a.tif", "a.asc", "a.lcp"])
def test_a_vrt_is_not_followed(tmp_path, name):
    write_tif(tmp_path / "other.tif", NUMBERED)
    (tmp_path / name).write_text(
        '<VRTDataset rasterXSize="48" rasterYSize="40"><VRTRasterBand dataType="Int32" band="1">'
        '<SimpleSource><SourceFilename relativeToVRT="1">other.tif</SourceFilename></SimpleSource>'
        "</VRTRasterBand></VRTDataset>"
    )
    with pytest.raises(InputError, match=name):
        sample_raster(tmp_path / name, GRID)


def test_a_mask_file_must_be_a_tiff(tmp_path):
    (tmp_path / "a.tif.msk").write_text("<VRTDataset/>")
    with pytest.raises(InputError, match="not a TIFF"):
        sample_raster(write_tif(tmp_path / "b.tif", NUMBERED).rename(tmp_path / "a.tif"), GRID)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_plain_faults(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        sample_raster(tmp_path / "absent.tif", GRID)
    with pytest.raises(InputError, match="is a folder"):
        sample_raster(tmp_path, GRID)
    with pytest.raises(InputError, match="no band 2"):
        sample_raster(write_tif(tmp_path / "a.tif", NUMBERED), GRID, band=2)
    with pytest.raises(InputError, match="no cell size or position"):
        sample_raster(write_tif(tmp_path / "b.tif", NUMBERED, crs=None, transform=None), GRID)


def test_an_lcp_that_contradicts_its_header_is_refused(tmp_path):
    data = write_lcp(tmp_path / "a.lcp", stored_layers()).read_bytes()
    for wrong in (data[:-2], data[:7000], b"\x14" + data[1:], data[:4214] + b"\x4e" + data[4215:]):
        (tmp_path / "a.lcp").write_bytes(wrong)
        with pytest.raises(InputError, match="truncated or corrupt"), open_raster(tmp_path / "a.lcp"):
            pass


def test_a_tiff_cut_within_its_trailing_tags_is_refused(tmp_path):
    path = write_tif(tmp_path / "a.tif", NUMBERED)
    with rasterio.open(path, "r+") as dataset:
        dataset.set_band_description(1, "a name that moves the tags to the end of the file")
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="truncated or corrupt"):
        sample_raster(path, GRID)


@pytest.mark.filterwarnings("error")
def test_a_rotated_raster_in_degrees_is_read_without_a_warning(tmp_path):
    transform = Affine(0.001, 0.0002, -106, 0.0002, -0.001, 36)
    with open_raster(write_tif(tmp_path / "a.tif", NUMBERED, crs="EPSG:4326", transform=transform)) as raster:
        position = rasters.pixel_position(raster, CRS("EPSG:4326"), *raster.xy(7, 11))
    assert position == pytest.approx((7.5, 11.5))
