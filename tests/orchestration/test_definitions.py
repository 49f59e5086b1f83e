import subprocess
import sys
from functools import cache

import dagster as dg
import pytest

from dagster_project.definitions import build_definitions
from dagster_project.partitions import partition_key
from mcwva.pipeline import stages
from mcwva.pipeline.recipes import Recipes
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from mcwva.study.loader import load_study
from tests.studies import CHECKOUT, write_landscape, write_study

SETTINGS = {
    "landscapes": [
        {"name": "hill", "path": "hill.tif", "treatments": [{"name": "cut", "raster": "hill.tif"}]},
        {"name": "grids", "flammap": {"b": "b.tif", "c": "c.tif", "direction": "direction.tif"}},
    ],
    "winds": [{"speed_mph": speed, "from_deg": 270} for speed in (8, 12.5)],
    "monte_carlo": {"samples": 200, "batch_size": 100},
    "duration_probabilities": {1: 0.5, 2: 0.5},
    "plan": {"budgets_pct": [5], "landscapes": ["hill"]},
    "schedule": {"cron": "30 6 * * mon", "timezone": "America/Denver"},
}


@pytest.fixture
def data_dir(tmp_path):
    return DataDir.at(tmp_path / "data")


def register(data_dir, **settings):
    file = write_study(data_dir.root.parent / "studies", **settings)
    for name in ("b", "c", "direction"):
        file.with_name(f"{name}.tif").touch()
    catalog.register(data_dir, load_study(file).name, file)
    return file


def keys(definitions, *asset):
    return definitions.resolve_asset_graph().get(dg.AssetKey(asset)).partitions_def.get_partition_keys()


def test_the_library_never_imports_dagster():
    script = (
        "import importlib, pkgutil, sys, mcwva\n"
        "for module in pkgutil.walk_packages(mcwva.__path__, 'mcwva.'): importlib.import_module(module.name)\n"
        "[getattr(mcwva, name) for name in mcwva.__all__]\n"
        "print([name for name in sys.modules if name.startswith('dagster')])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=CHECKOUT, text=True).strip() == "[]"


def test_an_empty_data_directory_loads(data_dir):
    definitions = build_definitions(data_dir)
    dg.Definitions.validate_loadable(definitions)
    assert definitions.resolve_all_asset_keys() == [dg.AssetKey("database")]


def test_landscape_wind_and_duration_are_partitions(data_dir):
    register(data_dir, **SETTINGS)
    definitions = build_definitions(data_dir)
    dg.Definitions.validate_loadable(definitions)
    scenarios = [
        "hill/8mph_270",
        "hill/12.5mph_270",
        "hill+cut/8mph_270",
        "hill+cut/12.5mph_270",
        "grids/flammap",
    ]
    assert keys(definitions, "tiny", "landscape_cells") == ["hill", "grids"]
    assert keys(definitions, "tiny", "reachability") == scenarios
    assert set(keys(definitions, "tiny", "worst_cases")) == {f"{h}h|{s}" for h in (1, 2) for s in scenarios}
    assert set(keys(definitions, "tiny", "monte_carlo_batches")) == {
        f"{b}|{s}" for b in (0, 1) for s in scenarios
    }


@pytest.mark.parametrize("shards", [1, 2])
def test_dagster_maps_each_partition_to_exactly_the_partitions_behind_it(data_dir, shards):
    recipes = Recipes(load_study(register(data_dir, reachability_shards=shards, **SETTINGS)), data_dir)
    graph = build_definitions(data_dir).resolve_asset_graph()

    @cache
    def mapped(name, key):
        child, found = dg.AssetKey(["tiny", name]), set()
        for parent in graph.get(child).parent_keys:
            subset = graph.get_parent_partition_keys_for_child(key, parent, child).partitions_subset
            for parent_key in subset.get_partition_keys():
                assert key in graph.get_child_partition_keys_of_parent(parent_key, parent, child)
                found |= {(parent.path[-1], parent_key), *mapped(parent.path[-1], parent_key)}
        return found

    def read(recipe):
        own = {
            (source.stage.name, partition_key(source.case.only(source.stage.partition)))
            for source in recipe.inputs
        }
        return own.union(*map(read, recipe.inputs))

    for stage in stages.CASE_STAGES:
        for partition in recipes.partitions(stage):
            expected = set().union(
                *(read(recipes.recipe(stage, case)) for case in recipes.cases(stage, partition))
            )
            if partition.duration_h or partition.batch is not None:
                expected.add(("burn_probability", partition.scenario_name))
            if shards > 1:
                searched = [
                    key
                    for name, key in [*expected, (stage.name, partition.scenario_name)]
                    if name == "reachability"
                ]
                expected |= {
                    ("reachability_shards", f"{key}|{shard}") for key in searched for shard in range(shards)
                }
            assert mapped(stage.name, partition_key(partition)) == expected, stage.name


def test_the_schedule_has_the_studys_cron_and_time_zone(data_dir):
    file = register(data_dir, **SETTINGS)
    register(data_dir, name="unscheduled")
    [schedule] = build_definitions(data_dir).schedules
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 6 * * mon", "America/Denver")
    assert schedule.job.run_config["ops"]["whole_study"]["config"]["path"] == str(file)


def test_a_broken_study_leaves_the_others_and_its_job_says_why(data_dir):
    register(data_dir)
    register(data_dir, name="broken").write_text("name: broken\nlandscape: []")
    definitions = build_definitions(data_dir)
    assert {key.path[0] for key in definitions.resolve_all_asset_keys()} == {"tiny", "database"}
    assert "Did you mean 'landscapes'" in definitions.resolve_job_def("study_broken").description


def test_the_sensor_requests_each_new_or_changed_study_once(data_dir, tmp_path):
    folder = tmp_path / "studies"
    write_study(folder)
    (folder / "broken.yaml").write_text("name: [")
    definitions = build_definitions(data_dir, watched=folder)
    cursors = [None]

    def requested():
        instance = dg.DagsterInstance.ephemeral()
        context = dg.build_sensor_context(instance, cursors[-1], definitions=definitions)
        tick = definitions.resolve_sensor_def("watched_studies").evaluate_tick(context)
        cursors.append(tick.cursor)
        paths = [request.run_config["ops"]["whole_study"]["config"]["path"] for request in tick.run_requests]
        return [path.removeprefix(f"{folder}/") for path in paths]

    assert requested() == ["tiny.yaml"]
    assert requested() == []
    write_study(folder, name="second")
    assert requested() == ["second.yaml"]
    write_study(folder, ignitions=[3])
    assert requested() == ["tiny.yaml"]
    write_landscape(folder / "hill.tif", seed=4)
    assert requested() == ["second.yaml", "tiny.yaml"]
    (folder / "twin.yaml").write_text((folder / "tiny.yaml").read_text())
    assert requested() == []
