"""The footprint of a fire started in each cell."""

from collections.abc import Sequence

import numpy as np

from mcwva.arrays import IntVector
from mcwva.notes import Progress, no_progress
from mcwva.spread.arrival import arrival_minutes
from mcwva.spread.footprints import Footprints, offsets_of
from mcwva.spread.model import SpreadGraph
from mcwva.spread.requests import checked_sources


def source_chunks(graph: SpreadGraph) -> list[IntVector]:
    """The ignitable cells, split into chunks that depend on the graph alone."""
    cells = np.flatnonzero(graph.ignitable).astype(np.int32)
    return [cells[first : first + 4096] for first in range(0, len(cells), 4096)]


def find_footprints(
    graph: SpreadGraph,
    durations_min: Sequence[float],
    sources: IntVector | None = None,
    progress: Progress = no_progress,
) -> list[Footprints]:
    """One record for each duration, with the footprints in the order of `sources`."""
    cells = checked_sources(graph, np.flatnonzero(graph.ignitable) if sources is None else sources)
    bounds: list[list[IntVector]] = [[] for _ in durations_min]
    for index in range(len(cells)):
        arrival = arrival_minutes(graph, cells[index : index + 1], max(durations_min)).ravel()
        for found, duration in zip(bounds, durations_min, strict=True):
            found.append(np.flatnonzero(np.diff(arrival <= duration, prepend=False, append=False)))
    progress(1.0)
    records = []
    for found in bounds:
        flat = np.concatenate([np.empty(0, np.int64), *found])
        offsets = offsets_of(np.array([len(part) // 2 for part in found], np.int64))
        starts, lengths = flat[::2].astype(np.int32), (flat[1::2] - flat[::2]).astype(np.uint16)
        records.append(Footprints(graph.grid.cell_count, cells, offsets, starts, lengths))
    return records
