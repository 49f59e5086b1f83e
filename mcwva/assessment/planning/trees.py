"""The quickest routes of single fires, and how much value is lost by way of each cell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mcwva.arrays import FloatVector, IntVector
from mcwva.assessment.planning.board import DURATION_TICKS, Steps
from mcwva.assessment.planning.vectors import kernel
from mcwva.spread.footprints import offsets_of

_CELLS_PER_CALL = 1 << 19


class Trees(NamedTuple):
    """Tree t is the nodes `offsets[t]:offsets[t + 1]` in order of arrival. A root's parent is -1.

    Fire takes step `steps[node]` from node `parents[node]` to the cell `cells[node]`.
    """

    offsets: NDArray[np.int64]
    cells: NDArray[np.int64]
    parents: NDArray[np.int64]
    steps: NDArray[np.int64]


def grow_trees(
    steps: Steps, ticks: NDArray[np.int16], sites: IntVector, most_nodes: int, reach: float = 1.0
) -> Trees:
    """A tree for each site in turn, for this share of the duration, until there are enough nodes.

    Times are rounded up, so every node burns in the exact model too.
    """
    cell_count = len(ticks)
    is_open = ticks < DURATION_TICKS
    origin, step = np.nonzero(is_open)
    edges = ticks[is_open] + 1.0, origin + steps.moves[step], offsets_of(is_open.sum(axis=1))
    graph = csr_array(edges, shape=(cell_count, cell_count))
    cells, parents, nodes = [], [], 0
    node_of = np.zeros(cell_count, np.int64)
    batch = max(1, min(32, _CELLS_PER_CALL // cell_count))
    for first in range(0, len(sites), batch):
        found = dijkstra(
            graph,
            indices=sites[first : first + batch],
            limit=reach * DURATION_TICKS,
            return_predecessors=True,
        )
        for times, previous in zip(*found, strict=True):
            reached = np.flatnonzero(np.isfinite(times))
            reached = reached[np.argsort(times[reached], kind="stable")]
            node_of[reached] = nodes + np.arange(len(reached))
            cells.append(reached)
            parents.append(np.append(-1, node_of[previous[reached[1:]]]))
            nodes += len(reached)
        if nodes >= most_nodes:
            break
    cell, parent = np.concatenate(cells), np.concatenate(parents)
    taken = np.where(parent < 0, 0, np.searchsorted(steps.moves, cell - cell[parent]))
    return Trees(offsets_of(np.array([len(tree) for tree in cells])), cell, parent, taken)


@kernel
def add_flows(trees: Trees, steps: Steps, tree: int, carried: FloatVector, flows: FloatVector) -> None:
    """Add to each cell the value that one tree's fire reaches by passing through it.

    `carried` holds each node's own value, and is cleared.
    """
    for node in range(trees.offsets[tree + 1] - 1, trees.offsets[tree], -1):
        parent, k = trees.parents[node], trees.steps[node]
        carried[parent] += carried[node]
        for i in range(steps.counts[k] - 1):
            flows[trees.cells[parent] + steps.crossed[k, i]] += carried[node]
        carried[node] = 0
    carried[trees.offsets[tree]] = 0
