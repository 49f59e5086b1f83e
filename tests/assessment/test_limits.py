"""Whatever stops the search early, the value is attained and the bound holds."""

import math
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import csr_array

from mcwva.assessment.coverage import max_coverage
from mcwva.assessment.solver import milp, solve
from mcwva.assessment.solver.scale import Goal
from mcwva.child import Child
from tests.assessment.cases import brute_force, covered_value

# Scattered targets leave a wide gap between the relaxation and the optimum.
RANDOM = np.random.default_rng(3)
REACH, FRACTIONS = RANDOM.random((26, 70)) < 0.2, RANDOM.random(70)
VALUES = pytest.mark.parametrize("values", [FRACTIONS, np.full(70, 0.4)], ids=["fractions", "equal"])


def assert_honest(best, values):
    optimum = brute_force(REACH, values, 4)
    assert best.value == pytest.approx(covered_value(REACH, values, best.sites))
    assert 0 < len(best.sites) <= 4
    assert optimum * (1 - 1e-12) <= best.bound <= values.sum() * (1 + 1e-12)
    assert (best.status == "optimal") == (best.bound == best.value)


def endless_model():
    reach = csr_array(np.random.default_rng(0).random((600, 3000)) < 0.05)
    return milp.Model(reach, np.ones(3000), 20, start=np.arange(20))


@pytest.fixture
def children(monkeypatch):
    started = []

    class Recorded(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    monkeypatch.setattr(subprocess, "Popen", Recorded)
    return started


@VALUES
@pytest.mark.parametrize("presolve", [True, False])
def test_with_no_time_the_best_found_comes_with_its_bound(values, presolve):
    best = max_coverage(csr_array(REACH), values, 4, presolve=presolve, time_limit_s=1e-9)
    assert best.status == "time_limit"
    assert_honest(best, values)


@VALUES
@pytest.mark.parametrize("looks", [1, 5, 30, 100, 300])
def test_the_deadline_may_fall_at_any_step(values, looks, monkeypatch):
    answers = iter([False] * looks)
    monkeypatch.setattr(Goal, "is_late", lambda goal: next(answers, True))
    assert_honest(max_coverage(csr_array(REACH), values, 4), values)


@VALUES
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("gap", [0.1, 0.3])
def test_a_gap_is_kept_and_is_not_called_optimal(values, presolve, gap):
    best = max_coverage(csr_array(REACH), values, 4, presolve=presolve, gap=gap)
    assert_honest(best, values)
    assert best.status == "within_gap"
    assert best.bound <= best.value * (1 + gap)


@VALUES
def test_a_model_too_large_for_highs_leaves_the_lagrangian_bound(values, monkeypatch):
    sizes = []

    def recording(model, goal):
        sizes.append(model.reach.nnz)
        return milp.solve_model(model, goal)

    monkeypatch.setattr(solve, "MODEL_SIZES", (100, 200))
    monkeypatch.setattr(solve, "solve_model", recording)
    best = max_coverage(csr_array(REACH), values, 4)
    assert best.status == "time_limit"
    assert 100 < max(sizes) <= 200
    assert_honest(best, values)


@VALUES
def test_the_steps_kept_for_large_problems_keep_the_optimum(values, monkeypatch):
    monkeypatch.setattr("mcwva.assessment.solver.presolve.MANY_CANDIDATES", 0)
    monkeypatch.setattr("mcwva.assessment.solver.presolve.MANY_TARGETS", 0)
    monkeypatch.setattr("mcwva.assessment.solver.presolve.MAX_SWEEP_RUNS", 0)
    monkeypatch.setattr(solve, "MODEL_SIZES", (100, 200, 10_000))
    best = max_coverage(csr_array(REACH), values, 4)
    assert (best.value, best.status) == (pytest.approx(brute_force(REACH, values, 4)), "optimal")


def test_highs_is_not_called_when_even_the_best_sites_are_too_large_a_model(monkeypatch):
    monkeypatch.setattr(solve, "MODEL_SIZES", (3,))
    monkeypatch.setattr(solve, "solve_model", None)
    assert_honest(max_coverage(csr_array(REACH), FRACTIONS, 4), FRACTIONS)


def test_a_child_process_gives_the_same_sites(children, monkeypatch):
    here = max_coverage(csr_array(REACH), np.ones(70), 4)
    monkeypatch.setattr(milp, "QUICK_S", 0)
    there = max_coverage(csr_array(REACH), np.ones(70), 4)
    # It was still waiting for another model.
    assert children[-1].returncode == -signal.SIGKILL
    assert (there.sites.tolist(), there.status) == (here.sites.tolist(), "optimal")


def test_a_child_is_stopped_at_the_deadline(children, monkeypatch):
    monkeypatch.setattr(milp, "HANDOVER_S", -3600)
    answer = milp.solve_model(endless_model(), Goal(20, 0.0, time.monotonic() + 0.5, whole=True))
    assert (len(answer.chosen), answer.bound) == (0, math.inf)
    assert children[0].returncode != 0


def test_ctrl_c_stops_a_long_solve(children):
    timer = threading.Timer(0.5, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            milp.solve_model(endless_model(), Goal(20, 0.0, time.monotonic() + 60, whole=True))
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert children[0].wait(10) == -signal.SIGKILL


def test_a_child_that_fails_is_reported(monkeypatch):
    monkeypatch.setattr("mcwva.child._PROGRAM", "raise MemoryError")
    with pytest.raises(RuntimeError, match="exit code 1: MemoryError"):
        milp.solve_model(endless_model(), Goal(20, 0.0, time.monotonic() + 60, whole=True))


def test_a_child_ends_when_its_parent_is_gone():
    with Child(milp.solve_for_parent) as child:
        assert child.receive(120)
        child.send((endless_model(), Goal(20, 0.0, 0.0, whole=True), time.time() + 600))
        # The input closes, as it does when the parent is killed.
        child.process.stdin.close()
        # The guess about memory stands only where the child has printed nothing.
        with pytest.raises(ChildProcessError, match=r"^exit code 1: is memory short\?$"):
            child.receive(120)


def test_a_solver_beside_takes_model_after_model_to_the_same_sites(children, monkeypatch):
    def solved():
        found = [max_coverage(csr_array(REACH), FRACTIONS, budget) for budget in (1, 2, 3, 4)]
        return [(best.sites.tolist(), best.value, best.status) for best in found]

    here = solved()
    monkeypatch.setattr(milp, "_solve", None)
    monkeypatch.delitem(sys.modules, "cvxpy")
    with milp.solver_beside():
        assert solved() == here
    assert [child.returncode for child in children] == [-signal.SIGKILL]


@pytest.mark.parametrize("seed", range(12))
def test_tiny_models_leave_nothing_in_the_problem_that_they_share(seed):
    random = np.random.default_rng(seed)
    for shape in (milp.TINY_SHAPE, random.integers(1, np.add(milp.TINY_SHAPE, 2))):
        reach, weights = random.random(shape) < 0.3, random.random(shape[1])
        budget = int(random.integers(1, min(3, shape[0]) + 1))
        model = milp.Model(csr_array(reach), weights, budget, start=np.arange(1))
        answer = milp.solve_model(model, Goal(budget, 0.0, time.monotonic() + 60, whole=False))
        assert len(answer.chosen) <= budget
        best = pytest.approx(brute_force(reach, weights, budget), abs=1e-6)
        assert (covered_value(reach, weights, answer.chosen), answer.bound) == (best, best)


def test_threads_may_solve_at_once():
    def best_value(budget):
        return max_coverage(csr_array(REACH), FRACTIONS, budget).value

    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(best_value, [2, 3, 4] * 3))
    assert values == pytest.approx([brute_force(REACH, FRACTIONS, budget) for budget in (2, 3, 4)] * 3)
