"""Partitions side by side."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from mcwva.pipeline import schedule, stages, workbench
from mcwva.pipeline.cache import RecordCache
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.steps import given_fires
from mcwva.store.directory import DataDir
from mcwva.study.loader import load_study
from mcwva.threads import WORKER_NAME
from tests.studies import write_study

WINDS = [{"speed_mph": speed, "from_deg": 270} for speed in (6, 12, 18)]


def run(folder, name="data", **settings):
    recipes = Recipes(load_study(write_study(folder, winds=WINDS, **settings)), DataDir.at(folder / name))
    tasks = schedule.ordered_tasks(recipes, [stage for stage in recipes.stages() if stage.partition])
    done = schedule.materialize_all(recipes, tasks, tasks, None, lambda task, share: None)
    return [(each.stage, each.partition, each.data_version) for each in done]


@pytest.fixture
def spy(monkeypatch):
    """Has `before` called as each partition begins."""
    monkeypatch.setenv("MCWVA_THREADS", "3")
    materialize = schedule.materialize

    def install(before):
        def spied(recipes, stage, *others):
            before(stage)
            return materialize(recipes, stage, *others)

        monkeypatch.setattr(schedule, "materialize", spied)

    return install


def test_scenarios_run_side_by_side_to_the_same_bytes_in_the_same_order(tmp_path, monkeypatch, spy):
    all_three = threading.Barrier(3, timeout=60)
    spy(lambda stage: stage is stages.FIRE_BEHAVIOR and all_three.wait())
    together = run(tmp_path)
    spy(lambda stage: None)
    monkeypatch.setenv("MCWVA_THREADS", "1")
    assert run(tmp_path, "alone") == together


def test_the_source_grid_is_read_once_and_before_the_search(tmp_path, monkeypatch, spy):
    readings, was_read, read = [], threading.Event(), given_fires.study_landscape

    def reading(spec):
        readings.append(spec.cell_size_m)
        was_read.set()
        return read(spec)

    monkeypatch.setattr(given_fires, "study_landscape", reading)
    monkeypatch.setattr(workbench, "_CACHE", RecordCache(1 << 28))
    in_time = []
    spy(lambda stage: stage is stages.REACHABILITY and in_time.append(was_read.wait(20)))
    run(tmp_path, landscape={"cell_size_m": 120}, durations_h=[1])
    assert (readings, set(in_time)) == ([None], {True})


def test_partitions_too_large_to_share_memory_run_alone(tmp_path, monkeypatch, spy):
    # Room for one grid of 168 cells, and not for two.
    monkeypatch.setattr(schedule, "SHARED_BYTES", 168 * 400)
    pair = threading.Barrier(2, timeout=0.5)
    spy(lambda stage: stage is stages.FIRE_BEHAVIOR and pair.wait())
    with pytest.raises(threading.BrokenBarrierError):
        run(tmp_path)
    spy(lambda stage: None)
    assert run(tmp_path, durations_h=[1])[-1][0] in [stage.name for stage in stages.STAGES]


def test_the_first_failure_is_raised_as_it_is_and_ends_the_workers(tmp_path, spy):
    begun = []
    spy(lambda stage: begun.append(stage) or (stage is stages.SPREAD_EDGES and 1 / 0))
    with pytest.raises(ZeroDivisionError):
        run(tmp_path)
    assert stages.REACHABILITY not in begun
    assert WORKER_NAME not in [thread.name for thread in threading.enumerate()]


def test_threads_share_one_reading_of_a_record():
    cache, readings = RecordCache(10), []

    def load():
        readings.append(1)
        time.sleep(0.05)
        return object()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: cache.get("key", 1, load), range(4)))) == len(readings) == 1
