"""A first plan for large fires: closed lines that, with natural barriers, divide the value at risk evenly.

Annealing finds no long line by itself, since a line saves little until it is closed. So this ignores
travel time, which makes a change cost microseconds. It cuts the landscape into too many compartments,
then by turns lets their walls slide to cheaper places and removes the walls that do least.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from mcwva.arrays import BoolVector, FloatVector, IntVector
from mcwva.assessment.planning.board import Layout
from mcwva.assessment.planning.draws import Dice, below, new_dice, uniform
from mcwva.assessment.planning.vectors import inner, kernel

_BARE, _WALL = 0, -1
_OVERSPEND = 2.5
_MERGED_SHARE = 0.08
_MOST_ROUNDS, _LAST_ROUNDS = 100, 6
_LEAST_SWEEPS, _MOST_SWEEPS = 4, 40
_SWEEP_WORK_PER_WALL, _SWEEP_WORK_PER_CELL = 5000, 15
_HOT, _COLD = 0.3, 0.08


class _Map(NamedTuple):
    """`labels` numbers compartments from 1. `loads` is the weight in each and in the walls round it."""

    labels: NDArray[np.int32]
    loads: NDArray[np.float64]
    weights: FloatVector
    costs: NDArray[np.float64]
    around: NDArray[np.int64]
    changed: NDArray[np.int64]
    undo: NDArray[np.int32]


def wall_effort(layout: Layout, allowance: float, work: float) -> tuple[int, int]:
    """How many plans, two at least, this much work makes, and with how many sweeps a round."""
    costs = layout.pieces.costs
    walls = min(len(costs) / 2, allowance / (costs.mean() or 1))
    sweeps = work / (_SWEEP_WORK_PER_WALL * walls + _SWEEP_WORK_PER_CELL * len(layout.board.values))
    return 2 * max(1, int(sweeps / _MOST_SWEEPS / 2)), int(np.clip(sweeps / 2, _LEAST_SWEEPS, _MOST_SWEEPS))


def compartment_plan(
    layout: Layout,
    weights: FloatVector,
    allowance: float,
    power: int,
    sweeps: int,
    rng: np.random.Generator,
    out_of_time: Callable[[], bool],
) -> BoolVector:
    """Walls within the budget that make the sum of each compartment's weight to this power small.

    Pieces must be single cells. The plan is empty if no wall is affordable.
    """
    pieces, cols = layout.pieces, layout.frame.cols
    burnable, weights = layout.frame.pad(layout.burnable), weights / weights.sum()
    costs = np.append(pieces.costs, np.inf)[pieces.of_cell]
    around = np.array([row * cols + col for row in (-1, 0, 1) for col in (-1, 0, 1) if row or col])
    typical_cost, dice = float(pieces.costs.mean()), new_dice(rng)
    walls = _bisected(burnable, weights, costs, cols, _OVERSPEND * allowance, rng)
    price, last_rounds = 0.0, _LAST_ROUNDS
    for number in range(_MOST_ROUNDS):
        labels = ndimage.label((burnable & ~walls).reshape(-1, cols), np.ones((3, 3)))[0].ravel()
        labels[walls] = _WALL
        loads = np.zeros(labels.max() + 1)
        state = _Map(labels, loads, weights, costs, around, np.zeros(9, np.int64), np.zeros(9, np.int32))
        _weigh(state)
        spare = allowance - costs[walls].sum()
        if spare < 0 or number == 0:
            # The first round only learns the price, as its walls have yet to find their places.
            price = _merge(state, power, -spare if number else 0.0) or price
            heat, spare = _HOT, np.inf
        else:
            last_rounds -= 1
            price, heat = 0.7 * price, _COLD + (_HOT - _COLD) * last_rounds / _LAST_ROUNDS
        _weigh(state)
        _slide(
            state,
            power,
            _LEAST_SWEEPS if out_of_time() else sweeps,
            price,
            heat * price * typical_cost,
            spare,
            dice,
        )
        walls = labels == _WALL
        if last_rounds == 0:
            break
    plan = walls[pieces.cells]
    return plan & (layout.cost(plan) <= allowance)


def _bisected(
    burnable: BoolVector,
    weights: FloatVector,
    costs: FloatVector,
    cols: int,
    spend: float,
    rng: np.random.Generator,
) -> BoolVector:
    """Straight walls, each across the heaviest part so far, until they cost `spend`."""
    walls = np.zeros(len(burnable), bool)
    parts: list[tuple[float, int, IntVector]] = [(-1.0, 0, np.flatnonzero(burnable))]
    while parts and spend > 0:
        cells = heapq.heappop(parts)[2]
        weight = weights[cells]
        axes = np.divmod(cells, cols)
        widths = [np.cov(axis, aweights=weight, ddof=0) * rng.uniform(0.7, 1.3) for axis in axes]
        along = axes[int(np.argmax(widths))]
        running = np.bincount(along, weight).cumsum()
        middle = np.searchsorted(running, running[-1] * rng.uniform(0.4, 0.6))
        line = cells[(along == middle) & np.isfinite(costs[cells])]
        walls[line] = True
        spend -= costs[line].sum()
        for side in (cells[along < middle], cells[along > middle]):
            if len(side) > 2 and weights[side].any():
                heapq.heappush(parts, (-weights[side].sum(), int(side[0]), side))
    return walls


def _merge(state: _Map, power: int, excess: float) -> float:
    """Join the pairs of compartments whose wall does least for its cost. Returns the last such ratio."""
    walls = np.flatnonzero((state.labels == _WALL) & (state.costs > 0))
    beside = state.labels[walls[:, None] + state.around].astype(np.int64)
    high = beside.max(axis=1, initial=0)
    low = np.where(beside > 0, beside, high[:, None]).min(axis=1, initial=len(state.loads))
    divides = low < high
    pairs, pair = np.unique(low[divides] * len(state.loads) + high[divides], return_inverse=True)
    savings = np.bincount(pair, state.costs[walls[divides]])
    first, second = np.divmod(pairs, len(state.loads))
    loads = state.loads[first], state.loads[second]
    ratios = ((loads[0] + loads[1]) ** power - loads[0] ** power - loads[1] ** power) / savings
    wanted = min(excess, _MERGED_SHARE * state.costs[walls].sum())
    target, busy, ratio = np.arange(len(state.loads)), set[int](), 0.0
    for index in np.argsort(ratios, kind="stable"):
        if not busy & {first[index], second[index]}:
            ratio = float(ratios[index])
            if excess <= 0:
                break
            busy |= {first[index], second[index]}
            target[second[index]] = first[index]
            wanted -= savings[index]
            if wanted <= 0:
                break
    inside = state.labels > 0
    state.labels[inside] = target[state.labels[inside]]
    return ratio


@kernel
def _weigh(state: _Map) -> None:
    for label in range(len(state.loads)):
        state.loads[label] = 0
    for cell in range(len(state.labels)):
        _add_load(state, cell, 1.0, np.int64(1))


@kernel
def _slide(
    state: _Map, power: int, sweeps: int, price: float, temperature: float, spare: float, dice: Dice
) -> None:
    """Anneal the walls. A wall cell joins one side, which walls off its other neighbours, or a wall thickens."""
    labels, changed = state.labels, state.changed
    for _ in range(sweeps):
        for cell in range(len(labels)):
            if labels[cell] != _WALL:
                continue
            neighbour = cell + state.around[below(dice, 8)]
            side = labels[neighbour]
            if side <= 0:
                continue
            if state.weights[cell] > 0 and uniform(dice) < 0.1:
                changed[0], count, extra = neighbour, 1, state.costs[neighbour]
            else:
                changed[0], count, extra = cell, 1, -state.costs[cell]
                for step in state.around:
                    if labels[cell + step] > 0 and labels[cell + step] != side:
                        changed[count], count, extra = (
                            cell + step,
                            count + 1,
                            extra + state.costs[cell + step],
                        )
            if extra > spare or extra == np.inf:
                continue
            rise = price * extra
            for i in range(count):
                state.undo[i] = labels[changed[i]]
                rise += _relabel(state, changed[i], np.int32(side if changed[i] == cell else _WALL), power)
            if rise <= -temperature * math.log(1 - uniform(dice)):
                spare -= extra
            else:
                for i in range(count):
                    _relabel(state, changed[i], state.undo[i], power)


@inner
def _relabel(state: _Map, cell: int, label: int, power: int) -> float:
    """Change one cell's label, and return the rise in the sum of powers."""
    rise = 0.0
    for sign in (-1.0, 1.0):
        rise += _add_load(state, cell, sign, power)
        for step in state.around:
            if state.labels[cell + step] == _WALL:
                rise += _add_load(state, cell + step, sign, power)
        state.labels[cell] = label
    return rise


@inner
def _add_load(state: _Map, cell: int, sign: float, power: int) -> float:
    """Add a cell's weight to its compartment or, as fire reaches a wall, to each that it touches."""
    labels, weight, rise = state.labels, sign * state.weights[cell], 0.0
    if weight == 0 or labels[cell] == _BARE:
        return rise
    for i in range(8 if labels[cell] == _WALL else 1):
        label = labels[cell + state.around[i]] if labels[cell] == _WALL else labels[cell]
        is_new = label > 0
        for j in range(i if is_new else 0):
            is_new &= labels[cell + state.around[j]] != label
        if is_new:
            rise += (state.loads[label] + weight) ** power - state.loads[label] ** power
            state.loads[label] += weight
    return rise
