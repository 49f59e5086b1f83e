"""Run the benchmarks and print their results as Markdown."""

import argparse
import importlib
import pkgutil
import platform
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks.harness import Bench, BenchmarkError, Measurement, Table
from mcwva.threads import thread_count

Benchmark = Callable[[Bench], Sequence[Measurement | Table]]


def benchmark_names() -> list[str]:
    """The modules here that define `run`. They are not imported, as some need packages of their own."""
    folder = Path(__file__).parent
    modules = [module.name for module in pkgutil.iter_modules([str(folder)]) if not module.ispkg]
    return [name for name in modules if "\ndef run(bench" in (folder / f"{name}.py").read_text("utf-8")]


def hardware() -> str:
    """The processor, the threads in use and the Python version."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{processor}, {thread_count()} threads, {platform.system()}, Python {platform.python_version()}"


def timing_table(name: str, measurements: Sequence[Measurement]) -> Table:
    """One row for each measurement, which says whether its target is met."""
    columns = ["Work", "Baseline", "mcwva", "Ratio", "Target", "Peak memory", "Remark"]
    rows = [
        [
            each.work,
            _seconds(each.baseline_s),
            _seconds(each.ours_s),
            "" if each.ratio is None else f"{each.ratio:,.1f}×",
            _verdict(each),
            "" if each.peak_bytes is None else f"{each.peak_bytes / 2**20:,.0f} MiB",
            each.remark,
        ]
        for each in measurements
    ]
    return Table(name, columns, rows)


def markdown(table: Table) -> str:
    """The table under its title, followed by its remark."""
    rows = [table.columns, ["---"] * len(table.columns), *table.rows]
    lines = ["| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"### {table.title}", "", *lines, "", table.remark]).rstrip() + "\n"


def _seconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.3g} s"


def _verdict(measurement: Measurement) -> str:
    if measurement.target is None or measurement.ratio is None:
        return ""
    return f"{measurement.target:g}×, {'met' if measurement.ratio >= measurement.target else 'missed'}"


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 1 if a benchmark could not run. A missed target is reported, and is not a failure."""
    known = benchmark_names()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--quick", action="store_true", help="shrink the work; the figures mean little")
    parser.add_argument("--repeats", type=int, help="runs behind each median: 3, or 1 with --quick")
    options = parser.parse_args(arguments)
    if unknown := sorted(set(options.names) - set(known)):
        parser.error(f"no benchmark named {', '.join(unknown)}; choose from {', '.join(known)}")
    if options.repeats is not None and options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    bench = Bench(repeats=options.repeats or (1 if options.quick else 3), quick=options.quick)

    print(f"{hardware()}. Medians of {bench.repeats}{', on reduced work' if bench.quick else ''}.\n")
    failed = False
    for name in options.names or known:
        benchmark: Benchmark = importlib.import_module(f"benchmarks.{name}").run
        try:
            results = benchmark(bench)
        except BenchmarkError as error:
            print(f"### {name}\n\nFailed: {error}\n", flush=True)
            failed = True
            continue
        measurements = [result for result in results if isinstance(result, Measurement)]
        tables = [timing_table(name, measurements)] if measurements else []
        for table in tables + [result for result in results if isinstance(result, Table)]:
            print(markdown(table), flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
