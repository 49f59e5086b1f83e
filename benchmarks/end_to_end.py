"""`mcwva run` as a whole process, against the 135 unpresolved solves and the independent optima."""

import csv
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

import yaml

from benchmarks.harness import Bench, BenchmarkError, ChildRun, Measurement, run_child
from benchmarks.solver import unpresolved_seconds
from mcwva.store.publish import open_database

MCWVA = Path(sys.executable).with_name("mcwva")
TOLERANCE = 0.005


@dataclass(frozen=True)
class Timing:
    """A study's first run and its unchanged rerun."""

    first_s: float
    rerun_s: float
    peak_bytes: int
    remark: str


def run(bench: Bench) -> list[Measurement]:
    baseline_s = unpresolved_seconds(bench)
    paper_file = bench.data("studies/paper.yaml")
    # Once untimed, so that the compiled code is cached.
    _time(bench, paper_file, repeats=1)
    paper = _time(bench, paper_file, bench.repeats)
    found = [
        Measurement(
            "`mcwva run` on paper.yaml", baseline_s, paper.first_s, 10, paper.peak_bytes, paper.remark
        )
    ]
    with bench.scratch() as folder:
        forest = _time(bench, _forest(bench, Path(folder), 480 if bench.quick else 120), bench.repeats)
        found += [
            Measurement(
                "`mcwva run` on forest.yaml", baseline_s, forest.first_s, 5, forest.peak_bytes, forest.remark
            ),
            Measurement("Its unchanged rerun, against the first run", forest.first_s, forest.rerun_s, 10),
        ]
        if not bench.quick:
            fine = _time(bench, _forest(bench, Path(folder), 60), repeats=1)
            remark = f"{fine.remark}; run once"
            found.append(
                Measurement("forest.yaml at 60 m", None, fine.first_s, None, fine.peak_bytes, remark)
            )
    return found


def _forest(bench: Bench, folder: Path, cell_size_m: int) -> Path:
    source = bench.data("studies/forest.yaml")
    study = yaml.safe_load(source.read_text())
    for landscape in study["landscapes"]:
        landscape.update(path=str(source.parent / landscape["path"]), cell_size_m=cell_size_m)
    path = folder / source.name
    path.write_text(yaml.safe_dump(study))
    return path


def _time(bench: Bench, study: Path, repeats: int) -> Timing:
    firsts: list[ChildRun] = []
    reruns: list[ChildRun] = []
    for _ in range(repeats):
        with bench.scratch() as data:
            firsts.append(run_child([MCWVA, "run", study, "--data-dir", data]))
            reruns.append(run_child([MCWVA, "run", study, "--data-dir", data]))
            remark = _verify(bench, Path(data))
    first_s, rerun_s = (statistics.median(run.seconds for run in runs) for runs in (firsts, reruns))
    return Timing(first_s, rerun_s, max(run.peak_bytes for run in firsts), remark)


def _verify(bench: Bench, data: Path) -> str:
    with open_database(data) as database:
        rows = database.sql(
            "SELECT cell_size_m, duration_h, ignitions, worst_value, bound_value, status FROM results "
            "JOIN landscapes USING (study, landscape)"
        ).fetchall()
        [(study,)] = database.sql("SELECT study FROM studies").fetchall()
    optimal = sum(status == "optimal" for *_, status in rows)
    gap = max(bound / value - 1 for *_, value, bound, _ in rows)
    remark = f"{optimal} of {len(rows)} optimal" + (f", largest gap {gap:.3%}" if gap else "")
    with bench.data("studies/forest.expected.csv").open() as file:
        expected = {
            (float(row["cell_size_m"]), float(row["duration_h"])): row for row in csv.DictReader(file)
        }
    misses = [
        abs(value / float(expected[size_m, hours][f"worst_{ignitions}"]) - 1)
        for size_m, hours, ignitions, value, *_ in rows
        if study == "forest" and (size_m, hours) in expected
    ]
    if misses and max(misses) > TOLERANCE:
        raise BenchmarkError(f"An optimum of {study} is {max(misses):.2%} from the independent one.")
    return remark + (f"; {len(misses)} independent optima matched to {max(misses):.2%}" if misses else "")
