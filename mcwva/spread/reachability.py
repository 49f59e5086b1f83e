"""The footprint of a fire started in each cell."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcwva.arrays import IntGrid, IntVector
from mcwva.notes import Progress, no_progress
from mcwva.spread.footprints import Footprints, offsets_of
from mcwva.spread.lanes import LANES
from mcwva.spread.model import SpreadGraph
from mcwva.spread.requests import checked_duration, checked_sources
from mcwva.spread.search import WORKSPACE_BYTES_PER_CELL, copy_runs, new_workspace, search_runs
from mcwva.threads import thread_count

# Sources go column by column along strips of this height, so any LANES in a row are nearly a square.
_STRIP_ROWS = 6

# Smaller chunks would spend their time on setting up tables and files.
_MOST_CHUNK_SOURCES, _FEWEST_CHUNK_SOURCES = 4096, 512
_MOST_CHUNK_PAIRS = 1 << 33
_MOST_TASK_GROUPS = 8
_WORKSPACES_BYTES = 4 << 30

# Work that cannot exceed this many steps is over before a thread would pay or Ctrl-C be missed.
_INLINE_STEPS = 1 << 20


class _Found(NamedTuple):
    """What `search_runs` returns."""

    bounds: IntVector
    first_run: IntGrid
    run_count: IntGrid


def ordered_sources(graph: SpreadGraph) -> IntVector:
    """The ignitable cells in the order of the search, which takes each `LANES` in a row together."""
    cells = np.flatnonzero(graph.ignitable).astype(np.int32)
    return cells[_search_order(cells, graph.grid.cols)]


def source_chunks(graph: SpreadGraph) -> list[IntVector]:
    """The ignitable cells, as chunks of neighbours that depend on the graph alone.

    Chunks are smaller past two million cells, where one fire may be that large.
    """
    cells = ordered_sources(graph)
    size = _MOST_CHUNK_SOURCES
    while size > _FEWEST_CHUNK_SOURCES and size * len(cells) > _MOST_CHUNK_PAIRS:
        size //= 2
    return [cells[first : first + size] for first in range(0, len(cells), size)]


def find_footprints(
    graph: SpreadGraph,
    durations_min: Sequence[float],
    sources: IntVector | None = None,
    progress: Progress = no_progress,
) -> list[Footprints]:
    """One record for each duration, with a footprint for each source, both in the order given.

    The sources are all ignitable cells by default. A footprint depends on neither the thread
    count, nor the other sources, nor the other durations. While it works, this takes a little over
    twice the memory of its result: pass the chunks of `source_chunks` in turn for a large landscape.
    """
    cells = checked_sources(graph, np.flatnonzero(graph.ignitable) if sources is None else sources)
    durations = [checked_duration(duration) for duration in durations_min]
    order = _search_order(cells, graph.grid.cols)

    clocks: dict[float, list[float]] = {}
    for duration in sorted(set(durations)):
        clocks.setdefault(_ticks_per_min(duration, graph.grid.cell_size_m), []).append(duration)

    records = {}
    for done, (ticks_per_min, shared) in enumerate(clocks.items()):

        def report(share: float, done: int = done) -> None:
            progress((done + share) / len(clocks))

        ticks = np.array([math.floor(duration * ticks_per_min + 0.5) for duration in shared], np.int64)
        parts = _search(graph, cells[order], ticks_per_min, ticks, report)
        for index, duration in enumerate(shared):
            records[duration] = _assemble(graph.grid.cell_count, cells, order, parts, index)
    progress(1.0)
    return [records[duration] for duration in durations]


def _search_order(cells: IntVector, cols: int) -> IntVector:
    row, col = np.divmod(cells.astype(np.int64), cols)
    strip, row_in_strip = np.divmod(row, _STRIP_ROWS)
    return np.argsort((strip * cols + col) * _STRIP_ROWS + row_in_strip, kind="stable")


def _ticks_per_min(duration_min: float, cell_size_m: float) -> float:
    """The search's clock for a duration, which no other duration influences.

    Whole ticks add up without the drift of float32 sums. Durations up to 68 hours share one
    clock, and so one search; a longer one takes the finest clock on which it fits 31 bits. On cells
    under 16 m, whose steps are quick, the shared clock is finer and its span shorter in proportion.
    """
    shared_bits = 7 + min(math.frexp(cell_size_m)[1], 5)
    needed_bits = math.frexp(duration_min * (1 + 1e-6))[1]
    return 2.0 ** (31 - max(shared_bits, needed_bits))


def _search(
    graph: SpreadGraph, sources: IntVector, ticks_per_min: float, ticks: IntVector, progress: Progress
) -> list[_Found]:
    """Search from consecutive slices of the sources, on threads where that is worth it."""
    minutes, cell_steps, cell_count = graph.flat_minutes, graph.cell_steps, graph.grid.cell_count
    stop = np.zeros(1, bool)
    local = threading.local()

    def search_slice(cells: IntVector) -> _Found:
        if not hasattr(local, "workspace"):
            local.workspace = new_workspace(cell_count)
        return _Found(*search_runs(minutes, cell_steps, cells, ticks_per_min, ticks, local.workspace, stop))

    groups = math.ceil(len(sources) / LANES)
    if groups * minutes.size <= _INLINE_STEPS:
        return [search_slice(sources)]

    threads = min(thread_count(), max(2, _WORKSPACES_BYTES // (cell_count * WORKSPACE_BYTES_PER_CELL)))
    size = LANES * min(_MOST_TASK_GROUPS, math.ceil(groups / (8 * threads)))
    slices = [sources[first : first + size] for first in range(0, len(sources), size)]
    parts = []
    pool = ThreadPoolExecutor(threads)
    try:
        for part in pool.map(search_slice, slices):
            parts.append(part)
            progress(len(parts) / len(slices))
    finally:
        stop[0] = True
        pool.shutdown(cancel_futures=True)
    return parts


def _assemble(
    cell_count: int, sources: NDArray[np.int32], order: IntVector, parts: list[_Found], index: int
) -> Footprints:
    """One duration's runs, put back from the order of the search into that of the sources."""
    run_counts = np.empty(len(sources), np.int64)
    run_counts[order] = np.concatenate([part.run_count[index] for part in parts])
    offsets = offsets_of(run_counts)
    starts, lengths = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.uint16)
    destinations = offsets[order]
    for bounds, first_run, run_count in parts:
        copy_runs(bounds, first_run[index], run_count[index], destinations, starts, lengths)
        destinations = destinations[run_count.shape[1] :]
    return Footprints(cell_count, sources, offsets, starts, lengths)
