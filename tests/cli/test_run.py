"""The command as a user runs it."""

import csv
import io
import re
import shutil

import pytest

from dagster_project.cli.main import app
from tests.studies import mcwva, query, run_stages, write_study

HEAVY = re.compile(r"\| +(dagster|cvxpy|numba|geopandas|matplotlib)$", re.M)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("command")
    write_study(folder, plan={"budgets_pct": [5, 10], "effort": 0.05})
    return folder, mcwva("run", "tiny.yaml", cwd=folder)


def test_run_prints_progress_the_table_and_where_the_results_are(first_run):
    folder, done = first_run
    assert done.returncode == 0, done.stderr
    for row in query(
        folder / "mcwva-data", "SELECT duration_h, ignitions, worst_pct, random_exact_pct, ratio FROM results"
    ):
        assert re.search(r"12mph_270 +{:g} +{} +{:.2f} +{:.2f} +{:.2f} +optimal".format(*row), done.stdout)
    assert "4 of 4 worst cases are proven optimal" in done.stdout
    assert str(folder / "mcwva-data" / "mcwva.duckdb") in done.stdout
    assert "Worst cases" in done.stderr
    assert "dagster" not in (done.stdout + done.stderr).lower()
    assert (folder / "mcwva-data" / "dagster" / "recorded" / "tiny").exists()


def test_plan_adds_plans_that_a_later_run_keeps(first_run, tmp_path, command, monkeypatch):
    folder = shutil.copytree(first_run[0], tmp_path / "moved")
    assert query(folder / "mcwva-data", "FROM treatment_plans") == []
    monkeypatch.chdir(folder)
    done = command("plan", "tiny.yaml")
    assert "up to date" in command("run", "tiny.yaml").stdout
    plans = query(folder / "mcwva-data", "SELECT budget_pct, reduction_pct FROM treatment_plans ORDER BY 1")
    assert [budget for budget, _ in plans] == [5, 10]
    for budget, cut in plans:
        assert cut > 0
        assert re.search(rf"{budget:g}% +{cut:.1f} .* optimal", done.stdout)


@pytest.mark.parametrize(
    "arguments", [("--help",), ("sql", "FROM results"), ("run", "tiny.yaml")], ids=lambda a: a[0]
)
def test_quick_commands_import_nothing_heavy(first_run, arguments):
    done = mcwva(*arguments, cwd=first_run[0], env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    assert re.search(r"\| +typer$", done.stderr, re.M)
    assert HEAVY.findall(done.stderr) == []


def test_sql_keeps_text_as_text(first_run, command, monkeypatch):
    monkeypatch.chdir(first_run[0])
    sql = "SELECT '=1+1' AS formula, '[bold]a,\"b' AS markup, -2.5 AS number, NULL AS nothing"
    rows = list(csv.reader(command("sql", sql, "--csv").stdout.splitlines()))
    assert rows == [["formula", "markup", "number", "nothing"], ["'=1+1", '[bold]a,"b', "-2.5", ""]]
    monkeypatch.setattr("sys.stdin", io.StringIO(sql))
    assert '[bold]a,"b' in command("sql", "-").stdout


def test_help_gives_flags_no_value(command):
    for name in ("", *(each.callback.__name__ for each in app.registered_commands)):
        done = command(*name.split(), "--help")
        assert "Usage" in done.stdout and "<bool>" not in done.stdout


def test_a_dry_run_prints_the_estimate_and_writes_nothing(tmp_path, command):
    done = command("run", write_study(tmp_path), "--dry-run", "--data-dir", tmp_path / "mcwva-data")
    assert done.returncode == 0
    assert re.search(r"Pairs +Disk +Memory +Search time.*hill/12mph_270 +168 ", done.stderr, re.S)
    assert not (tmp_path / "mcwva-data").exists()


@pytest.mark.slow
def test_the_papers_experiment_on_real_landscapes(reference_data, tmp_path):
    done = mcwva("run", reference_data / "studies" / "paper.yaml", "--data-dir", tmp_path)
    assert "135 of 135 worst cases are proven optimal" in done.stdout, done.stderr
    rows = query(
        tmp_path,
        """SELECT results.worst_value - expected.worst_value, results.random_exact_value / expected.random_exact_value,
                  status, 100 * results.worst_value / worst_pct - cells_with_data
           FROM results JOIN read_csv(?) AS expected USING (landscape, wind_speed_mph, duration_h, ignitions)""",
        [str(reference_data / "studies" / "paper.expected.csv")],
    )
    assert (
        rows
        == [(pytest.approx(0, abs=2), pytest.approx(1, abs=0.005), "optimal", pytest.approx(0, abs=1e-6))]
        * 135
    )


@pytest.mark.slow
def test_the_papers_route_through_flammaps_grids(reference_data, tmp_path, command):
    done = command("run", reference_data / "studies" / "flammap.yaml", "--data-dir", tmp_path)
    assert "10 of 10 worst cases are proven optimal" in done.stdout, done.stderr
    assert query(tmp_path, "SELECT DISTINCT wind, wind_speed_mph FROM results") == [("flammap", None)]


def test_a_dry_run_warns_of_doubtful_inputs(tmp_path, command):
    study = write_study(tmp_path, {"units": {"slope": "percent"}}, durations_h=[0.01])
    warnings = [
        line
        for line in command("run", study, "--dry-run", "--data-dir", tmp_path / "data").stdout.splitlines()
        if "Warning: hill" in line
    ]
    assert [
        sum(words in line.lower() for line in warnings) for words in ("slope", "too coarse", "placeholder")
    ] == [1] * 3


def test_a_copied_study_file_warns_that_it_replaces_the_original(tmp_path, command):
    original, copy = write_study(tmp_path), write_study(tmp_path / "copy")
    run_stages(original, tmp_path / "data")
    assert (
        "takes the study" not in command("run", original, "--dry-run", "--data-dir", tmp_path / "data").stdout
    )
    assert (
        f"takes the study tiny over from {original}"
        in command("run", copy, "--dry-run", "--data-dir", tmp_path / "data").stdout
    )
