"""Every view, summary table and example query against the same sums in plain Python."""

import itertools
from collections import Counter, defaultdict
from statistics import mean

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from mcwva.bundled import bundled_path
from mcwva.store.database import write_studies
from mcwva.store.directory import DataDir
from mcwva.store.publish import open_database
from tests.studies import run_stages, write_landscape, write_raster, write_study

CASE = ("study", "landscape", "treatment", "wind", "duration_h", "ignitions")
FIRE = ("study", "landscape", "duration_h", "wind")
SPEEDS = {"strong": 20.0, "usual": 13.0, "weak": 5.0}
FIGURES = (
    "worst_value", "worst_pct", "random_exact_value", "random_exact_pct", "random_mc_low_pct",
    "random_mc_high_pct", "ratio",
)  # fmt: skip


def read(database, query):
    return database.sql(query).to_arrow_table().to_pylist()


def example(database, name):
    return database.sql((bundled_path("sql") / "examples" / f"{name}.sql").read_text()).fetchall()


def pick(row, names):
    return tuple(row[name] for name in names)


def grouped(rows, names):
    groups = defaultdict(list)
    for row in rows:
        groups[pick(row, names)].append(row)
    return groups


def untreated(database, table):
    return read(database, f"FROM {table} WHERE treatment = 'untreated'")


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """A database of random figures, so that no two columns or rows agree by chance."""
    folder, random = tmp_path_factory.mktemp("views"), np.random.default_rng(1)
    write_studies(folder / "made_up.duckdb", DataDir.at(folder), {}, [], trust_previous=False)
    axes = (
        ["a", "b"],
        ["dale", "hill"],
        ["untreated", "strip", "idle"],
        SPEEDS,
        [6.0, 12.0, 24.0],
        range(1, 7),
    )
    cases = [dict(zip(CASE, labels, strict=True)) for labels in itertools.product(*axes)]
    places = [{"study": study, "landscape": name} for study in "ab" for name in ("dale", "hill")]
    contents = {
        "results": [
            {
                **case,
                **dict(zip(FIGURES, random.uniform(1, 40, len(FIGURES)), strict=True)),
                "wind_speed_mph": SPEEDS[case["wind"]],
                "status": str(random.choice(["optimal", "optimal", "within_gap", "time_limit"])),
            }
            for case in cases
        ],
        "ignition_sites": [{**case, "x": random.integers(4), "y": random.integers(3)} for case in cases],
        "landscapes": [{**place, "cell_size_m": 30 * size} for size, place in enumerate(places, start=1)],
        "treated_cells": [
            {**place, "treatment": "strip", "cell": cell}
            for size, place in enumerate(places)
            for cell in range(size + 2)
        ],
    }
    with duckdb.connect(folder / "made_up.duckdb") as database:
        for name, rows in contents.items():
            database.register("rows", pa.Table.from_pylist(rows))
            database.execute(f"INSERT INTO {name} BY NAME FROM rows")
        yield database


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("computed")
    write_landscape(folder / "dale.tif", seed=1)
    write_raster(folder / "homes.tif", np.random.default_rng(2).uniform(0, 9, (12, 14)).astype("float32"))
    values = {"sources": [{"name": "homes", "raster": "homes.tif", "per": "cell"}]}
    landscapes = [
        {"name": "hill", "path": "hill.tif", "values": values},
        {"name": "dale", "path": "dale.tif"},
    ]
    settings = {"durations_h": [2, 4], "duration_probabilities": {2: 0.25, 4: 0.75}}
    study = write_study(
        folder, landscapes=landscapes, monte_carlo={"samples": 200, "batch_size": 120}, **settings
    )
    run_stages(study, folder / "data")
    with open_database(folder / "data") as database:
        yield database


@pytest.mark.parametrize(
    ("by_wind", "by_landscape", "sources"),
    [
        (4, 2, {"worst_pct": "worst_pct", "random_pct": "random_exact_pct"}),
        (5, 3, {"ratio": "ratio"}),
        (7, 6, {"low_pct": "random_mc_low_pct", "high_pct": "random_mc_high_pct"}),
    ],
)
def test_the_papers_tables(made_up, by_wind, by_landscape, sources):
    expected = []
    for labels, rows in grouped(untreated(made_up, "results"), FIRE).items():
        shown = [row for row in rows if row["ignitions"] <= 5]
        wide = {
            f"{name}_{row['ignitions']}": row[source] for row in shown for name, source in sources.items()
        }
        if "low_pct" not in sources:
            wide["random_method"] = "exact"
        if "ratio" in sources:
            wide["ratio_average"] = pytest.approx(mean(row["ratio"] for row in shown))
        expected.append(
            {**dict(zip(FIRE, labels, strict=True)), "wind_speed_mph": SPEEDS[labels[-1]], **wide}
        )
    expected.sort(key=lambda row: pick(row, ("study", "landscape", "duration_h", "wind_speed_mph")))
    assert read(made_up, f"FROM paper_table_{by_wind}") == expected
    expected.sort(key=lambda row: pick(row, ("study", "duration_h", "landscape")))
    assert read(made_up, f"FROM paper_table_{by_landscape}") == [
        row for row in expected if row["wind"] == "usual"
    ]


def test_treatment_comparison(made_up):
    results = {pick(row, CASE): row for row in read(made_up, "FROM results")}
    hectares = {
        ("a", "dale"): 2 * 0.09,
        ("a", "hill"): 3 * 0.36,
        ("b", "dale"): 4 * 0.81,
        ("b", "hill"): 5 * 1.44,
    }
    rows = read(made_up, "FROM treatment_comparison")
    assert sorted(pick(row, CASE) for row in rows) == sorted(
        case for case in results if case[2] != "untreated"
    )
    for row in rows:
        after, before = results[pick(row, CASE)], results[pick({**row, "treatment": "untreated"}, CASE)]
        assert row["is_proven"] == ({before["status"], after["status"]} == {"optimal"})
        area_ha = hectares[row["study"], row["landscape"]] if row["treatment"] == "strip" else 0
        assert row["treated_ha"] == pytest.approx(area_ha)
        for kind, value in (("worst", "worst_value"), ("random", "random_exact_value")):
            cut_pct = 100 * (before[value] - after[value]) / before[value]
            found = [row[f"{kind}_{name}"] for name in ("before", "after", "reduction_pct")]
            assert found == pytest.approx([before[value], after[value], cut_pct])


def test_the_example_of_wind(made_up):
    single = {
        pick(row, FIRE): row["worst_pct"] for row in untreated(made_up, "results") if row["ignitions"] == 1
    }
    assert example(made_up, "wind_effect") == [
        (*fire, round(single[fire], 1), round(single[fire] / single[*fire[:3], "weak"], 2))
        for fire in sorted(single, key=lambda fire: (*fire[:3], SPEEDS[fire[3]]))
    ]


def test_the_example_of_time(made_up):
    def hours(rows, column):
        return min((row["duration_h"] for row in rows if row[column] >= 25), default=None)

    groups = grouped(untreated(made_up, "results"), ("study", "landscape", "wind", "ignitions"))
    assert example(made_up, "time_to_lose_a_quarter") == [
        (*labels, hours(groups[labels], "worst_pct"), hours(groups[labels], "random_exact_pct"))
        for labels in sorted(groups)
    ]


def test_the_example_of_hot_spots(made_up):
    expected = []
    for place, sites in sorted(grouped(untreated(made_up, "ignition_sites"), ("study", "landscape")).items()):
        spots = sorted(grouped(sites, "xy").items(), key=lambda spot: (-len(spot[1]), spot[0]))
        expected += [
            (*place, *spot, len(rows), len(grouped(rows, ["wind"])), len(grouped(rows, ["duration_h"])))
            for spot, rows in spots[:5]
        ]
    assert example(made_up, "persistent_hot_spots") == expected


def test_the_summaries_of_random_draws(computed):
    draws = read(computed, "FROM monte_carlo_draws")
    totals = {row["landscape"]: row["total_value"] for row in read(computed, "FROM value_totals")}
    results, spreads = (
        grouped(read(computed, f"FROM {name}"), CASE) for name in ("results", "loss_distribution")
    )
    assert len(results) == len(spreads) == 8
    for case, rows in grouped(draws, CASE).items():
        losses, (result,), (spread,) = (
            np.array([row["loss_value"] for row in rows]),
            results[case],
            spreads[case],
        )
        worst, share = result["worst_value"], 100 / totals[case[1]]
        expected = {f"p{rank:02}_value": np.percentile(losses, rank) for rank in (5, 25, 50, 75, 90, 95, 99)}
        below_pct = 100 * np.mean(~np.isclose(losses, worst, rtol=1e-9) & (losses < worst))
        expected |= {
            "draws": 200,
            "max_value": losses.max(),
            "worst_value": worst,
            "draws_below_worst_pct": below_pct,
        }
        assert {name: spread[name] for name in expected} == pytest.approx(expected)
        half_width = 1.959964 * losses.std(ddof=1) / 200**0.5
        expected = {
            "worst_pct": share * worst,
            "random_exact_pct": share * result["random_exact_value"],
            "random_mc_pct": share * losses.mean(),
            "random_mc_low_pct": share * (losses.mean() - half_width),
            "random_mc_high_pct": share * (losses.mean() + half_width),
            "ratio": worst / result["random_exact_value"],
        }
        assert {name: result[name] for name in expected} == pytest.approx(expected)
    batches = grouped(read(computed, "FROM monte_carlo_batches"), (*CASE, "batch"))
    for batch, rows in grouped(draws, (*CASE, "batch")).items():
        losses = [row["loss_value"] for row in rows]
        assert pick(batches[batch][0], ("draws", "mean_value", "stddev_value")) == pytest.approx(
            ((120, 80)[batch[-1]], np.mean(losses), np.std(losses, ddof=1))
        )


def test_the_summaries_of_classes_and_expected_losses(computed):
    homes = dict(computed.sql("SELECT cell, amount FROM class_values").fetchall())
    burned, chances = (
        grouped(read(computed, f"FROM {name}"), CASE) for name in ("arrival_times", "burn_probability")
    )
    classes = read(computed, "FROM class_results")
    assert len(classes) == 4
    for row in classes:
        worst = sum(homes[cell["cell"]] for cell in burned[pick(row, CASE)])
        random = sum(homes[cell["cell"]] * cell["probability"] for cell in chances[pick(row, CASE)])
        shares = [100 * lost / sum(homes.values()) for lost in (worst, random)]
        assert [row["worst_pct"], row["random_exact_pct"]] == pytest.approx(shares)
    results = grouped(read(computed, "FROM results"), ("landscape", "ignitions"))
    expected = read(computed, "FROM expected_results")
    assert len(expected) == 4
    for row in expected:
        certain = results[row["landscape"], row["ignitions"]]
        random = sum({2: 0.25, 4: 0.75}[case["duration_h"]] * case["random_exact_value"] for case in certain)
        share = 100 / (sum(homes.values()) if row["landscape"] == "hill" else 12 * 14)
        assert pick(row, ("random_exact_value", "random_exact_pct", "worst_pct", "ratio")) == pytest.approx(
            (random, share * random, share * row["worst_value"], row["worst_value"] / random)
        )


def test_reachable_pairs(computed):
    source = (*CASE[:-1], "source_cell")
    expected = [
        (*pick(run, source), run["first_cell"] + step)
        for run in read(computed, "FROM reachability")
        for step in range(run["cell_count"])
    ]
    assert computed.sql("FROM reachable_pairs ORDER BY ALL").fetchall() == sorted(expected)


def test_the_lineage_views_and_their_examples(computed):
    made = {row["artifact_id"]: row for row in read(computed, "FROM lineage")}

    def ancestors(name):
        return {name}.union(*map(ancestors, made[name]["input_ids"]))

    behind = defaultdict(set)
    for name, row in made.items():
        if row["stage"] in ("worst_cases", "burn_probability", "monte_carlo_batches"):
            behind[pick(row, CASE)] |= ancestors(name)
    details = ("stage", "content_hash", "run_id", "created_at", "code_version", "parameters", "source_files")
    found = [pick(row, (*CASE, "artifact_id", *details)) for row in read(computed, "FROM result_lineage")]
    assert sorted(found) == sorted(
        (*case, name, *pick(made[name], details)) for case in behind for name in behind[case]
    )

    labels = (*CASE, "batch", "stage", "artifact_id")
    affected = {
        (file["path"], file["sha256"], *pick(row, labels))
        for name, row in made.items()
        for ancestor in ancestors(name)
        for file in made[ancestor]["source_files"]
    }
    assert Counter(computed.sql("FROM file_lineage").fetchall()) == Counter(affected)
    counts = Counter((row[0], row[2], row[3], row[-2]) for row in affected)
    assert example(computed, "affected_by_file") == sorted((*key, count) for key, count in counts.items())

    worst = max(read(computed, "FROM results"), key=lambda row: row["worst_pct"])
    assert example(computed, "trace_result") == [
        (
            *pick(row, ("stage", "run_id", "code_version", "parameters")),
            *([file[key] for file in row["source_files"]] for key in ("path", "sha256")),
        )
        for row in sorted(map(made.get, behind[pick(worst, CASE)]), key=lambda row: row["created_at"])
    ]
