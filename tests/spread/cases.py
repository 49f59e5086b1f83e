"""Synthetic fire behaviour, and SciPy's Dijkstra as the oracle."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from mcwva.behavior.model import FireBehavior
from mcwva.grid import Grid
from mcwva.spread.graph import build_graph
from mcwva.study.spread import Spread

DIRECTIONS = (8, 16, 32, 48)


def behavior_of(b, c=0.0, direction_deg=0.0, cell_size_m=30.0):
    b, c, direction_deg = (np.array(layer, float) for layer in np.broadcast_arrays(b, c, direction_deg))
    c[b == 0] = 0
    return FireBehavior(Grid(*b.shape, cell_size_m), b + c, direction_deg, b, c)


def random_behavior(seed, shape, blocked=0.2):
    rng = np.random.default_rng(seed)
    b = rng.lognormal(0.5, 1.0, shape) * (rng.random(shape) >= blocked)
    return behavior_of(b, b * rng.uniform(0, 0.95, shape), rng.uniform(0, 360, shape))


def random_graph(seed, shape, directions=8, blocked=0.2, break_share=0.05):
    breaks = np.random.default_rng([seed, 1]).random(shape) < break_share
    return build_graph(random_behavior(seed, shape, blocked), Spread(directions=directions), breaks=breaks)


def oracle_minutes(graph, sources):
    """Float64 travel times, sources by cells."""
    row, col, k = np.nonzero(np.isfinite(graph.minutes))
    origin = np.ravel_multi_index((row, col), graph.grid.shape)
    target = np.ravel_multi_index((row + graph.steps[k, 0], col + graph.steps[k, 1]), graph.grid.shape)
    count = graph.grid.cell_count
    edges = coo_array((graph.minutes[row, col, k].astype(float), (origin, target)), shape=(count, count))
    return dijkstra(edges.tocsr(), indices=sources).reshape(len(sources), count)


def assert_matches_oracle(footprints, minutes, duration_min, tolerance=1e-5):
    burned = footprints.to_sparse().toarray()
    assert burned[minutes <= duration_min * (1 - tolerance)].all()
    assert not burned[minutes > duration_min * (1 + tolerance)].any()
    assert footprints.pair_count == burned.sum()
    ends = footprints.starts + footprints.lengths.astype(np.int64)
    same_footprint = ~np.isin(np.arange(1, len(ends)), footprints.offsets)
    assert (footprints.starts[1:] >= ends[:-1])[same_footprint].all()
    assert footprints.lengths.all()


def assert_same(left, right):
    assert left.cell_count == right.cell_count
    for name in ("sources", "offsets", "starts", "lengths"):
        np.testing.assert_array_equal(getattr(left, name), getattr(right, name), strict=True)
