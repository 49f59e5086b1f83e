"""Running HiGHS on the covering model.

HiGHS heeds neither Ctrl-C nor its own time limit during some long steps. So this process gives it only a
small model, and only for a moment; any other goes to a child process, which can be stopped at once.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from mcwva.arrays import FloatVector, IntVector
from mcwva.assessment.formulation import covering_problem
from mcwva.assessment.solver.scale import ROUNDING, Goal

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
_CHILD = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {0}; {0}.serve()"
# CVXPY's counter of expressions, the tiny problem and the filter of warnings are not for two threads at once.
_IN_PROCESS = threading.Lock()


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
    import cvxpy  # noqa: F401
    import highspy  # noqa: F401


def solve_model(model: Model, goal: Goal) -> HighsResult:
    """Solve until the goal's gap or deadline is reached."""
    quick = HighsResult()
    if model.reach.nnz <= QUICK_NONZEROS:
        asked = time.monotonic()
        with _IN_PROCESS:
            # The wait for another thread's model is not charged.
            quick_goal = replace(goal, deadline=time.monotonic() + min(goal.deadline - asked, QUICK_S))
            quick = _solve(model, quick_goal)
        if not quick_goal.is_late():
            return quick
    if goal.is_late():
        return quick
    # The child repeats the same search, so the answer does not depend on where it was found.
    longer = _solve_in_child(model, goal)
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


def _solve_in_child(model: Model, goal: Goal) -> HighsResult:
    seconds = goal.deadline - time.monotonic()
    handover_s = HANDOVER_S + HANDOVER_S_PER_NONZERO * model.reach.nnz
    request = pickle.dumps(sys.path) + pickle.dumps((model, goal, time.time() + seconds - handover_s))
    command = [sys.executable, "-P", "-c", _CHILD.format(__name__)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as child:
        assert child.stdin is not None
        # `communicate` closes the child's input. This copy holds it open for as long as this process lives.
        lifeline = os.dup(child.stdin.fileno())
        try:
            reply, complaint = child.communicate(request, timeout=min(seconds, 1e6))
        except subprocess.TimeoutExpired:
            return HighsResult()
        finally:
            child.kill()
            os.close(lifeline)
    if child.returncode:
        cause = complaint.decode(errors="replace").strip().rpartition("\n")[2] or "is memory short?"
        raise RuntimeError(f"HiGHS stopped with exit code {child.returncode}: {cause}")
    return pickle.loads(reply)


def serve() -> None:
    """The child's side: read a model, solve it, write the answer."""
    model, goal, wall_deadline = pickle.load(sys.stdin.buffer)
    load_solver()  # On Windows, a library can hang while it loads if another thread is reading the input.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    goal = replace(goal, deadline=time.monotonic() + wall_deadline - time.time())
    # Whatever HiGHS prints must stay out of the reply.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as reply:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        pickle.dump(_solve(model, goal), reply)


def _end_with_parent() -> None:
    """The input ends only when the parent does, however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
