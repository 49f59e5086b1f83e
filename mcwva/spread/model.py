"""The spread graph."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.grid import Grid


@dataclass(frozen=True)
class SpreadGraph:
    """Travel times from each cell to its neighbours.

    `steps[k]` is a (row, col) offset, and `minutes[row, col, k]` the time to take that step from a
    cell: infinite where there is no edge. Fire can reach the `burnable` cells and start in the
    `ignitable` ones; the two differ by the cells of a full fuel break.
    """

    grid: Grid
    steps: IntGrid
    minutes: FloatGrid
    burnable: BoolGrid
    ignitable: BoolGrid

    @property
    def cell_steps(self) -> NDArray[np.int64]:
        """Each step as a difference of cell numbers."""
        return self.steps[:, 0].astype(np.int64) * self.grid.cols + self.steps[:, 1]

    @property
    def flat_minutes(self) -> NDArray[np.float32]:
        """`minutes` as a read-only float32 table of cells by steps, the one form that the kernels take."""
        table = np.ascontiguousarray(self.minutes, np.float32).reshape(self.grid.cell_count, len(self.steps))
        table.flags.writeable = False
        return table
