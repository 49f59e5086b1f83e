"""The grid that is analysed: a raster's own, cut and coarsened as the study asks."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.features import geometry_mask

from mcwva import text
from mcwva.arrays import BoolGrid
from mcwva.errors import InputError
from mcwva.geo.crs import LONLAT, describe_crs, grid_crs, project, true_north_deg, utm_zone
from mcwva.geo.rasters import TIE
from mcwva.grid import Grid
from mcwva.landscape.area import SourceBlock, chosen_area, extent, whole
from mcwva.landscape.placement import Placement
from mcwva.notes import Note
from mcwva.study.landscape import LandscapeSource
from mcwva.study.selectors import clip_file

MAX_CELLS = 16_000_000
MIN_CELL_SIZE_M = 0.1
MAX_NORTH_OFFSET_DEG = 5.0

_FINEST_SPLIT = 20
_USUAL_SPLIT = 3.01
_MOST_SPLIT_CELLS = 1_000_000
_WIDEST_UTM_M = 2_000_000
_SURROUNDINGS_SOURCE_CELLS = 512
_SURROUNDINGS_SAMPLES = 65_536


@dataclass(frozen=True)
class AnalysisGrid:
    """The analysed grid, and which of its cells lie `inside` the area that the study asks for.

    `surroundings` is a sparse grid over that area, widened if it is small, on which units are judged.
    """

    grid: Grid
    inside: BoolGrid
    notes: tuple[Note, ...]
    source_cell_m: float
    surroundings: Grid

    @property
    def coarsened(self) -> bool:
        return self.grid.cell_size_m > 1.01 * self.source_cell_m


def analysis_grid(raster: Placement, source: LandscapeSource) -> AnalysisGrid:
    """Apply `window`, `bounds`, `clip` and `cell_size_m` to a raster's own grid."""
    notes = list(raster.notes)
    block, polygons = chosen_area(raster, source, notes)
    native = native_grid(raster, block, notes)
    grid = _resized(raster, block, native, source.cell_size_m, notes)
    inside = _in_block(raster, block, grid)
    if source.clip is not None:
        inside &= _in_polygons(raster, clip_file(source.clip), polygons, grid)
    if grid_crs(grid) != raster.crs and not raster.target and grid.cols * grid.cell_size_m > _WIDEST_UTM_M:
        said = "The area is too wide for one UTM zone, so distances are distorted. Analyse a part of it."
        notes.append(Note(said, warning=True))
    # FlamMap's grids come with their wind already applied.
    if grid.crs_wkt and not source.flammap and abs(offset := true_north_deg(grid)) > MAX_NORTH_OFFSET_DEG:
        said = (
            f"True north is {abs(offset):.1f}° {'east' if offset > 0 else 'west'} of grid north here. Wind "
            "directions count from grid north, as in FlamMap, unless a wind has `true_north: true`."
        )
        notes.append(Note(said, warning=True))
    return AnalysisGrid(grid, inside, tuple(notes), native.cell_size_m, _surroundings(raster, block, native))


def native_grid(raster: Placement, block: SourceBlock | None = None, notes: list[Note] | None = None) -> Grid:
    """Square north-up cells of the raster's own size, over the whole of it or a block."""
    block, notes = block or whole(raster), [] if notes is None else notes
    crs, metres_per_unit = raster.crs, raster.metres_per_unit
    width, height = raster.map_cell_m()
    size = min(width, height)
    if crs is not None and raster.distorts(*block.centre):
        crs = raster.target or utm_zone(*project(crs, LONLAT, *raster.point(*block.centre)))
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
        size = float(f"{math.sqrt(math.prod(raster.ground_cell_m(*block.centre))):.2g}")
        said = f"{raster.path.name} is not on a map that keeps distances, so it was reprojected to "
        notes.append(Note(f"{said}{describe_crs(crs)}."))
    elif _is_rotated(raster) or not math.isclose(width, height, rel_tol=1e-3):
        fault = "rotated" if _is_rotated(raster) else f"{width:.4g} × {height:.4g} m"
        notes.append(Note(f"The cells of {raster.path.name} are {fault}; square north-up cells are used."))
    west, south, east, north = extent(raster, block, crs)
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
    return multiple_cell_size_m(native, factor)


def multiple_cell_size_m(native: Grid, factor: int) -> float:
    """A multiple of a grid's cell size, to the six digits that a study file gives."""
    return float(f"{factor * native.cell_size_m:.6g}")


def _is_rotated(raster: Placement) -> bool:
    return abs(raster.to_map.b) + abs(raster.to_map.d) > 1e-9 * abs(raster.to_map.a)


def _count(length: float, cell_size: float) -> int:
    """Whole cells in a length; a partial one is dropped."""
    return math.floor(length / cell_size + TIE)


def _in_polygons(raster: Placement, clip: Path, polygons: Any, grid: Grid) -> BoolGrid:
    if grid_crs(grid) != raster.crs:
        # Straight edges bend on the new map.
        polygons = polygons.segmentize(np.ptp(polygons.total_bounds.reshape(2, 2), axis=0).max() / 200)
        polygons = polygons.to_crs(grid.crs_wkt)
    inside: BoolGrid = geometry_mask(list(polygons), grid.shape, grid.transform, invert=True)
    if not inside.any():
        raise InputError(
            f"{clip}: the polygons hold no cell's centre. Use a smaller `cell_size_m` or a larger area."
        )
    return inside


def _in_block(raster: Placement, block: SourceBlock, grid: Grid) -> BoolGrid:
    """A reprojected or rotated block does not fill the box around it."""
    crs = grid_crs(grid)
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
    raster: Placement, block: SourceBlock, native: Grid, asked_m: float | None, notes: list[Note]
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
    west, south, east, north = extent(raster, block, grid_crs(native))
    height_m, width_m = (north - south) * native.metres_per_unit, (east - west) * native.metres_per_unit
    rows, cols = _count(height_m, size), _count(width_m, size)
    if min(rows, cols) < 1:
        raise InputError(
            f"{raster.path}: a cell of {size:g} m does not fit in the area, which is {width_m:,.0f} m by "
            f"{height_m:,.0f} m. Lower `cell_size_m`."
        )
    finer = native.cell_size_m / size
    if finer >= _FINEST_SPLIT or (finer > _USUAL_SPLIT and rows * cols > _MOST_SPLIT_CELLS):
        raise InputError(
            f"{raster.path}: `cell_size_m: {size:g}` would cut each of its {native.cell_size_m:.6g} m cells "
            f"into {text.number(finer**2)}, which adds work and no detail. The size is in metres: remove it, "
            f"or give {native.cell_size_m:.6g} or more."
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


def _surroundings(raster: Placement, block: SourceBlock, native: Grid) -> Grid:
    wider = block.widened(_SURROUNDINGS_SOURCE_CELLS) & whole(raster)
    west, south, east, north = extent(raster, wider, grid_crs(native))
    if not math.isfinite(east - west + north - south):
        west, south, east, north = native.bounds
    rows, cols = (span / native.cell_size_units for span in (north - south, east - west))
    step = math.ceil(math.sqrt(rows * cols / _SURROUNDINGS_SAMPLES))
    rows, cols = max(1, round(rows / step)), max(1, round(cols / step))
    return Grid(rows, cols, step * native.cell_size_m, west, north, native.crs_wkt, native.metres_per_unit)
