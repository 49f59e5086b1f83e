"""Slope and aspect from elevation, by Horn's method, as GDAL and ArcGIS compute them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwva.arrays import FloatGrid

_WEIGHTS = {-1: 1, 0: 2, 1: 1}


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


def rise_per_step(neighbour: Callable[[int, int], FloatGrid]) -> tuple[FloatGrid, FloatGrid]:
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
