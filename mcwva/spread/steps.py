"""The steps that fire may take from a cell, and the cells that each one crosses."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from mcwva.arrays import IntGrid

LONGEST_STEP_CELLS = {8: 1, 16: 2, 32: 3, 48: 4}


def neighbourhood(directions: int) -> IntGrid:
    """The shortest (row, col) offset in each direction, in the order of the cells they lead to."""
    span = range(-LONGEST_STEP_CELLS[directions], LONGEST_STEP_CELLS[directions] + 1)
    return np.array([(row, col) for row in span for col in span if math.gcd(row, col) == 1], np.int64)


def crossed_cells(row_step: int, col_step: int) -> list[tuple[int, int, float]]:
    """Row, column and share of the length, for each cell that a step crosses, in order.

    A step follows the line through the two centres, from where that line enters the first cell to
    where it enters the last. So the first cell is crossed whole and the last not at all, which for a
    neighbour is the paper's rule. A cell that the line touches only at a corner is not crossed.
    """
    borders = {Fraction(2 * k + 1, 2 * abs(step)) for step in (row_step, col_step) for k in range(abs(step))}
    pieces = pairwise([-min(borders), *sorted(borders)])
    return [
        (round((enter + leave) / 2 * row_step), round((enter + leave) / 2 * col_step), float(leave - enter))
        for enter, leave in pieces
    ]
