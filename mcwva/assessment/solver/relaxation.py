"""Upper bounds from prices on the targets.

For prices 0 ≤ λ ≤ V, no B sites cover more than Σ(V − λ) plus the B largest footprint sums of λ.
Every choice of prices gives a valid bound; the steps taken here only look for a low one.
"""

from dataclasses import dataclass

import numpy as np
from numba import types

from mcwva.arrays import BoolVector, FloatVector, IntVector
from mcwva.assessment.runs import prefix_sums, reads
from mcwva.assessment.solver.instance import Instance
from mcwva.kernel_cache import cached_kernel

# The share of the newest subgradient in the slope, and of the newest choice in the usage.
DEFLECTION = 0.15
FORGETTING = 0.03
# The pace is halved after this many steps without a lower bound.
PATIENCE = 20
LEAST_PACE = 0.01
_VECTOR = types.float64[::1]


@dataclass(frozen=True)
class Prices:
    """Where a descent stands, so that one on other candidates can go on from there."""

    shares: FloatVector
    slope: FloatVector
    pace: float


class Relaxation:
    """Deflected subgradient descent on the prices, each held as a share of its target's weight."""

    def __init__(self, instance: Instance, budget: int, start: Prices | None = None) -> None:
        self.instance, self.budget = instance, budget
        self.bound = float(instance.weights.sum())
        self.ceilings = np.full(len(instance), np.inf)
        """For each candidate, a bound on every solution that contains it."""
        self.usage = np.zeros(len(instance))
        """How often each candidate was among the B largest of late."""
        start = start or Prices(np.ones(len(instance.weights)), np.zeros(len(instance.weights)), 1.0)
        self._shares, self._slope, self._pace = start.shares, start.slope, start.pace
        self._scored = budget
        self._idle = 0
        self._lowest = np.inf

    @property
    def has_settled(self) -> bool:
        """Whether the steps have become too short to lower the bound."""
        return self._pace < LEAST_PACE

    def wake(self) -> None:
        """Lengthen the steps again, after the problem or the value to beat has changed."""
        self._pace = max(self._pace, 8 * LEAST_PACE)

    def step(self, value: float) -> None:
        """Bound the problem at the present prices, then move them toward a bound of `value`."""
        weights = self.instance.weights
        prefix = prefix_sums(weights * self._shares)
        scores, top = self._largest(prefix)
        bound = weights.sum() - prefix[-1] + scores[top].sum()
        least = scores[top].min()
        np.minimum(self.ceilings, scores + (bound - least), out=self.ceilings)
        self._idle = 0 if bound < self._lowest else self._idle + 1
        self._lowest = min(self._lowest, bound)
        self.bound = min(self.bound, bound)
        if self._idle >= PATIENCE:
            self._pace, self._idle = self._pace / 2, 0
        self.usage *= 1 - FORGETTING
        self.usage[top] += FORGETTING
        # Polyak's step: as far down the slope as would bring the bound to `value`, times the pace.
        norm = _deflect(self._slope, self.instance.cover(top), self._shares, weights).sum()
        if norm > 0:
            _descend(self._shares, self._slope, self._pace * DEFLECTION * (bound - value) / norm)

    def keep(self, candidates: BoolVector) -> None:
        """Go on with only the candidates in this mask."""
        self.instance = self.instance.take(candidates)
        self.ceilings, self.usage = self.ceilings[candidates], self.usage[candidates]

    def regroup(self, merged: Instance, groups: IntVector) -> None:
        """Go on with the result of `merge_targets`."""
        grouped = groups >= 0
        weights = self.instance.weights[grouped]
        self._shares = (np.bincount(groups[grouped], weights * self._shares[grouped]) / merged.weights).clip(
            0, 1
        )
        self._slope = np.bincount(groups[grouped], weights * self._slope[grouped]) / merged.weights
        self.instance = merged

    def prices_before(self, groups: IntVector) -> Prices:
        """The prices on the targets as they were before `regroup`. Those out of reach get their full weight."""
        return Prices(np.append(self._shares, 1.0)[groups], np.append(self._slope, 0.0)[groups], self._pace)

    def _largest(self, prefix: FloatVector) -> tuple[FloatVector, IntVector]:
        """A ceiling on each footprint's sum of prices, exact for the B largest, and which those are."""
        scores, scored = self.instance.sizes.copy(), 0
        count = min(self.budget, len(scores))
        needed = min(max(self._scored, count), len(scores))
        while scored < needed:
            scores[scored:needed] = self.instance.scores(prefix, slice(scored, needed))
            scored = needed
            top = scores[:scored].argpartition(scored - count)[scored - count :]
            self._scored = self.instance.larger_than(scores[top].min())
            needed = min(self._scored, 4 * scored)
        return scores, top


@cached_kernel(_VECTOR(_VECTOR, reads(types.int64), reads(types.float64), reads(types.float64)))
def _deflect(slope: FloatVector, cover: IntVector, shares: FloatVector, weights: FloatVector) -> FloatVector:
    """Turn the slope toward the newest subgradient. Returns its weighted squares, where a price is free to move."""
    squares = np.empty(len(slope))
    for r in range(len(slope)):
        slope[r] += DEFLECTION * (cover[r] - 1 - slope[r])
        is_free = shares[r] > 0 if slope[r] > 0 else shares[r] < 1
        squares[r] = weights[r] * (slope[r] * slope[r]) * is_free
    return squares


@cached_kernel(types.void(_VECTOR, reads(types.float64), types.float64))
def _descend(shares: FloatVector, slope: FloatVector, length: float) -> None:
    for r in range(len(shares)):
        shares[r] = min(max(shares[r] - length * slope[r], 0.0), 1.0)
