"""What coarse cells do to the barriers of a landscape."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcwva import text
from mcwva.arrays import BoolGrid, IntGrid, IntVector
from mcwva.grid import Grid
from mcwva.landscape.analysis_grid import AnalysisGrid
from mcwva.notes import Note

_MOST_SOURCE_CELLS = 9_000_000
_NEIGHBOURHOOD_M = 3_000
_FEWEST_CELLS_A_SIDE = 12
_REGROUPED_SHARE = 0.05
_FLIPPED_SHARE = 0.075


def coarsening_notes(analysed: AnalysisGrid, burns_on: Callable[[Grid], BoolGrid]) -> list[Note]:
    """Warn where coarse cells join burnable ground that the source keeps apart, or part what it joins.

    `burns_on` reads which cells of a grid can burn.
    """
    if not analysed.coarsened:
        return []
    grid, source = analysed.grid, replace(analysed.grid, cell_size_m=analysed.source_cell_m)
    factor = grid.cell_size_m / source.cell_size_m
    rows, cols = _central_part(grid, factor)
    (row_owner, row_centre, top), (col_owner, col_centre, left) = (
        _axis(part, factor) for part in (rows, cols)
    )
    part = source.part(top, left, len(row_owner), len(col_owner))
    owners, centres = np.ix_(row_owner, col_owner), np.ix_(row_centre, col_centre)
    within = analysed.inside[np.ix_(rows, cols)][owners]
    fine = burns_on(part) & within
    coarse = fine[centres]
    if not coarse.any():
        return []
    side = max(_FEWEST_CELLS_A_SIDE, round(_NEIGHBOURHOOD_M / grid.cell_size_m))
    shares = []
    # A road with one gap still turns a fire, which shows only when its surroundings are judged alone.
    for cells in (max(coarse.shape), side):
        by_source = _patches(fine, row_owner // cells, col_owner // cells)[centres][coarse]
        by_grid = _patches(coarse, np.arange(len(rows)) // cells, np.arange(len(cols)) // cells)[coarse]
        shares.append((_regrouped(by_grid, by_source), _regrouped(by_source, by_grid)))
    joined, parted = np.max(shares, axis=0)
    flipped = np.sum((coarse[owners] != fine) & within) / within.sum()
    if max(joined, parted) < _REGROUPED_SHARE and flipped < _FLIPPED_SHARE:
        return []
    effects = [
        f"{verb} barriers: {text.percent(100 * share)} of the burnable ground is {outcome}"
        for verb, share, outcome in (
            ("remove", joined, "joined to ground from which a road, stream or the like cuts it off"),
            ("create", parted, "cut off from ground to which it is joined"),
        )
        if share >= _REGROUPED_SHARE
    ]
    said = (
        f"Against the source's {text.distance(source.cell_size_m)}, cells of {text.distance(grid.cell_size_m)} "
        f"{'. They also '.join(effects) or 'move barriers'}. On {text.percent(100 * flipped)} of the ground they "
        "turn burnable into non-burnable or the reverse"
        f"{'' if coarse.shape == grid.shape else ' (judged on the centre of the area)'}. "
        "Lower or remove `cell_size_m` to keep the barriers as mapped."
    )
    return [Note(said, warning=True)]


def _central_part(grid: Grid, factor: float) -> tuple[range, range]:
    """All rows and columns, or the central ones where the source is too large to hold."""
    most = max(1, math.floor(_MOST_SOURCE_CELLS / factor**2))
    rows = min(grid.rows, max(math.isqrt(most), most // grid.cols))
    cols = min(grid.cols, most // rows)
    top, left = (grid.rows - rows) // 2, (grid.cols - cols) // 2
    return range(top, top + rows), range(left, left + cols)


def _axis(cells: range, factor: float) -> tuple[IntVector, IntVector, int]:
    """The coarse cell of each source cell, the source cell under each centre, and the first source cell."""
    first, last = round(cells.start * factor), round(cells.stop * factor)
    owner = np.floor((np.arange(first, last) + 0.5) / factor).astype(np.intp) - cells.start
    centre = np.floor((np.array(cells) + 0.5) * factor + 1e-4).astype(np.intp) - first
    return owner.clip(0, len(cells) - 1), centre.clip(0, last - first - 1), first


def _patches(burns: BoolGrid, row_tile: IntVector, col_tile: IntVector) -> IntGrid:
    """Number the patches that fire can cross, diagonals included, without leaving a tile."""
    from scipy import ndimage

    # An empty line between the tiles keeps them apart.
    rows, cols = np.arange(len(row_tile)) + row_tile, np.arange(len(col_tile)) + col_tile
    spaced = np.zeros((rows[-1] + 1, cols[-1] + 1), bool)
    spaced[np.ix_(rows, cols)] = burns
    labels: IntGrid = ndimage.label(spaced, np.ones((3, 3)))[0]
    return labels[np.ix_(rows, cols)]


def _regrouped(patch: IntVector, other: IntVector) -> float:
    """The share of cells that lie outside the largest part into which `other` cuts their patch."""
    pairs, counts = np.unique(patch.astype(np.int64) << 32 | other, return_counts=True)
    largest = np.zeros(patch.max() + 1, np.int64)
    np.maximum.at(largest, pairs >> 32, counts)
    return float(1 - largest.sum() / len(patch))
