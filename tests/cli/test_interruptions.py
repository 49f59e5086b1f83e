"""Nothing is lost: parallel runs, kills, Ctrl-C and a full disk."""

import errno
import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys

import dagster as dg
import duckdb
import pytest

from dagster_project.home import open_instance
from mcwva.pipeline import materialize
from mcwva.store.directory import DataDir
from tests.studies import COMMAND, command_environment, mcwva, query, run_stages, write_landscape, write_study

SMALL = {"durations_h": [1], "ignitions": [2]}
STATE = "SELECT * FROM results JOIN ignition_sites USING (study, landscape, treatment, wind, duration_h, ignitions) ORDER BY ALL"

# Sends a signal to its own process just before a rename whose target holds the given text.
SIGNAL_AT = """
import os, sys
number, text = int(sys.argv.pop(1)), sys.argv.pop(1)
sys.addaudithook(lambda event, args: event == "os.rename" and text in str(args[1]) and os.kill(os.getpid(), number))
"""
STAGES_ONLY = (
    "from tests.studies import run_stages; from pathlib import Path; run_stages(*map(Path, sys.argv[1:]))"
)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A published study whose landscape has changed since, and the results that the change should give."""
    folder = tmp_path_factory.mktemp("interruptions")
    run_stages(write_study(folder, **SMALL), folder / "data")
    write_landscape(folder / "hill.tif", seed=7)
    run_stages(folder / "tiny.yaml", folder / "expected")
    return folder


@pytest.fixture
def case(prepared, tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", "")
    data = shutil.copytree(prepared / "data", tmp_path / "data")
    old, new = query(data, STATE), query(prepared / "expected", STATE)
    assert old != new
    return prepared / "tiny.yaml", data, old, new


def signalled(number, text, script, *arguments):
    command = [sys.executable, "-c", SIGNAL_AT + script, *map(str, (int(number), text, *arguments))]
    return subprocess.run(command, env=command_environment(), capture_output=True, text=True)


def test_a_kill_at_each_stage_leaves_the_database_whole_and_the_next_run_resumes(case):
    study, data, old, new = case
    points = [
        "/landscape_cells/", "/cell_values/", "/fire_behavior/", "/spread_edges/", "/chunk-", "/reachability/",
        "/ignition_losses/", "/burn_probability/", "/worst_cases/", "/arrival_times/", "/monte_carlo_batches/",
        "/results/", "/.published.json", "/mcwva.duckdb",
    ]  # fmt: skip
    for point in points:
        assert signalled(signal.SIGKILL, point, STAGES_ONLY, study, data).returncode == -signal.SIGKILL, point
        assert query(data, STATE) == old, point
    assert run_stages(study, data) == {}
    assert query(data, STATE) == new
    assert not (data / "kept").exists()


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_the_command_resumes_after_a_signal_and_leaves_no_run_open(case, number, status):
    study, data, old, new = case
    stopped = signalled(number, "/worst_cases/", COMMAND[-1], "run", study, "--data-dir", data)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (status, False)
    assert query(data, STATE) == old
    done = mcwva("run", study, "--data-dir", data)
    assert ("Fire spread" in done.stderr, "Worst cases" in done.stderr) == (False, True)
    assert query(data, STATE) == new
    assert list((data / ".staging").iterdir()) == []
    with open_instance(DataDir.at(data)) as instance:
        assert {run.status for run in instance.get_runs()} == {
            dg.DagsterRunStatus.SUCCESS,
            dg.DagsterRunStatus.FAILURE,
        }


def test_a_disk_that_fills_at_any_table_leaves_the_database_whole(case, monkeypatch):
    study, data, old, new = case
    write, failed_once = materialize.write_table, set()

    def write_half_the_first_time(path, table):
        write(path, table)
        if path.name not in failed_once:
            failed_once.add(path.name)
            os.truncate(path, path.stat().st_size // 2)
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(materialize, "write_table", write_half_the_first_time)
    for attempts in itertools.count():
        try:
            run_stages(study, data)
        except OSError:
            assert query(data, STATE) == old
        else:
            assert attempts == len(failed_once) > 20
            break
    assert query(data, STATE) == new


@pytest.mark.parametrize("limit_bytes", [100_000, 1_500_000], ids=["run history", "database"])
def test_the_command_reports_a_disk_that_takes_no_more(case, limit_bytes):
    study, data, old, new = case
    done = mcwva(
        "run",
        study,
        "--data-dir",
        data,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes,) * 2),
    )
    assert (done.returncode, "Traceback" in done.stderr, "disk" in done.stderr) == (1, False, True), (
        done.stderr
    )
    assert query(data, STATE) == old
    assert mcwva("run", study, "--data-dir", data).returncode == 0
    assert query(data, STATE) == new


def test_parallel_runs_while_an_analyst_holds_the_database(case, tmp_path):
    study, data, old, new = case
    others = [
        write_study(tmp_path / name, name=name, winds=[{"speed_mph": 9, "from_deg": 0}], **SMALL)
        for name in "ab"
    ]
    with duckdb.connect(data / "mcwva.duckdb", read_only=True) as analyst:
        runs = [
            subprocess.Popen(
                [*COMMAND, "run", file, "--data-dir", data],
                env=command_environment(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            )
            for file in (study, study, *others)
        ]
        errors = [run.communicate()[1] for run in runs]
        assert [run.returncode for run in runs] == [0] * 4, errors
        assert analyst.sql(STATE).fetchall() == old
    rows = query(data, STATE)
    assert {row[0] for row in rows} == {"a", "b", "tiny"}
    assert [row for row in rows if row[0] == "tiny"] == new


INTERRUPTED_QUERY = """
import os, threading
from mcwva.store.connection import connect

def fault(*_):
    with connect() as sql:
        threading.Timer(0.5, os.kill, [os.getpid(), 2]).start()
        while True:
            sql.execute("SELECT sum(hash(range)) FROM range(5e8::BIGINT)")
"""


@pytest.mark.parametrize(
    ("fault", "status", "ending"),
    [(INTERRUPTED_QUERY, 130, "resumes from it."), ("fault = lambda *_: 1 / 0", 1, "division by zero")],
    ids=["Ctrl-C inside DuckDB", "a bug"],
)
def test_an_error_that_dagster_wraps_ends_the_command(case, fault, status, ending):
    study, data, old, _ = case
    script = f"{fault}\nfrom mcwva.pipeline.steps import results; results._gather = fault; {COMMAND[-1]}"
    command = [sys.executable, "-c", script, "run", study, "--data-dir", data]
    done = subprocess.run(command, env=command_environment(), capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.strip()[-len(ending) :]) == (status, ending)
    assert query(data, STATE) == old


def test_ctrl_c_stops_an_endless_query(case):
    _, data, _, _ = case
    script = f"import signal; signal.signal(2, signal.default_int_handler); {COMMAND[-1]}"
    sql = "SELECT 'started'; SELECT sum(hash(range)) FROM range(1e15::BIGINT)"
    command = [sys.executable, "-uc", script, "sql", sql, "--csv", "--data-dir", data]
    with subprocess.Popen(command, env=command_environment(), stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
