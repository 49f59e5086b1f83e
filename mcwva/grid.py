"""Where the cells of an analysis lie on the map."""

from dataclasses import dataclass, replace

import numpy as np
from affine import Affine

from mcwva.arrays import FloatVector, IntVector


@dataclass(frozen=True)
class Grid:
    """A north-up grid of square cells. Cell `row * cols + col` counts from the north-west corner.

    `west` and `north` are in the units of the CRS, which are `metres_per_unit` long.
    """

    rows: int
    cols: int
    cell_size_m: float
    west: float = 0.0
    north: float = 0.0
    crs_wkt: str | None = None
    metres_per_unit: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def cell_count(self) -> int:
        return self.rows * self.cols

    @property
    def cell_area_ha(self) -> float:
        return self.cell_size_m**2 / 10_000

    @property
    def cell_size_units(self) -> float:
        return self.cell_size_m / self.metres_per_unit

    @property
    def transform(self) -> Affine:
        size = self.cell_size_units
        return Affine(size, 0.0, self.west, 0.0, -size, self.north)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in the units of the CRS."""
        size = self.cell_size_units
        return self.west, self.north - self.rows * size, self.west + self.cols * size, self.north

    def centres(self, cells: IntVector) -> tuple[FloatVector, FloatVector]:
        """The x and y of each cell's centre."""
        row, col = np.divmod(cells, self.cols)
        size = self.cell_size_units
        return self.west + (col + 0.5) * size, self.north - (row + 0.5) * size

    def part(self, top: int, left: int, rows: int, cols: int) -> "Grid":
        """A rectangle of the same cells, which may reach beyond this grid."""
        size = self.cell_size_units
        return replace(
            self, rows=rows, cols=cols, west=self.west + left * size, north=self.north - top * size
        )
