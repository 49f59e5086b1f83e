"""What Dagster records when a study runs."""

import shutil

import dagster as dg
import pytest

from dagster_project.definitions import build_definitions
from dagster_project.home import open_instance
from dagster_project.launch import Request, run_study
from dagster_project.watcher import Watcher
from mcwva.errors import StoreError
from mcwva.pipeline import checks
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from tests.studies import query, run_stages, write_raster, write_study

SMALL = {"durations_h": [1]}


@pytest.fixture(autouse=True)
def own_dagster_home(monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", "")


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DAGSTER_HOME", "")
        run(folder)
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "moved")


def run(folder, **settings):
    return run_study(
        Request(write_study(folder, **{**SMALL, **settings}), DataDir.at(folder / "data")), Watcher()
    )


def materializations(folder):
    """(run id, materialization), oldest first."""
    with open_instance(DataDir.at(folder / "data")) as instance:
        records = [
            r for key in instance.get_asset_keys() for r in instance.fetch_materializations(key, 100).records
        ]
    return [(r.run_id, r.asset_materialization) for r in sorted(records, key=lambda r: r.storage_id)]


def test_lineage_names_the_dagster_run_and_its_data_version(folder):
    by_asset = {event.asset_key.path[-1]: (run_id, event) for run_id, event in materializations(folder)}
    rows = query(
        folder / "data",
        "SELECT stage, run_id, content_hash, code_version FROM lineage WHERE ignitions IS NULL",
    )
    assert len(rows) == 6
    for stage, *recorded in rows:
        run_id, event = by_asset[stage]
        assert [run_id, event.tags["dagster/data_version"], event.tags["dagster/code_version"]] == recorded


def test_materializations_describe_themselves(folder):
    [event] = [event for _, event in materializations(folder) if event.asset_key.path[-1] == "fire_behavior"]
    metadata = {key: entry.value for key, entry in event.metadata.items()}
    [figures] = query(folder / "data", "SELECT count(*), max(ros_m_min) FROM fire_behavior")
    assert (metadata["dagster/row_count"], metadata["max_ros_m_min"]) == figures
    columns = {column.name: column.description for column in metadata["dagster/column_schema"].columns}
    assert columns["ros_m_min"] == "Head rate of spread."
    assert metadata["map"].startswith("![map](data:image/png;base64,iVBOR")


def test_a_rerun_materializes_only_what_is_new(folder):
    before = len(materializations(folder))
    assert run(folder).was_current
    assert len(materializations(folder)) == before
    run(folder, durations_h=[1, 2])
    new = [(event.asset_key.path[-1], event.partition) for _, event in materializations(folder)[before:]]
    scenario = "hill/12mph_270"
    assert sorted(new, key=str) == [
        ("arrival_times", f"2h|{scenario}"),
        ("burn_probability", scenario),
        ("database", None),
        ("ignition_losses", scenario),
        ("monte_carlo_batches", f"0|{scenario}"),
        ("reachability", scenario),
        ("results", None),
        ("worst_cases", f"2h|{scenario}"),
    ]


def test_a_failed_check_shows_in_dagster_and_stops_publication(folder, monkeypatch):
    before = query(folder / "data", "FROM results")
    rows = checks.result_rows
    monkeypatch.setattr(
        checks, "result_rows", lambda bench: {c: {**r, "bound_value": 0.5} for c, r in rows(bench).items()}
    )
    with pytest.raises(StoreError, match="fail the check worst_between_random_and_bound"):
        run(folder, ignitions=[1])
    (folder / "data" / "mcwva.duckdb").unlink()
    assert query(folder / "data", "FROM results") == before
    check = dg.AssetCheckKey(dg.AssetKey(["tiny", "results"]), "worst_between_random_and_bound")
    with open_instance(DataDir.at(folder / "data")) as instance:
        history = instance.event_log_storage.get_asset_check_execution_history(check, limit=5)
    assert [record.status.value for record in history] == ["FAILED", "SUCCEEDED"]


def test_the_study_job_runs_every_kind_of_asset_to_the_librarys_results(tmp_path):
    write_raster(tmp_path / "break.tif", [[0.0] * 7 + [1.0] + [0.0] * 6] * 12)
    landscapes = [
        {"name": "plain", "path": "hill.tif", "cell_size_m": 120},
        {"name": "hill", "path": "hill.tif", "treatments": [{"name": "cut", "raster": "break.tif"}]},
    ]
    settings = {"duration_probabilities": {1: 1}, "reachability_shards": 2, "ignitions": [1], **SMALL}
    plan = {"budgets_pct": [5], "landscapes": ["plain"]}
    file, data_dir = (
        write_study(tmp_path, landscapes=landscapes, plan=plan, **settings),
        DataDir.at(tmp_path / "data"),
    )
    catalog.register(data_dir, "tiny", file)
    definitions = build_definitions(data_dir)
    with open_instance(data_dir) as instance:
        assert definitions.resolve_job_def("study_tiny").execute_in_process(instance=instance).success
        assert set(instance.get_asset_keys()) == set(definitions.resolve_all_asset_keys())
    assert data_dir.report("tiny").exists()
    run_stages(file, tmp_path / "plain", with_plans=True)
    for relation in ("results", "expected_results", "treatment_plans"):
        assert query(data_dir, f"FROM {relation}") == query(tmp_path / "plain", f"FROM {relation}") != []
