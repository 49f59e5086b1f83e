"""Real landscapes against the results of an independent implementation."""

import csv

import numpy as np
import pytest

from mcwva.assessment.exposure import burn_probability
from mcwva.assessment.worst import worst_case
from mcwva.behavior.compute import compute_behavior
from mcwva.landscape.reader import read_landscape
from mcwva.spread.graph import build_graph
from mcwva.spread.reachability import find_footprints
from mcwva.study.loader import load_study


def expected_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_135_cases_of_the_papers_experiment(reference_data):
    study, fires = load_study(reference_data / "studies/paper.yaml"), {}
    for spec in study.landscapes:
        landscape = read_landscape(spec.source)
        for wind in study.winds:
            graph = build_graph(compute_behavior(landscape, wind, study.moisture))
            for hours, footprints in zip(
                (12, 18, 24), find_footprints(graph, [720, 1080, 1440]), strict=True
            ):
                fires[spec.name, wind.speed_mph, hours] = footprints
    rows = expected_rows(reference_data / "studies/paper.expected.csv")
    assert len(rows) == 135
    for row in rows:
        footprints = fires[row["landscape"], float(row["wind_speed_mph"]), int(row["duration_h"])]
        ignitions = int(row["ignitions"])
        best = worst_case(footprints, np.ones(footprints.cell_count), ignitions)
        assert (best.value, best.status) == (pytest.approx(float(row["worst_value"]), abs=2), "optimal"), row
        mean = burn_probability(footprints, [ignitions])[0].sum()
        assert mean == pytest.approx(float(row["random_exact_value"]), rel=0.005), row


def test_a_whole_forest_is_proven_optimal(reference_data):
    study = load_study(reference_data / "studies/forest.yaml")
    behavior = compute_behavior(read_landscape(study.landscapes[0].source), study.winds[0])
    (footprints,) = find_footprints(build_graph(behavior), [720])
    row = expected_rows(reference_data / "studies/forest.expected.csv")[0]
    assert (row["cell_size_m"], row["duration_h"]) == ("120", "12")
    for ignitions in (1, 2, 3, 4, 5, 10):
        best = worst_case(footprints, np.ones(footprints.cell_count), ignitions)
        assert (best.value, best.status) == (
            pytest.approx(float(row[f"worst_{ignitions}"]), rel=0.005),
            "optimal",
        )
