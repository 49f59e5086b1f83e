"""What Dagster records when a study runs."""

import shutil
from types import SimpleNamespace

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from dagster_project.definitions import build_definitions
from dagster_project.home import open_instance
from dagster_project.jobs import run_requests
from dagster_project.launch import Request, run_study
from dagster_project.watcher import Watcher
from mcwva.errors import StoreError
from mcwva.pipeline import checks
from mcwva.pipeline.cases import Case
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from tests.studies import query, run_stages, write_landscape, write_raster, write_study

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
    return folder, shutil.copytree(folder, tmp_path_factory.mktemp("copy"), dirs_exist_ok=True)


@pytest.fixture
def folder(first_run):
    """As the first run left it, and in the same place, since the results say where their files are."""
    folder, copy = first_run
    shutil.rmtree(folder)
    return shutil.copytree(copy, folder)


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


def stale(folder):
    """The assets with a partition that the UI would not show as fresh, after a reload."""
    data_dir = DataDir.at(folder / "data")
    graph = build_definitions(data_dir).resolve_asset_graph()
    with open_instance(data_dir) as instance:
        resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
        return {
            node.key.path[-1]
            for node in graph.asset_nodes
            for key in (node.partitions_def.get_partition_keys() if node.partitions_def else [None])
            if resolver.get_status(node.key, key).value != "FRESH"
        }


def test_a_command_is_one_run_of_the_studys_job_that_the_lineage_names(folder):
    with open_instance(DataDir.at(folder / "data")) as instance:
        [only] = instance.get_runs()
    assert (only.job_name, only.is_success) == ("study_tiny", True)
    # What the UI needs to execute it again.
    assert only.remote_job_origin.repository_origin.get_label() == "__repository__@mcwva"
    dg.validate_run_config(
        build_definitions(DataDir.at(folder / "data")).resolve_job_def("study_tiny"), only.run_config
    )
    by_asset = {event.asset_key.path[-1]: (run_id, event) for run_id, event in materializations(folder)}
    sql = "SELECT stage, run_id, content_hash, code_version FROM lineage WHERE ignitions IS NULL"
    rows = query(folder / "data", sql)
    assert len(rows) >= 6
    for stage, run_id, content_hash, code_version in rows:
        logged_by, event = by_asset[stage]
        assert run_id == logged_by == only.run_id == event.metadata["computed_by"].value
        assert event.tags["dagster/data_version"] == content_hash
        assert event.tags["dagster/code_version"].startswith(code_version)


def test_materializations_describe_themselves(folder):
    [event] = [event for _, event in materializations(folder) if event.asset_key.path[-1] == "fire_behavior"]
    metadata = {key: entry.value for key, entry in event.metadata.items()}
    [figures] = query(folder / "data", "SELECT count(*), max(ros_m_min) FROM fire_behavior")
    assert (metadata["dagster/row_count"], metadata["max_ros_m_min"]) == figures
    columns = {column.name: column.description for column in metadata["dagster/column_schema"].columns}
    assert columns["ros_m_min"] == "Head rate of spread."
    assert metadata["map"].startswith("![map](data:image/png;base64,iVBOR")


def test_a_further_wind_materializes_little_of_the_first(folder):
    before = len(materializations(folder))
    assert run(folder).was_current
    assert len(materializations(folder)) == before
    run(folder, winds=[{"speed_mph": speed, "from_deg": 270} for speed in (12, 20)])
    new = [
        (event.asset_key.path[-1], event.partition or "") for _, event in materializations(folder)[before:]
    ]
    assert [name for name, key in new if "20mph" not in key] == ["fire_behavior", "results", "database"]
    assert ("worst_cases", "1h|hill/20mph_270") in new
    assert stale(folder) == {"report"}


def test_settings_and_source_files_show_in_staleness(folder):
    assert stale(folder) == {"report"}
    write_study(folder, moisture={"dead_1h": 3}, **SMALL)
    found = stale(folder)
    assert found >= {"fire_behavior", "worst_cases", "monte_carlo_batches", "results"}
    assert not found & {"landscape_cells", "cell_values"}
    run(folder, moisture={"dead_1h": 3}, durations_h=[1, 2])
    assert stale(folder) == {"report"}
    write_landscape(folder / "hill.tif", seed=5)
    assert stale(folder) >= {"landscape_cells", "cell_values", "worst_cases", "results"}


def test_a_run_leaves_nothing_stale_when_it_chooses_the_bounded_search(folder, monkeypatch):
    def preflight(recipes, **_):
        recipes.choose_bounded(Case("hill"))
        return []

    monkeypatch.setattr("mcwva.pipeline.preflight.preflight", preflight)
    run(folder, ignitions=[1])
    assert query(folder / "data", "FROM lineage WHERE parameters LIKE '%bounded%'")
    assert stale(folder) == {"report"}


def test_an_asset_materialized_by_itself_is_logged_as_the_job_logs_it(folder):
    data_dir, key = DataDir.at(folder / "data"), dg.AssetKey(["tiny", "worst_cases"])
    job = build_definitions(data_dir).resolve_implicit_global_asset_job_def()
    partition = dg.MultiPartitionKey({"duration": "1h", "scenario": "hill/12mph_270"})
    with open_instance(data_dir) as instance:
        job.execute_in_process(instance=instance, asset_selection=[key], partition_key=partition)
        last = [dg.AssetKey(["tiny", "results"]), dg.AssetKey("database"), dg.AssetKey(["tiny", "report"])]
        assert (
            len(job.execute_in_process(instance=instance, asset_selection=last).get_asset_check_evaluations())
            >= 4
        )
    ours, dagsters = (event for _, event in materializations(folder) if event.asset_key == key)
    assert ours.metadata.keys() == dagsters.metadata.keys()
    assert ours.tags == {k: v for k, v in dagsters.tags.items() if not k.endswith("is_user_provided")}
    assert stale(folder) == set()


@pytest.mark.parametrize("by", ["command", "sensor"])
def test_a_new_instance_learns_of_stored_results(folder, by):
    data_dir = DataDir.at(folder / "data")
    known = sorted(
        (event.asset_key, event.tags["dagster/data_version"]) for _, event in materializations(folder)
    )
    shutil.rmtree(data_dir.root / "dagster")
    if by == "command":
        assert run(folder).was_current
    else:
        definitions = build_definitions(data_dir)
        with open_instance(data_dir) as instance:
            sensor = definitions.resolve_sensor_def("stored_results")
            [request] = sensor.evaluate_tick(dg.build_sensor_context(instance)).run_requests
            definitions.resolve_job_def("run_study_file").execute_in_process(request.run_config, instance)
            assert not sensor.evaluate_tick(dg.build_sensor_context(instance)).run_requests
    events = [event for _, event in materializations(folder)]
    assert sorted((event.asset_key, event.tags["dagster/data_version"]) for event in events) == known
    assert {event.metadata["artifacts_computed"].value for event in events[:-1]} == {0}


def test_with_workers_a_study_is_a_run_a_scenario_and_the_last_publishes(tmp_path):
    data_dir = DataDir.at(tmp_path / "data")
    file = write_study(tmp_path, winds=[{"speed_mph": speed, "from_deg": 270} for speed in (8, 16)], **SMALL)
    job = build_definitions(data_dir).resolve_job_def("run_study_file")
    with open_instance(data_dir) as instance:
        assert len(run_requests(file, data_dir, instance)) == 1
        first, second = run_requests(
            file, data_dir, SimpleNamespace(is_ephemeral=False, run_launcher=object())
        )
        assert first.tags != second.tags
        job.execute_in_process(second.run_config, instance)
        assert not data_dir.database.exists()
        job.execute_in_process(first.run_config, instance)
    made = query(data_dir, "SELECT DISTINCT run_id, wind FROM lineage WHERE wind NOTNULL")
    assert len(made) == len(dict(made)) == 2
    assert stale(tmp_path) == set()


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
        assert [run.status.value for run in instance.get_runs()] == ["FAILURE", "SUCCESS"]
    assert [record.status.value for record in history] == ["FAILED", "SUCCEEDED"]


@pytest.mark.slow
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
        assert instance.get_runs_count() == 1
    assert data_dir.report("tiny").exists() and stale(tmp_path) == set()
    run_stages(file, tmp_path / "plain", with_plans=True)
    for relation in ("results", "expected_results", "treatment_plans"):
        assert query(data_dir, f"FROM {relation}") == query(tmp_path / "plain", f"FROM {relation}") != []
