"""One covering problem from start to finish: scale, presolve, HiGHS, and an honest account of the result."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mcwva.arrays import BoolVector, FloatVector, IntVector
from mcwva.assessment.solver.heuristic import greedy, without_idle_sites
from mcwva.assessment.solver.instance import Instance, build_instance, within_reach
from mcwva.assessment.solver.milp import Model, load_solver, solve_model
from mcwva.assessment.solver.presolve import MAX_COPIED_RUNS, Presolve
from mcwva.assessment.solver.reduction import merge_targets
from mcwva.assessment.solver.scale import Goal, Scale, find_scale
from mcwva.errors import InputError
from mcwva.spread.footprints import Footprints
from mcwva.study.solver import Solver
from mcwva.text import number

Status = Literal["optimal", "within_gap", "time_limit"]

MAX_UNPRESOLVED_PAIRS = 5_000_000
# The nonzeros that HiGHS is given on each try. The last bounds its memory.
MODEL_SIZES = (60_000, 300_000, 1_000_000)
# A model that lacks some candidates can prove little, so it is only searched briefly, for better sites.
CORE_NODES = 20
# What may be spent past the deadline so that there is always an answer.
LAST_STEP_S = 0.5
NO_SITES: IntVector = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Coverage:
    """The best sites found, what they cover, and what no choice of sites can exceed."""

    sites: IntVector
    """Ascending. Fewer than the budget when more would add nothing."""
    value: float
    bound: float
    status: Status


@dataclass(frozen=True, eq=False)
class Solution:
    """The best sites of a search, its bound in the solver's unit, and the sites of its last model."""

    sites: IntVector
    bound: float
    modelled: IntVector


def solve(
    scenarios: Sequence[Footprints], sites: IntVector, values: FloatVector, budget: int, solver: Solver
) -> Coverage:
    """Choose among ascending `sites`. `values` runs over each scenario's cells in turn."""
    return next(solve_each(scenarios, sites, values, [budget], solver))


def solve_each(
    scenarios: Sequence[Footprints],
    sites: IntVector,
    values: FloatVector,
    budgets: Iterable[int],
    solver: Solver,
) -> Iterator[Coverage]:
    """`solve` for each budget in turn. They share the setting up, and each has the whole time limit."""
    if not solver.presolve:
        refuse_large_model(sum(footprints.pair_count for footprints in scenarios))
    load_solver()
    started = time.monotonic()
    values, instance = values * within_reach(scenarios, sites), None
    for budget in budgets:
        if budget == 0 or not values.any():
            yield Coverage(np.zeros(0, dtype=np.int64), 0.0, 0.0, "optimal")
        else:
            if instance is None:
                scale = find_scale(values)
                instance = build_instance(scenarios, sites, scale.weights(values))
            goal = Goal(min(budget, len(sites)), solver.gap, started + solver.time_limit_s, scale.whole)
            yield coverage_of(instance, search(instance, goal, solver.presolve), goal, scale, values)
        started = time.monotonic()


def ignitable_cells(scenarios: Sequence[Footprints]) -> IntVector:
    """The cells, ascending, where a fire can start in some scenario."""
    return np.flatnonzero(np.bincount(np.concatenate([footprints.sources for footprints in scenarios])))


def search(instance: Instance, goal: Goal, presolve: bool, known: IntVector = NO_SITES) -> Solution:
    """The best sites of an instance. The presolve makes use of `known` good ones."""
    return _search_presolved(instance, goal, known) if presolve else _search_verbatim(instance, goal)


def coverage_of(
    instance: Instance, outcome: Solution, goal: Goal, scale: Scale, values: FloatVector
) -> Coverage:
    """The outcome in the unit of the targets' `values`, with the status that its bound proves."""
    chosen = without_idle_sites(instance, instance.positions(outcome.sites))
    covered = instance.cover(chosen) > 0
    weight, value = float(instance.weights[covered].sum()), math.fsum(values[covered].tolist())
    best = np.sort(instance.sites[chosen]).astype(np.int64)
    if outcome.bound <= replace(goal, gap=0.0).cutoff(weight):
        return Coverage(best, value, value, "optimal")
    status: Status = "within_gap" if outcome.bound <= goal.cutoff(weight) else "time_limit"
    return Coverage(best, value, goal.tightened(outcome.bound) * scale.unit, status)


def _search_presolved(instance: Instance, goal: Goal, known: IntVector) -> Solution:
    """Presolve, then give HiGHS all that is left, or ever more of it while it is too large."""
    presolve, modelled = Presolve(instance, goal), NO_SITES
    if len(known):
        presolve.offer(known)
    for nonzeros in MODEL_SIZES:
        presolve.run()
        core, merged = _core(presolve, 0 if goal.is_late() else nonzeros)
        if merged.pair_count > MODEL_SIZES[-1]:
            break
        modelled = merged.sites
        start = merged.positions(presolve.instance.sites[presolve.chosen])
        last = core.all() or nonzeros == MODEL_SIZES[-1]
        model = Model(merged.to_sparse(), merged.weights, goal.budget, start, None if last else CORE_NODES)
        trivial = len(merged) == len(start)
        answer = solve_model(model, _extended(goal) if trivial else goal)
        presolve.offer(merged.sites[answer.chosen])
        presolve.learn(core, answer.bound)
        if last or presolve.is_solved or goal.is_late():
            break
    return Solution(presolve.instance.sites[presolve.chosen], presolve.bound, modelled)


def _core(presolve: Presolve, nonzeros: int) -> tuple[BoolVector, Instance]:
    """The most promising candidates whose model has at most this many nonzeros, and their merged problem."""
    run_counts = presolve.instance.run_counts()
    count = min(len(run_counts), nonzeros)
    while True:
        core = presolve.core(count)
        if count and run_counts[core].sum() > MAX_COPIED_RUNS:
            count //= 4
            continue
        merged, _ = merge_targets(presolve.instance.take(core))
        excess = merged.pair_count / max(1, nonzeros)
        if count == 0 or excess <= 1:
            return core, merged
        # More candidates also split the targets more finely, so nonzeros grow about as their square.
        count = int(count * min(0.8, excess**-0.5))


def _search_verbatim(instance: Instance, goal: Goal) -> Solution:
    """The paper's model as it stands. Greedy sites stand in only if HiGHS runs out of time."""
    by_site = np.argsort(instance.sites)
    answer = solve_model(Model(instance.to_sparse()[by_site], instance.weights, goal.budget), goal)
    chosen: IntVector = by_site[answer.chosen]
    if answer.bound > goal.cutoff(instance.value(chosen)):
        chosen = max(chosen, greedy(instance, goal.budget, _extended(goal).deadline), key=instance.value)
    bound = min(answer.bound, instance.sizes[: goal.budget].sum(), instance.weights.sum())
    return Solution(instance.sites[chosen], bound, instance.sites)


def _extended(goal: Goal) -> Goal:
    return replace(goal, deadline=max(goal.deadline, time.monotonic() + LAST_STEP_S))


def refuse_large_model(pairs: int) -> None:
    """Raise InputError if HiGHS cannot take a model of this size without the presolve."""
    if pairs > MAX_UNPRESOLVED_PAIRS:
        raise InputError(
            f"With presolve off the model would hold {number(pairs)} source-cell pairs, and the limit is "
            f"{number(MAX_UNPRESOLVED_PAIRS)}. Turn presolve on (the optimum is the same), or use larger cells "
            "or a smaller window."
        )
