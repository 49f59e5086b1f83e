"""`mcwva run` as a whole process, against the first release and the independent optima."""

import compileall
import csv
import shutil
import statistics
import subprocess
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import yaml

from benchmarks.harness import REPOSITORY, Bench, BenchmarkError, ChildRun, Measurement, run_child
from mcwva.store.publish import open_database

RELEASE = "e0fb577"
_COMMAND = [sys.executable, "-P", "-c", "from dagster_project.cli.main import main; main()"]
TOLERANCE = 0.005


@dataclass(frozen=True)
class Timing:
    """A study's first run and its unchanged rerun."""

    first_s: float
    rerun_s: float
    peak_bytes: int
    remark: str


def run(bench: Bench) -> list[Measurement]:
    release, paper_file = _release(bench), bench.data("studies/paper.yaml")
    with bench.scratch() as folder:
        # Bytecode and an untimed run, so that both have their compiled code cached.
        for checkout, package in product((release, REPOSITORY), ("mcwva", "dagster_project")):
            compileall.compile_dir(checkout / package, quiet=1)
        for file in (paper_file, _forest(bench, Path(folder), 480)):
            _time(bench, file, [release, REPOSITORY], repeats=1)
        old_paper, paper = _time(bench, paper_file, [release, REPOSITORY], bench.repeats)
        forest_file = _forest(bench, Path(folder), 480 if bench.quick else 120)
        old_forest, forest = _time(bench, forest_file, [release, REPOSITORY], bench.repeats)
        rows = [
            (f"`mcwva run` on paper.yaml, against {RELEASE}", old_paper.first_s, paper, 2),
            (f"`mcwva run` on forest.yaml, against {RELEASE}", old_forest.first_s, forest, 1.6),
        ]
        found = [
            Measurement(work, baseline_s, ours.first_s, target, ours.peak_bytes, ours.remark)
            for work, baseline_s, ours, target in rows
        ]
        found.append(
            Measurement(
                "An unchanged rerun of forest.yaml, against its first run", forest.first_s, forest.rerun_s, 10
            )
        )
        if not bench.quick:
            [fine] = _time(bench, _forest(bench, Path(folder), 60), [REPOSITORY], repeats=1)
            remark = f"{fine.remark}; run once"
            found.append(
                Measurement("forest.yaml at 60 m", None, fine.first_s, None, fine.peak_bytes, remark)
            )
    return found


def _release(bench: Bench) -> Path:
    """The release's source, taken from git once."""
    folder = bench.cache / f"release-{RELEASE}"
    if not folder.exists():
        with bench.scratch() as scratch:
            archive, source = Path(scratch, "source.zip"), Path(scratch, "source")
            if subprocess.run(["git", "archive", f"--output={archive}", RELEASE], cwd=REPOSITORY).returncode:
                raise BenchmarkError(f"git does not have the commit {RELEASE}. Fetch the whole history.")
            shutil.unpack_archive(archive, source)
            source.rename(folder)
    return folder


def _forest(bench: Bench, folder: Path, cell_size_m: int) -> Path:
    source = bench.data("studies/forest.yaml")
    study = yaml.safe_load(source.read_text())
    for landscape in study["landscapes"]:
        landscape.update(path=str(source.parent / landscape["path"]), cell_size_m=cell_size_m)
    path = folder / source.name
    path.write_text(yaml.safe_dump(study))
    return path


def _time(bench: Bench, study: Path, checkouts: list[Path], repeats: int) -> list[Timing]:
    """The checkouts take turns, so that a busy spell slows them alike."""
    runs: dict[Path, list[list[ChildRun]]] = {checkout: [] for checkout in checkouts}
    remark = ""
    for checkout in checkouts * repeats:
        with bench.scratch() as data:
            command: list[str | Path] = [*_COMMAND, "run", study, "--data-dir", data]
            runs[checkout].append([run_child(command, {"PYTHONPATH": str(checkout)}) for _ in range(2)])
            if checkout == REPOSITORY:
                remark = _verify(bench, Path(data))
    return [
        Timing(
            statistics.median(first.seconds for first, _ in pairs),
            statistics.median(rerun.seconds for _, rerun in pairs),
            max(first.peak_bytes for first, _ in pairs),
            remark,
        )
        for pairs in runs.values()
    ]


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
