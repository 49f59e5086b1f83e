"""Changes to try on a plan: single pieces, and whole lines, since fire walks round a single cell."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcwva.assessment.planning.board import Pieces
from mcwva.assessment.planning.draws import Dice, below, uniform
from mcwva.assessment.planning.vectors import inner

MOST_CHANGED_PIECES = 512

SHIFT, ADD, DROP, SWAP, ADD_LINE, DROP_RUN, SHIFT_RUN, SWAP_LINE, REROUTE = range(9)


class Draft(NamedTuple):
    """A plan and the change under trial, which flips the first `sizes[1]` pieces of `change`.

    The first `sizes[0]` of `order` are the chosen pieces, and `rank` is the inverse of `order`.
    `busy` lists cells as often as fire passes through them, and `kinds` the moves as often as they are tried.
    """

    order: NDArray[np.int64]
    rank: NDArray[np.int64]
    change: NDArray[np.int64]
    changing: NDArray[np.bool_]
    sizes: NDArray[np.int64]
    busy: NDArray[np.int64]
    kinds: NDArray[np.int64]
    longest_line: int


def new_draft(plan: NDArray[np.bool_], busy: NDArray[np.int64], longest_line: int) -> Draft:
    """A draft that tries every kind of move equally often."""
    order, rank = np.zeros((2, len(plan)), np.int64)
    change, sizes = np.zeros(MOST_CHANGED_PIECES, np.int64), np.zeros(2, np.int64)
    draft = Draft(
        order, rank, change, np.zeros(len(plan), bool), sizes, busy, np.arange(REROUTE + 1), longest_line
    )
    restart(draft, plan)
    return draft


def restart(draft: Draft, plan: NDArray[np.bool_]) -> None:
    draft.order[:] = np.argsort(~plan, kind="stable")
    draft.rank[:] = np.argsort(draft.order)
    draft.sizes[0] = plan.sum()


@inner
def is_chosen(draft: Draft, piece: int) -> bool:
    return piece >= 0 and draft.rank[piece] < draft.sizes[0]


@inner
def propose(pieces: Pieces, draft: Draft, dice: Dice) -> None:
    """Draw a change, which may be empty."""
    for i in range(draft.sizes[1]):
        draft.changing[draft.change[i]] = False
    draft.sizes[1] = 0
    kind = draft.kinds[below(dice, len(draft.kinds))]
    length = np.int64(2 * (draft.longest_line / 2 + 0.5) ** uniform(dice))
    if kind == ADD or kind == SWAP:  # noqa: SIM109 (a tuple compiles slowly)
        _flip(draft, pieces.of_cell[_promising_cell(pieces, draft, dice)], np.bool_(False))
    if kind == ADD_LINE or kind == SWAP_LINE:  # noqa: SIM109
        _add_line(pieces, draft, _promising_cell(pieces, draft, dice), length, dice)
        length = draft.sizes[1]
    if kind == ADD or kind == ADD_LINE or draft.sizes[0] == 0:  # noqa: SIM109
        return
    cell, first = _chosen_cell(pieces, draft, dice), draft.sizes[1]
    _drop_run(pieces, draft, cell, 1 if kind <= SWAP else length, dice)
    if kind == SHIFT or kind == SHIFT_RUN:  # noqa: SIM109
        _shift(pieces, draft, cell, dice)
    elif kind == REROUTE:
        end = pieces.cells[pieces.offsets[draft.change[below(dice, draft.sizes[1] - first)]]]
        _add_line(pieces, draft, _nearby(pieces, end, dice), length, dice)


@inner
def commit(draft: Draft) -> None:
    """Make the change part of the plan."""
    for i in range(draft.sizes[1]):
        piece = draft.change[i]
        chosen = is_chosen(draft, piece)
        border = draft.sizes[0] - chosen
        other = draft.order[border]
        draft.order[draft.rank[piece]], draft.order[border] = other, piece
        draft.rank[other], draft.rank[piece] = draft.rank[piece], border
        draft.sizes[0] += -1 if chosen else 1


@inner
def _flip(draft: Draft, piece: int, chosen: bool) -> None:
    """Add a piece to the change, if it is now in the given state."""
    possible = piece >= 0 and not draft.changing[piece] and draft.sizes[1] < MOST_CHANGED_PIECES
    if possible and is_chosen(draft, piece) == chosen:
        draft.changing[piece], draft.change[draft.sizes[1]] = True, piece
        draft.sizes[1] += 1


@inner
def _cell_of(pieces: Pieces, piece: int, dice: Dice) -> int:
    first = pieces.offsets[piece]
    return pieces.cells[first + below(dice, pieces.offsets[piece + 1] - first)]


@inner
def _chosen_cell(pieces: Pieces, draft: Draft, dice: Dice) -> int:
    return _cell_of(pieces, draft.order[below(dice, draft.sizes[0])], dice)


@inner
def _nearby(pieces: Pieces, cell: int, dice: Dice) -> int:
    reach = 2 if uniform(dice) < 0.2 else 1
    offset = 0
    while offset == 0:
        offset = (below(dice, 2 * reach + 1) - reach) * pieces.cols + below(dice, 2 * reach + 1) - reach
    return cell + offset


@inner
def _promising_cell(pieces: Pieces, draft: Draft, dice: Dice) -> int:
    """A cell that carries much fire, or one that would extend a break, or now and then any."""
    luck = uniform(dice)
    if luck < 0.4 and draft.sizes[0]:
        return _nearby(pieces, _chosen_cell(pieces, draft, dice), dice)
    if luck < 0.9:
        return draft.busy[below(dice, len(draft.busy))]
    return _cell_of(pieces, below(dice, len(pieces.costs)), dice)


@inner
def _add_line(pieces: Pieces, draft: Draft, start: int, length: int, dice: Dice) -> None:
    """Grow a straight line both ways, each end until it meets a barrier. Its cells share edges."""
    if pieces.of_cell[start] < 0:
        return
    _flip(draft, pieces.of_cell[start], np.bool_(False))
    angle = math.pi * (uniform(dice) if uniform(dice) < 0.5 else below(dice, 2) / 2)
    down, across = math.sin(angle), math.cos(angle)
    wanted, sign = draft.sizes[1] + length - 1, 2 * below(dice, 2) - 1
    for share in (uniform(dice) ** 0.5, 1.0):
        cell, rows, cols = start, 0.5, 0.5
        enough = draft.sizes[1] + share * (wanted - draft.sizes[1])
        while draft.sizes[1] < enough:
            if rows * abs(across) < cols * down:
                cell, rows = cell + sign * pieces.cols, rows + 1
            else:
                cell, cols = cell + (sign if across > 0 else -sign), cols + 1
            piece = pieces.of_cell[cell]
            if piece < 0 or (is_chosen(draft, piece) and not draft.changing[piece]):
                break
            _flip(draft, piece, np.bool_(False))
        sign = -sign


@inner
def _drop_run(pieces: Pieces, draft: Draft, start: int, length: int, dice: Dice) -> None:
    """Release up to `length` touching pieces, outward from a cell."""
    first = done = draft.sizes[1]
    _flip(draft, pieces.of_cell[start], np.bool_(True))
    while done < draft.sizes[1] < first + length:
        cell, turn = _cell_of(pieces, draft.change[done], dice), below(dice, 9)
        for place in range(turn, turn + 9):
            if draft.sizes[1] < first + length:
                neighbour = cell + (place // 3 % 3 - 1) * pieces.cols + place % 3 - 1
                _flip(draft, pieces.of_cell[neighbour], np.bool_(True))
        done += 1


@inner
def _shift(pieces: Pieces, draft: Draft, cell: int, dice: Dice) -> None:
    """Put the released pieces down again, a cell or two away."""
    offset, released = _nearby(pieces, cell, dice) - cell, draft.sizes[1]
    for i in range(released):
        piece = pieces.of_cell[_cell_of(pieces, draft.change[i], dice) + offset]
        if is_chosen(draft, piece):
            draft.changing[piece] = False
        else:
            _flip(draft, piece, np.bool_(False))
    count = 0
    for i in range(draft.sizes[1]):
        if draft.changing[draft.change[i]]:
            draft.change[count] = draft.change[i]
            count += 1
    draft.sizes[1] = count
