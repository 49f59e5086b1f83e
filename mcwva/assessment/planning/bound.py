"""A loss that no plan within the budget can get below.

Take any mixture of ignition sets, each with one route to some of the cells that it burns. A cell is
still lost unless its route is treated, so a plan saves at most the value routed through its cells, and
a fractional knapsack bounds that. This holds for any mixture. Multiplicative weights only find a good one.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mcwva.arrays import BoolVector, FloatVector
from mcwva.assessment.planning.arena import Arena
from mcwva.assessment.planning.board import REMOVES, STOPS, Steps
from mcwva.assessment.planning.trees import Trees, add_flows, grow_trees
from mcwva.assessment.planning.vectors import inner, kernel

_MOST_NODES, _MOST_SCANNED_CELLS, _TREES_PER_PIECE = 300_000, 100_000_000, 3
_MOST_ROUNDS, _ROUNDS_PER_CHECK = 600, 20
_MOST_NODE_VISITS = 400_000_000
_LEARNING_RATE = 0.5


class LowerBound:
    """The bound under one wind. `values` is by cell of the board, and a mean fire burns `fire_cells`."""

    def __init__(
        self, arena: Arena, wind: int, values: FloatVector, fire_cells: float, most_allowance: float
    ) -> None:
        self._layout = layout = arena.layout
        self._values = values
        luck = np.random.default_rng(0).exponential(size=len(arena.sites)) / arena.appeal
        sites = arena.sites[np.argsort(luck)]
        sites = sites[layout.board.ignitable[wind, sites]][: _MOST_SCANNED_CELLS // len(values) + 1]
        # A plan could treat the root of each of a few large trees, so a large budget meets many small ones.
        wanted = min(len(sites), 1 + _TREES_PER_PIECE * most_allowance / (layout.pieces.costs.mean() or 1))
        reach = min(1.0, (_MOST_NODES / (wanted * fire_cells)) ** 0.5)
        self._trees = grow_trees(layout.board.steps, layout.board.fast_ticks[wind], sites, _MOST_NODES, reach)
        self._ignitions = min(arena.ignitions, len(self._trees.offsets) - 1)
        # A cell that fire reaches is lost even if treated, unless treatment keeps fire out or from starting.
        effect = layout.board.effect[wind][self._trees.cells]
        self._end_counts = (effect == REMOVES) | ((effect == STOPS) & (self._trees.parents < 0))

    def at(self, allowance: float, out_of_time: Callable[[], bool]) -> float:
        pieces, trees = self._layout.pieces, self._trees
        rounds = min(_MOST_ROUNDS, 1 + _MOST_NODE_VISITS // (len(trees.cells) * (self._ignitions + 2)))
        costs = np.where(pieces.costs <= allowance, pieces.costs, np.inf)
        divisor = np.maximum(costs, 1e-12 * allowance)
        scores, total_flows, total_loss, best = np.zeros(len(costs)), np.zeros(len(costs)), 0.0, 0.0
        for number in range(1, rounds + 1):
            shares = np.exp(scores - scores.max())
            fractions = np.where(costs > 0, np.minimum(1, allowance * shares / shares.sum() / divisor), 1)
            loss, flows = self._reply(fractions)
            worth = flows / divisor * (fractions < 1)
            scores += _LEARNING_RATE * worth / (worth.max() or 1)
            # Later rounds are better, so they weigh more.
            total_loss, total_flows = total_loss + number * loss, total_flows + number * flows
            if number % _ROUNDS_PER_CHECK == 0 or number == rounds:
                saved = _knapsack(total_flows, costs, allowance)
                best = max(best, (total_loss - saved) / (number * (number + 1) / 2))
                if out_of_time():
                    break
        return best

    def _reply(self, fractions: FloatVector) -> tuple[float, FloatVector]:
        """The value that good ignitions reach against a fractional plan, and its flow through each piece."""
        board, pieces, trees = self._layout.board, self._layout.pieces, self._trees
        risk = np.append(fractions, 0.0)[pieces.of_cell]
        worth, carried, flows = np.zeros(len(trees.cells)), np.zeros(len(trees.cells)), np.zeros(len(risk))
        _discount(trees, board.steps, risk, self._end_counts, self._values, carried, worth)
        held, holder = np.zeros(len(risk)), np.full(len(risk), -1, np.int64)
        chosen = {_take_best_tree(trees, worth, held, holder) for _ in range(self._ignitions)}
        cells = np.flatnonzero(holder >= 0)
        carried[:] = 0
        carried[holder[cells]] = self._values[cells]
        flows[cells] = self._values[cells] * self._end_counts[holder[cells]]
        for tree in sorted(chosen):
            add_flows(trees, board.steps, tree, carried, flows)
        return float(self._values[cells].sum()), np.add.reduceat(flows[pieces.cells], pieces.offsets[:-1])


def _knapsack(gains: FloatVector, costs: FloatVector, allowance: float) -> float:
    """The most that can be gained if a part of a piece gave its part of the gain."""
    priced = (costs > 0) & np.isfinite(costs)
    gain, cost = gains[priced], costs[priced]
    order = np.argsort(-gain / cost, kind="stable")
    bought = np.clip((allowance - (np.cumsum(cost[order]) - cost[order])) / cost[order], 0, 1)
    return float(gains[costs == 0].sum() + (bought * gain[order]).sum())


@kernel
def _discount(
    trees: Trees,
    steps: Steps,
    risk: FloatVector,
    end_counts: BoolVector,
    values: FloatVector,
    route_risk: FloatVector,
    worth: FloatVector,
) -> None:
    """Each node's value, less the share that the fractional plan takes off its route."""
    for node in range(len(trees.cells)):
        cell, parent, k = trees.cells[node], trees.parents[node], trees.steps[node]
        if parent >= 0:
            route_risk[node] = route_risk[parent]
            for i in range(steps.counts[k] - 1):
                route_risk[node] += risk[trees.cells[parent] + steps.crossed[k, i]]
        worth[node] = values[cell] * (1 - route_risk[node] - end_counts[node] * risk[cell])


@kernel
def _take_best_tree(trees: Trees, worth: FloatVector, held: FloatVector, holder: NDArray[np.int64]) -> int:
    """Give the tree that adds most every cell for which it has the best route so far."""
    best, best_gain = 0, 0.0
    for tree in range(len(trees.offsets) - 1):
        gain = _gain(trees, tree, worth, held)
        if gain > best_gain:
            best, best_gain = tree, gain
    for node in range(trees.offsets[best], trees.offsets[best + 1]):
        if worth[node] > held[trees.cells[node]]:
            held[trees.cells[node]], holder[trees.cells[node]] = worth[node], node
    return best


@inner
def _gain(trees: Trees, tree: int, worth: FloatVector, held: FloatVector) -> float:
    gain = 0.0
    for node in range(trees.offsets[tree], trees.offsets[tree + 1]):
        gain += max(0.0, worth[node] - held[trees.cells[node]])
    return gain
