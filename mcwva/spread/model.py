"""The spread graph."""

from dataclasses import dataclass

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
