"""When one fire reaches each cell: a plain float64 search that shares nothing with the fast one."""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np

from mcwva.arrays import FloatGrid, FloatVector, IntVector
from mcwva.kernel_cache import cached_kernel
from mcwva.spread.model import Edges, SpreadGraph, checked_duration, checked_sources


def arrival_minutes(graph: SpreadGraph, sites: IntVector, duration_min: float) -> FloatGrid:
    """The least travel time from any of the ignitable cells `sites`; infinite beyond the duration."""
    return next(arrivals_in_turn(graph, [sites], duration_min))


def arrivals_in_turn(
    graph: SpreadGraph, site_sets: Iterable[IntVector], duration_min: float
) -> Iterator[FloatGrid]:
    """`arrival_minutes` for each set of sites, in one array that the next overwrites.

    Worst cases often add a site to those of the last, and then only that site's fire is searched.
    """
    arrival, burning = np.full(graph.grid.cell_count, np.inf), set[int]()
    for each in site_sets:
        sites = set(checked_sources(graph, each).tolist())
        if not burning <= sites:
            arrival.fill(np.inf)
            burning = set()
        _dijkstra(
            graph.edges, np.array(sorted(sites - burning), np.int64), checked_duration(duration_min), arrival
        )
        burning = sites
        yield arrival.reshape(graph.grid.shape)


@cached_kernel()
def _dijkstra(edges: Edges, sites: IntVector, duration_min: float, arrival: FloatVector) -> None:
    minutes, cell_steps, ember_offsets, ember_cells, ember_minutes, _ = edges
    heap = [(0.0, site) for site in sites]
    for site in sites:
        arrival[site] = 0.0
    while heap:
        time, cell = heapq.heappop(heap)
        if time > arrival[cell]:
            continue
        for k in range(len(cell_steps)):
            later = time + minutes[cell, k]
            neighbour = cell + cell_steps[k]
            if later <= duration_min and later < arrival[neighbour]:
                arrival[neighbour] = later
                heapq.heappush(heap, (later, neighbour))
        if len(ember_cells):
            for k in range(ember_offsets[cell], ember_offsets[cell + 1]):
                later, landing = time + ember_minutes[k], np.int64(ember_cells[k])
                if later <= duration_min and later < arrival[landing]:
                    arrival[landing] = later
                    heapq.heappush(heap, (later, landing))
