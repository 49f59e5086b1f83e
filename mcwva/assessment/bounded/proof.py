"""The worst case for one number of ignitions: split the blocks that could hold it, and solve what is left.

Each block has a *ceiling*, a bound on every solution with a site in it. A block whose ceiling does not
beat the best sites known is ruled out. Two bounds serve, and a block's quarters inherit both:

- its own loss, plus the worst case of one ignition fewer;
- that of the presolve's prices, with the blocks as candidates.
"""

import time
from dataclasses import replace

import numpy as np

from mcwva.arrays import BoolVector, FloatVector, IntVector
from mcwva.assessment.bounded.blocks import FEWEST_PER_SPLIT, Blocks
from mcwva.assessment.runs import prefix_sums
from mcwva.assessment.solver.heuristic import LEAST_GAIN, greedy, swap
from mcwva.assessment.solver.instance import Instance
from mcwva.assessment.solver.presolve import MAX_COPIED_RUNS
from mcwva.assessment.solver.reduction import dominated, merge_targets
from mcwva.assessment.solver.relaxation import Prices, Relaxation
from mcwva.assessment.solver.scale import Goal
from mcwva.assessment.solver.solve import LAST_STEP_S, NO_SITES, Solution, refuse_large_model, search
from mcwva.notes import Progress

# The share of a case's time after which no block is split, so that the final model gets the rest.
SPLITTING_SHARE = 0.8
# A round splits this share of the open blocks, those of the highest ceilings.
ROUND_SHARE = 0.25
PRICE_STEPS = 40
# A round of pricing costs about as much as searching this many pairs, for each target and each run.
PRICING_COST = 16
# Without a proof in reach, the final model only looks for better sites among this many cells.
FALLBACK_CELLS = 2_000


class Proof:
    """Blocks are shared with the proofs for other counts, and the ceilings are this one's own.

    Work is counted in pairs and runs, never in seconds, so only the deadline can make two runs differ.
    """

    def __init__(self, blocks: Blocks, goal: Goal, fewer_bound: float, start: IntVector) -> None:
        """`fewer_bound` bounds the loss of one ignition fewer, and `start` is the sites of a lower count."""
        self._blocks, self._goal, self._fewer_bound = blocks, goal, fewer_bound
        spare_s = (1 - SPLITTING_SHARE) * max(goal.deadline - time.monotonic(), 0)
        self._splitting = replace(goal, deadline=goal.deadline - spare_s)
        self._ceilings = np.where(blocks.is_split, -np.inf, blocks.sizes + fewer_bound)
        self._bound = float(blocks.search.weights.sum())
        self._chosen, self._value = start, blocks.instance(start).value(np.arange(len(start)))

        self._prices: Prices | None = None
        self._price_prefix: FloatVector | None = None
        self._scores = blocks.sizes.copy()
        """The sum of prices over each block. Before any pricing, the prices are the weights."""
        self._unpriced = 0.0
        self._priced_at = -np.inf

    def run(self, presolve: bool, progress: Progress) -> Solution:
        """The best sites, as numbers of blocks, and a bound on all the cells' solutions."""
        self._search_first_blocks()
        self._add_sites()
        while len(blocks := self._open_blocks()) and not self._splitting.is_late():
            progress(1 - self._doubt(blocks))
            if self._is_worth_pricing():
                self._price()
                blocks = self._open_blocks()
            count = min(max(FEWEST_PER_SPLIT, int(ROUND_SHARE * len(blocks))), self._blocks.batch_size)
            if len(blocks):
                self._split(self._highest(blocks, self._ceilings[blocks], count))
        return self._solve(presolve)

    def _alive(self) -> BoolVector:
        """The blocks that may hold a site of a better solution."""
        cutoff = self._goal.cutoff(self._value)
        return (self._ceilings > cutoff) & (self._bound > cutoff)

    def _open_blocks(self) -> IntVector:
        return np.flatnonzero(self._alive() & (self._blocks.levels > 0))

    def _doubt(self, blocks: IntVector) -> float:
        """The logarithm of the area of these blocks, as a share of that of the grid's."""
        area = (4.0 ** self._blocks.levels[blocks]).sum()
        return min(1.0, float(np.log(area) / np.log(self._blocks.search.burns[0].graph.grid.cell_count + 4)))

    def _highest(self, blocks: IntVector, merits: FloatVector, count: int) -> IntVector:
        """Among equals the smallest blocks come first, which reaches a cell soonest."""
        return blocks[np.lexsort((self._blocks.levels[blocks], -merits))[:count]]

    def _split(self, parents: IntVector) -> IntVector:
        """Returns the new blocks."""
        blocks, first = self._blocks, len(self._blocks)
        if blocks.is_full:
            self._make_room()
        inherited = self._ceilings[blocks.split(parents)]
        new = np.arange(first, len(blocks))
        sizes = blocks.sizes[new]
        self._ceilings[parents] = -np.inf
        self._ceilings = np.append(self._ceilings, np.minimum(inherited, sizes + self._fewer_bound))
        scores = sizes if self._price_prefix is None else blocks.scores(self._price_prefix, new)
        self._scores = np.append(self._scores, scores)
        cells = new[blocks.levels[new] == 0]
        if len(cells) and blocks.sizes[cells].max() > self._value:
            self._chosen = self._highest(cells, blocks.sizes[cells], 1)
            self._value = float(blocks.sizes[self._chosen[0]])
        self._apply_prices()
        return new

    def _make_room(self) -> None:
        promise = np.where(self._alive(), self._ceilings + self._blocks.sizes.max(), self._blocks.sizes)
        promise[self._chosen] = np.inf
        self._blocks.make_room(promise)

    def _search_first_blocks(self) -> None:
        """Split the blocks that were never searched. Once some loss is found, the deadline may stop that."""
        blocks = self._blocks
        while len(unknown := np.flatnonzero(~blocks.is_split & (blocks.levels == blocks.levels[0]))):
            if blocks.sizes[blocks.rows >= 0].any() and self._splitting.is_late():
                return
            self._split(unknown[: blocks.batch_size])

    def _add_sites(self) -> None:
        """Spend the budget greedily. Some sites are needed however late it is."""
        give_up = max(self._splitting.deadline, time.monotonic() + 4 * LAST_STEP_S)
        while len(self._chosen) < self._goal.budget and (not self._value or time.monotonic() < give_up):
            kept = self._blocks.instance(self._chosen)
            site = self._descend(prefix_sums(kept.weights * (kept.cover() == 0)))
            if not len(site):
                return
            if self._blocks.rows[site[0]] < 0:
                self._blocks.recall(site)
            self._offer(self._blocks.instance(np.union1d(kept.sites, site)), slice(None))

    def _descend(self, prefix: FloatVector) -> IntVector:
        """A cell that covers much of some weights, found by splitting only the few best blocks of each level."""
        blocks, least = self._blocks, LEAST_GAIN * self._value
        level: IntVector = np.flatnonzero(blocks.rows >= 0)
        best = NO_SITES
        while True:
            gains, is_cell = blocks.scores(prefix, level), blocks.levels[level] == 0
            if gains.max(where=is_cell, initial=0) > least:
                best, least = self._highest(level[is_cell], gains[is_cell], 1), gains[is_cell].max()
            if not (better := gains > least).any():
                return best
            level = self._split(self._highest(level[better], gains[better], FEWEST_PER_SPLIT))

    def _offer(self, instance: Instance, chosen: IntVector | slice) -> None:
        value = float(instance.weights[instance.cover(chosen) > 0].sum())
        if value > self._value:
            self._chosen, self._value = instance.sites[chosen], value

    def _is_worth_pricing(self) -> bool:
        """Pricing gets about as much time as searching."""
        if self._goal.budget == 1:
            return False
        runs = self._blocks.run_counts(np.flatnonzero(self._alive())).sum()
        return bool(
            self._blocks.search.pairs - self._priced_at
            > PRICING_COST * (len(self._blocks.search.weights) + runs)
        )

    def _price(self) -> None:
        """Look for better prices and better sites, and lower the ceilings by them."""
        blocks, alive = self._blocks, self._alive()
        alive[self._chosen] = True
        priced: IntVector = np.flatnonzero(alive & (blocks.rows >= 0))
        priced = self._highest(priced, self._ceilings[priced], len(priced))
        priced = np.union1d(priced[blocks.run_counts(priced).cumsum() <= MAX_COPIED_RUNS], self._chosen)
        instance = blocks.instance(priced)
        merged, groups = merge_targets(instance)
        relaxation = Relaxation(instance, self._goal.budget, self._prices)
        relaxation.regroup(merged, groups)
        relaxation.wake()
        for _ in range(PRICE_STEPS):
            relaxation.step(self._value)
            if relaxation.bound <= self._goal.cutoff(self._value) or self._splitting.is_late():
                break
        if len(priced) == alive.sum():
            self._bound = min(self._bound, relaxation.bound, merged.weights.sum())
            self._ceilings[merged.sites] = np.minimum(self._ceilings[merged.sites], relaxation.ceilings)

        is_cell = blocks.levels[merged.sites] == 0
        self._improve_sites(merged.take(is_cell), relaxation.usage[is_cell])
        # A cell can take the place of any block that covers nothing more.
        self._ceilings[merged.sites[dominated(merged, self._splitting.deadline, is_cell)]] = -np.inf

        self._prices = relaxation.prices_before(groups)
        self._price_prefix = prefix_sums(instance.weights * self._prices.shares)
        self._unpriced = instance.weights.sum() - self._price_prefix[-1]
        self._scores = blocks.sizes.copy()
        left = np.flatnonzero(self._alive())
        self._scores[left] = blocks.scores(self._price_prefix, left)
        self._apply_prices()
        self._priced_at = blocks.search.pairs

    def _apply_prices(self) -> None:
        """The unpriced weight and the largest sums of prices bound any solution among the live blocks."""
        alive = np.flatnonzero(self._alive())
        scores, others = self._scores[alive], self._goal.budget - 1
        largest = -np.sort(-scores)[: others + 1]
        bound = self._unpriced + largest.sum()
        ceilings = scores + self._unpriced + largest[:others].sum()
        self._ceilings[alive] = np.minimum(self._ceilings[alive], ceilings)
        if len(alive):
            self._bound = min(self._bound, bound)

    def _improve_sites(self, cells: Instance, usage: FloatVector) -> None:
        budget, deadline = self._goal.budget, self._splitting.deadline
        favourites = np.argsort(-usage, kind="stable")[: budget // 2 + 1]
        for start in (cells.positions(self._chosen), favourites):
            self._offer(cells, swap(cells, greedy(cells, budget, deadline, start), deadline))

    def _solve(self, presolve: bool) -> Solution:
        """Hand the live cells to the solver. The ceilings of whatever stays out join its bound."""
        blocks = self._blocks
        cells: IntVector = np.flatnonzero(self._alive() & (blocks.levels == 0))
        cells = self._highest(cells, self._ceilings[cells], len(cells))
        self._recall(cells)
        cells = cells[blocks.rows[cells] >= 0]
        if len(self._open_blocks()):
            cells = cells[:FALLBACK_CELLS]
        cells = np.union1d(cells, self._chosen)
        outcome = Solution(cells, 0.0, cells)
        if self._value:
            instance = blocks.instance(cells)
            if instance.run_counts().sum() <= MAX_COPIED_RUNS:
                instance, _ = merge_targets(instance)
            if not presolve:
                refuse_large_model(instance.pair_count)
            outcome = search(instance, self._goal, presolve, self._chosen)
            self._offer(instance, instance.positions(outcome.sites))

        outside = np.ones(len(blocks), np.bool_)
        outside[cells] = False
        bound = max(outcome.bound, self._ceilings.max(where=outside, initial=0.0))
        ruled_out = self._ceilings.max(where=self._ceilings <= self._goal.cutoff(self._value), initial=0.0)
        bound = min(bound, max(self._bound, ruled_out))
        return Solution(self._chosen, max(bound, self._value), outcome.modelled)

    def _recall(self, cells: IntVector) -> None:
        """Get back the footprints of these cells, in order, while there is room and time."""
        blocks = self._blocks
        if (blocks.rows[cells] < 0).any():
            self._make_room()
        while len(missing := cells[blocks.rows[cells] < 0]) and not (
            blocks.is_full or self._splitting.is_late()
        ):
            blocks.recall(missing[: 4 * blocks.batch_size])
