"""Running HiGHS on the covering model.

HiGHS heeds neither Ctrl-C nor its own time limit during some long steps. So this process gives it only a
small model, and only for a moment; any other goes to a child process, which can be stopped at once.
"""

import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from queue import Empty
from typing import Any

import numpy as np

from mcwva.arrays import FloatVector, IntVector
from mcwva.assessment.formulation import covering_problem
from mcwva.assessment.solver.scale import ROUNDING, Goal
from mcwva.child import Child, Parent

QUICK_NONZEROS = 60_000
QUICK_S = 1.5
# The candidates and targets of nearly all that the presolve leaves.
TINY_SHAPE = (8, 32)
# On a model that is already presolved, these cost more than they save.
SEARCH_OPTIONS = {"presolve": "off", "mip_heuristic_run_feasibility_jump": False, "mip_pscost_minreliable": 0}
# A child is stopped at the deadline, so it aims earlier, to have time to hand over its best solution.
HANDOVER_S = 0.7
HANDOVER_S_PER_NONZERO = 1e-6
# With more targets than this, the first linear programme is solved far sooner by interior point.
INTERIOR_POINT_TARGETS = 3_000
FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
# CVXPY's counter of expressions, the tiny problem and the filter of warnings are not for two threads at once.
_QUICK_TURN = threading.Lock()
_beside: list["_HighsProcess"] = []


@dataclass(frozen=True)
class Model:
    """Choose at most `budget` rows of `reach` (SciPy CSR, candidates by targets) to cover the most weight."""

    reach: Any
    weights: FloatVector
    budget: int
    start: IntVector | None = None
    """Known good candidates. None asks for the paper's model verbatim, with HiGHS's default search."""
    max_nodes: int | None = None

    def value(self, chosen: IntVector) -> float:
        """The weight that these candidates cover together."""
        return float(self.weights[np.unique(self.reach[chosen].indices)].sum())


@dataclass(frozen=True)
class HighsResult:
    """The best candidates that HiGHS found, if any, and the bound that it proved."""

    chosen: IntVector = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    bound: float = math.inf


def load_solver() -> None:
    """Import CVXPY, which takes seconds that no time limit should be charged for."""
    with _QUICK_TURN:
        if _beside:
            _beside[-1].wait_until_loaded()
        else:
            import cvxpy  # noqa: F401
            import highspy  # noqa: F401


@contextmanager
def solver_beside() -> Iterator[None]:
    """Has a child take the small models too. CVXPY holds the GIL, so many of them would hold up other threads."""
    if "cvxpy" in sys.modules:
        yield
        return
    with _HighsProcess() as child:
        _beside.append(child)
        try:
            yield
        finally:
            _beside.remove(child)


def solve_model(model: Model, goal: Goal) -> HighsResult:
    """Solve until the goal's gap or deadline is reached."""
    quick = HighsResult()
    if model.reach.nnz <= QUICK_NONZEROS:
        asked = time.monotonic()
        with _QUICK_TURN:
            # The wait for another thread's model is not charged.
            quick_goal = replace(goal, deadline=time.monotonic() + min(goal.deadline - asked, QUICK_S))
            quick = _beside[-1].solve(model, quick_goal) if _beside else _solve(model, quick_goal)
        if not quick_goal.is_late():
            return quick
    if goal.is_late():
        return quick
    # The child repeats the same search, so the answer does not depend on where it was found.
    longer = _solve_stoppably(model, goal)
    return HighsResult(max(longer.chosen, quick.chosen, key=model.value), min(longer.bound, quick.bound))


def _solve(model: Model, goal: Goal) -> HighsResult:
    import cvxpy as cp

    problem = _problem(model)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=cp.HIGHS, warm_start=False, highs_options=_options(model, goal))
    z = problem.var_dict["z"]
    info: Any = problem.solver_stats.extra_stats
    if z.value is None or info.primal_solution_status != FEASIBLE:
        return HighsResult()
    chosen = np.flatnonzero(z.value[: model.reach.shape[0]] > 0.5)
    # CVXPY hands HiGHS the negated objective.
    bound = -info.mip_dual_bound
    if problem.status == cp.OPTIMAL:
        # Its tolerances can lift its value, and so its bound, a hair above what the sites truly cover.
        bound -= max(0.0, -info.objective_function_value - model.value(chosen))
    return HighsResult(chosen, bound)


def _problem(model: Model) -> Any:
    """CVXPY takes longer to compile a tiny model than HiGHS to solve it, so those are padded to share one."""
    spare = np.subtract(TINY_SHAPE, model.reach.shape)
    reach = model.reach.astype(np.float64)
    if model.start is None or spare.min() < 0:
        return covering_problem(reach, model.weights, model.budget, whole_y=model.start is None)
    problem = _tiny_problem()
    problem.param_dict["H"].value = np.pad(reach.toarray(), [(0, spare[0]), (0, spare[1])])
    problem.param_dict["V"].value = np.pad(model.weights, (0, spare[1]))
    problem.param_dict["B"].value = model.budget
    return problem


@cache
def _tiny_problem() -> Any:
    from cvxpy import Parameter

    parameters = Parameter(TINY_SHAPE, "H"), Parameter(TINY_SHAPE[1], "V"), Parameter((), "B")
    return covering_problem(*parameters, whole_y=False)


def _options(model: Model, goal: Goal) -> dict[str, Any]:
    options: dict[str, Any] = {
        "time_limit": max(goal.deadline - time.monotonic(), 0.0),
        "mip_rel_gap": max(goal.gap, 0.0 if goal.whole else ROUNDING / 2),
        "mip_abs_gap": 0.4 if goal.whole else 0.0,
    }
    if model.max_nodes:
        options["mip_max_nodes"] = model.max_nodes
    if model.start is not None:
        options |= SEARCH_OPTIONS
        if len(model.weights) > INTERIOR_POINT_TARGETS:
            options["mip_lp_solver"] = "ipx"
    return options


def _solve_stoppably(model: Model, goal: Goal) -> HighsResult:
    handover_s = HANDOVER_S + HANDOVER_S_PER_NONZERO * model.reach.nnz
    with _HighsProcess() as child:
        try:
            return child.solve(model, replace(goal, deadline=goal.deadline - handover_s), goal.deadline)
        except Empty:
            return HighsResult()


class _HighsProcess(Child):
    """Solves one model after another. Its methods raise queue.Empty at the reading `until` of the clock."""

    def __init__(self) -> None:
        super().__init__(solve_for_parent)
        self._is_loaded = False

    def wait_until_loaded(self, until: float = math.inf) -> None:
        self._is_loaded = self._is_loaded or self._reply(until)

    def solve(self, model: Model, goal: Goal, until: float = math.inf) -> HighsResult:
        self.wait_until_loaded(until)
        # Only the wall clock is sure to read the same in both processes.
        self.send((model, goal, time.time() + goal.deadline - time.monotonic()))
        return self._reply(until)

    def _reply(self, until: float) -> Any:
        try:
            return self.receive(until - time.monotonic())
        except ChildProcessError as error:
            raise RuntimeError(f"HiGHS stopped with {error}") from error


def solve_for_parent() -> None:
    """The child's side. It ends when its parent does, even in the middle of a solve."""
    load_solver()
    parent = Parent(on_end=lambda: os._exit(1))
    parent.send(True)
    for model, goal, wall_deadline in iter(parent.receive, None):
        parent.send(_solve(model, replace(goal, deadline=time.monotonic() + wall_deadline - time.time())))
