"""The search's own tables against the exact search, and the bound against brute force."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcwva.assessment.exposure import footprint_values
from mcwva.assessment.planning.arena import new_arena
from mcwva.assessment.planning.bound import LowerBound
from mcwva.assessment.planning.chain import Chain
from mcwva.assessment.planning.compartments import compartment_plan
from mcwva.assessment.planning.fires import change_cells, new_fires
from mcwva.behavior.compute import compute_behavior
from mcwva.spread.reachability import find_footprints
from mcwva.study.weather import Wind
from tests.planning.cases import BruteForce, even_fuels, problem_and_layout, random_fuels, subsets


def arena_of(layout, ignitions=2):
    return new_arena(layout, ignitions, np.ones(len(layout.board.values)))


@pytest.mark.parametrize(
    ("effect", "directions", "shape"),
    [
        ({}, 8, (9, 11)),
        ({}, 8, (50, 52)),
        ({}, 16, (9, 11)),
        ({}, 48, (9, 2)),
        ({"rate_factor": 0.4}, 8, (9, 11)),
        ({"fuel_model": "GR1"}, 8, (9, 11)),
        ({"fuel_model": "NB9"}, 32, (9, 11)),
    ],
)
def test_footprints_kept_through_changes_are_those_of_a_fresh_search(effect, directions, shape):
    landscape, weather = random_fuels(1, shape)
    if "fuel_model" in effect:
        weather = partial(compute_behavior, wind=Wind(speed_mph=12, from_deg=250))
    problem, layout = problem_and_layout(landscape, {"west": weather}, effect, directions)
    frame, groups, rng = layout.frame, arena_of(layout).groups, np.random.default_rng(0)
    fires = new_fires(layout.board, groups, np.zeros(len(layout.board.values), bool))
    for _ in range(15):
        change_cells(layout.board, fires, rng.choice(layout.pieces.cells, 3, replace=False))
        kept = np.zeros(len(fires.treated))
        kept[groups] = np.rint(fires.losses[fires.slot[0]] / layout.parts_per_value)
        # The search's clock is coarser, so a cell reached at the very end may go either way.
        short, long = find_footprints(problem.graph("west", frame.crop(fires.treated)), [59.98, 60.02])
        found = frame.crop(kept).ravel()
        assert (footprint_values(short, problem.values) <= found[short.sources]).all()
        assert (found[long.sources] <= footprint_values(long, problem.values)).all()
        assert not np.delete(found, long.sources).any()


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_search_rates_a_plan_at_its_true_worst_case(seed, ignitions):
    landscape, behavior = random_fuels(seed, (5, 6))
    _, layout = problem_and_layout(landscape, {"west": behavior})
    rng = np.random.default_rng(seed)
    chosen = rng.random(len(layout.pieces.costs)) < 0.2
    loss = Chain(arena_of(layout, ignitions), chosen, 30.0, rng).best.loss / layout.parts_per_value
    assert loss == pytest.approx(
        BruteForce(behavior, ignitions).worst(np.flatnonzero(layout.treated(chosen)))
    )


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([None, 0.05]), st.integers(1, 2))
def test_no_plan_gets_below_the_bound(seed, rate_factor, cells):
    landscape, behavior = random_fuels(seed, (3, 5))
    values = np.random.default_rng(seed).exponential(size=(3, 5)) ** 2
    _, layout = problem_and_layout(landscape, {"west": behavior}, {"rate_factor": rate_factor}, values=values)
    bound = LowerBound(arena_of(layout), 0, layout.frame.pad(values), 5, cells).at(cells, lambda: False)
    brute = BruteForce(behavior, 2, values, rate_factor)
    best = min(map(brute.worst, subsets(np.flatnonzero(landscape.has_fuel), cells)))
    assert 0.1 * best < bound <= best * (1 + 1e-9)


def test_the_bound_counts_the_cells_that_a_long_step_crosses():
    landscape, behavior = random_fuels(3, (3, 4), bare=0)
    problem, layout = problem_and_layout(landscape, {"west": behavior}, directions=32, ignitions=1)
    bound = LowerBound(arena_of(layout, 1), 0, layout.frame.pad(np.ones((3, 4))), 5, 3).at(3, lambda: False)
    graphs = (
        problem.graph("west", np.isin(np.arange(12), cells).reshape(3, 4)) for cells in subsets(range(12), 3)
    )
    best = min(footprint_values(problem.footprints(graph), problem.values).max() for graph in graphs)
    assert 0 < bound <= best


def test_compartments_are_closed_even_and_within_the_budget():
    landscape, behavior = even_fuels(np.full((20, 62), 102))
    problem, layout = problem_and_layout(landscape, {"west": behavior}, ignitions=1)
    weights, rng = layout.board.values.astype(float), np.random.default_rng(0)
    walls = layout.treated(compartment_plan(layout, weights, 70, 3, 40, rng, lambda: False))
    assert walls.sum() <= 70
    # Two straight walls would leave 20 × 22 cells.
    assert problem.assess(walls).worst.value <= 1.1 * 20 * 22
