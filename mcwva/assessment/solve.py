"""One covering problem from start to finish: scale, presolve, HiGHS, and an honest account of the result."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mcwva.arrays import FloatVector, IntVector
from mcwva.assessment.heuristic import greedy, without_idle_sites
from mcwva.assessment.instance import Instance, build_instance
from mcwva.assessment.milp import Model, load_solver, solve_model
from mcwva.assessment.presolve import Presolved, presolve
from mcwva.assessment.reduction import merge_targets
from mcwva.assessment.scale import ROUNDING, Scale, find_scale
from mcwva.errors import InputError
from mcwva.spread.footprints import Footprints
from mcwva.study.solver import Solver

Status = Literal["optimal", "within_gap", "time_limit"]

MAX_UNPRESOLVED_PAIRS = 5_000_000
MAX_MODEL_NONZEROS = 2_000_000
# A model of the best known sites alone takes HiGHS no time, so it is solved even past the deadline.
LAST_MODEL_S = 1.0


@dataclass(frozen=True, eq=False)
class Coverage:
    """The best sites found, what they cover, and what no choice of sites can exceed."""

    sites: IntVector
    """Ascending. Fewer than the budget when more would add nothing."""
    value: float
    bound: float
    status: Status


def solve(
    scenarios: Sequence[Footprints], sites: IntVector, values: FloatVector, budget: int, solver: Solver
) -> Coverage:
    """Choose among ascending `sites`. `values` runs over each scenario's cells in turn."""
    if not solver.presolve:
        _refuse_large_model(scenarios)
    load_solver()
    deadline = time.monotonic() + solver.time_limit_s
    instance = build_instance(scenarios, sites, values)
    return _solve(instance, values, budget, solver, deadline)


def _solve(instance: Instance, values: FloatVector, budget: int, solver: Solver, deadline: float) -> Coverage:
    values = values * (instance.cover() > 0)
    if budget == 0 or not values.any():
        return Coverage(np.zeros(0, dtype=np.int64), 0.0, 0.0, "optimal")
    scale = find_scale(values)
    footprints = [layer.footprints for layer in instance.layers]
    instance = build_instance(footprints, np.sort(instance.sites), scale.weights(values))
    search = _search_presolved if solver.presolve else _search_verbatim
    sites, bound = search(instance, min(budget, len(instance)), scale, solver.gap, deadline)
    chosen = without_idle_sites(instance, np.flatnonzero(np.isin(instance.sites, sites)))
    weight, value = instance.value(chosen), math.fsum(values[instance.cover(chosen) > 0])
    sites = np.sort(instance.sites[chosen]).astype(np.int64)
    if bound <= scale.cutoff(weight, 0.0):
        return Coverage(sites, value, value, "optimal")
    status: Status = "within_gap" if bound <= scale.cutoff(weight, solver.gap) else "time_limit"
    return Coverage(sites, value, max(value, scale.tightened(bound) * scale.unit), status)


def _search_presolved(
    instance: Instance, budget: int, scale: Scale, gap: float, deadline: float
) -> tuple[IntVector, float]:
    left = presolve(instance, budget, scale, gap, deadline)
    core, merged = _core(left, deadline)
    known = left.instance.sites[left.chosen]
    start = np.flatnonzero(np.isin(merged.sites, known))
    model = _model(merged, budget, scale, gap, merged.value(start), start)
    alone = len(merged) == len(start)
    answer = solve_model(model, time.monotonic() + LAST_MODEL_S if alone else deadline)
    chosen = max(answer.chosen, start, key=merged.value)
    outside = left.ceilings.max(where=~core, initial=0.0)
    core_bound = _proven_bound(answer, merged.value(chosen))
    return merged.sites[chosen], max(left.dropped_bound, min(left.bound, max(core_bound, outside)))


def _proven_bound(answer, value: float) -> float:
    return value if answer.finished and answer.bound <= value * (1 + 1e-7) else answer.bound


def _core(left: Presolved, deadline: float):
    order = np.lexsort((-left.ceilings, -left.usage))
    count = min(len(order), 5000) if time.monotonic() < deadline else 0
    while True:
        core = np.zeros(len(order), dtype=np.bool_)
        core[order[:count]] = core[left.chosen] = True
        merged, _ = merge_targets(left.instance.take(core))
        if count == 0 or merged.layers[0].footprints.pair_count <= MAX_MODEL_NONZEROS:
            return core, merged
        count //= 2


def _search_verbatim(
    instance: Instance, budget: int, scale: Scale, gap: float, deadline: float
) -> tuple[IntVector, float]:
    by_site = np.argsort(instance.sites)
    model = _model(instance.take(by_site), budget, scale, gap, instance.sizes[0], None)
    answer = solve_model(model, deadline)
    chosen = by_site[answer.chosen]
    if not answer.finished:
        chosen = max(chosen, greedy(instance, budget, deadline + LAST_MODEL_S), key=instance.value)
    bound = _proven_bound(answer, instance.value(chosen))
    return instance.sites[chosen], min(bound, instance.sizes[:budget].sum(), instance.weights.sum())


def _model(instance: Instance, budget: int, scale: Scale, gap: float, value: float, start) -> Model:
    from scipy.sparse import hstack

    blocks = [layer.footprints.subset(layer.rows).to_sparse() for layer in instance.layers]
    for block, layer in zip(blocks, instance.layers, strict=True):
        block.data &= np.repeat(layer.rows >= 0, np.diff(block.indptr))
        block.eliminate_zeros()
    reach = blocks[0] if len(blocks) == 1 else hstack(blocks, format="csr")
    slack = 0.9 if scale.whole else ROUNDING * value / 2
    return Model(reach, instance.weights, budget, gap, slack, start)


def _refuse_large_model(scenarios: Sequence[Footprints]) -> None:
    pairs = sum(footprints.pair_count for footprints in scenarios)
    if pairs > MAX_UNPRESOLVED_PAIRS:
        raise InputError(
            f"With presolve off the model would hold {pairs:,} source-cell pairs, and the limit is "
            f"{MAX_UNPRESOLVED_PAIRS:,}. Turn presolve on (the optimum is the same), or use larger cells "
            "or a smaller window."
        )
