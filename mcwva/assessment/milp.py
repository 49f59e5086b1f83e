"""The paper's equations 3 to 7 in CVXPY, solved by HiGHS.

HiGHS heeds neither Ctrl-C nor its own time limit during some long steps. So only a model that is sure to be
quick is solved in this process; any other goes to a child process, which can be stopped at any moment.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcwva.arrays import FloatVector, IntVector

QUICK_NONZEROS = 60_000
QUICK_NODES = 50
# How long after the deadline a child may take to hand over its best solution.
GRACE_S = 1.0
_CHILD = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {0}; {0}.serve()"


@dataclass(frozen=True)
class Model:
    """Choose at most `budget` rows of `reach` (SciPy CSR, candidates by targets) to cover the most weight."""

    reach: Any
    weights: FloatVector
    budget: int
    relative_gap: float
    absolute_gap: float
    start: IntVector | None = None
    """Known good candidates. None asks for the paper's model verbatim, with binary y and no head start."""


@dataclass(frozen=True)
class Answer:
    """The best candidates that HiGHS found, if any, and the bound that it proved."""

    chosen: IntVector = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    bound: float = math.inf
    finished: bool = False


def load_solver() -> None:
    """Import CVXPY, which takes seconds that no time limit should be charged for."""
    import cvxpy  # noqa: F401


def solve_model(model: Model, deadline: float) -> Answer:
    """Solve until the gap closes or `time.monotonic()` reaches the deadline."""
    answer = Answer()
    if model.reach.nnz <= QUICK_NONZEROS:
        answer = _solve(model, deadline, mip_max_nodes=QUICK_NODES)
    if answer.finished or time.monotonic() >= deadline:
        return answer
    longer = _solve_in_child(model, deadline)
    best = max(longer.chosen, answer.chosen, key=lambda chosen: _value(model, chosen))
    return Answer(best, min(answer.bound, longer.bound), longer.finished)


def _value(model: Model, chosen: IntVector) -> float:
    return float(model.weights[np.unique(model.reach[chosen].indices)].sum())


def _solve(model: Model, deadline: float, **options: Any) -> Answer:
    import cvxpy as cp

    candidates, targets = model.reach.shape
    z = cp.Variable(candidates, boolean=True)
    # With whole z, y is whole at the optimum without being told.
    y = cp.Variable(targets, boolean=True) if model.start is None else cp.Variable(targets, bounds=[0, 1])
    constraints = [y <= model.reach.T.astype(np.float64) @ z, cp.sum(z) <= model.budget]
    problem = cp.Problem(cp.Maximize(model.weights @ y), constraints)
    if model.start is not None:
        options |= {"mip_heuristic_run_feasibility_jump": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(
            solver=cp.HIGHS,
            time_limit=max(deadline - time.monotonic(), 0.0),
            mip_rel_gap=model.relative_gap,
            mip_abs_gap=model.absolute_gap,
            **options,
        )
    info = problem.solver_stats.extra_stats
    if z.value is None or not math.isfinite(info.objective_function_value):
        return Answer()
    # CVXPY hands HiGHS the negated objective.
    return Answer(np.flatnonzero(z.value > 0.5), -info.mip_dual_bound, problem.status == cp.OPTIMAL)


def _solve_in_child(model: Model, deadline: float) -> Answer:
    seconds = deadline - time.monotonic()
    request = pickle.dumps(sys.path) + pickle.dumps((model, time.time() + seconds))
    command = [sys.executable, "-P", "-c", _CHILD.format(__name__)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as child:
        try:
            reply, complaint = child.communicate(request, timeout=min(seconds + GRACE_S, 1e6))
        except subprocess.TimeoutExpired:
            return Answer()
        finally:
            child.kill()
    if child.returncode:
        cause = complaint.decode(errors="replace").strip().rpartition("\n")[2] or "is memory short?"
        raise RuntimeError(f"HiGHS stopped with exit code {child.returncode}: {cause}")
    return pickle.loads(reply)


def serve() -> None:
    """The child's side: read a model, solve it, write the answer."""
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    model, wall_deadline = pickle.load(sys.stdin.buffer)
    # Whatever HiGHS prints must stay out of the reply.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as reply:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        pickle.dump(_solve(model, time.monotonic() + wall_deadline - time.time()), reply)


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
