"""The search's chunks, shards, limits and warning."""

import re

import pytest

from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.pipeline import stages
from mcwva.pipeline.limits import require_graph_fits, require_within_limits, total
from mcwva.pipeline.materialize import materialize
from mcwva.pipeline.preflight import preflight
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.steps import reachability as step
from mcwva.pipeline.workbench import Workbench
from mcwva.store.directory import DataDir
from mcwva.study.loader import load_study
from tests.studies import query, run_stages, write_landscape, write_study

CHUNKS = 5
HASHES = "SELECT content_hash FROM lineage WHERE stage IN ('reachability', 'worst_cases') ORDER BY ALL"


@pytest.fixture
def searches(monkeypatch):
    """Splits the tiny landscape into chunks, and records the durations of each search."""
    calls, find, split = [], step.FireSearch.from_neighbours, step.source_chunks
    monkeypatch.setattr(
        step, "source_chunks", lambda graph: [split(graph)[0][i::CHUNKS] for i in range(CHUNKS)]
    )
    monkeypatch.setattr(
        step.FireSearch, "from_neighbours", lambda *args: calls.append(args[1]) or find(*args)
    )
    return calls


def up_to_the_graph(study, folder):
    recipes = Recipes(load_study(study), DataDir.at(folder))
    for stage in (stages.LANDSCAPE_CELLS, stages.FIRE_BEHAVIOR, stages.SPREAD_EDGES):
        materialize(recipes, stage, recipes.partitions(stage)[0])
    return recipes, recipes.partitions(stages.REACHABILITY)[0]


def test_a_stopped_search_resumes_from_its_whole_chunks(tmp_path, searches):
    def stop_after_three(share):
        if len(searches) == 3:
            raise KeyboardInterrupt

    study = write_study(tmp_path)
    recipes, scenario = up_to_the_graph(study, tmp_path / "data")
    with pytest.raises(KeyboardInterrupt):
        materialize(recipes, stages.REACHABILITY, scenario, progress=stop_after_three)
    damaged = sorted(recipes.data_dir.partial.glob("*/chunk-00001.parquet"))[0]
    damaged.write_bytes(damaged.read_bytes()[:-20])
    searches.clear()
    run_stages(study, tmp_path / "data")
    assert [len(durations) for durations in searches] == [1, 2, 2]
    assert list(recipes.data_dir.partial.iterdir()) == []
    run_stages(study, tmp_path / "fresh")
    assert query(tmp_path / "data", HASHES) == query(tmp_path / "fresh", HASHES)


def test_shards_split_the_search_and_change_no_byte(tmp_path, searches):
    study = write_study(tmp_path, reachability_shards=2)
    recipes, scenario = up_to_the_graph(study, tmp_path / "data")
    assert [step.search_shard(Workbench(recipes), scenario, shard) for shard in (1, 0)] == [2, 3]
    run_stages(study, tmp_path / "data")
    assert searches == [[60, 120]] * CHUNKS
    run_stages(write_study(tmp_path), tmp_path / "fresh")
    assert query(tmp_path / "data", HASHES) == query(tmp_path / "fresh", HASHES)


@pytest.mark.parametrize("key", ["memory_gib", "disk_gib", "time_min"])
def test_a_limit_holds_for_an_asset_launched_on_its_own(tmp_path, key):
    recipes, scenario = up_to_the_graph(write_study(tmp_path, limits={key: 1e-12}), tmp_path / "data")
    with pytest.raises(
        InputError, match=rf"bounded search needs.*Set cell_size_m: \d+ on hill.*raise limits.{key}"
    ):
        materialize(recipes, stages.REACHABILITY, scenario)


def test_the_cell_size_that_a_refusal_names_does_fit(tmp_path):
    write_landscape(tmp_path / "hill.tif", shape=(90, 90), fuels=(102, 122))

    def costs(**landscape):
        study = write_study(tmp_path, landscape, search="all", durations_h=[4], limits={"memory_gib": 5e-5})
        recipes = Recipes(load_study(study), DataDir.at(tmp_path / "data"))
        return recipes, list(preflight(recipes, with_plans=False))

    with pytest.raises(InputError, match="GiB of memory") as caught:
        require_within_limits(*costs())
    size_m = int(re.search(r"cell_size_m: (\d+)", str(caught.value))[1])
    assert 0.2 < total(costs(cell_size_m=size_m)[1]).memory_bytes / (5e-5 * 2**30) <= 1
    assert not (tmp_path / "data").exists()


def test_a_graph_too_large_for_memory_is_refused_before_it_is_built(tmp_path):
    study = load_study(write_study(tmp_path, spread={"directions": 48}))
    with pytest.raises(InputError, match=r"spread graph needs about 17.2 GiB.*cell_size_m: 60"):
        require_graph_fits(study, Grid(4000, 4000, 30))
    require_graph_fits(study, Grid(2000, 2000, 60))


def test_cells_too_coarse_for_the_duration_are_warned_of(tmp_path):
    run_stages(write_study(tmp_path, durations_h=[0.01, 24]), tmp_path / "data")
    [(warning,)] = query(tmp_path / "data", "SELECT note FROM notes WHERE stage = 'reachability'")
    assert re.match(
        r"In 0.01 h, fire is too slow to leave its first cell from 100%.*lower cell_size_m", warning
    )
