"""The candidate ignitions that the search faces: all of them or, on a large landscape, a changing sample."""

import math
from dataclasses import dataclass

import numpy as np

from mcwva.arrays import BoolVector, FloatVector, IntGrid, IntVector
from mcwva.assessment.planning.board import Layout
from mcwva.assessment.planning.fires import STALE, change_cells, new_fires
from mcwva.assessment.planning.vectors import LANES

MOST_UNSAMPLED_SITES = 2048
SAMPLED_SITES = 768

_GROUPS_PER_SCAN = 8
_THREATS_PER_GROUP = 4


@dataclass(frozen=True, eq=False)
class Arena:
    """What all chains share. `groups` holds the `sites`, which are sampled in proportion to `appeal`."""

    layout: Layout
    ignitions: int
    sites: IntVector
    groups: IntGrid
    appeal: FloatVector

    @property
    def sampled(self) -> bool:
        return len(self.sites) > MOST_UNSAMPLED_SITES

    @property
    def sample_size(self) -> int:
        return min(
            len(self.sites), max(SAMPLED_SITES, 3 * self.ignitions) if self.sampled else MOST_UNSAMPLED_SITES
        )

    def sample(self, wanted: IntVector, rng: np.random.Generator) -> IntGrid:
        """Groups of candidates: the wanted ones, a neighbour of each, and others by their appeal."""
        if not self.sampled:
            return self.groups
        cols = self.layout.frame.cols
        rows_away, cols_away = rng.integers(-2, 3, (2, len(wanted)))
        luck = rng.exponential(size=len(self.sites)) / self.appeal
        luck[np.isin(self.sites, wanted + rows_away * cols + cols_away)] = 0
        luck[np.isin(self.sites, wanted)] = -1
        return compact_groups(self.sites[np.argsort(luck, kind="stable")[: self.sample_size]], cols)

    def threats(self, plan: BoolVector) -> tuple[IntVector, int]:
        """The sites of the worst different fires against a plan, and the work of trying every site."""
        board, none = self.layout.board, np.zeros(0, np.int64)
        groups = np.pad(self.groups, ((0, -len(self.groups) % _GROUPS_PER_SCAN), (0, 0)))
        fires = new_fires(board, np.zeros((_GROUPS_PER_SCAN, LANES), np.int64), self.layout.board_cells(plan))
        losses = np.zeros(groups.shape, np.int64)
        for first in range(0, len(groups), _GROUPS_PER_SCAN):
            fires.sites[:], fires.state[:] = groups[first : first + _GROUPS_PER_SCAN], STALE
            change_cells(board, fires, none)
            losses[first : first + _GROUPS_PER_SCAN] = fires.losses[fires.slot].max(axis=0)
        # Fires in one compartment have equal losses, and those of one group are much alike.
        distinct = np.unique(losses, return_index=True)[1]
        losses *= np.isin(np.arange(losses.size), distinct).reshape(losses.shape)
        lanes = np.argsort(-losses, axis=1, kind="stable")[:, :_THREATS_PER_GROUP]
        sites, worst = (np.take_along_axis(table, lanes, axis=1).ravel() for table in (groups, losses))
        return sites[np.argsort(-worst, kind="stable")[: self.sample_size // 5]], int(fires.work[0])


def new_arena(layout: Layout, ignitions: int, ignition_loss: FloatVector) -> Arena:
    """`ignition_loss` is the loss to a fire from each cell of the board, before treatment."""
    sites = np.flatnonzero(layout.board.ignitable.any(axis=0))
    # Behind good breaks, the worst fires start among the values themselves.
    large, valued = (ignition_loss[sites] / ignition_loss.max()) ** 2, layout.board.values[sites] * 1.0
    appeal = large / large.sum() + 3 * valued / (valued.sum() or 1) + 0.1 / len(sites)
    return Arena(layout, ignitions, sites, compact_groups(sites, layout.frame.cols), appeal)


def compact_groups(sites: IntVector, cols: int) -> IntGrid:
    """Rows of `LANES` sites that lie close together, by halving. The last is filled with 0."""
    if len(sites) <= LANES:
        return np.pad(sites, (0, LANES - len(sites)))[None]
    row, col = np.divmod(sites, cols)
    ordered = sites[np.lexsort((col, row) if np.ptp(row) > np.ptp(col) else (row, col))]
    half = math.ceil(len(sites) / LANES) // 2 * LANES
    return np.concatenate([compact_groups(ordered[:half], cols), compact_groups(ordered[half:], cols)])
