"""No command shows old, mixed or missing data as if it were whole."""

import resource
import shutil
import sys
from dataclasses import replace

import pytest

from dagster_project.cli.main import main
from mcwva.errors import StoreError
from mcwva.pipeline import stages
from mcwva.pipeline.cases import Case
from mcwva.pipeline.garbage import collect_garbage
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.steps import worst_fires
from mcwva.pipeline.studies import known_studies
from mcwva.store import catalog, stage_tables, tables
from mcwva.store.damage import StoreWarning
from mcwva.store.directory import DataDir
from mcwva.store.publish import open_with_caveats, publish
from mcwva.study.loader import load_study
from tests import studies
from tests.studies import mcwva, query, run_stages, write_landscape, write_study

pytestmark = pytest.mark.filterwarnings("error::mcwva.store.damage.StoreWarning")

SMALL = {"durations_h": [2], "ignitions": [1]}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The studies `tiny` and `other`, which share no artifact."""
    folder = tmp_path_factory.mktemp("damage")
    write_landscape(folder / "dale.tif", seed=1)
    run_stages(write_study(folder, {"path": "dale.tif"}, name="other", **SMALL), folder / "data")
    run_stages(write_study(folder, **SMALL), folder / "data")
    return folder


@pytest.fixture
def data(published, tmp_path):
    return shutil.copytree(published, tmp_path / "copy") / "data"


@pytest.fixture
def command(data, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["mcwva", *map(str, arguments), "--data-dir", str(data)])
        with pytest.raises(SystemExit) as caught:
            main()
        return caught.value.code, capsys.readouterr().err

    return run


def folder_of(data, stage):
    if stage == "results":
        ((name,),) = query(data, "SELECT results_id FROM results_history WHERE study = 'tiny' AND is_current")
        return data / "artifacts" / stage / name
    return data / query(data, "SELECT folder FROM lineage WHERE study = 'tiny' AND stage = ?", [stage])[0][0]


def truncate(folder):
    for file in folder.glob("*.parquet"):
        file.write_bytes(file.read_bytes()[:100])


def flip_a_bit(folder):
    for file in folder.glob("*.parquet"):
        content = bytearray(file.read_bytes())
        content[40] ^= 1
        file.write_bytes(content)


def rows(data, study="tiny"):
    """Every table's rows of a study but their lineage, which a repair renews, and the tables on record as lost."""
    names = [
        table.name for table in tables.PUBLISHED if not table.name.endswith(("lineage", "history", "damage"))
    ]
    with open_with_caveats(data) as (database, _):
        found = {
            name: database.execute(f"FROM {name} WHERE study = ? ORDER BY ALL", [study]).fetchall()
            for name in names
        }
        lost = database.execute("SELECT relation FROM damage WHERE study = ? AND NOT rows_kept", [study])
        return found, {name for (name,) in lost.fetchall()}


def rebuild_as_a_newer_release_would(data):
    record = data / ".published.json"
    record.write_text(record.read_text().replace('"contents":"', '"contents":"older'))


@pytest.mark.parametrize(
    ("stage", "harm", "database"),
    [
        ("burn_probability", truncate, "rebuilt"),
        ("reachability", shutil.rmtree, "deleted"),
        ("results", flip_a_bit, "deleted"),
        ("results", shutil.rmtree, "rebuilt"),
    ],
)
def test_rows_are_whole_or_on_record_as_missing_until_a_run_repairs_them(data, stage, harm, database):
    (before, _), others = rows(data), rows(data, "other")
    harm(folder_of(data, stage))
    if database == "deleted":
        (data / "mcwva.duckdb").unlink()
    else:
        rebuild_as_a_newer_release_would(data)
    after, lost = rows(data)
    assert (stage in lost) == bool(lost) == (database == "deleted")
    assert after == {name: [] if name in lost else before[name] for name in before}
    assert rows(data, "other") == others
    # A loss stays on record through later databases.
    rebuild_as_a_newer_release_would(data)
    assert rows(data) == (after, lost)
    with pytest.warns(StoreWarning, match="study tiny are (missing from|whole).*Run the study again"):
        query(data, "SELECT 1")
    run_stages(write_study(data.parent, **SMALL), data)
    with open_with_caveats(data) as (repaired, _):
        assert repaired.sql("FROM damage WHERE is_current").fetchall() == []
    assert {**rows(data)[0], "studies": None} == {**before, "studies": None}


def test_each_command_says_what_is_missing_and_serves_other_studies(data, command):
    truncate(folder_of(data, "burn_probability"))
    (data / "mcwva.duckdb").unlink()
    said = "The rows of the study tiny are missing from burn_probability"
    for name, out in (("report", data.parent / "tiny.html"), ("export", data.parent / "gis")):
        status, message = command(name, "tiny", "--out", out)
        assert (status, message.startswith(f"Error: {said}"), out.exists()) == (1, True, False)
    status, message = command("sql", "FROM burn_probability")
    assert (status, message.startswith(f"Warning: {said}"), message.count("\n")) == (0, True, 1)
    assert command("export", "other", "--out", data.parent / "gis") == (0, "")


def test_rows_of_an_earlier_version_never_stand_in_for_damaged_ones(data, monkeypatch):
    earlier = set((data / "artifacts" / "burn_probability").iterdir())
    monkeypatch.setattr(studies, "publish", lambda data_dir: None)
    run_stages(write_study(data.parent, durations_h=[3], ignitions=[1]), data)
    with pytest.warns(StoreWarning, match="tiny has newer results than the database shows"):
        assert query(data, "SELECT duration_h FROM results WHERE study = 'tiny'") == [(2,)]
    (newer,) = set((data / "artifacts" / "burn_probability").iterdir()) - earlier
    truncate(newer)
    (note,) = publish(DataDir.at(data))
    found, lost = rows(data)
    assert (found["burn_probability"], lost, note.warning) == ([], {"burn_probability"}, True)


@pytest.mark.parametrize("harm", [flip_a_bit, shutil.rmtree])
@pytest.mark.slow
def test_a_view_over_a_file_that_was_damaged_after_publishing(data, monkeypatch, command, harm):
    monkeypatch.setattr(tables, "MAX_COPIED_ROWS", 0)
    (data / "mcwva.duckdb").unlink()
    others, folder = rows(data, "other"), folder_of(data, "burn_probability")
    backup = shutil.copytree(folder, data.parent / "backup")
    harm(folder)
    assert command("report", "tiny", "--out", data.parent / "tiny.html")[0] == 1
    assert "burn_probability" in rows(data)[1]
    assert rows(data, "other") == others
    shutil.copytree(backup, folder, dirs_exist_ok=True)
    assert query(data, "SELECT count(DISTINCT study) FROM burn_probability") == [(2,)]


def test_a_database_that_cannot_be_opened_is_rebuilt(data):
    before = rows(data)
    (data / "mcwva.duckdb").write_bytes(b"not a database")
    assert rows(data) == before


def test_a_damaged_catalog_file_stops_no_other_study_and_loses_nothing(data, command):
    before, file = rows(data), data / "catalog" / "tiny.json"
    backup = file.read_bytes()
    file.write_bytes(backup[:50])
    assert [known.name for known in known_studies(DataDir.at(data))] == ["other"]
    run_stages(write_study(data.parent, {"path": "dale.tif"}, name="third", **SMALL), data)
    assert rows(data) == before
    with pytest.warns(StoreWarning, match="tiny.json is damaged, so the rows of the study tiny may not be"):
        assert query(data, "SELECT count(*) FROM studies") == [(3,)]
    with pytest.raises(StoreError, match="Restore it from a backup"):
        run_stages(data.parent / "tiny.yaml", data)
    assert collect_garbage(DataDir.at(data)).artifacts == 0
    (data / "mcwva.duckdb").unlink()
    status, message = command("report", "tiny", "--out", data.parent / "tiny.html")
    assert (status, "tiny.json is damaged" in message) == (1, True)
    file.write_bytes(backup)
    publish(DataDir.at(data))
    assert (rows(data), query(data, "FROM damage")) == (before, [])


def test_a_catalog_file_under_another_name_is_a_copy_or_else_damaged(data):
    copy = shutil.copy(data / "catalog" / "tiny.json", data / "catalog" / "tiny2.json")
    assert list(catalog.listing(DataDir.at(data))) == ["other", "tiny"]
    (data / "catalog" / "tiny.json").unlink()
    assert catalog.listing(DataDir.at(data))[copy.stem] is None
    assert collect_garbage(DataDir.at(data)).artifacts == 0


def test_gc_needs_no_space_and_spares_what_the_last_database_reads(data, monkeypatch):
    monkeypatch.setattr(tables, "MAX_COPIED_ROWS", 0)
    (data / "mcwva.duckdb").unlink()
    before, solved = rows(data), folder_of(data, "worst_cases")
    monkeypatch.setattr(studies, "publish", lambda data_dir: None)
    run_stages(write_study(data.parent, durations_h=[3], ignitions=[1]), data)
    done = mcwva(
        "gc", "--data-dir", data, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
    )
    assert (done.returncode, done.stderr, solved.exists()) == (0, "", False)
    assert rows(data) == before


def test_what_follows_an_input_is_made_again_when_its_content_changes(data, monkeypatch):
    """A solver that ends at its time limit gives other results for the same recipe."""
    solve = worst_fires.worst_cases

    def stopped_early(bench, cases):
        for case, output in solve(bench, cases):
            solved = output.tables[stage_tables.WORST_CASES]
            solved = solved.set_column(solved.column_names.index("status"), "status", [["time_limit"]])
            yield case, replace(output, tables={**output.tables, stage_tables.WORST_CASES: solved})

    study, history = (
        write_study(data.parent, **SMALL),
        "SELECT status FROM results_history WHERE study = 'tiny'",
    )
    run_stages(study, data)
    versions = query(data, history)
    shutil.rmtree(folder_of(data, "worst_cases"))
    recipes = Recipes(load_study(study), DataDir.at(data))
    assert recipes.missing(stages.ARRIVAL_TIMES) and not recipes.stored(stages.RESULTS, Case())
    monkeypatch.setattr(worst_fires, "worst_cases", stopped_early)
    assert run_stages(study, data) == {"worst_cases": 1, "arrival_times": 1, "results": 1}
    assert recipes.is_current(with_plans=False)
    assert run_stages(study, data) == {}
    collect_garbage(DataDir.at(data))
    (data / "mcwva.duckdb").unlink()
    assert query(data, "SELECT status FROM results WHERE study = 'tiny'") == [("time_limit",)]
    assert query(data, f"{history} ORDER BY published_at") == [*versions, ("time_limit",)]
