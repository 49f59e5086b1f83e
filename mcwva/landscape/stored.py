"""One layer's values as its file stores them, with every kind of nodata made NaN.

Gradients follow Horn's method, as GDAL and ArcGIS compute them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.geo.crs import grid_centre
from mcwva.geo.rasters import Sampler
from mcwva.grid import Grid
from mcwva.landscape.bands import Band

_WEIGHTS = {-1: 1, 0: 2, 1: 1}

# Below the Dead Sea's shore in metres and Death Valley in feet; above the fill values -999 and -1111.
_LOWEST_ELEVATION = -500
_FILL_VALUES = (32767, 65535, 2147483647)


@dataclass(frozen=True)
class Gradient:
    """The rise per metre toward grid east and grid north, measured between cells `spacing_m` apart."""

    east: FloatGrid
    north: FloatGrid
    spacing_m: float

    @cached_property
    def steepness(self) -> FloatGrid:
        return np.hypot(self.east, self.north)

    @property
    def aspect_deg(self) -> FloatGrid:
        """The downhill azimuth; 0 on flat ground."""
        return np.where(self.steepness == 0, 0.0, np.degrees(np.arctan2(-self.east, -self.north)) % 360)


def _rise_per_step(neighbour: Callable[[int, int], FloatGrid]) -> tuple[FloatGrid, FloatGrid]:
    """The rise per step down the rows and along the columns, from the elevation at each 3 × 3 offset.

    Beside a gap or an edge the differences are one-sided, so a plane is exact everywhere.
    """
    z = {(row, col): neighbour(row, col) for row in _WEIGHTS for col in _WEIGHTS}
    down = _mean_rise([(weight, z[-1, k], z[0, k], z[1, k]) for k, weight in _WEIGHTS.items()])
    along = _mean_rise([(weight, z[k, -1], z[k, 0], z[k, 1]) for k, weight in _WEIGHTS.items()])
    missing = np.isnan(z[0, 0])
    return np.where(missing, np.nan, down), np.where(missing, np.nan, along)


def _mean_rise(lines: list[tuple[int, FloatGrid, FloatGrid, FloatGrid]]) -> FloatGrid:
    total, weights = np.zeros_like(lines[0][1]), np.zeros_like(lines[0][1])
    for weight, before, middle, after in lines:
        one_sided = np.where(np.isnan(before), after - middle, middle - before)
        rise = np.where(np.isnan(before) | np.isnan(after), one_sided, (after - before) / 2)
        known = ~np.isnan(rise)
        total += np.where(known, weight * rise, 0)
        weights += weight * known
    return total / np.maximum(weights, 1)


@dataclass(frozen=True)
class StoredLayer:
    """A layer in an open file. `fill` lists further values that stand for nodata in it.

    `declared` are values that the study gives a meaning, so they are never taken for undeclared nodata.
    """

    layer: str
    band: Band
    sampler: Sampler
    fill: tuple[float, ...] = ()
    declared: tuple[int, ...] = ()

    def sample(self, grid: Grid) -> FloatGrid:
        """The stored value under each cell's centre."""
        return self._read(*self.sampler.cells(grid))

    def marked_flat(self, grid: Grid) -> BoolGrid:
        """Where the file holds -1, LANDFIRE's aspect for flat ground."""
        flat: BoolGrid = self.sampler.read(self.band.index, *self.sampler.cells(grid)) == -1
        return flat

    def covers(self, grid: Grid) -> BoolGrid:
        """Whether the file reaches each cell's centre."""
        rows, cols = self.sampler.cells(grid)
        height, width = self.sampler.dataset.shape
        return (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)

    def cell_m(self, grid: Grid) -> float:
        """The side of a square with the area of one of the file's cells, at the grid's centre."""
        centre = Grid(1, 1, 1.0, *grid_centre(grid), grid.crs_wkt, grid.metres_per_unit)
        row_east, col_east, row_north, col_north = self._cells_per_metre(centre)
        per_m2 = abs((row_east * col_north - row_north * col_east).item())
        return per_m2**-0.5 if per_m2 > 0 else grid.cell_size_m

    def gradient(self, grid: Grid, spacing_m: float) -> Gradient:
        """The gradient at the source cell under each centre, so coarse cells do not flatten it.

        A file finer than `spacing_m` is stepped through at about that distance.
        """
        cell_m = self.cell_m(grid)
        step = max(1, math.floor(spacing_m / cell_m + 0.5))
        rows, cols = self.sampler.cells(grid)
        down, along = _rise_per_step(lambda row, col: self._read(rows + row * step, cols + col * step))
        row_east, col_east, row_north, col_north = self._cells_per_metre(grid)
        east, north = down * row_east + along * col_east, down * row_north + along * col_north
        return Gradient(east / step, north / step, cell_m * step)

    def _cells_per_metre(self, grid: Grid) -> tuple[FloatGrid, FloatGrid, FloatGrid, FloatGrid]:
        """How source rows and columns advance per metre east, then per metre north."""
        if self.sampler.foreign_crs(grid) is None:
            to_cell = ~self.sampler.dataset.transform
            a, b, c, d = np.array([to_cell.d, to_cell.a, to_cell.e, to_cell.b]) / grid.metres_per_unit
            return a, b, c, d
        here, east, north = (self.sampler.locate(grid, *shift) for shift in ((0, 0), (1, 0), (0, 1)))
        return east[0] - here[0], east[1] - here[1], north[0] - here[0], north[1] - here[1]

    def _read(self, rows: IntGrid, cols: IntGrid) -> FloatGrid:
        values = self.sampler.read(self.band.index, rows, cols)
        lowest = _LOWEST_ELEVATION if self.layer == "elevation" else 0
        missing, highest = values < lowest, np.fmax.reduce(values, axis=None, initial=0)
        for fill in (*_FILL_VALUES, *self.fill, *self._usual_fill()):
            if fill <= highest:
                missing |= values == fill
        if self.declared:
            missing[missing] = ~np.isin(values[missing], self.declared)
        values[missing] = np.nan
        return values

    def _usual_fill(self) -> tuple[int, ...]:
        if self.layer == "elevation":
            return ()
        in_bytes = self.sampler.dataset.dtypes[self.band.index - 1] == "uint8"
        return (255,) if in_bytes and self.layer not in ("aspect", "canopy_height") else (9999,)


def elevation_fill(elevation: FloatGrid, fuel: FloatGrid) -> tuple[float, ...]:
    """0 and 9999 are heights too, so they are nodata only where no other ground comes near them."""
    ground = elevation[np.isfinite(elevation) & (elevation != 0) & (elevation != 9999)]
    if not ground.size:
        return ()
    zeros = elevation == 0
    fill = [9999.0] if ground.max() < 9500 else []
    # Without fuel there, or far below all other ground, zeros are a border and not a shore.
    if zeros.any() and ground.min() > (500 if np.mean(fuel[zeros] > 0) > 0.5 else 100):
        fill.append(0.0)
    return tuple(fill)
