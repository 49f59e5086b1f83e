"""The footprint of a fire started in each cell."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcwva.arrays import IntGrid, IntVector
from mcwva.notes import Progress, no_progress
from mcwva.spread.footprints import Footprints, expand_runs, offsets_of
from mcwva.spread.lanes import LANES
from mcwva.spread.model import Edges, SpreadGraph, checked_cells, checked_duration, checked_sources
from mcwva.spread.search import (
    MAX_NARROW_TICKS,
    WORKSPACE_BYTES_PER_CELL,
    Workspace,
    copy_runs,
    narrowed_edges,
    new_workspace,
    search_runs,
)
from mcwva.threads import thread_count

# The fast search may place a cell on either side of the duration when it is this close to it.
THRESHOLD_TOLERANCE = 1e-5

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
    sources = np.flatnonzero(graph.ignitable) if sources is None else sources
    return FireSearch(graph).from_neighbours(durations_min, sources, progress)


class FireSearch:
    """Searches on one graph, which hand their tables on from call to call. For one caller at a time."""

    def __init__(self, graph: SpreadGraph, workspaces: list[Workspace] | None = None) -> None:
        """Searches on graphs of one grid can share a list of `workspaces`, which starts empty."""
        self.graph = graph
        self._edges = graph.edges
        self._narrowed: dict[tuple[float, int], Edges] = {}
        self._idle_workspaces = [] if workspaces is None else workspaces

    def from_neighbours(
        self, durations_min: Sequence[float], sources: IntVector, progress: Progress = no_progress
    ) -> list[Footprints]:
        """`find_footprints`, for ignitable cells that lie together."""
        cells = checked_sources(self.graph, sources)
        order = _search_order(cells, self.graph.grid.cols)
        return self.in_order(durations_min, cells, np.arange(len(cells) + 1), cells, order, progress)

    def from_cells(
        self, durations_min: Sequence[float], cells: IntVector, progress: Progress = no_progress
    ) -> list[Footprints]:
        """Like `find_footprints`, for scattered cells. One that cannot ignite burns nothing."""
        return self.from_sets(durations_min, cells, np.arange(len(cells) + 1), cells, progress)

    def from_sets(
        self,
        durations_min: Sequence[float],
        sources: IntVector,
        offsets: IntVector,
        cells: IntVector,
        progress: Progress = no_progress,
        *,
        loose: bool = False,
    ) -> list[Footprints]:
        """Footprint `i` is that of fires in all of `cells[offsets[i]:offsets[i + 1]]` that can ignite.

        It is filed under `sources[i]`, a cell in or near the set, by which sets are grouped for the lanes.
        A `loose` search is quicker. It rounds times down, so it may burn a little more, but never less.
        """
        cells, sources = checked_cells(self.graph, cells), checked_cells(self.graph, sources)
        ignites = self.graph.ignitable.ravel()[cells]
        order = np.argsort(hilbert_positions(sources, self.graph.grid.shape), kind="stable")
        offsets = offsets_of(ignites)[offsets]
        return self.in_order(durations_min, sources, offsets, cells[ignites], order, progress, loose)

    def in_order(
        self,
        durations_min: Sequence[float],
        sources: NDArray[np.int32],
        offsets: IntVector,
        cells: NDArray[np.int32],
        order: IntVector,
        progress: Progress,
        loose: bool = False,
    ) -> list[Footprints]:
        """The search behind the others, for checked sets. Each `LANES` in a row of `order` go together."""
        grid, sizes = self.graph.grid, np.diff(offsets)[order]
        cells, offsets = cells[expand_runs(offsets[order], sizes)], offsets_of(sizes)
        durations = [checked_duration(duration) for duration in durations_min]
        clocks: dict[float, list[float]] = {}
        for duration in sorted(set(durations)):
            clocks.setdefault(_ticks_per_min(duration, grid.cell_size_m), []).append(duration)

        records = {}
        for done, (ticks_per_min, shared) in enumerate(clocks.items()):

            def report(share: float, done: int = done) -> None:
                progress((done + share) / len(clocks))

            ticks = np.array([math.floor(duration * ticks_per_min + 0.5) for duration in shared], np.int64)
            parts = self._search(offsets, cells, ticks_per_min, ticks, loose, report)
            for index, duration in enumerate(shared):
                records[duration] = _assemble(grid.cell_count, sources, order, parts, index)
        progress(1.0)
        return [records[duration] for duration in durations]

    def _search(
        self,
        offsets: IntVector,
        cells: IntVector,
        ticks_per_min: float,
        ticks: IntVector,
        loose: bool,
        progress: Progress,
    ) -> list[_Found]:
        """Search from consecutive slices of the sets, on threads where that is worth it."""
        cell_count, stop = self.graph.grid.cell_count, np.zeros(1, bool)
        edges = self._edges
        if loose:
            shift = (int(ticks[-1]) // MAX_NARROW_TICKS).bit_length()
            if (ticks_per_min, shift) not in self._narrowed:
                self._narrowed[ticks_per_min, shift] = narrowed_edges(edges, ticks_per_min, shift)
            edges, ticks = self._narrowed[ticks_per_min, shift], ticks >> shift

        def search_slice(own_offsets: IntVector) -> _Found:
            try:
                workspace = self._idle_workspaces.pop()
            except IndexError:
                workspace = new_workspace(cell_count)
            tables = workspace.narrowed() if loose else workspace
            found = search_runs(edges, own_offsets, cells, ticks_per_min, ticks, tables, stop)
            if not stop[0]:
                self._idle_workspaces.append(workspace)
            return _Found(*found)

        groups = math.ceil((len(offsets) - 1) / LANES)
        if groups * (self._edges.minutes.size + len(self._edges.ember_cells)) <= _INLINE_STEPS:
            return [search_slice(offsets)]

        threads = search_threads(cell_count)
        size = LANES * min(_MOST_TASK_GROUPS, math.ceil(groups / (8 * threads)))
        if loose and groups <= threads:
            # Fewer scattered fires burn less ground, so idle threads are worth half-empty vectors.
            size = max(LANES // 4, math.ceil((len(offsets) - 1) / threads))
        slices = [offsets[first : first + size + 1] for first in range(0, len(offsets) - 1, size)]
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


def search_threads(cell_count: int) -> int:
    """The threads that search a grid of this size. Each needs a workspace."""
    return min(thread_count(), max(2, _WORKSPACES_BYTES // (cell_count * WORKSPACE_BYTES_PER_CELL)))


def hilbert_positions(cells: IntVector, shape: tuple[int, int]) -> IntVector:
    """Each cell's place along a Hilbert curve. Cells near each other on the curve are near on the map."""
    row, col = np.divmod(cells.astype(np.int64), shape[1])
    position = np.zeros(len(cells), np.int64)
    for bit in reversed(range((max(shape) - 1).bit_length())):
        south, east = row >> bit & 1, col >> bit & 1
        position = 4 * position + (3 * east ^ south)
        mirror = -(east & ~south)
        row, col = np.where(south, row, col ^ mirror), np.where(south, col, row ^ mirror)
    return position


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
