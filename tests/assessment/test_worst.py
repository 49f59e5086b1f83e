from dataclasses import replace
from itertools import combinations

import cvxpy
import numpy as np
import pytest

from mcwva.assessment.expected import expected_worst_case
from mcwva.assessment.solver import solve
from mcwva.assessment.solver.milp import TINY_SHAPE
from mcwva.assessment.worst import worst_case
from mcwva.errors import InputError
from mcwva.study.solver import Solver
from tests.assessment.cases import VALUE_KINDS, brute_force, footprints_of, patchy_fires, random_values

UNPRESOLVED = Solver(presolve=False)
REACH, SOURCES = patchy_fires(np.random.default_rng(0), side=10, sources=30, radius=2.5)
FIRES = footprints_of(REACH, SOURCES)
ONES = np.ones(100)


@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_presolve_keeps_the_optimum_of_the_papers_model(kind):
    random = np.random.default_rng(VALUE_KINDS.index(kind))
    reach, sources = patchy_fires(random, side=15, sources=150, radius=2.5)
    footprints, values = footprints_of(reach, sources), random_values(random, 225, kind)
    for ignitions in (3, 7):
        best, plain = (worst_case(footprints, values, ignitions, each) for each in (Solver(), UNPRESOLVED))
        assert best.value == pytest.approx(plain.value, rel=1e-9)
        assert best.value == pytest.approx(values @ reach[np.isin(sources, best.sites)].any(axis=0))
        assert best.status == plain.status == "optimal"


@pytest.mark.parametrize("solver", [Solver(), UNPRESOLVED])
def test_tied_sites_do_not_depend_on_the_order_of_sources(solver):
    shuffles = [FIRES.subset(np.random.default_rng(seed).permutation(30)) for seed in range(4)]
    few_values = (np.arange(100) % 9 == 0) * 0.1
    assert len({tuple(worst_case(each, few_values, 3, solver).sites) for each in shuffles}) == 1


def test_more_ignitions_than_sources_burns_all_that_can_burn():
    best = worst_case(FIRES, ONES, 1000)
    assert (best.value, best.status) == (REACH.any(axis=0).sum(), "optimal")


def test_read_only_footprints_are_accepted():
    arrays = {name: getattr(FIRES, name).copy() for name in ("sources", "offsets", "starts", "lengths")}
    for array in arrays.values():
        array.flags.writeable = False
    assert worst_case(replace(FIRES, **arrays), ONES, 2).value == brute_force(REACH, ONES, 2)


@pytest.mark.parametrize("solver", [Solver(), UNPRESOLVED])
def test_zero_likelihood_bars_a_site_but_the_cell_still_burns(solver):
    free = worst_case(FIRES, ONES, 3)
    likelihood = np.random.default_rng(1).random(100) * 1e-12
    likelihood[free.sites] = 0
    barred = worst_case(FIRES, ONES, 3, solver, likelihood=likelihood)
    assert barred.value == brute_force(REACH[likelihood[SOURCES] > 0], ONES, 3) < free.value
    assert likelihood[barred.sites].all()


def test_a_likelihood_that_bars_every_source_is_refused():
    with pytest.raises(InputError, match="0 on every cell that can ignite"):
        worst_case(FIRES, ONES, 1, likelihood=~np.isin(np.arange(100), SOURCES))


@pytest.mark.parametrize(("solver", "binaries"), [(Solver(), TINY_SHAPE[0]), (UNPRESOLVED, 30 + 100)])
def test_even_the_plainest_case_is_solved_by_cvxpy_with_highs(solver, binaries, monkeypatch):
    problems, original = [], cvxpy.Problem.solve

    def recording(problem, **options):
        problems.append(problem)
        return original(problem, **options)

    monkeypatch.setattr(cvxpy.Problem, "solve", recording)
    worst_case(FIRES, ONES, 1, solver)
    (problem,) = problems
    assert problem.solver_stats.solver_name == "HIGHS"
    assert sum(each.size for each in problem.variables() if each.attributes["boolean"]) == binaries


def test_a_large_unpresolved_model_is_refused(monkeypatch):
    monkeypatch.setattr(solve, "MAX_UNPRESOLVED_PAIRS", REACH.sum() - 1)
    with pytest.raises(InputError, match=f"{REACH.sum()} source-cell pairs.*Turn presolve on"):
        worst_case(FIRES, ONES, 1, UNPRESOLVED)


@pytest.mark.parametrize("solver", [Solver(), UNPRESOLVED])
@pytest.mark.parametrize("seed", range(6))
def test_the_expected_loss_equals_brute_force_when_source_sets_differ(seed, solver):
    random = np.random.default_rng(seed)
    values, chances = random_values(random, 36, VALUE_KINDS[seed]), random.dirichlet([2, 2, 2])
    fires = [patchy_fires(random, side=6, sources=20, radius=radius) for radius in (1, 1.5, 2)]
    sets = np.array(list(combinations(range(36), 3)))
    losses = np.zeros(len(sets))
    for chance, (reach, sources) in zip(chances, fires, strict=True):
        by_cell = np.zeros((36, 36), dtype=bool)
        by_cell[sources] = reach
        losses += chance * (by_cell[sets].any(axis=1) @ values)
    scenarios = [(chance, footprints_of(*each)) for chance, each in zip(chances, fires, strict=True)]
    best = expected_worst_case(scenarios, values, 3, solver)
    assert (best.value, best.status) == (pytest.approx(losses.max(), rel=1e-9), "optimal")
    assert losses[np.isin(sets, best.sites).sum(axis=1) == len(best.sites)].min() == pytest.approx(best.value)


def test_the_expected_loss_is_one_optimisation_and_not_a_mean_of_optima():
    west = footprints_of(np.arange(9) < [[5], [4], [1]], [0, 4, 8])
    east = footprints_of(np.arange(9) < [[1], [4], [5]], [0, 4, 8])
    best = expected_worst_case([(0.5, west), (0.5, east)], np.ones(9), 1)
    assert (best.sites.tolist(), best.value) == ([4], 4)


def test_a_scenario_of_no_probability_changes_nothing():
    everything = footprints_of(np.ones((1, 100), dtype=bool), [0])
    assert expected_worst_case([(0, everything), (1, FIRES)], ONES, 2).value == brute_force(REACH, ONES, 2)


@pytest.mark.parametrize(
    ("scenarios", "cause"),
    [
        ([], "sum to 0"),
        ([(0.5, FIRES), (0.4, FIRES)], "sum to 0.9"),
        ([(1.5, FIRES), (-0.5, FIRES)], "scenario 1 has -0.5"),
        ([(np.nan, FIRES)], "scenario 0 has nan"),
        ([(0.5, FIRES), (0.5, replace(FIRES, cell_count=101))], "different grids"),
    ],
)
def test_bad_scenarios_are_refused(scenarios, cause):
    with pytest.raises(InputError, match=cause):
        expected_worst_case(scenarios, ONES, 1)
