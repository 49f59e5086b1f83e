"""The launcher's verdict on runs, and the queue's limits, with the settings that `mcwva ui` uses."""

import socket

import dagster as dg
import pytest
from dagster._core.launcher import WorkerStatus
from dagster._core.remote_origin import (
    GrpcServerCodeLocationOrigin,
    RegisteredCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.test_utils import create_run_for_test
from dagster._utils.tags import TagConcurrencyLimitsCounter

from dagster_project import liveness
from dagster_project.definitions import build_definitions
from dagster_project.home import dagster_home, open_instance
from dagster_project.liveness import WRITER_TAG, run_lock
from dagster_project.run_queue import STUDY_FILE_TAG
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from tests.studies import write_study

ORIGIN = RemoteJobOrigin(RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("mcwva"), "repository"), "job")


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    monkeypatch.setenv("MCWVA_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("DAGSTER_HOME", "")
    monkeypatch.delenv("MCWVA_DAGSTER_HOME", raising=False)
    return DataDir.at(tmp_path / "data")


@pytest.fixture
def instance(data_dir):
    with open_instance(data_dir) as instance:
        yield instance


def started(instance, launched, **tags):
    origin = ORIGIN if launched else None
    return create_run_for_test(
        instance, "job", status=dg.DagsterRunStatus.STARTED, tags=tags, remote_job_origin=origin
    )


def verdict(instance, run):
    return instance.run_launcher.check_run_worker_health(run).status


def test_a_launched_run_lives_as_long_as_its_lock(instance, data_dir, monkeypatch):
    monkeypatch.setattr(liveness, "GRACE_S", 0)
    run = started(instance, launched=True)
    with run_lock(data_dir, run.run_id):
        assert verdict(instance, run) == WorkerStatus.RUNNING
    assert verdict(instance, run) == WorkerStatus.FAILED


def test_a_dead_run_is_not_failed_while_its_retry_could_not_be_launched(instance, tmp_path, monkeypatch):
    monkeypatch.setattr(liveness, "GRACE_S", 0)

    def run_from(**address):
        server = GrpcServerCodeLocationOrigin("127.0.0.1", location_name="mcwva", **address)
        origin = RemoteJobOrigin(RemoteRepositoryOrigin(server, "repository"), "job")
        return create_run_for_test(instance, "job", remote_job_origin=origin)

    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        assert verdict(instance, run_from(port=not_listening.getsockname()[1])) == WorkerStatus.RUNNING
    assert verdict(instance, run_from(socket=str(tmp_path / "earlier-ui"))) == WorkerStatus.FAILED


def test_a_run_just_starting_or_ending_is_not_taken_for_dead(instance, data_dir, monkeypatch):
    run = started(instance, launched=True)
    assert verdict(instance, run) == WorkerStatus.RUNNING
    with run_lock(data_dir, run.run_id):
        assert verdict(instance, run) == WorkerStatus.RUNNING
    hour_later = liveness.time.monotonic() + 3600
    monkeypatch.setattr(liveness.time, "monotonic", lambda: hour_later)
    assert verdict(instance, run) == WorkerStatus.RUNNING
    hour_later += liveness.GRACE_S + 1
    assert verdict(instance, run) == WorkerStatus.FAILED


def test_an_in_process_run_lives_as_long_as_its_writer(instance, data_dir, monkeypatch):
    monkeypatch.setattr(liveness, "GRACE_S", 0)
    with data_dir.writing() as lease:
        run = started(instance, launched=False, **{WRITER_TAG: lease.name})
        assert verdict(instance, run) == WorkerStatus.RUNNING
        assert not instance.run_launcher.terminate(run.run_id)
        assert instance.get_run_by_id(run.run_id).status == dg.DagsterRunStatus.STARTED
    assert verdict(instance, run) == WorkerStatus.FAILED
    assert verdict(instance, started(instance, launched=False)) == WorkerStatus.RUNNING


def test_the_queue_counts_launched_runs_only_and_one_of_a_study(instance):
    queue = instance.get_concurrency_config().run_queue_config
    assert queue.max_concurrent_runs == -1
    first, again, second, third = (started(instance, True, **{STUDY_FILE_TAG: name}) for name in "aabc")
    children = [started(instance, launched=False) for _ in range(3)]

    def waits(run, running):
        return TagConcurrencyLimitsCounter(queue.tag_concurrency_limits, running).is_blocked(run)

    assert not waits(second, [first, *children])
    assert waits(again, [first])
    assert waits(third, [first, second])


def test_another_data_directory_keeps_its_runs_out_of_the_deployment(data_dir, tmp_path, monkeypatch):
    (tmp_path / "dagster.yaml").touch()
    monkeypatch.setenv("MCWVA_DAGSTER_HOME", str(tmp_path))
    other = DataDir.at(tmp_path / "other")
    assert dagster_home(data_dir) == tmp_path.resolve()
    assert dagster_home(other) == other.root / "dagster"


def test_a_schedule_that_never_comes_takes_nothing_else_down(data_dir, tmp_path):
    for name, cron in {"never": "0 0 30-31 2 *", "weekly": "0 6 * * 1"}.items():
        catalog.register(data_dir, name, write_study(tmp_path, name=name, schedule={"cron": cron}))
    definitions = build_definitions(data_dir)
    assert [schedule.name for schedule in definitions.schedules] == ["study_weekly_schedule"]
    assert "never comes" in definitions.resolve_job_def("study_never").description
