"""Simulated annealing of one plan against the worst fires found so far.

The energy is the worst loss, plus a share of the typical large fire so that changes off the worst
fires still count, plus a charge for spending. The charge's price rises while the plan is over budget
and falls while it is within, so pieces can come and go singly. Only plans within the budget are kept.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcwva.assessment.planning.board import Board, Pieces
from mcwva.assessment.planning.draws import Dice, uniform
from mcwva.assessment.planning.fires import Fires, refresh, settle, toggle
from mcwva.assessment.planning.moves import Draft, commit, is_chosen, propose
from mcwva.assessment.planning.rivals import Rivals, challenge, known_loss, leading_loss
from mcwva.assessment.planning.vectors import LANES, inner, kernel

_CHALLENGES_OF_A_RECORD = 8
_WORK_PER_MOVE = 200
_LARGEST_EXPONENT = 30.0


class Climate(NamedTuple):
    """What holds for one call. Spending `softness` more than `target` multiplies the price by e.

    The temperature also falls with the price, or a plan with money to spare would fill with idle pieces.
    """

    temperature: float
    temperature_per_price: float
    allowance: float
    target: float
    softness: float
    price_drift_per_work: float
    least_price: float
    smoothing: float
    until_work: int


class Record(NamedTuple):
    """The best plan within the budget, with its worst loss and the tie-break in `scores`."""

    plan: NDArray[np.bool_]
    scores: NDArray[np.float64]


@kernel
def anneal(
    board: Board,
    pieces: Pieces,
    fires: Fires,
    rivals: Rivals,
    draft: Draft,
    record: Record,
    climate: Climate,
    price: float,
    dice: Dice,
) -> tuple[float, float]:
    """Try changes until the work is done. Returns the price and the worst loss of the plan as it stands."""
    spent = 0.0
    for i in range(draft.sizes[0]):
        spent += pieces.costs[draft.order[i]]
    worst = _worst_loss(board, fires, rivals, np.inf, np.int64(_CHALLENGES_OF_A_RECORD), dice)
    typical = climate.smoothing * _large_fire(fires)
    while fires.work[0] < climate.until_work:
        tie_break = typical + climate.least_price * spent
        if spent <= climate.allowance and _beats(record, worst, tie_break):
            worst = _worst_loss(board, fires, rivals, np.inf, np.int64(_CHALLENGES_OF_A_RECORD), dice)
            if _beats(record, worst, tie_break):
                record.scores[0], record.scores[1] = worst, tie_break
                for piece in range(len(record.plan)):
                    record.plan[piece] = is_chosen(draft, piece)
        work_before = fires.work[0]
        fires.work[0] += _WORK_PER_MOVE
        propose(pieces, draft, dice)
        if draft.sizes[1]:
            new_spent = spent + _extra_cost(pieces, draft)
            charge = price * (_charge(climate, new_spent) - _charge(climate, spent))
            temperature = min(climate.temperature, climate.temperature_per_price * price)
            limit = worst + typical - charge - temperature * math.log(1 - uniform(dice))
            new_worst, new_typical = _try_change(
                board, pieces, fires, rivals, draft, climate, limit, typical, dice
            )
            if new_worst + new_typical <= limit:
                worst, typical, spent = new_worst, new_typical, new_spent
            else:
                # The set that refuted the change may be news for the present plan too.
                for wind in range(len(fires.slot)):
                    worst = max(worst, leading_loss(board, fires, rivals, wind))
        drift = min(0.05, climate.price_drift_per_work * (fires.work[0] - work_before))
        price = max(climate.least_price, price * math.exp(drift if spent > climate.target else -drift))
    return price, float(worst)


@inner
def _try_change(
    board: Board,
    pieces: Pieces,
    fires: Fires,
    rivals: Rivals,
    draft: Draft,
    climate: Climate,
    limit: float,
    typical: float,
    dice: Dice,
) -> tuple[int, float]:
    """Keep the change if its two losses sum to at most `limit`. The cheapest refutations come first."""
    worst = 0
    if limit < 0:
        return worst, typical
    _toggle_change(board, pieces, fires, draft)
    for wind in range(len(fires.slot)):
        if worst + typical <= limit:
            worst = max(worst, leading_loss(board, fires, rivals, wind))
    if worst + typical <= limit:
        for wind in range(fires.slot.shape[0]):
            for group in range(fires.slot.shape[1]):
                refresh(board, fires, wind, group)
        typical = climate.smoothing * _large_fire(fires)
        if worst + typical <= limit:
            worst = _worst_loss(board, fires, rivals, limit - typical, np.int64(uniform(dice) < 0.2), dice)
    keep = worst + typical <= limit
    if keep:
        commit(draft)
    else:
        _toggle_change(board, pieces, fires, draft)
    settle(fires, keep)
    return worst, typical


@inner
def _worst_loss(board: Board, fires: Fires, rivals: Rivals, limit: float, challenges: int, dice: Dice) -> int:
    """The worst loss that can be found under any wind, or the first to pass `limit`."""
    worst = 0
    for wind in range(len(fires.slot)):
        if worst <= limit:
            loss = known_loss(board, fires, rivals, wind, limit)
            for _ in range(challenges if loss <= limit else 0):
                loss = challenge(board, fires, rivals, wind, loss, dice)
            worst = max(worst, loss)
    return worst


@inner
def _large_fire(fires: Fires) -> float:
    """The fourth-power mean of the losses to single fires."""
    total = 0.0
    for wind in range(fires.slot.shape[0]):
        for group in range(fires.slot.shape[1]):
            for lane in range(LANES):
                square = float(fires.losses[fires.slot[wind, group], lane]) ** 2
                total += square * square
    fires.work[0] += 16 * fires.slot.size
    return math.sqrt(math.sqrt(total / (fires.slot.size * LANES)))


@inner
def _toggle_change(board: Board, pieces: Pieces, fires: Fires, draft: Draft) -> None:
    for i in range(draft.sizes[1]):
        for place in range(pieces.offsets[draft.change[i]], pieces.offsets[draft.change[i] + 1]):
            toggle(board, fires, pieces.cells[place])


@inner
def _extra_cost(pieces: Pieces, draft: Draft) -> float:
    extra = 0.0
    for i in range(draft.sizes[1]):
        piece = draft.change[i]
        extra += -pieces.costs[piece] if is_chosen(draft, piece) else pieces.costs[piece]
    return extra


@inner
def _charge(climate: Climate, spent: float) -> float:
    excess = (spent - climate.target) / climate.softness
    return climate.softness * (excess if excess < 0 else math.exp(min(excess, _LARGEST_EXPONENT)) - 1)


@inner
def _beats(record: Record, worst: int, tie_break: float) -> bool:
    return worst < record.scores[0] or (worst == record.scores[0] and tie_break < record.scores[1])
