from fractions import Fraction
from itertools import combinations, product
from math import comb

import numpy as np
import pytest

from mcwva.assessment import runs
from mcwva.assessment.exposure import burn_probability, burned_cells, footprint_values
from mcwva.errors import InputError
from tests.assessment.cases import footprints_of, patchy_fires


@pytest.fixture(params=range(3))
def fires(request):
    reach, sources = patchy_fires(np.random.default_rng(request.param), side=7, sources=8, radius=2)
    return reach, sources, footprints_of(reach, sources)


def test_footprint_values_are_row_sums(fires):
    reach, _, footprints = fires
    values = np.random.default_rng(1).random(49)
    assert footprint_values(footprints, values) == pytest.approx(reach @ values, rel=1e-14)


def test_a_huge_value_does_not_swamp_small_footprints():
    footprints = footprints_of(np.eye(3, dtype=bool), range(3))
    assert footprint_values(footprints, [1e15, 1e-3, 0]).tolist() == [1e15, 1e-3, 0]


def test_results_do_not_depend_on_batches_or_threads(fires, monkeypatch):
    _, _, footprints = fires
    values = np.random.default_rng(1).random(49)
    whole = footprint_values(footprints, values), burn_probability(footprints, [2], values)[0]
    monkeypatch.setattr(runs, "RUNS_PER_CALL", 7)
    monkeypatch.setenv("MCWVA_THREADS", "3")
    assert np.array_equal(footprint_values(footprints, values), whole[0])
    assert np.array_equal(burn_probability(footprints, [2], values)[0], whole[1])


def test_burned_cells_are_the_union(fires):
    reach, sources, footprints = fires
    barren = np.setdiff1d(np.arange(49), sources)[-1]
    assert np.array_equal(burned_cells(footprints, [*sources[[1, 4, 4]], barren]), reach[1] | reach[4])
    assert not burned_cells(footprints, []).any()


@pytest.mark.parametrize("sites", [[-1], [49], [1.5], ["a"]])
def test_sites_must_be_cell_ids(fires, sites):
    with pytest.raises(InputError, match="cell ids"):
        burned_cells(fires[2], sites)


def test_uniform_probability_is_the_mean_over_all_sets(fires):
    reach, _, footprints = fires
    counts = [0, 1, 2, 5, 8, 30]
    for count, chance in zip(counts, burn_probability(footprints, counts), strict=True):
        burned = [reach[list(rows)].any(axis=0) for rows in combinations(range(8), min(count, 8))]
        assert chance == pytest.approx(np.mean(burned, axis=0), rel=1e-13, abs=0)


def test_uniform_probability_is_accurate_with_many_sources():
    reached_by = np.array([0, 1, 700, 19_990, 20_000])
    footprints = footprints_of(np.arange(20_000)[:, None] < reached_by, range(20_000))
    exact = [float(1 - Fraction(comb(20_000 - int(k), 50), comb(20_000, 50))) for k in reached_by]
    assert burn_probability(footprints, [50])[0] == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_weighted_probability_is_the_mean_over_all_sequences(fires, unit):
    reach, sources, footprints = fires
    likelihood = np.random.default_rng(2).random(49)
    likelihood[sources[:3]] = 0
    share = likelihood[sources] / likelihood[sources].sum()
    for count, chance in enumerate(burn_probability(footprints, range(4), likelihood * unit)):
        sequences = map(list, product(range(8), repeat=count))
        expected = sum(share[rows].prod() * reach[rows].any(axis=0) for rows in sequences)
        assert chance == pytest.approx(expected, rel=1e-12, abs=0)


def test_probability_ignores_the_order_of_sources(fires):
    _, _, footprints = fires
    likelihood = np.random.default_rng(3).random(49)
    forward, backward = (
        burn_probability(each, [3], likelihood)[0]
        for each in (footprints, footprints.subset(range(7, -1, -1)))
    )
    assert np.array_equal(forward, backward)


def test_nothing_burns_without_sources():
    footprints = footprints_of(np.zeros((0, 4), dtype=bool), [])
    for likelihood in (None, np.ones(4)):
        assert burn_probability(footprints, [2], likelihood)[0].tolist() == [0, 0, 0, 0]


def test_a_likelihood_that_bars_every_source_is_refused(fires):
    _, sources, footprints = fires
    likelihood = np.ones(49)
    likelihood[sources] = 0
    with pytest.raises(InputError, match="0 on every cell that can ignite"):
        burn_probability(footprints, [1], likelihood)
