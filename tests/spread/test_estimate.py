from dataclasses import replace

import numpy as np
import pytest

from mcwva.spread import estimate as estimate_module
from mcwva.spread.estimate import cell_size_to_fit, estimate_reachability
from mcwva.spread.graph import build_graph
from mcwva.spread.reachability import find_footprints
from tests.spread.cases import behavior_of, random_graph


def uniform_graph(cell_size_m):
    side = int(6000 / cell_size_m)
    return build_graph(behavior_of(np.full((side, side), 2), 1, 90, cell_size_m))


def test_a_small_grid_is_counted_exactly():
    graph = random_graph(0, (35, 35))
    long, short = find_footprints(graph, [120, 60])
    estimate = estimate_reachability(graph, [120, 60])
    assert (estimate.pairs, estimate.runs) == (long.pair_count, len(long.starts) + len(short.starts))
    held = sum(array.nbytes for array in (long.sources, long.offsets, long.starts, long.lengths))
    assert estimate.memory_bytes == pytest.approx(held, abs=8)


def test_a_sample_is_close_and_repeatable_where_fuels_vary_across_the_map():
    graph = build_graph(behavior_of(np.linspace(0.5, 4, 200)[:, None] * np.linspace(1, 2, 180)))
    (found,) = find_footprints(graph, [60])
    first, second = (replace(estimate_reachability(graph, [60]), seconds=0) for _ in range(2))
    assert first == second
    assert first.pairs == pytest.approx(found.pair_count, rel=0.1)
    assert first.runs == pytest.approx(len(found.starts), rel=0.1)


def test_huge_fires_shrink_the_sample(monkeypatch):
    sampled = []

    def counting(graph, durations_min, sources):
        sampled.extend(sources)
        return find_footprints(graph, durations_min, sources)

    monkeypatch.setattr(estimate_module, "find_footprints", counting)
    assert estimate_reachability(uniform_graph(10), [1e6]).pairs == 360_000**2
    assert len(sampled) <= 5 * 32


def test_nothing_to_burn_costs_nothing():
    assert estimate_reachability(build_graph(behavior_of([[0]])), [60]).pairs == 0


@pytest.mark.parametrize("cost", ["pairs", "disk_bytes", "memory_bytes"])
def test_the_named_cell_size_fits_and_is_not_far_too_coarse(cost):
    estimate = estimate_reachability(uniform_graph(20), [300])
    limit = getattr(estimate, cost) / 20
    coarser = estimate_reachability(uniform_graph(cell_size_to_fit(estimate, **{cost: limit})), [300])
    assert limit / 2 < getattr(coarser, cost) <= limit
    assert cell_size_to_fit(estimate, **{cost: getattr(estimate, cost)}) == 20
