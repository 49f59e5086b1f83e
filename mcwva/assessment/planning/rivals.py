"""The worst sets of ignitions found so far, which every change of plan must face.

A set names candidates as `group * LANES + lane`. Sets are kept with the most recently decisive first,
so that a bad change is mostly refuted by the first. Losses here are lower bounds on the worst case.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcwva.assessment.planning.board import Board
from mcwva.assessment.planning.draws import Dice, below
from mcwva.assessment.planning.fires import Fires, refresh
from mcwva.assessment.planning.vectors import LANES, add_to_lanes, inner

KEPT_SETS = 24


class Rivals(NamedTuple):
    """`sets[wind, rank]` is one set of ignitions. The rest is room to work in."""

    sets: NDArray[np.int64]
    trial: NDArray[np.int64]
    owner: NDArray[np.uint32]
    sums: NDArray[np.int32]
    alone: NDArray[np.int64]


def new_rivals(fires: Fires, ignitions: int, rng: np.random.Generator) -> Rivals:
    """Random sets, for `challenge` to improve."""
    return Rivals(
        sets=rng.integers(fires.sites.size, size=(len(fires.slot), KEPT_SETS, ignitions)),
        trial=np.zeros(ignitions, np.int64),
        owner=np.zeros(len(fires.treated), np.uint32),
        sums=np.zeros((ignitions + 2, LANES), np.int32),
        alone=np.zeros(ignitions + 2, np.int64),
    )


@inner
def leading_loss(board: Board, fires: Fires, rivals: Rivals, wind: int) -> int:
    """The loss to the first set, for which only its own groups need be up to date."""
    for site in rivals.sets[wind, 0]:
        refresh(board, fires, wind, site // LANES)
    return _loss(board, fires, rivals, wind, rivals.sets[wind, 0])


@inner
def known_loss(board: Board, fires: Fires, rivals: Rivals, wind: int, limit: float) -> int:
    """The largest loss to a kept set, or the first to pass `limit`, after improving that set by swaps."""
    worst, worst_rank = -1, 0
    for rank in range(KEPT_SETS):
        ceiling = 0
        for site in rivals.sets[wind, rank]:
            ceiling += fires.losses[fires.slot[wind, site // LANES], site % LANES]
        if ceiling > worst and worst <= limit:
            loss = _loss(board, fires, rivals, wind, rivals.sets[wind, rank])
            if loss > worst:
                worst, worst_rank = loss, rank
    _copy(rivals.sets[wind, worst_rank], rivals.trial)
    if worst <= limit:
        worst = _climb(board, fires, rivals, wind, limit)
    _promote(rivals, wind)
    return worst


@inner
def challenge(board: Board, fires: Fires, rivals: Rivals, wind: int, worst: int, dice: Dice) -> int:
    """Look for a loss above `worst`, by swaps from a kept set with some of its sites moved at random."""
    _copy(rivals.sets[wind, below(dice, KEPT_SETS)], rivals.trial)
    for _ in range(below(dice, len(rivals.trial) + 1)):
        rivals.trial[below(dice, len(rivals.trial))] = below(dice, fires.sites.size)
    loss = _climb(board, fires, rivals, wind, np.inf)
    if loss > worst:
        _promote(rivals, wind)
    return max(loss, worst)


@inner
def _climb(board: Board, fires: Fires, rivals: Rivals, wind: int, limit: float) -> int:
    """Make the best swap in the trial set until none gains or its loss passes `limit`.

    One pass prices every swap: a newcomer gains what is unburned and what the leaver alone burned.
    """
    trial, sums, alone = rivals.trial, rivals.sums, rivals.alone
    while True:
        loss = _claim(board, fires, rivals, wind, trial)
        least = alone[1]
        for position in range(len(trial)):
            least = min(least, alone[position + 1])
        best_gain = best_position = best_site = 0
        for group in range(fires.slot.shape[1]):
            slot, largest = fires.slot[wind, group], 0
            for lane in range(LANES):
                largest = max(largest, fires.losses[slot, lane])
            if largest - least <= best_gain:
                continue
            _sum_by_owner(board, fires, rivals, slot)
            for position in range(len(trial)):
                top = np.int32(0)
                for lane in range(LANES):
                    top = max(top, np.int32(sums[0, lane] + sums[position + 1, lane]))
                if top - alone[position + 1] > best_gain:
                    lane = 0
                    while sums[0, lane] + sums[position + 1, lane] != top:
                        lane += 1
                    best_gain, best_position, best_site = (
                        top - alone[position + 1],
                        position,
                        group * LANES + lane,
                    )
        _release(fires, rivals, wind, trial)
        if best_gain:
            trial[best_position] = best_site
        if not best_gain or loss + best_gain > limit:
            return loss + best_gain


@inner
def _sum_by_owner(board: Board, fires: Fires, rivals: Rivals, slot: int) -> None:
    sums, owner, cells, bits = rivals.sums, rivals.owner, fires.cells[slot], fires.bits[slot]
    for row in range(len(sums)):
        for lane in range(LANES):
            sums[row, lane] = 0
    for i in range(fires.valued[slot]):
        add_to_lanes(sums, owner[cells[i]], bits[i], board.values[cells[i]])
    fires.work[0] += 2 * fires.valued[slot] + 8 * len(sums)


@inner
def _loss(board: Board, fires: Fires, rivals: Rivals, wind: int, sites: NDArray[np.int64]) -> int:
    loss, burned = 0, rivals.owner
    for site in sites:
        slot, lane = fires.slot[wind, site // LANES], site % LANES
        cells, bits = fires.cells[slot], fires.bits[slot]
        for i in range(fires.valued[slot]):
            burns, before = bits[i] >> lane & 1, burned[cells[i]]
            loss += board.values[cells[i]] * (burns & ~before)
            burned[cells[i]] = before | burns
    _release(fires, rivals, wind, sites)
    return loss


@inner
def _claim(board: Board, fires: Fires, rivals: Rivals, wind: int, sites: NDArray[np.int64]) -> int:
    """Number each burned cell by its one fire, from 1, or with the last row of `sums` if it has several."""
    owner, alone, shared = rivals.owner, rivals.alone, len(sites) + 1
    for row in range(len(alone)):
        alone[row] = 0
    for position in range(len(sites)):
        slot, lane = fires.slot[wind, sites[position] // LANES], sites[position] % LANES
        for i in range(fires.valued[slot]):
            if fires.bits[slot, i] >> lane & 1:
                cell = fires.cells[slot, i]
                alone[owner[cell]] -= board.values[cell]
                owner[cell] = shared if owner[cell] else position + 1
                alone[owner[cell]] += board.values[cell]
        fires.work[0] += fires.valued[slot]
    return -alone[0]


@inner
def _release(fires: Fires, rivals: Rivals, wind: int, sites: NDArray[np.int64]) -> None:
    for site in sites:
        slot = fires.slot[wind, site // LANES]
        cells = fires.cells[slot]
        for i in range(fires.valued[slot]):
            rivals.owner[cells[i]] = 0
        fires.work[0] += fires.valued[slot] + 1


@inner
def _promote(rivals: Rivals, wind: int) -> None:
    """Put the trial set first, in place of its twin or else of the last set."""
    sets, rank = rivals.sets[wind], 0
    while rank < KEPT_SETS - 1 and not _alike(sets[rank], rivals.trial):
        rank += 1
    for later in range(rank, 0, -1):
        _copy(sets[later - 1], sets[later])
    _copy(rivals.trial, sets[0])


@inner
def _alike(first: NDArray[np.int64], second: NDArray[np.int64]) -> bool:
    differences = 0
    for position in range(len(first)):
        differences += first[position] != second[position]
    return differences == 0


@inner
def _copy(source: NDArray[np.int64], target: NDArray[np.int64]) -> None:
    for position in range(len(source)):
        target[position] = source[position]
