"""The presolved worst case against the paper's model verbatim, and against spopt's MCLP."""

import functools
import json
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import save_npz

from benchmarks.harness import Bench, BenchmarkError, Measurement, run_child, timed
from mcwva.assessment.worst import worst_case
from mcwva.behavior.compute import compute_behavior
from mcwva.landscape.reader import read_landscape
from mcwva.spread.footprints import Footprints
from mcwva.spread.graph import build_graph
from mcwva.spread.reachability import find_footprints
from mcwva.study.loader import load_study

SPOPT = ["spopt==0.7.0", "pulp==3.3.0", "highspy==1.16.1"]
SPOPT_CASE = ("blue_mountain", 12, 24, 5)
QUICK_STRIDE = 27


@dataclass(frozen=True)
class Case:
    """One solve. Its key is the landscape, the wind speed in mph, the hours and the ignitions."""

    key: tuple[str, float | None, float, int]
    footprints: Footprints

    def optimum(self) -> float:
        best = worst_case(self.footprints, np.ones(self.footprints.cell_count), self.key[-1])
        if best.status != "optimal":
            raise BenchmarkError(f"{self.key} ended with status {best.status}.")
        return best.value

    def unpresolved_optimum(self) -> float:
        """Equations 3 to 7 in plain CVXPY. `presolve=False` would add the start of child processes."""
        import cvxpy as cp

        reach = self.footprints.to_sparse().astype(np.float64)
        z, y = (cp.Variable(count, boolean=True) for count in reach.shape)
        problem = cp.Problem(cp.Maximize(cp.sum(y)), [y <= reach.T @ z, cp.sum(z) <= self.key[-1]])
        return round(problem.solve(solver=cp.HIGHS))


@functools.cache
def paper_cases(bench: Bench) -> list[Case]:
    """The 135 cases of the paper's experiment."""
    study, cases = load_study(bench.data("studies/paper.yaml")), []
    for spec in study.landscapes:
        landscape = read_landscape(spec.source)
        for wind in study.winds:
            graph = build_graph(compute_behavior(landscape, wind, study.moisture))
            by_duration = find_footprints(graph, [60 * hours for hours in study.durations_h])
            for hours, footprints in zip(study.durations_h, by_duration, strict=True):
                cases += [Case((spec.name, wind.speed_mph, hours, n), footprints) for n in study.ignitions]
    return cases


@functools.cache
def unpresolved_solves(bench: Bench) -> tuple[float, list[float]]:
    """Seconds and optima of the paper's model verbatim. Run once, as it takes minutes."""
    cases = _timed_cases(bench)
    cases[0].unpresolved_optimum()
    return timed(lambda: [case.unpresolved_optimum() for case in cases])


def unpresolved_seconds(bench: Bench) -> float:
    """The baseline that other benchmarks share. With `quick`, it covers only a few of the cases."""
    return unpresolved_solves(bench)[0]


def run(bench: Bench) -> list[Measurement]:
    return [_against_unpresolved(bench), _against_spopt(bench)]


def _timed_cases(bench: Bench) -> Sequence[Case]:
    return paper_cases(bench)[:: QUICK_STRIDE if bench.quick else 1]


def _against_unpresolved(bench: Bench) -> Measurement:
    cases = _timed_cases(bench)
    baseline_s, optima = unpresolved_solves(bench)
    if [case.optimum() for case in cases] != optima:
        raise BenchmarkError("The presolved and the unpresolved optima differ.")
    ours_s = bench.median_seconds(lambda: [case.optimum() for case in cases])
    work = f"{len(cases)} solves of the paper's experiment"
    return Measurement(work, baseline_s, ours_s, 50, remark="against the unpresolved model; equal optima")


def _against_spopt(bench: Bench) -> Measurement:
    case = next(case for case in paper_cases(bench) if case.key == SPOPT_CASE)
    python = bench.environment("spopt", SPOPT)
    with bench.scratch() as folder:
        matrix = Path(folder, "reach.npz")
        save_npz(matrix, case.footprints.to_sparse())
        command: list[str | Path] = [
            python,
            "-I",
            Path(__file__).with_name("spopt_baseline.py"),
            matrix,
            str(case.key[-1]),
        ]
        runs = [json.loads(run_child(command).stdout) for _ in range(1 if bench.quick else bench.repeats)]
    if any(theirs["value"] != case.optimum() for theirs in runs):
        raise BenchmarkError("spopt's optimum differs from ours.")
    return Measurement(
        "One 35×35 case, 24 h, 5 ignitions",
        statistics.median(theirs["seconds"] for theirs in runs),
        bench.median_seconds(lambda: case.optimum()),
        100,
        remark="against spopt's MCLP with HiGHS, model building included, imports not; equal optima",
    )
