"""The cells that stand for a treated area, chosen so that fire cannot step across it.

A cell is treated if the area covers more than half of it. Then every step between two neighbouring
centres that crosses the area must have a treated cell at one end, and the cell with more cover is
preferred. So a path over untreated cells never touches the area, however thin it is, while a straight
edge of a wide area gains nothing. Shapes are in cell coordinates, unless they are said to be in a CRS.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import rasterio.features
import shapely

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.errors import InputError
from mcwva.geo.areas import Shapes, dissolved, polygon_cover, shapes_in_cells, single_parts
from mcwva.geo.regrid import read_strips
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.study.treatments import TreatmentSpec
from mcwva.text import number

MAX_RASTER_PATCHES = 500_000

_INFLATION_WORTH_A_WARNING = 1.3
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))
# Centres are moved a hair, so that no step runs exactly along an edge or through a corner of the area.
_CENTRE = np.array([0.5 + 1.3e-6, 0.5 + 3.1e-6])
# Whole cells stay whole through a change of CRS and coordinates rounded to 10 cm.
_WHOLE_CELL_TOLERANCE = 0.005


@dataclass(frozen=True)
class TreatedCells:
    """The cells that an alternative treats, burnable or not."""

    cells: BoolGrid
    notes: tuple[Note, ...] = ()


def treated_cells(spec: TreatmentSpec, grid: Grid) -> TreatedCells:
    """The cells that stand for a treatment. A thin one becomes a chain that fire cannot slip through."""
    notes: list[Note] = []
    polygons = (
        _feature_ground(spec, grid, notes) if spec.raster is None else _raster_ground(spec, grid, notes)
    )
    cover = polygon_cover(polygons, grid.shape)
    cells = _barrier_cells(polygons, cover, close_corners=spec.raster is not None)
    drawn_ha, cells_ha = cover.sum() * grid.cell_area_ha, cells.sum() * grid.cell_area_ha
    if not cells.any():
        problem = (
            f"its {number(drawn_ha, 2)} ha here take no cell of {number(grid.cell_size_m)} m. Use smaller cells."
            if drawn_ha
            else "it marks no ground on the landscape. Check the file and the keys that select from it."
        )
        raise InputError(f"{spec.raster or spec.features}: {problem}")
    text = (
        f"Treatment {spec.name} covers {number(drawn_ha)} ha, and takes {number(cells_ha)} ha of whole cells."
    )
    inflated = bool(cells_ha > _INFLATION_WORTH_A_WARNING * drawn_ha)
    if inflated:
        text += (
            " Parts are narrower than a cell, so its effect may be overstated. Smaller cells would be truer."
        )
    return TreatedCells(cells, (*notes, Note(text, warning=inflated)))


def cells_to_polygons(cells: BoolGrid, grid: Grid) -> shapely.MultiPolygon:
    """The outline of some cells in the grid's CRS. As a treatment it gives back exactly those cells."""
    size = grid.cell_size_units
    outline = shapely.MultiPolygon(list(_patches(cells)))
    return shapely.transform(outline, lambda points: points * (size, -size) + (grid.west, grid.north))


def polygons_to_cells(outline: shapely.Geometry, grid: Grid) -> BoolGrid:
    """The cells that polygons in the grid's CRS take when they are loaded as a treatment."""
    if outline.is_empty:
        return np.zeros(grid.shape, bool)
    polygons = dissolved(single_parts(shapes_in_cells(np.array([outline]), grid))[0])
    return _barrier_cells(polygons, polygon_cover(polygons, grid.shape), close_corners=False)


def _feature_ground(spec: TreatmentSpec, grid: Grid, notes: list[Note]) -> Shapes:
    from mcwva.geo.features import select_features

    half_width_m = (spec.width_m or 0) / 2
    shapes = select_features(spec, grid, notes, reach_m=half_width_m).shapes
    parts, _ = single_parts(shapes_in_cells(shapes, grid))
    dimensions = shapely.get_dimensions(parts)
    is_line = dimensions == 1
    if (dimensions == 0).any():
        raise InputError(
            f"{spec.features}: it holds points, and a treatment needs polygons or lines. Buffer them."
        )
    if is_line.any() and spec.width_m is None:
        raise InputError(f"{spec.features}: it holds lines. Give their width with width_m.")
    if spec.width_m is not None and not is_line.any():
        raise InputError(
            f"{spec.features}: width_m is for lines, and it has none on the landscape. Remove the key."
        )
    parts[is_line] = shapely.buffer(parts[is_line], max(half_width_m / grid.cell_size_m, 1e-4))
    return dissolved(parts)


def _raster_ground(spec: TreatmentSpec, grid: Grid, notes: list[Note]) -> Shapes:
    ground: list[shapely.Polygon] = []
    for strip in read_strips(spec, grid, notes):
        patches = _patches(strip.amount > 0)
        if strip.transformer is not None:
            patches = shapely.segmentize(patches, 1)
        ground.extend(shapely.transform(patches, strip.to_cells, interleaved=False))
        if len(ground) > MAX_RASTER_PATCHES:
            raise InputError(
                f"{spec.raster}: it marks more than {MAX_RASTER_PATCHES:,} separate patches. "
                "Sieve out the smallest, or choose pixels with codes."
            )
    return np.array(ground, dtype=object)


def _patches(marked: BoolGrid) -> Shapes:
    """A polygon for each group of marked cells that share edges, in column and row coordinates."""
    outlines = rasterio.features.shapes(marked.astype(np.uint8), mask=marked.astype(bool), connectivity=4)
    return np.array([shapely.geometry.shape(outline) for outline, _ in outlines], dtype=object)


def _barrier_cells(polygons: Shapes, cover: FloatGrid, *, close_corners: bool) -> BoolGrid:
    """The treated cells, given the polygons and the share of each cell that they cover.

    Two whole cells that touch at a corner are left as they are, unless `close_corners`.
    """
    cover = np.round(cover, 9)
    treated = cover > 0.5
    pairs = np.concatenate([_doubtful_steps(cover, step, close_corners) for step in _STEPS])
    row, col = np.divmod(pairs, cover.shape[1])
    steps = shapely.linestrings(np.stack([col, row], axis=-1) + _CENTRE)
    crossing = pairs[np.unique(shapely.STRtree(steps).query(polygons, predicate="intersects")[1])]
    treated.flat[_one_end_of_each(crossing, cover.ravel())] = True
    return treated


def _doubtful_steps(cover: FloatGrid, step: tuple[int, int], close_corners: bool) -> IntGrid:
    """The pairs of untreated cells, one `step` apart, that the area may come between."""
    rows, cols = cover.shape
    down, across = step
    top, bottom = slice(0, rows - down), slice(down, rows)
    here = slice(max(-across, 0), cols - max(across, 0))
    there = slice(max(across, 0), cols - max(-across, 0))
    ends = np.maximum(cover[top, here], cover[bottom, there])
    doubtful = ends > 0
    if down and across:
        sides = cover[top, there], cover[bottom, here]
        lesser, greater = np.minimum(*sides), np.maximum(*sides)
        doubtful |= lesser > 0
        whole = (ends < _WHOLE_CELL_TOLERANCE) & (greater > 1 - _WHOLE_CELL_TOLERANCE)
        doubtful &= ~(whole & (lesser < _WHOLE_CELL_TOLERANCE))
        if not close_corners:
            doubtful &= ~(whole & (lesser > 1 - _WHOLE_CELL_TOLERANCE))
    doubtful &= ends <= 0.5
    cell = np.arange(cover.size).reshape(cover.shape)
    return np.column_stack([cell[top, here][doubtful], cell[bottom, there][doubtful]])


def _one_end_of_each(pairs: IntGrid, cover: FloatGrid) -> list[int]:
    """Cells that include an end of every pair. The least covered are spared first."""
    partners = defaultdict(list)
    for first, second in pairs.tolist():
        partners[first].append(second)
        partners[second].append(first)
    needed: set[int] = set()
    for cell in sorted(partners, key=lambda cell: (cover[cell], cell)):
        if cell not in needed:
            needed.update(partners[cell])
    return sorted(needed)
