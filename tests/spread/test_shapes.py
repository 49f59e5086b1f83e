import csv

import numpy as np
import pytest

from benchmarks.references import TUBBS_MINUTES, burn, jaccard, mtt_fire, one_wind_run, tubbs_fire
from benchmarks.validation import burned_by, ellipse_share, mtt_overlap, signed_percent, uniform_errors
from mcwva.behavior.compute import compute_behavior
from mcwva.landscape.reader import read_landscape
from mcwva.spread.arrival import arrival_minutes
from mcwva.spread.graph import build_graph
from mcwva.spread.reachability import find_footprints, source_chunks
from mcwva.study.landscape import LandscapeSource
from mcwva.study.spread import Spread
from mcwva.study.weather import Wind
from tests.spread.cases import DIRECTIONS, assert_matches_oracle, behavior_of, oracle_minutes


@pytest.mark.parametrize("directions", DIRECTIONS)
def test_uniform_ground_is_exact_along_each_step_and_never_early(directions):
    graph = build_graph(behavior_of(np.full((25, 25), 5), 4, 70), Spread(directions=directions))
    south, east = np.indices((25, 25)) - 12
    off_head = np.arctan2(east, -south) - np.radians(70)
    exact = 30 * np.hypot(east, south) * (5 - 4 * np.cos(off_head)) / (25 - 16)
    arrival = arrival_minutes(graph, np.array([312]), np.inf)
    assert (arrival >= exact * (1 - 1e-6)).all()
    on_rays = tuple((12 + 3 * graph.steps).T)
    np.testing.assert_allclose(arrival[on_rays], exact[on_rays], rtol=1e-6)


@pytest.mark.parametrize(("length_to_width", "heading_deg"), [(1, 0), (3, 0), (3, 22.5)])
@pytest.mark.parametrize("directions", [8, 32])
def test_the_fire_is_the_polygon_inscribed_in_the_ellipse(directions, length_to_width, heading_deg):
    steps = build_graph(behavior_of([[1]]), Spread(directions=directions)).steps
    azimuths = np.sort(np.arctan2(steps[:, 1], -steps[:, 0]))
    eccentricity = np.sqrt(1 - length_to_width**-2.0)
    radii = (1 - eccentricity**2) / (1 - eccentricity * np.cos(azimuths - np.radians(heading_deg)))
    polygon = (radii * np.roll(radii, 1) * np.sin(azimuths - np.roll(azimuths, 1))).sum() / 2
    expected = polygon / (np.pi / length_to_width)
    assert ellipse_share(directions, length_to_width, heading_deg) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("directions", "least"), [(8, 0.68), (16, 0.83), (32, 0.90), (48, 0.90)])
def test_overlap_with_flammaps_fire(reference_data, directions, least):
    mtt = mtt_fire(one_wind_run(reference_data / "data"))
    assert (
        least <= mtt_overlap(mtt, burn(mtt.behavior, mtt.start, np.inf, directions=directions)) < least + 0.01
    )


def test_uniform_fires_are_the_size_of_flammaps(reference_data):
    errors_pct = [error for _, error in uniform_errors(reference_data / "data", 32)]
    assert len(errors_pct) == 8 and np.abs(errors_pct).max() < 1


def test_embers_carry_the_tubbs_fire(reference_data):
    fire = tubbs_fire(reference_data / "data", fill_256=False)
    assert fire.hectares(fire.burned) == pytest.approx(9650, rel=0.01)
    without, with_embers = (burned_by(fire, TUBBS_MINUTES, "scott_reinhardt", 32, on) for on in (False, True))
    assert jaccard(without, fire.burned) < 0.1 and jaccard(with_embers, fire.burned) >= 0.30


def test_the_forest_has_the_expected_pairs(reference_data):
    source = LandscapeSource(path=reference_data / "data" / "santa-ana", cell_size_m=120)
    graph = build_graph(compute_behavior(read_landscape(source), Wind(speed_mph=12, from_deg=270)))
    with (reference_data / "studies" / "forest.expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["cell_size_m"] == "120"]
    durations_min = [60 * float(row["duration_h"]) for row in rows]
    pairs = np.zeros(len(rows))
    for chunk in source_chunks(graph):
        found = find_footprints(graph, durations_min, chunk)
        pairs += [footprints.pair_count for footprints in found]
    assert (pairs / 1e6).round().tolist() == [float(row["reachable_pairs_millions"]) for row in rows]
    sample = found[-1].subset(np.arange(0, len(chunk), 100))
    assert_matches_oracle(sample, oracle_minutes(graph, sample.sources), durations_min[-1])


def test_an_error_has_a_sign_only_if_there_is_one():
    assert [signed_percent(value) for value in (-0.04, 0.06, -12)] == ["0.0%", "+0.1%", "−12.0%"]
