"""The spread graph."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.errors import InputError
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

    def __post_init__(self) -> None:
        # Compiled code follows the edges unchecked.
        shape = self.grid.shape
        if (self.minutes.shape, self.ignitable.shape) != ((*shape, len(self.steps)), shape):
            raise InputError(f"The graph's arrays do not fit its grid, {shape}. Use build_graph.")
        if not self.minutes.min(initial=0) >= 0:
            raise InputError("The graph has a travel time that is negative or NaN. Use build_graph.")
        rim_minutes = []
        for k, (row, col) in enumerate(self.steps.tolist()):
            rim_minutes += [self.minutes[_rim(row), :, k], self.minutes[:, _rim(col), k]]
        if np.isfinite(np.concatenate(rim_minutes, axis=None)).any():
            raise InputError("The graph has an edge that leaves the grid. Use build_graph.")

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


def _rim(step: int) -> slice:
    """The rows or columns from which a step leaves the grid."""
    return slice(-step, None) if step > 0 else slice(-step)
