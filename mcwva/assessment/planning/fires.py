"""The footprints of candidate ignitions, kept up to date as cells are treated and released.

Candidates come in groups of `LANES` neighbours. A change marks as stale only the groups whose fires
could take a step that it alters. Each group has two slots, so that a change is undone at no cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcwva.arrays import IntGrid
from mcwva.assessment.planning.board import BLOCKED, DURATION_TICKS, REMOVES, SLOWS, STOPS, Board
from mcwva.assessment.planning.vectors import LANES, add_to_lanes, drain, inner, kernel, leader, relax

CURRENT, STALE, REDONE = range(3)
SLOT_BYTES_PER_CELL = 10

_UNSEEN, _QUEUED, _SEEN = range(3)
# Where fires are small, taking cells in order of time costs more than it saves.
_ROUNDS, _LEAST_CELLS_FOR_ROUNDS = 15, 2500
_CACHE_LINE_BYTES = 64


class Fires(NamedTuple):
    """`sites[group, lane]` is a cell, or 0 for none. `slot` and `state` are by wind and group.

    A slot lists the cells that its group reaches: `valued` cells of some value from the front, with a bit
    for each lane that burns them, and `worthless` cells from the back. `work` counts steps of the kernels.
    """

    sites: NDArray[np.int64]
    treated: NDArray[np.bool_]
    ticks: NDArray[np.int16]
    slot: NDArray[np.int64]
    state: NDArray[np.uint8]
    cells: NDArray[np.uint32]
    bits: NDArray[np.uint32]
    valued: NDArray[np.int64]
    worthless: NDArray[np.int64]
    most_left: NDArray[np.int16]
    losses: NDArray[np.int32]
    left: NDArray[np.int16]
    queue: NDArray[np.uint32]
    waiting: NDArray[np.uint32]
    seen: NDArray[np.uint32]
    mark: NDArray[np.uint8]
    work: NDArray[np.int64]


def new_fires(board: Board, sites: IntGrid, treated: NDArray[np.bool_]) -> Fires:
    """The footprints of these groups of sites, with these cells of the board treated."""
    winds, cell_count, _ = board.fast_ticks.shape
    slots = 2 * winds * len(sites)
    memory = np.zeros((cell_count + 1) * LANES, np.int16)
    first = -memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize
    fires = Fires(
        sites=sites.astype(np.int64),
        treated=np.zeros(cell_count, bool),
        ticks=board.fast_ticks.copy(),
        slot=np.arange(0, slots, 2).reshape(winds, -1),
        state=np.full((winds, len(sites)), STALE, np.uint8),
        cells=np.zeros((slots, cell_count), np.uint32),
        bits=np.zeros((slots, cell_count), np.uint32),
        valued=np.zeros(slots, np.int64),
        worthless=np.zeros(slots, np.int64),
        most_left=np.zeros((slots, cell_count), np.int16),
        losses=np.zeros((slots, LANES), np.int32),
        left=memory[first : first + cell_count * LANES].reshape(cell_count, LANES),
        queue=np.zeros(1 << cell_count.bit_length(), np.uint32),
        waiting=np.zeros(cell_count, np.uint32),
        seen=np.zeros(cell_count + 1, np.uint32),
        mark=np.zeros(cell_count, np.uint8),
        work=np.zeros(1, np.int64),
    )
    change_cells(board, fires, np.flatnonzero(treated))
    return fires


@kernel
def change_cells(board: Board, fires: Fires, cells: NDArray[np.int64]) -> None:
    """Treat these cells, or release those that are treated, and bring the footprints up to date."""
    for cell in cells:
        toggle(board, fires, cell)
    for wind in range(fires.slot.shape[0]):
        for group in range(fires.slot.shape[1]):
            refresh(board, fires, wind, group)
    settle(fires, np.bool_(True))


@inner
def toggle(board: Board, fires: Fires, cell: int) -> None:
    """Treat or release a cell, and mark the groups that may notice."""
    steps = board.steps
    fires.treated[cell] = not fires.treated[cell]
    for wind in range(len(fires.slot)):
        # The cell's own fire may be all that changes.
        soonest = np.int64(DURATION_TICKS)
        for k in range(len(steps.moves)):
            for i in range(steps.counts[k]):
                origin = cell - steps.crossed[k, i]
                old, new = np.int64(fires.ticks[wind, origin, k]), _step_ticks(board, fires, wind, origin, k)
                if new != old:
                    fires.ticks[wind, origin, k] = new
                    if origin == cell:
                        soonest = min(soonest, min(old, new))
                    else:
                        _mark_stale(fires, wind, origin, min(old, new))
        _mark_stale(fires, wind, cell, soonest)
    fires.work[0] += fires.slot.size + len(steps.moves)


@inner
def refresh(board: Board, fires: Fires, wind: int, group: int) -> None:
    """Spread a stale group's fires again, into its spare slot."""
    if fires.state[wind, group] == STALE:
        fires.state[wind, group] = REDONE
        fires.slot[wind, group] ^= 1
        _record(board, fires, wind, group, _spread(board, fires, wind, group))


@inner
def settle(fires: Fires, keep: bool) -> None:
    """End a change: keep the new footprints or, once its cells are toggled back, return to the old."""
    for wind in range(fires.slot.shape[0]):
        for group in range(fires.slot.shape[1]):
            if fires.state[wind, group] == REDONE and not keep:
                fires.slot[wind, group] ^= 1
            fires.state[wind, group] = CURRENT


@inner
def _step_ticks(board: Board, fires: Fires, wind: int, origin: int, k: int) -> int:
    """Exact with 8 directions, and for breaks. Otherwise a step slows by the share of it that is treated."""
    steps, fast = board.steps, board.fast_ticks[wind, origin, k]
    if fast == BLOCKED:
        return BLOCKED
    share = 0.0
    for i in range(steps.counts[k]):
        cell = origin + steps.crossed[k, i]
        if fires.treated[cell]:
            effect = board.effect[wind, cell]
            if effect == REMOVES or (effect == STOPS and i < steps.counts[k] - 1):
                return BLOCKED
            share += steps.shares[k, i]
    return fast + int(share * (board.slow_ticks[wind, origin, k] - fast))


@inner
def _mark_stale(fires: Fires, wind: int, origin: int, ticks: int) -> None:
    for group in range(fires.slot.shape[1]):
        if fires.state[wind, group] == CURRENT and fires.most_left[fires.slot[wind, group], origin] > ticks:
            fires.state[wind, group] = STALE


@inner
def _spread(board: Board, fires: Fires, wind: int, group: int) -> int:
    """Label cells with the time that each fire has left. Returns the number of cells reached.

    Cells are taken first in, first out, but one that is ahead of the clock waits for the next round.
    """
    left, queue, seen, mark, moves = fires.left, fires.queue, fires.seen, fires.mark, board.steps.moves
    ticks, waiting = fires.ticks[wind], fires.waiting
    # Unsigned indices spare Numba its test for negative ones.
    wrap, head, tail, count = np.uint64(len(queue) - 1), np.uint64(0), np.uint64(0), np.uint64(0)
    for lane in range(LANES):
        site = fires.sites[group, lane]
        if board.ignitable[wind, site]:
            left[site, lane], mark[site], queue[tail] = DURATION_TICKS + 1, _QUEUED, site
            tail += np.uint64(1)
    waiters, round_ticks = 0, DURATION_TICKS // (_ROUNDS if len(mark) >= _LEAST_CELLS_FOR_ROUNDS else 1)
    for clock in range(DURATION_TICKS - round_ticks, -1, -round_ticks):
        fires.work[0] += waiters
        earlier, waiters = waiters, 0
        for i in range(earlier):
            due = leader(left, waiting[i]) > clock
            queue[tail & wrap] = waiting[waiters] = waiting[i]
            tail += np.uint64(due)
            waiters += not due
        while head != tail:
            cell = queue[head & wrap]
            head += np.uint64(1)
            if clock and leader(left, cell) <= clock:
                waiting[waiters] = cell
                waiters += 1
                continue
            seen[count] = cell
            count += np.uint64(mark[cell] == _QUEUED)
            mark[cell] = _SEEN
            fires.work[0] += len(moves)
            for k in range(len(moves)):
                target = np.uint64(cell + moves[k])
                rose = relax(left, cell, target, ticks[cell, k])
                before = mark[target]
                queue[tail & wrap] = target
                tail += np.uint64(rose & (before & _QUEUED == 0))
                mark[target] = before | rose
    return int(np.int64(count))


@inner
def _record(board: Board, fires: Fires, wind: int, group: int, count: int) -> None:
    slot = fires.slot[wind, group]
    cells, most_left, last = fires.cells[slot], fires.most_left[slot], len(board.values) - 1
    for i in range(fires.valued[slot]):
        most_left[cells[i]] = 0
    for i in range(fires.worthless[slot]):
        most_left[cells[last - i]] = 0
    alight = 0
    for lane in range(LANES):
        site = fires.sites[group, lane]
        alight |= (not fires.treated[site] or board.effect[wind, site] == SLOWS) << lane
        fires.losses[slot, lane] = 0
    valued = worthless = 0
    for i in range(count):
        cell = fires.seen[i]
        most_left[cell] = leader(fires.left, cell)
        bits = drain(fires.left, cell)
        fires.mark[cell] = _UNSEEN
        if board.values[cell]:
            cells[valued], fires.bits[slot, valued] = cell, bits & alight
            add_to_lanes(fires.losses, slot, np.uint32(bits & alight), board.values[cell])
            valued += 1
        else:
            cells[last - worthless] = cell
            worthless += 1
    fires.valued[slot], fires.worthless[slot] = valued, worthless
    fires.work[0] += 4 * count
