"""One fire's arrival times, against SciPy's search."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mcwva.spread.arrival import arrivals_in_turn
from mcwva.spread.graph import build_graph
from tests.planning.cases import random_fuels


@pytest.mark.parametrize("seed", range(4))
def test_each_set_of_sites_burns_as_if_alone_whatever_came_before(seed):
    graph = build_graph(random_fuels(seed, (9, 11))[1])
    cell, step = np.nonzero(np.isfinite(graph.flat_minutes))
    minutes = graph.flat_minutes[cell, step].astype(np.float64)
    edges = csr_array((minutes, (cell, cell + graph.cell_steps[step])), shape=(99, 99))
    a, b, c, d = np.random.default_rng(seed).choice(np.flatnonzero(graph.ignitable), 4, replace=False)
    sets = [np.array(sites) for sites in ([a], [b, a], [a, b], [a, b, c], [b, c, d], [d, d], [a, d])]
    for sites, arrival in zip(sets, arrivals_in_turn(graph, sets, 50), strict=True):
        np.testing.assert_allclose(arrival.ravel(), dijkstra(edges, indices=sites, min_only=True, limit=50))
