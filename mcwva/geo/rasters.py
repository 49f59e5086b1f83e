"""Opening local rasters, refusing damaged ones, and reading windows and scattered cells of them."""

import logging
import math
import re
import struct
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.windows import Window

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.errors import InputError
from mcwva.geo.crs import (
    from_wkt,
    grid_centre,
    north_azimuth_deg,
    on_earth,
    project,
    raster_crs,
    same_coordinates,
)
from mcwva.geo.files import damaged, find_sidecar, read_head, require_exists, starts_like_ascii_grid
from mcwva.grid import Grid
from mcwva.textfile import MIB, read_text

MAX_ASCII_GRID_BYTES = 1024 * MIB
LCP_HEADER_BYTES = 7316

FLOAT_FILL = 1e30
"""A number this large is never a measurement."""

TIE = 1e-4
"""A point this near a cell's edge, in cells, belongs to the cell east or south of the edge."""

_READ_CELLS = 1 << 22
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FILL_VALUES = (-9999, -32768, -32767, -99999, -2147483648, -2147483647)
_GDAL_ERRORS = (RasterioError, CRSError, CPLE_BaseError)
_LOST_TAG = re.compile(r"IO error during reading of|GeoTIFF tags apparently corrupt")
_HEADER_LINE = re.compile(
    rb"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value)[ \t]+(\S+)", re.IGNORECASE
)
_NUMBER = re.compile(rb"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


@contextmanager
def open_raster(path: Path) -> Iterator[DatasetReader]:
    """A local GeoTIFF, LCP or Esri ASCII grid. Damage, found now or in a read, is an InputError."""
    require_exists(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the path of one raster file.")
    with rasterio.Env(GDAL_CACHEMAX=64 * MIB), ExitStack() as stack, _reporting_damage(path):
        with warnings.catch_warnings(), _refusing_lost_tags(path):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = _open(path, stack)
        _require_georeferenced(dataset, path)
        yield dataset


def sample_raster(path: Path, grid: Grid, band: int = 1) -> FloatGrid:
    """The value of the source cell under each cell's centre; NaN for nodata and off the raster.

    A raster or a grid without a CRS is taken to share the other's coordinates.
    """
    with open_raster(path) as dataset:
        sampler = Sampler(dataset, path, raster_crs(dataset, path))
        return sampler.read(band, *sampler.cells(grid))


def read_window(
    dataset: DatasetReader, band: int, window: Window, picked: Any = ..., out: FloatGrid | None = None
) -> tuple[Any, FloatGrid, BoolGrid]:
    """A window's `picked` pixels as stored, after scale and offset, and which are not declared nodata."""
    stored, nodata = dataset.read(band, window=window)[picked], dataset.nodatavals[band - 1]
    has_data = np.ones(stored.shape, dtype=bool) if nodata is None else ~holds(stored, nodata)
    if MaskFlags.per_dataset in dataset.mask_flag_enums[band - 1]:
        has_data &= dataset.read_masks(band, window=window)[picked] != 0
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.multiply(stored, dataset.scales[band - 1], out, dtype=np.float64)
        values += dataset.offsets[band - 1]
    return stored, values, has_data


def holds(stored: Any, number: float) -> BoolGrid:
    """Which pixels hold a number. A long one is seldom written with all its digits."""
    if math.isnan(number):
        return np.isnan(stored)
    if abs(number) >= FLOAT_FILL:
        return stored * np.float64(math.copysign(1, number)) >= FLOAT_FILL
    if stored.dtype.itemsize == 8 and (number % 1 or abs(number) >= 1e10):
        return np.isclose(stored, number, rtol=1e-9, atol=0)
    return stored == number


def _is_filler(stored: Any) -> BoolGrid:
    """The values that GIS programs write for nodata without saying so."""
    filler: BoolGrid = stored <= max(_FILL_VALUES)
    filler[filler] = np.isin(stored[filler], _FILL_VALUES)
    if stored.dtype.kind == "f":
        filler |= ~(np.abs(stored) < FLOAT_FILL)
    elif stored.dtype.itemsize > 1:
        filler |= stored == np.iinfo(stored.dtype).max
    return filler


def pixel_position(dataset: DatasetReader, crs: CRS | None, x: Any, y: Any) -> tuple[FloatGrid, FloatGrid]:
    """The fractional row and column of points in the raster's own `crs`."""
    # Global grids often count longitude from 0 to 360.
    if crs is not None and crs.is_geographic:
        corners, _ = dataset.xy([0, 0, dataset.height, dataset.height], [0, dataset.width] * 2, offset="ul")
        if max(corners) > 180:
            x = np.where((x < min(corners)) & (x < 0), x + 360, x)
    to_map = dataset.transform
    if to_map.b == 0 and to_map.d == 0:
        return (y - to_map.f) / to_map.e, (x - to_map.c) / to_map.a
    to_cell = ~to_map
    return to_cell.d * x + to_cell.e * y + to_cell.f, to_cell.a * x + to_cell.b * y + to_cell.c


@dataclass(frozen=True)
class Sampler:
    """Reads scattered cells of an open raster whose coordinates are in `crs`."""

    dataset: DatasetReader
    path: Path
    crs: CRS | None

    def foreign_crs(self, grid: Grid) -> CRS | None:
        """The raster's CRS, if the grid's coordinates must be converted to it."""
        if self.crs is None or grid.crs_wkt is None or not on_earth(self.crs):
            return None
        west, south, east, north = grid.bounds
        corners = [west, east, west, east], [south, south, north, north]
        return None if same_coordinates(from_wkt(grid.crs_wkt), self.crs, *corners, 1e-3) else self.crs

    def north_deg(self, grid: Grid) -> float:
        """The azimuth on the grid, at its centre, of the north that this raster's directions count from."""
        if grid.crs_wkt is None or (crs := self.foreign_crs(grid)) is None:
            return 0.0
        return north_azimuth_deg(from_wkt(grid.crs_wkt), *grid_centre(grid), crs)

    def locate(self, grid: Grid, east_m: float = 0.0, north_m: float = 0.0) -> tuple[FloatGrid, FloatGrid]:
        """The fractional source row and column of each cell's centre, or of a point beside it.

        The two arrays broadcast to the grid's shape.
        """
        size = grid.cell_size_units
        x = grid.west + east_m / grid.metres_per_unit + (np.arange(grid.cols)[None, :] + 0.5) * size
        y = grid.north + north_m / grid.metres_per_unit - (np.arange(grid.rows)[:, None] + 0.5) * size
        if grid.crs_wkt and (crs := self.foreign_crs(grid)):
            x, y = project(from_wkt(grid.crs_wkt), crs, *(a.copy() for a in np.broadcast_arrays(x, y)))
            x, y = (np.where(np.isfinite(a), a, np.nan) for a in (x, y))
        return pixel_position(self.dataset, self.crs, x, y)

    def cells(self, grid: Grid) -> tuple[IntGrid, IntGrid]:
        """The source row and column under each cell's centre. They may lie off the raster."""
        row, col = self.locate(grid)
        to_map = self.dataset.transform
        return _index(row + math.copysign(TIE, -to_map.e)), _index(col + math.copysign(TIE, to_map.a))

    def read(self, band: int, rows: IntGrid, cols: IntGrid) -> FloatGrid:
        """The values at source cells, reading a bounded piece of the raster at a time."""
        if not 1 <= band <= self.dataset.count:
            raise InputError(f"{self.path}: there is no band {band}; the file has {self.dataset.count}.")
        values = np.empty(np.broadcast_shapes(rows.shape, cols.shape))
        with _reporting_damage(self.path), np.errstate(invalid="ignore"):
            self._fill(values, band, rows, cols)
        return values

    def _fill(self, values: FloatGrid, band: int, rows: IntGrid, cols: IntGrid) -> None:
        row_ok, col_ok = (rows >= 0) & (rows < self.dataset.height), (cols >= 0) & (cols < self.dataset.width)
        if not (row_ok.any() and col_ok.any()):
            values[...] = np.nan
            return
        top, bottom = int(rows[row_ok].min()), int(rows[row_ok].max())
        left, right = int(cols[col_ok].min()), int(cols[col_ok].max())
        window = Window(left, top, right - left + 1, bottom - top + 1)
        if window.width * window.height > _READ_CELLS:
            # Files are stored by rows, so rows are split first.
            axis = 0 if values.shape[0] > 1 else 1
            halves = [np.array_split(a, 2, axis) if a.shape[axis] > 1 else [a, a] for a in (rows, cols)]
            for part, part_rows, part_cols in zip(np.array_split(values, 2, axis), *halves, strict=True):
                self._fill(part, band, part_rows, part_cols)
            return
        picked = np.clip(rows, top, bottom) - top, np.clip(cols, left, right) - left
        is_whole = np.array_equal(picked[0], np.arange(window.height)[:, None]) and np.array_equal(
            picked[1], np.arange(window.width)[None, :]
        )
        stored, _, has_data = read_window(self.dataset, band, window, ... if is_whole else picked, values)
        values[~(row_ok & col_ok & has_data) | _is_filler(stored)] = np.nan


def _index(position: FloatGrid) -> IntGrid:
    far = 2.0**40
    return np.floor(np.clip(np.nan_to_num(position, nan=-far), -far, far)).astype(np.int64)


def _open(path: Path, stack: ExitStack) -> DatasetReader:
    """Name the driver, so that a file can never be a VRT or a web service in disguise."""
    head, local = read_head(path), path.absolute()
    if not head:
        raise damaged(path, "it is empty")
    # GDAL opens a mask file with any driver at all.
    if (mask := find_sidecar(path, ".msk")) and not read_head(mask).startswith(_TIFF_MARKS):
        raise InputError(f"{mask}: this mask is not a TIFF. Delete it, or export the raster again.")
    if head.startswith(_TIFF_MARKS):
        dataset = stack.enter_context(rasterio.open(local, driver="GTiff"))
        _check_tiff(dataset, path)
        return dataset
    if starts_like_ascii_grid(head):
        return _open_ascii_grid(path, head, stack)
    if path.suffix.lower() == ".lcp":
        _check_lcp(path)
        if not _prj_is_utf8(path):
            memory = stack.enter_context(MemoryFile(path.read_bytes(), ext=".lcp"))
            return stack.enter_context(memory.open(driver="LCP"))
        return stack.enter_context(rasterio.open(local, driver="LCP"))
    raise InputError(
        f"{path}: this is not a GeoTIFF, an LCP or an Esri ASCII grid, or it is corrupt. "
        "Export it as a GeoTIFF."
    )


def _open_ascii_grid(path: Path, head: bytes, stack: ExitStack) -> DatasetReader:
    status = path.stat()
    if status.st_size > MAX_ASCII_GRID_BYTES:
        raise InputError(f"{path}: an ASCII grid may hold at most 1 GiB. Convert it to a GeoTIFF.")
    options = {"driver": "AAIGrid", "DATATYPE": "Float64"}
    if head[:1].isalpha() and b"\0" not in head and _prj_is_utf8(path):
        _check_ascii_file(path, status.st_mtime_ns, status.st_size)
        return stack.enter_context(rasterio.open(path.absolute(), **options))
    # GDAL reads neither UTF-16 nor a byte-order mark.
    text = read_text(path, "grid that is not plain ASCII", 128 * MIB).lstrip().encode()
    _check_ascii_grid([text], path)
    memory = stack.enter_context(MemoryFile(text, ext=".asc"))
    return stack.enter_context(memory.open(**options))


def _prj_is_utf8(path: Path) -> bool:
    """rasterio fails on any other `.prj`, so such a raster is opened as a copy in memory, away from it."""
    prj = find_sidecar(path, ".prj")
    return prj is None or "\ufffd" not in read_head(prj, MIB).decode(errors="replace")


@lru_cache(maxsize=64)
def _check_ascii_file(path: Path, modified_ns: int, size: int) -> None:
    """Cached by the file's time and size, since the check reads the whole file."""
    with path.open("rb") as file:
        _check_ascii_grid(iter(lambda: (file.read(MIB) + file.readline()).rstrip(b"\x1a"), b""), path)


def _check_lcp(path: Path) -> None:
    """Refuse an LCP whose length is not what its header promises."""
    header = read_head(path, LCP_HEADER_BYTES)
    if len(header) < LCP_HEADER_BYTES:
        raise damaged(path, f"an LCP header has {LCP_HEADER_BYTES:,} bytes, and the file has {len(header):,}")
    canopy, ground = struct.unpack_from("<2i", header, 0)
    cols, rows = struct.unpack_from("<2i", header, 4164)
    if not {canopy, ground} <= {20, 21} or min(cols, rows) < 1:
        raise damaged(path, "it does not start with an LCP header")
    bands = 5 + 3 * (canopy == 21) + 2 * (ground == 21)
    expected, size = LCP_HEADER_BYTES + 2 * bands * rows * cols, path.stat().st_size
    # A few bytes of padding are harmless; one more row, column or band shifts every value.
    if not expected <= size < expected + 2 * bands * min(rows, cols):
        raise damaged(
            path, f"{bands} bands of {rows:,} × {cols:,} cells take {expected:,} bytes, and it has {size:,}"
        )
    east, west, north, south, _, width, height = struct.unpack_from("<4di2d", header, 4172)
    for span, count, cell in ((east - west, cols, width), (north - south, rows, height)):
        if span != 0 and not abs(span - count * cell) <= (1.5 + 0.01 * count) * cell:
            raise damaged(path, f"{count:,} cells of {cell:g} do not fill its extent of {span:g}")


def _check_tiff(dataset: Any, path: Path) -> None:
    """Refuse a GeoTIFF whose last block lies past the end of the file."""
    block_rows, block_cols = dataset.block_shapes[-1]
    block = f"{(dataset.width - 1) // block_cols}_{(dataset.height - 1) // block_rows}"
    end = sum(
        int(dataset.get_tag_item(f"BLOCK_{item}_{block}", "TIFF", bidx=dataset.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    if end > (size := path.stat().st_size):
        raise damaged(path, f"it should have at least {end:,} bytes, and has {size:,}")


def _check_ascii_grid(chunks: Iterable[bytes], path: Path) -> None:
    """Refuse an ASCII grid with a word, which GDAL reads as 0, or with too few or too many values.

    `chunks` are pieces of the file that end between values. The first holds the whole header.
    """
    header: dict[bytes, bytes] = {}
    count = 0
    for index, chunk in enumerate(chunks):
        start = 0
        while index == 0 and (line := _HEADER_LINE.match(chunk, start)):
            header[line[1].lower()], start = line[2], line.end()
        values = chunk[start:].split()
        count += len(values)
        words = [v for v in {*values, *header.values()} if len(v) > 400 or not _NUMBER.fullmatch(v)]
        if words:
            raise damaged(path, f"{min(words)[:20].decode('latin-1')!r} is not a number")
    rows, cols = header.get(b"nrows", b""), header.get(b"ncols", b"")
    if not (rows.isdigit() and cols.isdigit()):
        raise damaged(path, "its header lacks a whole ncols or nrows")
    if not all(axis + b"llcorner" in header or axis + b"llcenter" in header for axis in (b"x", b"y")):
        raise damaged(path, "its header lacks xllcorner or yllcorner")
    if count != int(rows) * int(cols):
        raise damaged(path, f"its header promises {int(rows):,} × {int(cols):,} values, and it has {count:,}")


def _require_georeferenced(dataset: DatasetReader, path: Path) -> None:
    to_map = dataset.transform
    if to_map.is_identity:
        raise InputError(
            f"{path}: the raster has no cell size or position. Keep its world file (.tfw) beside it, "
            "or export it again as a GeoTIFF."
        )
    if not all(abs(term) < 1e12 for term in tuple(to_map)) or abs(to_map.determinant) < 1e-24:
        raise damaged(path, "its cell size or position is impossible")
    if "complex" in dataset.dtypes[0]:
        raise InputError(f"{path}: the raster holds complex numbers. Is this the right file?")


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeDecodeError:
        raise damaged(path, "its metadata is not UTF-8 text") from None
    except _GDAL_ERRORS as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        detail = " ".join(str(cause).replace(str(path.absolute()), path.name).split())
        raise damaged(path, detail[:120].rstrip(".")) from None


@contextmanager
def _refusing_lost_tags(path: Path) -> Iterator[None]:
    """GDAL only logs that a TIFF's band names, nodata value or CRS were cut off."""
    lost: list[str] = []
    thread = threading.get_ident()

    def notice(record: logging.LogRecord) -> bool:
        if record.thread == thread and _LOST_TAG.search(record.getMessage()):
            lost.append(record.getMessage())
        return True

    logger = logging.getLogger("rasterio._env")
    logger.addFilter(notice)
    try:
        yield
    finally:
        logger.removeFilter(notice)
    if lost:
        raise damaged(path, "some of its TIFF tags cannot be read")
