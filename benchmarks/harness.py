"""What every benchmark shares: its settings, its results and ways to measure."""

import hashlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

REPOSITORY = Path(__file__).resolve().parents[1]

Result = TypeVar("Result")

# On Linux a child inherits its parent's peak memory, so a small process in between starts the command.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
code = subprocess.call(sys.argv[2:])
seconds = time.perf_counter() - started
with open(sys.argv[1], "w") as figures:
    print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=figures)
sys.exit(code)
"""


class BenchmarkError(RuntimeError):
    """A benchmark cannot run, or its result is wrong. The other benchmarks still run."""


@dataclass(frozen=True)
class Measurement:
    """One piece of work against its baseline. `target` is the least ratio that is good enough."""

    work: str
    baseline_s: float | None
    ours_s: float
    target: float | None = None
    peak_bytes: int | None = None
    remark: str = ""

    @property
    def ratio(self) -> float | None:
        return None if self.baseline_s is None else self.baseline_s / self.ours_s


@dataclass(frozen=True)
class Table:
    """Results that are not times against a baseline, already formatted."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    remark: str = ""


@dataclass(frozen=True)
class ChildRun:
    """A finished command. `peak_bytes` is the resident memory of its largest process."""

    seconds: float
    peak_bytes: int
    stdout: str


def _default_reference() -> Path:
    return Path(os.environ.get("MCWVA_REFERENCE_DATA") or REPOSITORY.parent / "shared").resolve()


def _default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mcwva-benchmarks"


@dataclass(frozen=True)
class Bench:
    """The settings of one run. With `quick`, a benchmark shrinks its work to check that it still runs."""

    reference: Path = field(default_factory=_default_reference)
    cache: Path = field(default_factory=_default_cache)
    repeats: int = 3
    quick: bool = False

    def data(self, relative: str) -> Path:
        """A file or folder of the reference data, such as `studies/forest.yaml`."""
        path = self.reference / relative
        if not path.exists():
            raise BenchmarkError(f"{path} is missing. Set MCWVA_REFERENCE_DATA to the reference data.")
        return path

    def scratch(self) -> tempfile.TemporaryDirectory[str]:
        """A folder for a `with` block, on the cache's disk."""
        self.cache.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(dir=self.cache)

    def median_seconds(self, work: Callable[[], object]) -> float:
        """The median wall time of `repeats` calls. Call `work` once beforehand if it compiles."""
        return statistics.median(timed(work)[0] for _ in range(self.repeats))

    def median_child(self, command: Sequence[str | Path], env: Mapping[str, str] | None = None) -> ChildRun:
        """The median time and the highest peak of `repeats` runs, with the last one's output."""
        runs = [run_child(command, env) for _ in range(self.repeats)]
        seconds = statistics.median(run.seconds for run in runs)
        return ChildRun(seconds, max(run.peak_bytes for run in runs), runs[-1].stdout)

    def environment(self, name: str, requirements: Sequence[str]) -> Path:
        """The Python of a virtual environment with these pinned packages, made on first use."""
        if unpinned := [requirement for requirement in requirements if "==" not in requirement]:
            raise BenchmarkError(f"Pin {', '.join(unpinned)} with ==, so that the baseline stays the same.")
        digest = hashlib.sha256(repr((sys.version, sorted(requirements))).encode()).hexdigest()[:12]
        folder = self.cache / f"{name}-{digest}"
        python, finished = folder / "bin" / "python", folder / "finished"
        if not finished.exists():
            print(f"Installing {' '.join(requirements)} into {folder}", file=sys.stderr)
            run_child([sys.executable, "-m", "venv", "--clear", folder])
            run_child([python, "-m", "pip", "install", "--quiet", *requirements])
            finished.touch()
        return python


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """The wall time of one call, and what it returned."""
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def run_child(command: Sequence[str | Path], env: Mapping[str, str] | None = None) -> ChildRun:
    """Run a command from the repository's root, with `env` added to the environment."""
    with tempfile.TemporaryDirectory() as folder:
        figures = Path(folder, "figures")
        child = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, figures, *command],
            cwd=REPOSITORY,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
        )
        if child.returncode:
            words = " ".join(map(str, command))
            raise BenchmarkError(f"{words} exited with {child.returncode}:\n{child.stderr[-2000:]}")
        seconds, peak = figures.read_text().split()
    return ChildRun(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024), child.stdout)
