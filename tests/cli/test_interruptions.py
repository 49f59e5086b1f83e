"""Nothing is lost: parallel runs, kills, Ctrl-C and a full disk."""

import errno
import itertools
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import Mock

import duckdb
import pytest

from dagster_project.home import open_instance
from mcwva.pipeline import materialize
from mcwva.pipeline.steps import results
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


def test_a_kill_before_any_rename_leaves_the_database_whole_and_the_next_run_resumes(
    case, tmp_path, monkeypatch
):
    study, data, old, new = case
    left = {}

    def copying_first(rename):
        """The directory as a kill would leave it, once for each kind of target."""

        def renamed(source, target, **options):
            kind = re.sub("[0-9a-f]{32}", "", str(target))
            if kind not in left and str(data) in kind:
                left[kind] = shutil.copytree(data, tmp_path / f"killed-{len(left)}")
            rename(source, target, **options)

        return renamed

    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        run_stages(study, data)
    assert len(left) >= 14
    for kind, killed in left.items():
        assert query(killed, STATE) == old, kind
        if re.search("chunk-|/results/|published|duckdb", kind):
            assert "spread_edges" not in run_stages(study, killed)
            assert query(killed, STATE) == new and not (killed / "kept").exists(), kind


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
@pytest.mark.slow
def test_the_command_resumes_after_a_signal_and_leaves_no_run_open(case, command, number, status):
    study, data, old, new = case
    # With --verbose the recording process shares standard error, so this returns once that has ended too.
    arguments = [str(int(number)), "/worst_cases/", "run", study, "--data-dir", data, "--verbose"]
    # A background job inherits an ignored SIGINT.
    heeding = "import signal; signal.signal(2, signal.default_int_handler)\n"
    script = [sys.executable, "-c", heeding + SIGNAL_AT + COMMAND[-1], *arguments]
    stopped = subprocess.run(script, env=command_environment(), capture_output=True, text=True, timeout=600)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (status, False)
    assert "ASSET_MATERIALIZATION" in stopped.stderr
    assert query(data, STATE) == old
    done = command("run", study, "--data-dir", data)
    assert ("Fire behavior" in done.stderr, "Checks" in done.stderr) == (False, True)
    assert query(data, STATE) == new
    with open_instance(DataDir.at(data)) as instance:
        assert [run.status.value for run in instance.get_runs()] == ["SUCCESS", "FAILURE"]


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_command_reports_a_disk_that_takes_no_more(case, command):
    study, data, old, new = case
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100_000, 100_000))
    done = mcwva("run", study, "--data-dir", data, preexec_fn=limit)
    assert (done.returncode, "Traceback" in done.stderr, "disk" in done.stderr) == (1, False, True), (
        done.stderr
    )
    assert query(data, STATE) == old
    assert "could not be written" not in command("run", study, "--data-dir", data).stdout
    assert query(data, STATE) == new


@pytest.mark.slow
def test_parallel_runs_while_an_analyst_holds_the_database(case, tmp_path):
    study, data, old, new = case
    other = write_study(tmp_path / "other", name="other", **SMALL)
    with duckdb.connect(data / "mcwva.duckdb", read_only=True) as analyst, ThreadPoolExecutor() as pool:
        for done in pool.map(lambda file: mcwva("run", file, "--data-dir", data), (study, study, other)):
            assert (done.returncode, "history" in done.stdout) == (0, False), done.stdout + done.stderr
        assert analyst.sql(STATE).fetchall() == old
    rows = query(data, STATE)
    assert {row[0] for row in rows} == {"other", "tiny"}
    assert [row for row in rows if row[0] == "tiny"] == new


def test_ctrl_c_inside_duckdb_stops_the_command_and_a_bug_is_raised_as_it_is(case, command, monkeypatch):
    study, data, old, _ = case
    monkeypatch.setattr(
        results, "_gather", Mock(side_effect=[RuntimeError("Query interrupted"), ZeroDivisionError])
    )
    done = command("run", study, "--data-dir", data)
    assert (done.returncode, done.stderr.strip()[-16:]) == (130, "resumes from it.")
    with pytest.raises(ZeroDivisionError):
        command("run", study, "--data-dir", data)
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


def test_a_solver_process_that_dies_is_a_short_error(case, command, monkeypatch):
    study, data, old, _ = case
    monkeypatch.setattr("mcwva.assessment.solver.milp.QUICK_NONZEROS", 0)
    monkeypatch.setattr("mcwva.child._PROGRAM", "raise MemoryError")
    done = command("run", study, "--data-dir", data)
    assert done.returncode == 1
    assert "the solver's process ended (exit code 1: MemoryError)" in done.stderr
    assert query(data, STATE) == old
