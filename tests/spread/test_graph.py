import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from mcwva.errors import InputError
from mcwva.landscape.model import Landscape
from mcwva.spread import graph as graph_module
from mcwva.spread.arrival import arrival_minutes
from mcwva.spread.graph import build_graph, stalled_share
from mcwva.spread.steps import neighbourhood
from mcwva.study.spread import Spread
from tests.spread.cases import DIRECTIONS, behavior_of, oracle_minutes, random_behavior, random_graph


def terrain(behavior, slope_deg, aspect_deg):
    ones = np.ones(behavior.grid.shape)
    return Landscape(
        behavior.grid, ones > 0, ones > 0, slope_deg=slope_deg * ones, aspect_deg=aspect_deg * ones
    )


def step_minutes(graph, cell, step):
    return graph.minutes[(*cell, graph.steps.tolist().index(list(step)))]


def pace_min_m(behavior, cell, azimuth, landscape):
    """The published formulas, by angles."""
    b, c = behavior.ellipse_b_m_min[cell], behavior.ellipse_c_m_min[cell]
    stretch = 1.0
    if landscape is not None:
        slope, aspect = math.radians(landscape.slope_deg[cell]), math.radians(landscape.aspect_deg[cell])
        off = azimuth - aspect
        stretch = math.hypot(1, math.tan(slope) * math.cos(off))
        azimuth = aspect + math.atan2(math.sin(off), math.cos(off) / math.cos(slope))
    return (
        stretch * (b - c * math.cos(azimuth - math.radians(behavior.direction_deg[cell]))) / (b * b - c * c)
    )


def walked_minutes(behavior, breaks, cell, step, landscape):
    """Walk the line in 24 equal parts, which cell borders never cut, from where it enters its first cell."""
    target = (cell[0] + step[0], cell[1] + step[1])
    if (
        not all(0 <= i < n for i, n in zip(target, breaks.shape, strict=True))
        or not behavior.burnable[target]
    ):
        return math.inf
    total = 0.0
    for part in range(24):
        along = (part + 0.5) / 24 - 0.5 / max(map(abs, step))
        here = (round(cell[0] + along * step[0]), round(cell[1] + along * step[1]))
        if breaks[here] or not behavior.burnable[here]:
            return math.inf
        total += pace_min_m(behavior, here, math.atan2(step[1], -step[0]), landscape)
    return total / 24 * 30 * math.hypot(*step)


@pytest.mark.parametrize("directions", DIRECTIONS)
def test_each_direction_appears_once(directions):
    steps = neighbourhood(directions)
    assert len(steps) == len(np.unique(np.arctan2(*steps.T).round(9))) == directions


def test_the_papers_rule_uses_the_first_cells_rate():
    b = np.full((3, 3), 50.0)
    b[1, 1] = 2
    graph = build_graph(behavior_of(b, 1, 90))
    assert step_minutes(graph, (1, 1), (0, 1)) == 30 / 3
    assert step_minutes(graph, (1, 1), (0, -1)) == 30 / 1
    assert step_minutes(graph, (1, 1), (-1, 0)) == 30 / 1.5
    assert step_minutes(graph, (1, 1), (1, 1)) == pytest.approx(30 * 2**0.5 * (2 - 0.5**0.5) / 3)


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize("directions", DIRECTIONS)
def test_every_edge_equals_a_walk_along_its_line(directions, projected):
    shape = (7, 9)
    rng = np.random.default_rng(directions)
    behavior, breaks = random_behavior(directions, shape, 0.1), rng.random(shape) < 0.1
    landscape = terrain(behavior, rng.uniform(0, 50, shape), rng.uniform(0, 360, shape))
    spread = Spread(directions=directions, slope_projection=projected)
    graph = build_graph(behavior, spread, landscape=landscape, breaks=breaks)
    expected = [
        walked_minutes(behavior, breaks, cell, step, landscape if projected else None)
        for cell in np.ndindex(shape)
        for step in graph.steps.tolist()
    ]
    np.testing.assert_allclose(graph.minutes.ravel(), expected, rtol=1e-6)


def test_bands_leave_no_seam(monkeypatch):
    whole = random_graph(0, (70, 9), 48)
    monkeypatch.setattr(graph_module, "_BAND_CELLS", 1)
    np.testing.assert_array_equal(random_graph(0, (70, 9), 48).minutes, whole.minutes)


@given(st.integers(0, 10**6), st.sampled_from(DIRECTIONS[1:]), st.floats(0.2, 0.6))
def test_longer_steps_are_never_later_and_cross_no_further_barrier(seed, directions, blocked):
    narrow, wide = (random_graph(seed, (9, 11), n, blocked, 0.15) for n in (8, directions))
    sources = np.flatnonzero(narrow.ignitable)
    narrow_min, wide_min = oracle_minutes(narrow, sources), oracle_minutes(wide, sources)
    assert (wide_min <= narrow_min).all()
    np.testing.assert_array_equal(np.isfinite(wide_min), np.isfinite(narrow_min))


@pytest.mark.parametrize("directions", DIRECTIONS)
def test_a_break_is_reached_but_not_crossed(directions):
    breaks = np.zeros((9, 9), bool)
    breaks[:, 4] = True
    graph = build_graph(behavior_of(np.ones((9, 9))), Spread(directions=directions), breaks=breaks)
    burned = np.isfinite(arrival_minutes(graph, np.array([0]), np.inf))
    assert burned[:, :5].all() and not burned[:, 5:].any()
    assert graph.burnable.all() and (graph.ignitable == ~breaks).all()


@pytest.mark.parametrize("directions", DIRECTIONS)
def test_no_step_saves_time_across_a_slow_strip(directions):
    b = np.full((9, 9), 1000.0)
    b[:, 4] = 0.1
    graph = build_graph(behavior_of(b), Spread(directions=directions))
    assert arrival_minutes(graph, np.array([36]), np.inf)[:, 5:].min() == pytest.approx(300 + 4 * 0.03)


def test_a_diagonal_passes_between_cells_that_touch_at_a_corner():
    graph = build_graph(behavior_of(np.eye(2)))
    assert np.isfinite(graph.minutes).sum() == 2
    assert step_minutes(graph, (0, 0), (1, 1)) == pytest.approx(30 * 2**0.5)


def test_projection_lengthens_the_fall_line_only():
    behavior = behavior_of(np.ones((3, 3)))
    graph = build_graph(behavior, Spread(slope_projection=True), landscape=terrain(behavior, 60, 90))
    minutes = [step_minutes(graph, (1, 1), step) for step in [(0, 1), (0, -1), (1, 0), (-1, 0)]]
    assert minutes == pytest.approx([60, 60, 30, 30])


def test_projection_without_terrain_is_refused():
    behavior = behavior_of(np.ones((2, 2)))
    for landscape in (None, Landscape(behavior.grid, behavior.burnable, behavior.burnable)):
        with pytest.raises(InputError, match="needs slope"):
            build_graph(behavior, Spread(slope_projection=True), landscape=landscape)


def test_layers_of_another_grid_are_refused():
    behavior, other = behavior_of(np.ones((2, 2))), behavior_of(np.ones((1, 2)))
    with pytest.raises(InputError, match="shape"):
        build_graph(behavior, breaks=other.burnable)
    with pytest.raises(InputError, match="shape"):
        build_graph(behavior, Spread(slope_projection=True), landscape=terrain(other, 0, 0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("b", "c", "direction_deg"),
    [
        (1, 1, 0),
        (1, 2, 0),
        (1, np.nan, 0),
        (1, 0.5, np.nan),
        (np.inf, 0, 0),
        (1e-200, 0, 0),
        (1e-200, 5e-201, 0),
    ],
)
def test_an_impossible_ellipse_has_no_edges(b, c, direction_deg):
    assert np.isposinf(build_graph(behavior_of(np.full((3, 3), b), c, direction_deg)).minutes).all()


def test_stalled_share_counts_ignitable_cells_only():
    graph = build_graph(behavior_of([[1, 3, 0, 5, 0]]))
    assert [stalled_share(graph, minutes) for minutes in (9, 10, 30, np.inf)] == [1, 2 / 3, 1 / 3, 1 / 3]
    assert stalled_share(build_graph(behavior_of([[0]])), 60) == 0


def test_settings():
    assert Spread(directions="32") == Spread(directions=32)
    for wrong in (4, 24, True, "many", None):
        with pytest.raises(ValidationError, match="8, 16, 32 or 48"):
            Spread(directions=wrong)
