"""Drop every candidate that cannot be part of a better solution than the best known."""

import time
from dataclasses import dataclass

import numpy as np

from mcwva.arrays import BoolVector, FloatVector, IntVector
from mcwva.assessment.heuristic import greedy, swap
from mcwva.assessment.instance import Instance
from mcwva.assessment.reduction import dominated, merge_targets
from mcwva.assessment.relaxation import Relaxation
from mcwva.assessment.scale import Scale

STEPS_PER_ROUND = 20
MAX_ROUNDS = 200
LEAST_PACE = 1e-3
MAX_COPIED_RUNS = 20_000_000
MAX_COMPARED_CANDIDATES = 10_000
FEW_CANDIDATES = 8


@dataclass(frozen=True)
class Presolved:
    """What is left to search, with the best known solution among it."""

    instance: Instance
    chosen: IntVector
    bound: float
    """On every solution of `instance`."""
    dropped_bound: float
    """On every solution that needs a dropped candidate."""
    ceilings: FloatVector
    """On every solution that holds a given candidate."""
    usage: FloatVector


def presolve(instance: Instance, budget: int, scale: Scale, gap: float, deadline: float) -> Presolved:
    """Alternate between better solutions, lower bounds and a smaller problem until none of them moves."""
    search = _Search(instance, budget, scale, gap, deadline)
    for _ in range(MAX_ROUNDS):
        search.lower_bound()
        search.drop_hopeless()
        if search.is_over():
            break
        search.shrink()
        search.improve_solution()
    relaxation = search.relaxation
    return Presolved(
        relaxation.instance,
        search.chosen,
        relaxation.bound,
        search.dropped_bound,
        relaxation.ceilings,
        relaxation.usage,
    )


class _Search:
    def __init__(self, instance: Instance, budget: int, scale: Scale, gap: float, deadline: float) -> None:
        self.budget, self.scale, self.gap, self.deadline = budget, scale, gap, deadline
        self.relaxation = Relaxation(instance, budget)
        self.chosen = swap(instance, greedy(instance, budget, deadline), deadline)
        self.value = instance.value(self.chosen)
        self.relaxation.bound = float(instance.weights.sum())
        self.dropped_bound = 0.0
        self.merged_at = np.inf

    @property
    def instance(self) -> Instance:
        return self.relaxation.instance

    @property
    def cutoff(self) -> float:
        return self.scale.cutoff(self.value, self.gap)

    def is_over(self) -> bool:
        few = len(self.instance) <= len(self.chosen) + FEW_CANDIDATES
        return few or self.relaxation.pace < LEAST_PACE or time.monotonic() > self.deadline

    def lower_bound(self) -> None:
        for _ in range(STEPS_PER_ROUND):
            self.relaxation.step(self.value)
            if self.relaxation.bound <= self.cutoff or time.monotonic() > self.deadline:
                break

    def drop_hopeless(self) -> None:
        ceilings = np.minimum(self.relaxation.ceilings, self.relaxation.bound)
        dropped = self.drop(ceilings <= self.cutoff)
        self.dropped_bound = ceilings.max(where=dropped, initial=self.dropped_bound)

    def drop(self, candidates: BoolVector) -> BoolVector:
        """Drop these, but never a chosen one. Returns which were dropped."""
        candidates[self.chosen] = False
        self.chosen = self.chosen - candidates.cumsum()[self.chosen]
        self.relaxation.keep(~candidates)
        return candidates

    def shrink(self) -> None:
        if len(self.instance) > 0.6 * self.merged_at or self.instance.run_counts().sum() > MAX_COPIED_RUNS:
            return
        self.relaxation.regroup(*merge_targets(self.instance))
        if len(self.instance) <= MAX_COMPARED_CANDIDATES:
            self.drop(dominated(self.instance, self.deadline))
        self.merged_at = len(self.instance)

    def improve_solution(self) -> None:
        favourites = np.argsort(-self.relaxation.usage, kind="stable")[: self.budget // 2 + 1]
        chosen = swap(
            self.instance, greedy(self.instance, self.budget, self.deadline, favourites), self.deadline
        )
        value = self.instance.value(chosen)
        if value > self.value:
            self.chosen, self.value = chosen, value
