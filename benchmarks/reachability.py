"""The search against a plain one, how it scales, and how well its cost is foreseen."""

import pickle
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from numba import njit

from benchmarks.harness import Bench, BenchmarkError, Measurement, Table, run_child, timed
from mcwva.arrays import FloatGrid, IntVector
from mcwva.behavior.compute import compute_behavior
from mcwva.behavior.model import FireBehavior
from mcwva.grid import Grid
from mcwva.landscape.reader import read_landscape
from mcwva.spread.estimate import estimate_reachability
from mcwva.spread.graph import build_graph
from mcwva.spread.model import SpreadGraph
from mcwva.spread.reachability import find_footprints, source_chunks
from mcwva.store.runs import write_runs
from mcwva.study.landscape import LandscapeSource
from mcwva.study.spread import Spread
from mcwva.study.weather import Wind

DURATIONS_MIN = (720.0, 1080.0, 1440.0)


@dataclass(frozen=True)
class Streamed:
    """A search from every cell, chunk by chunk, in a process of its own."""

    seconds: float
    peak_bytes: int
    pairs: int
    disk_bytes: int


def run(bench: Bench) -> list[Measurement | Table]:
    """The forest study's landscape, wind and durations; with `quick`, on cells of 360 m."""
    source = LandscapeSource(path=bench.data("data/santa-ana"), cell_size_m=360 if bench.quick else 120)
    behavior = compute_behavior(read_landscape(source), Wind(speed_mph=12, from_deg=270))
    graph = build_graph(behavior)

    sources = np.flatnonzero(graph.ignitable)
    plain_pair_count(graph.flat_minutes, graph.cell_steps, sources[:1], DURATIONS_MIN[-1])
    plain_s, pairs = timed(
        lambda: plain_pair_count(graph.flat_minutes, graph.cell_steps, sources, DURATIONS_MIN[-1])
    )
    alone = _streamed(bench, graph, write=False)
    one_thread = _streamed(bench, graph, write=False, env={"MCWVA_THREADS": "1"})
    written = _streamed(bench, graph)
    if abs(alone.pairs - pairs) > 1e-4 * pairs:
        raise BenchmarkError(f"The search finds {alone.pairs:,} pairs, and the plain one {pairs:,}.")

    remark = f"The baseline, timed once, only counts the {pairs:,} pairs of 24 h, on one core"
    return [
        Measurement("Footprints for 12, 18 and 24 h", plain_s, alone.seconds, 5, alone.peak_bytes, remark),
        Measurement("The same on one thread", plain_s, one_thread.seconds, None, one_thread.peak_bytes),
        Measurement("The same, written to Parquet", plain_s, written.seconds, 5, written.peak_bytes),
        _scaling_table(bench, behavior, written),
    ]


@njit(cache=True)
def plain_pair_count(
    minutes: FloatGrid, cell_steps: IntVector, sources: IntVector, duration_min: float
) -> int:
    """One binary-heap search for each source, in float64, which resets only the cells that it touched."""
    arrival = np.full(len(minutes), np.inf)
    touched = np.empty(len(minutes), np.int32)
    heap_times, heap_cells = np.empty(minutes.size + 1), np.empty(minutes.size + 1, np.int32)
    pairs = 0
    for source in sources:
        arrival[source], touched[0], heap_times[0], heap_cells[0] = 0.0, source, 0.0, source
        reached = size = 1
        while size:
            time, cell = heap_times[0], heap_cells[0]
            size -= 1
            slot = 0
            while 2 * slot + 1 < size:
                child = 2 * slot + 1
                child += child + 1 < size and heap_times[child + 1] < heap_times[child]
                if heap_times[child] >= heap_times[size]:
                    break
                heap_times[slot], heap_cells[slot], slot = heap_times[child], heap_cells[child], child
            heap_times[slot], heap_cells[slot] = heap_times[size], heap_cells[size]
            if time > arrival[cell]:
                continue
            for k in range(len(cell_steps)):
                later, neighbour = time + minutes[cell, k], cell + cell_steps[k]
                if later <= duration_min and later < arrival[neighbour]:
                    if arrival[neighbour] == np.inf:
                        touched[reached] = neighbour
                        reached += 1
                    arrival[neighbour] = later
                    slot, size = size, size + 1
                    while slot and heap_times[(slot - 1) // 2] > later:
                        parent = (slot - 1) // 2
                        heap_times[slot], heap_cells[slot], slot = (
                            heap_times[parent],
                            heap_cells[parent],
                            parent,
                        )
                    heap_times[slot], heap_cells[slot] = later, neighbour
        pairs += reached
        for index in range(reached):
            arrival[touched[index]] = np.inf
    return pairs


def _scaling_table(bench: Bench, behavior: FireBehavior, forest: Streamed) -> Table:
    graph = build_graph(behavior)
    cases = [
        ("Its fuels tiled 2 × 5: ten times the cells", build_graph(_tiled(behavior, 2, 5)), DURATIONS_MIN),
        ("32 directions", build_graph(behavior, Spread(directions=32)), DURATIONS_MIN),
        ("Fires of 240 h, which cover most of it", graph, (14_400.0,)),
    ]
    rows = [_scaling_row("The forest", graph, DURATIONS_MIN, forest, forest)]
    for name, case_graph, durations_min in cases:
        result = _streamed(bench, case_graph, durations_min, repeats=1)
        rows.append(_scaling_row(name, case_graph, durations_min, result, forest))
    return Table(
        "Scaling, and the estimate",
        [
            "Case",
            "Million pairs",
            "Seconds",
            "Times the forest's",
            "Peak MiB",
            "Disk MB",
            "Seconds to estimate",
        ],
        rows,
        "Searched and written to Parquet, with the estimate in brackets. All but the forest are timed once.",
    )


def _scaling_row(
    name: str, graph: SpreadGraph, durations_min: Sequence[float], result: Streamed, forest: Streamed
) -> list[str]:
    find_footprints(graph, [0.0], np.flatnonzero(graph.ignitable)[:1])
    estimate_s, estimate = timed(lambda: estimate_reachability(graph, durations_min))
    return [
        name,
        f"{result.pairs / 1e6:,.0f} ({estimate.pairs / 1e6:,.0f})",
        f"{result.seconds:.1f} ({estimate.seconds:.1f})",
        f"{result.seconds / forest.seconds:.1f}",
        f"{result.peak_bytes / 2**20:,.0f}",
        f"{result.disk_bytes / 1e6:,.0f} ({estimate.disk_bytes / 1e6:,.0f})",
        f"{estimate_s:.2f}",
    ]


def _tiled(behavior: FireBehavior, down: int, across: int) -> FireBehavior:
    layers = behavior.ros_m_min, behavior.direction_deg, behavior.ellipse_b_m_min, behavior.ellipse_c_m_min
    ros, direction, b, c = (np.tile(layer, (down, across)) for layer in layers)
    return FireBehavior(Grid(b.shape[0], b.shape[1], behavior.grid.cell_size_m), ros, direction, b, c)


def _streamed(
    bench: Bench,
    graph: SpreadGraph,
    durations_min: Sequence[float] = DURATIONS_MIN,
    *,
    write: bool = True,
    env: dict[str, str] | None = None,
    repeats: int | None = None,
) -> Streamed:
    with bench.scratch() as folder:
        job = Path(folder, "job.pickle")
        job.write_bytes(pickle.dumps((graph, durations_min, write)))
        runs = [
            run_child([sys.executable, "-m", __name__, job], env) for _ in range(repeats or bench.repeats)
        ]
        disk_bytes = sum(path.stat().st_size for path in Path(folder).glob("*.parquet"))
    seconds, pairs = zip(*(child.stdout.split() for child in runs), strict=True)
    return Streamed(
        median(map(float, seconds)), max(child.peak_bytes for child in runs), int(pairs[0]), disk_bytes
    )


def _stream(job: Path) -> None:
    """In the child: print the seconds, without imports and compiling, and the longest duration's pairs."""
    with job.open("rb") as file:
        graph, durations_min, write = pickle.load(file)
    find_footprints(graph, [0.0], np.flatnonzero(graph.ignitable)[:1])

    def search() -> int:
        pairs = 0
        for number, sources in enumerate(source_chunks(graph)):
            found = find_footprints(graph, durations_min, sources)
            pairs += found[-1].pair_count
            for index, footprints in enumerate(found if write else []):
                write_runs(job.with_name(f"{number}-{index}.parquet"), footprints)
        return pairs

    print(*timed(search))


if __name__ == "__main__":
    _stream(Path(sys.argv[1]))
