"""The grid that is analysed: a raster's own, cut and coarsened as the study asks."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.features import geometry_mask

from mcwva.arrays import BoolGrid
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.landscape.crs import (
    LONLAT,
    describe_crs,
    from_wkt,
    grid_centre,
    north_azimuth_deg,
    project,
    utm_zone,
)
from mcwva.landscape.placement import Placement, place
from mcwva.landscape.rasters import TIE, open_raster
from mcwva.notes import Note
from mcwva.study.landscape import Bounds, LandscapeSource, Window

MAX_CELLS = 16_000_000
MIN_CELL_SIZE_M = 0.1
MAX_NORTH_OFFSET_DEG = 5.0

_SURROUNDINGS_SOURCE_CELLS = 512
_SURROUNDINGS_SAMPLES = 65_536


@dataclass(frozen=True)
class Frame:
    """The analysed grid, and which of its cells lie `inside` the area that the study asks for.

    `surroundings` is a sparse grid over that area, widened if it is small, on which units are judged.
    """

    grid: Grid
    inside: BoolGrid
    notes: tuple[Note, ...]
    source_cell_m: float
    surroundings: Grid


@dataclass(frozen=True)
class _Block:
    """Source rows from `top` up to `bottom`, and columns from `left` up to `right`."""

    top: int
    left: int
    bottom: int
    right: int

    def __and__(self, other: "_Block") -> "_Block":
        top, left = max(self.top, other.top), max(self.left, other.left)
        return _Block(top, left, min(self.bottom, other.bottom), min(self.right, other.right))

    def __bool__(self) -> bool:
        return self.top < self.bottom and self.left < self.right

    @property
    def centre(self) -> tuple[float, float]:
        return (self.top + self.bottom) / 2, (self.left + self.right) / 2

    def widened(self, size: int) -> "_Block":
        rows, cols = (max(0, size - span) // 2 for span in (self.bottom - self.top, self.right - self.left))
        return _Block(self.top - rows, self.left - cols, self.bottom + rows, self.right + cols)


def analysis_grid(raster: Path, source: LandscapeSource) -> Frame:
    """Apply `crs`, `window`, `bounds`, `clip` and `cell_size_m` to a raster's own grid."""
    with open_raster(raster) as dataset:
        return frame_of(place(dataset, raster, source.crs), source)


def true_north_deg(grid: Grid) -> float:
    """The azimuth of true north at the grid's centre, clockwise from grid north."""
    if grid.crs_wkt is None:
        raise InputError("True north is unknown on a landscape with no coordinate system. Set its `crs`.")
    return north_azimuth_deg(from_wkt(grid.crs_wkt), *grid_centre(grid))


def frame_of(raster: Placement, source: LandscapeSource) -> Frame:
    """`analysis_grid` for a raster that is already placed."""
    notes = list(raster.notes)
    block = _window_block(raster, source.window)
    if source.bounds is not None:
        block = _bounds_block(raster, block, source.bounds, notes)
    if source.clip is not None:
        block = _clip_block(raster, block, source.clip, notes)
    native = native_grid(raster, block, notes)
    grid = _resized(raster, block, native, source.cell_size_m, notes)
    inside = _in_block(raster, block, grid)
    if source.clip is not None:
        inside &= _in_polygons(source.clip, grid)
    if grid.crs_wkt and abs(offset := true_north_deg(grid)) > MAX_NORTH_OFFSET_DEG:
        text = (
            f"True north is {abs(offset):.1f}° {'east' if offset > 0 else 'west'} of grid north here. Wind "
            "directions count from grid north, as in FlamMap, unless a wind has `true_north: true`."
        )
        notes.append(Note(text, warning=True))
    return Frame(grid, inside, tuple(notes), native.cell_size_m, _surroundings(raster, block, native))


def native_grid(raster: Placement, block: _Block | None = None, notes: list[Note] | None = None) -> Grid:
    """Square north-up cells of the raster's own size, over the whole of it or a block."""
    block, notes = block or _whole(raster), [] if notes is None else notes
    crs, metres_per_unit = raster.crs, raster.metres_per_unit
    width, height = raster.map_cell_m()
    size = min(width, height)
    if crs is not None and raster.distorts(*block.centre):
        crs = raster.target or utm_zone(*project(crs, LONLAT, *raster.point(*block.centre)))
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
        size = float(f"{math.sqrt(math.prod(raster.ground_cell_m(*block.centre))):.2g}")
        text = f"{raster.path.name} is not on a map that keeps distances, so it was reprojected to "
        notes.append(Note(f"{text}{describe_crs(crs)}."))
    elif _is_rotated(raster) or not math.isclose(width, height, rel_tol=1e-3):
        fault = "rotated" if _is_rotated(raster) else f"{width:.4g} × {height:.4g} m"
        notes.append(Note(f"The cells of {raster.path.name} are {fault}; square north-up cells are used."))
    west, south, east, north = _extent(raster, block, crs)
    if not (size > 0 and math.isfinite(east - west + north - south)):
        raise InputError(
            f"{raster.path}: it covers too much of the earth for one map. Choose a part with `bounds`."
        )
    rows, cols = (max(1, _count(span * metres_per_unit, size)) for span in (north - south, east - west))
    return Grid(rows, cols, size, west, north, crs.to_wkt() if crs else None, metres_per_unit)


def fitting_cell_size_m(native: Grid, max_cells: int) -> float:
    """The least whole multiple of a grid's cell size that leaves at most `max_cells` cells."""
    factor = max(1, math.isqrt(native.cell_count // max_cells))
    while (native.rows // factor) * (native.cols // factor) > max_cells:
        factor += 1
    return float(f"{factor * native.cell_size_m:.6g}")


def _whole(raster: Placement) -> _Block:
    return _Block(0, 0, raster.rows, raster.cols)


def _is_rotated(raster: Placement) -> bool:
    return abs(raster.to_map.b) + abs(raster.to_map.d) > 1e-9 * abs(raster.to_map.a)


def _count(length: float, cell_size: float) -> int:
    """Whole cells in a length; a partial one is dropped."""
    return math.floor(length / cell_size + TIE)


def _outline(x0: float, y0: float, x1: float, y1: float) -> tuple[Any, Any]:
    """Points all over a box, since its edges bend in another CRS."""
    x, y = np.meshgrid(np.linspace(x0, x1, 11), np.linspace(y0, y1, 11))
    return x.ravel(), y.ravel()


def _extent(raster: Placement, block: _Block, crs: CRS | None) -> tuple[float, float, float, float]:
    x, y = raster.point(*_outline(block.top, block.left, block.bottom, block.right))
    if raster.crs is not None and crs is not None and crs != raster.crs:
        x, y = project(raster.crs, crs, x, y)
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _covering(raster: Placement, x: Any, y: Any) -> _Block:
    """The source cells whose centres lie in the box around these points."""
    if not (np.abs([x, y]) < 1e12).all():
        return _Block(0, 0, 0, 0)
    row, col = raster.position(x, y)
    top, left = (math.ceil(values.min() - 0.5 - TIE) for values in (row, col))
    bottom, right = (math.ceil(values.max() - 0.5 - TIE) for values in (row, col))
    return _Block(top, left, bottom, right)


def _window_block(raster: Placement, window: Window | None) -> _Block:
    if window is None:
        return _whole(raster)
    block = _Block(window.row, window.col, window.row + window.rows, window.col + window.cols)
    if block & _whole(raster) != block:
        raise InputError(
            f"{raster.path}: the window (rows {block.top} to {block.bottom - 1}, columns {block.left} to "
            f"{block.right - 1}) runs off the raster, which has {raster.rows} rows and {raster.cols} "
            "columns. Move or shrink the window."
        )
    return block


def _bounds_block(raster: Placement, block: _Block, bounds: Bounds, notes: list[Note]) -> _Block:
    x, y = _outline(bounds.west, bounds.south, bounds.east, bounds.north)
    box = _covering(raster, x, y)
    in_degrees = np.abs(x).max() <= 180 and np.abs(y).max() <= 90
    if in_degrees and raster.crs is not None and raster.crs.is_projected:
        projected = _covering(raster, *project(LONLAT, raster.crs, x, y))
        if projected & _whole(raster):
            box = projected
            notes.append(Note("`bounds` were read as longitude and latitude."))
    hint = " Longitude and latitude need a `crs`." if in_degrees and raster.crs is None else ""
    return _cut(raster, block, box, "`bounds`", notes, hint)


def _clip_block(raster: Placement, block: _Block, clip: Path, notes: list[Note]) -> _Block:
    # A grid of one cell over the raster is enough to have the polygons in the raster's coordinates.
    west, south, east, north = raster.bounds
    size_m = max(east - west, north - south) * raster.metres_per_unit
    crs_wkt = raster.crs.to_wkt() if raster.crs else None
    polygons = _polygons(clip, Grid(1, 1, size_m, west, north, crs_wkt, raster.metres_per_unit))
    box = _covering(raster, *_outline(*polygons.total_bounds))
    return _cut(raster, block, box, f"the clip polygon {clip.name}", notes)


def _cut(
    raster: Placement, block: _Block, box: _Block, what: str, notes: list[Note], hint: str = ""
) -> _Block:
    if not box & block:
        west, south, east, north = _extent(raster, block, raster.crs)
        raise InputError(
            f"{raster.path}: no cell lies within {what}. The landscape spans west {west:.8g}, "
            f"south {south:.8g}, east {east:.8g}, north {north:.8g}.{hint}"
        )
    if box & _whole(raster) != box:
        text = f"{raster.path.name} covers only part of {what}; the rest is left out."
        notes.append(Note(text, warning=True))
    return box & block


def _polygons(clip: Path, grid: Grid) -> Any:
    from mcwva.overlays.features import read_features

    shapes = read_features(clip, grid).geometry.explode(index_parts=False)
    polygons = shapes[shapes.geom_type.isin(["Polygon", "MultiPolygon"])]
    if polygons.empty:
        raise InputError(f"{clip}: `clip` needs polygons, and this file has none.")
    return polygons


def _in_polygons(clip: Path, grid: Grid) -> BoolGrid:
    inside: BoolGrid = geometry_mask(list(_polygons(clip, grid)), grid.shape, grid.transform, invert=True)
    if not inside.any():
        raise InputError(
            f"{clip}: the polygons hold no cell's centre. Use a smaller `cell_size_m` or a larger area."
        )
    return inside


def _grid_crs(grid: Grid) -> CRS | None:
    return from_wkt(grid.crs_wkt) if grid.crs_wkt else None


def _in_block(raster: Placement, block: _Block, grid: Grid) -> BoolGrid:
    """A reprojected or rotated block does not fill the box around it."""
    crs = _grid_crs(grid)
    if crs == raster.crs and not _is_rotated(raster):
        return np.ones(grid.shape, dtype=bool)
    x, y = grid.centres(np.arange(grid.cell_count))
    if crs is not None and raster.crs is not None:
        x, y = project(crs, raster.crs, x, y)
        if raster.crs.is_geographic and raster.point(0, raster.cols)[0] > 180:
            x = np.where(x < raster.point(0, 0)[0], x + 360, x)
    row, col = raster.position(x, y)
    inside = (row >= block.top) & (row < block.bottom) & (col >= block.left) & (col < block.right)
    return np.reshape(inside, grid.shape)


def _resized(
    raster: Placement, block: _Block, native: Grid, asked_m: float | None, notes: list[Note]
) -> Grid:
    size = asked_m or native.cell_size_m
    if size < MIN_CELL_SIZE_M:
        raise InputError(
            f"{raster.path}: cells of {size:g} m are too small. Set `cell_size_m` to at least 0.1."
        )
    # 201.587 stands for twice 100.7936...: the rounding must not shift cells at the far edge.
    multiple = round(size / native.cell_size_m) * native.cell_size_m
    if 1e-9 < abs(size - multiple) / size < 1e-5:
        size = multiple
    west, south, east, north = _extent(raster, block, _grid_crs(native))
    height_m, width_m = (north - south) * native.metres_per_unit, (east - west) * native.metres_per_unit
    rows, cols = _count(height_m, size), _count(width_m, size)
    if min(rows, cols) < 1:
        raise InputError(
            f"{raster.path}: a cell of {size:g} m does not fit in the area, which is {width_m:,.0f} m by "
            f"{height_m:,.0f} m. Lower `cell_size_m`."
        )
    if rows * cols > MAX_CELLS:
        raise InputError(
            f"{raster.path}: {rows:,} × {cols:,} cells of {size:g} m exceed the limit of {MAX_CELLS:,}. "
            f"Set `cell_size_m: {fitting_cell_size_m(native, MAX_CELLS):g}` or more, or choose a part with "
            "`window`, `bounds` or `clip`."
        )
    if size < 0.99 * native.cell_size_m:
        notes.append(Note(f"Cells of {size:g} m add no detail to a source of {native.cell_size_m:.6g} m."))
    return Grid(rows, cols, size, west, north, native.crs_wkt, native.metres_per_unit)


def _surroundings(raster: Placement, block: _Block, native: Grid) -> Grid:
    wider = block.widened(_SURROUNDINGS_SOURCE_CELLS) & _whole(raster)
    west, south, east, north = _extent(raster, wider, _grid_crs(native))
    if not math.isfinite(east - west + north - south):
        west, south, east, north = native.bounds
    rows, cols = (span / native.cell_size_units for span in (north - south, east - west))
    step = math.ceil(math.sqrt(rows * cols / _SURROUNDINGS_SAMPLES))
    rows, cols = max(1, round(rows / step)), max(1, round(cols / step))
    return Grid(rows, cols, step * native.cell_size_m, west, north, native.crs_wkt, native.metres_per_unit)
