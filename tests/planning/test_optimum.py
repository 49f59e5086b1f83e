"""Plans against brute force and against layouts whose best plan is known."""

from itertools import combinations

import numpy as np
import pytest

from tests.planning.cases import BruteForce, even_fuels, plan, random_fuels, subsets


@pytest.mark.parametrize(("seed", "rate_factor"), [(0, None), (1, None), (2, None), (3, 0.3), (4, 0.5)])
def test_tiny_grids_get_the_brute_force_optimum(seed, rate_factor):
    landscape, behavior = random_fuels(seed, (4, 5))
    rng = np.random.default_rng(seed)
    values = rng.uniform(0, 5, (4, 5)) if seed % 2 else None
    likelihood = rng.random((4, 5)) * (rng.random((4, 5)) > 0.4) if seed == 2 else None
    brute = BruteForce(behavior, 2, values, rate_factor, None if likelihood is None else likelihood > 0)
    options = {"values": values, "likelihood": likelihood}
    result = plan(landscape, behavior, [1, 3], treatment={"rate_factor": rate_factor}, options=options)

    assert result.before.worst.value == pytest.approx(brute.worst([]))
    for found, cells in zip(result.plans, (1, 3), strict=True):
        best = min(map(brute.worst, subsets(np.flatnonzero(landscape.has_fuel), cells)))
        assert found.after.worst.value == pytest.approx(best)
        assert found.after.worst.value == pytest.approx(brute.worst(np.flatnonzero(found.cells)))
        assert 0 < found.lower_bound <= best + 1e-9
        assert found.reduction_pct == pytest.approx(100 * (1 - best / brute.worst([])))
    # The first is small enough to try every plan. The second is the annealer's.
    assert [found.search for found in result.plans] == ["optimal", "finished"]


def test_all_winds_means_the_worst_of_them():
    landscape, west = random_fuels(5, (4, 5))
    north = random_fuels(5, (4, 5), heading_deg=180)[1]
    brutes = [BruteForce(west, 1), BruteForce(north, 1)]
    (found,) = plan(landscape, {"west": west, "north": north}, [3], wind="all", ignitions=1).plans
    plans = subsets(np.flatnonzero(landscape.has_fuel), 3)
    assert found.after.worst.value == min(max(brute.worst(cells) for brute in brutes) for cells in plans)
    assert found.after.worst.value == max(brute.worst(np.flatnonzero(found.cells)) for brute in brutes)


def test_the_default_wind_is_the_most_severe():
    landscape, slow = even_fuels(np.full((3, 5), 102), 2)
    winds = {"calm": slow, "gale": even_fuels(np.full((3, 5), 102))[1]}
    assert plan(landscape, winds, [1], ignitions=1).before.wind == "gale"
    assert plan(landscape, winds, [1], ignitions=1, wind="calm").before.worst.value == 5


def test_random_means_are_those_of_every_set_of_ignitions():
    landscape, behavior = random_fuels(6, (4, 4), bare=0)
    result, brute = plan(landscape, behavior, [1]), BruteForce(behavior)
    treated = np.flatnonzero(result.plans[0].cells)
    assert result.before.random_mean == pytest.approx(brute.losses([]).mean())
    possible = ~np.isin(brute.sets, treated).any(axis=1)
    assert result.plans[0].after.random_mean == pytest.approx(brute.losses(treated)[possible].mean())


def test_a_whole_line_is_found_where_no_single_cell_helps():
    landscape, behavior = even_fuels(np.full((7, 15), 102))
    (found,) = plan(landscape, behavior, [7], ignitions=1).plans
    assert np.array_equal(np.argwhere(found.cells), [(row, 7) for row in range(7)])
    assert found.after.worst.value == 7 * 8


def test_a_large_landscape_is_cut_at_the_gaps_in_its_natural_barriers():
    fuel = np.full((51, 51), 102)
    fuel[25], fuel[:, 25] = 99, 99
    fuel[25, 5:8] = fuel[25, 40:43] = fuel[10:13, 25] = fuel[33:36, 25] = 102
    (found,) = plan(*even_fuels(fuel), [12], ignitions=1, effort=0.02).plans
    assert found.after.worst.value == 25 * 25 + 6


def test_spare_budget_is_not_spent_on_cells_that_save_nothing():
    values = np.zeros((7, 7))
    values[3, 3] = 10
    likelihood = np.ones((7, 7))
    likelihood[1:6, 1:6] = 0
    options = {"values": values, "likelihood": likelihood}
    (found,) = plan(*even_fuels(np.full((7, 7), 102)), [30], options=options, effort=1).plans
    assert (found.after.worst.value, found.search) == (0, "optimal")
    brute = BruteForce(even_fuels(np.full((7, 7), 102))[1], 1, values, allowed=likelihood > 0)
    cells = np.flatnonzero(found.cells)
    assert all(brute.worst(fewer) == 10 for fewer in combinations(cells, len(cells) - 1))
