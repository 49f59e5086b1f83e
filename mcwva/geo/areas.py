"""Exact areas of overlap with the cells of a grid, by Green's theorem.

Everything here is in cell coordinates: u counts columns from the west edge, and v rows from the north.
"""

import numpy as np
import shapely
from numpy.typing import NDArray

from mcwva.arrays import FloatGrid, FloatVector
from mcwva.grid import Grid

Shapes = NDArray[np.object_]
Segments = tuple[FloatVector, ...]
"""The u and v of each start, the u and v of each end, and a weight."""

SLIVER = 1e-9
"""An overlap of less than this share of a cell is rounding error."""


def to_cells(x: FloatVector, y: FloatVector, grid: Grid) -> tuple[FloatVector, FloatVector]:
    """Map coordinates as u and v."""
    return (x - grid.west) / grid.cell_size_units, (grid.north - y) / grid.cell_size_units


def shapes_in_cells(shapes: Shapes, grid: Grid) -> Shapes:
    """Shapes in map coordinates as shapes in u and v."""
    return shapely.transform(shapes, lambda x, y: to_cells(x, y, grid), interleaved=False)


def polygon_sums(polygons: Shapes, weights: FloatVector, shape: tuple[int, int]) -> FloatGrid:
    """In each cell, the sum over the polygons of weight times the share of the cell that is covered."""
    positive = weights > 0
    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons[positive]), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    start = np.flatnonzero(ring[:-1] == ring[1:])
    (u0, v0), (u1, v1) = points[start].T, points[start + 1].T
    cover = edge_sums((u0, v0, u1, v1, np.ones(start.size)), shape)
    if (weights[positive] == 1).all():
        return without_slivers(cover, cover)
    return without_slivers(edge_sums((u0, v0, u1, v1, weights[positive][polygon[ring[start]]]), shape), cover)


def polygon_cover(polygons: Shapes, shape: tuple[int, int]) -> FloatGrid:
    """The share of each cell that the polygons cover. Where they overlap, each counts."""
    return polygon_sums(polygons, np.ones(polygons.size), shape)


def without_slivers(sums: FloatGrid, cover: FloatGrid) -> FloatGrid:
    """The sums, and exactly 0 where nothing covers the cell."""
    return np.where(cover > SLIVER, np.maximum(sums, 0), 0.0)


def edge_sums(edges: Segments, shape: tuple[int, int]) -> FloatGrid:
    """The weighted area inside rings that run anticlockwise in (u, v), cell by cell.

    An edge adds the area between itself and the east end of its row, or takes it away, by its direction.
    """
    rows, cols = shape
    u0, v0, u1, v1, weight = edges
    matters = (v0 != v1) & (weight != 0)
    v0, u0, v1, u1, weight = _cut(tuple(part[matters] for part in (v0, u0, v1, u1, weight)), rows)
    u0, v0, u1, v1, weight = _cut((u0, v0, u1, v1, weight), cols)
    u, v = np.maximum((u0 + u1) / 2, 0), (v0 + v1) / 2
    inside = (v >= 0) & (v < rows) & (u < cols)
    u, v, height = u[inside], v[inside], (weight * (v0 - v1))[inside]
    col = u.astype(np.intp)
    place = v.astype(np.intp) * (cols + 1) + col
    west_part = height * (u - col)
    size = rows * (cols + 1)
    steps = np.bincount(place, height - west_part, size) + np.bincount(place + 1, west_part, size)
    return np.cumsum(steps.reshape(rows, cols + 1), axis=1, dtype=np.float64)[:, :-1]


def _cut(edges: Segments, last_line: int) -> Segments:
    """Cut edges wherever their first coordinate passes a whole number from 0 to `last_line`."""
    a0, b0, a1, b1, weight = edges
    low, high = np.minimum(a0, a1), np.maximum(a0, a1)
    first = np.clip(np.floor(low) + 1, 0, last_line + 1)
    last = np.clip(np.ceil(high) - 1, -1, last_line)
    cuts = np.maximum(last - first + 1, 0).astype(np.intp)
    edge = np.repeat(np.arange(a0.size), cuts + 1)
    piece = np.arange(edge.size) - (np.cumsum(cuts + 1) - cuts - 1)[edge]
    below = np.where(piece == 0, low[edge], first[edge] + piece - 1)
    above = np.where(piece == cuts[edge], high[edge], first[edge] + piece)
    rising = (a1 > a0)[edge]
    start, end = np.where(rising, below, above), np.where(rising, above, below)
    slope = np.divide(b1 - b0, a1 - a0, out=np.zeros(a0.size), where=cuts > 0)[edge]
    return (
        start,
        b0[edge] + (start - a0[edge]) * slope,
        end,
        b1[edge] + (end - a1[edge]) * slope,
        weight[edge],
    )


def point_cells(points: Shapes, shape: tuple[int, int]) -> NDArray[np.intp]:
    """The cell of each point, or -1. A point on a border goes east or south, if a cell is there."""
    rows, cols = shape
    u, v = shapely.get_coordinates(points).T
    row, col = np.clip(v, 0, rows - 1).astype(np.intp), np.clip(u, 0, cols - 1).astype(np.intp)
    return np.where((u >= 0) & (u <= cols) & (v >= 0) & (v <= rows), row * cols + col, -1)


def point_sums(points: Shapes, shape: tuple[int, int], weights: FloatVector | None = None) -> FloatGrid:
    """The weights of the points in each cell, or else their number."""
    sums = np.bincount(point_cells(points, shape) + 1, weights, shape[0] * shape[1] + 1)
    return sums[1:].reshape(shape).astype(np.float64)


def single_parts(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """Every point, line and polygon inside the shapes, and the index of the shape that holds it."""
    owner = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owner = owner[index]
    present = ~shapely.is_empty(shapes)
    return shapes[present], owner[present]


def dissolved(polygons: Shapes) -> Shapes:
    """The same ground as polygons that do not overlap."""
    return single_parts(np.array([shapely.disjoint_subset_union_all(polygons)]))[0]
