import errno
import hashlib
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

from mcwva.errors import InputError, StoreError
from mcwva.store import artifacts, catalog, parquet, tables
from mcwva.store.connection import literal
from mcwva.store.damage import StoreWarning
from mcwva.store.directory import DataDir
from mcwva.store.publish import open_database, open_with_caveats, publish
from tests.studies import NORTH, WEST, query, run_stages, write_landscape, write_study

pytestmark = pytest.mark.filterwarnings("error::mcwva.store.damage.StoreWarning")

SETTINGS = {
    "landscapes": [{"name": "hill", "path": "hill.tif"}, {"name": "dale", "path": "dale.tif"}],
    "winds": [{"speed_mph": speed, "from_deg": 270} for speed in (8, 13)],
}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("database")
    write_landscape(folder / "dale.tif", seed=1)
    run_stages(write_study(folder, **SETTINGS), folder / "data")
    return folder


@pytest.fixture
def data(first_run, tmp_path):
    # A name that SQL, globs and Hive paths would all misread.
    return shutil.copytree(first_run, tmp_path / "it's [a] study=x, 100%") / "data"


def everything(data):
    with open_database(data) as database:
        return {
            table.name: database.sql(f"FROM {table.name} ORDER BY ALL").fetchall()
            for table in tables.PUBLISHED
        }


def publish_another_study(data):
    run_stages(write_study(data.parent, name="another", durations_h=[0.5], ignitions=[1]), data)


def test_a_plain_client_reads_every_table_from_any_folder(data):
    with duckdb.connect(data / "mcwva.duckdb", read_only=True) as database:
        seen = {
            table.name: database.sql(f"FROM {table.name} ORDER BY ALL").fetchall()
            for table in tables.PUBLISHED
        }
    assert seen == everything(data)


def test_sites_lie_at_their_cells_centres(data):
    for row, col, x, y, wkt in query(data, "SELECT cell_row, cell_col, x, y, wkt FROM ignition_sites"):
        assert (x, y, wkt) == (WEST + 60 * col + 30, NORTH - 60 * row - 30, f"POINT ({x} {y})")


def test_a_deleted_database_is_rebuilt_from_parquet_alone(data):
    before = everything(data)
    for path in (data / "mcwva.duckdb", *data.parent.glob("*.*")):
        path.unlink()
    assert everything(data) == before


@pytest.mark.parametrize("name", ['Fire [2027] it\'s "a*" #1 x=a%20b é火', "Boulder, CO [a]*"])
def test_views_over_large_tables_equal_the_copies_and_survive_a_move(first_run, tmp_path, monkeypatch, name):
    data = shutil.copytree(first_run / "data", tmp_path / name / "data")
    copied = everything(data)
    monkeypatch.setattr(tables, "MAX_COPIED_ROWS", 0)
    (data / "mcwva.duckdb").unlink()
    publish(DataDir.at(data))
    moved = data.rename(data.with_name("elsewhere"))
    assert query(moved, "SELECT count(*) FROM duckdb_views() WHERE view_name = 'reachability'") == [(1,)]
    assert everything(moved) == copied
    assert sorted(path.name for path in tmp_path.iterdir()) == [name]
    with duckdb.connect(moved / "mcwva.duckdb", read_only=True) as plain:
        plain.execute(f"SET file_search_path = {literal(moved)}")
        assert plain.sql("FROM reachability ORDER BY ALL").fetchall() == copied["reachability"]


@pytest.mark.parametrize("name", ["what?", "a\\b", "a\nb", "caf\udce9"])
def test_a_folder_that_duckdb_cannot_use_is_refused_by_name(tmp_path, name):
    with pytest.raises(InputError, match="Rename that folder") as caught:
        DataDir.at(tmp_path / name / "data")
    assert repr(name) in str(caught.value)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_updating_equals_rebuilding_as_tables_become_views_and_copies_again(data, monkeypatch):
    def check():
        updated = everything(data)
        shutil.copytree(data, data.parent / "rebuilt", ignore=shutil.ignore_patterns("*.duckdb"))
        assert everything(data.parent / "rebuilt") == updated
        shutil.rmtree(data.parent / "rebuilt")
        return query(data, "SELECT count(*) FROM duckdb_views() WHERE view_name = 'fire_behavior'") == [(1,)]

    # The first study has 672 rows of fire behaviour, and the other 168 for each wind.
    monkeypatch.setattr(tables, "MAX_COPIED_ROWS", 900)
    for speeds, is_view in (([8], False), ([8, 13], True), ([13], False)):
        winds = [{"speed_mph": speed, "from_deg": 270} for speed in speeds]
        run_stages(write_study(data.parent, name="another", winds=winds), data)
        assert check() == is_view
    (data / "catalog" / "tiny.json").unlink()
    publish(DataDir.at(data))
    check()
    assert query(data, "SELECT study, count(DISTINCT results_id) FROM results_history GROUP BY 1") == [
        ("another", 3)
    ]


def test_publishing_one_study_reads_no_file_of_another(data, monkeypatch):
    theirs, read = {data / folder for (folder,) in query(data, "SELECT folder FROM lineage")}, []
    theirs |= set((data / "artifacts" / "results").iterdir())
    write_landscape(data.parent / "hill.tif", seed=9)
    for module, name in ((parquet, "_read_file"), (artifacts, "stamp"), (artifacts, "file_sha256")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda path, real=real: read.append(path.parent) or real(path))
    publish_another_study(data)
    assert read and theirs.isdisjoint(read)


def test_threads_publish_and_read_at_once(data):
    def run_and_count(name):
        run_stages(files[name], data)
        with open_with_caveats(data) as (database, caveats):
            assert {caveat.study for caveat in caveats} <= set(files) - {name}
            return database.execute("SELECT count(*) FROM results WHERE study = ?", [name]).fetchall()

    files = {name: write_study(data.parent, name=name, durations_h=[0.5]) for name in ("one", "two", "three")}
    with open_database(data) as held, ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run_and_count, files)) == [[(2,)]] * 3
        assert held.sql("SELECT study FROM studies").fetchall() == [("tiny",)]
    assert query(data, "SELECT count(*) FROM studies") == [(4,)]
    assert not (data / "kept").exists()


@pytest.mark.parametrize("refusals", [3, 99], ids=["a passing reader", "an open session"])
def test_a_database_that_windows_will_not_replace(data, monkeypatch, refusals):
    replace, left = Path.replace, iter(range(refusals))

    def held(source, target):
        if target.name == "mcwva.duckdb" and next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", held)
        patch.setattr("mcwva.store.files.time", SimpleNamespace(sleep=lambda seconds: None))
        if refusals == 3:
            publish_another_study(data)
        else:
            with pytest.raises(StoreError, match="Close that program"):
                publish_another_study(data)
            with pytest.warns(StoreWarning, match="another has newer results"):
                assert query(data, "SELECT study FROM studies") == [("tiny",)]
    assert run_stages(data.parent / "another.yaml", data) == {}
    assert query(data, "SELECT count(*) FROM studies") == [(2,)]
    assert not (data / "kept").exists()


def test_a_directory_that_cannot_be_written_is_read_without_its_database(data, monkeypatch):
    def read_only(self):
        raise OSError(errno.EROFS, "Read-only file system")

    before = everything(data)
    (data / "mcwva.duckdb").unlink()
    monkeypatch.setattr(DataDir, "writing", read_only)
    assert everything(data) == before


def test_a_result_traces_to_its_own_landscape_file_and_no_other(data, first_run):
    where = "WHERE landscape = 'dale' AND wind = '8mph_270' AND duration_h = 1 AND ignitions = 2"
    rows = query(data, f"SELECT stage, source_files, parameters FROM result_lineage {where}")
    assert sorted(stage for stage, _, _ in rows) == [
        "burn_probability", "cell_values", "fire_behavior", "landscape_cells", "monte_carlo_batches",
        "reachability", "spread_edges", "worst_cases",
    ]  # fmt: skip
    content = (first_run / "dale.tif").read_bytes()
    source = {
        "path": str(first_run / "dale.tif"),
        "sha256": hashlib.sha256(content).hexdigest(),
        "size_bytes": len(content),
    }
    assert [file for _, files, _ in rows for file in files] == [source]
    assert [json.loads(text)["wind"]["speed_mph"] for stage, _, text in rows if stage == "fire_behavior"] == [
        8
    ]


def test_a_file_affects_every_artifact_of_its_landscape_and_no_other(data):
    affected = query(data, "SELECT artifact_id FROM file_lineage WHERE path LIKE '%dale.tif' ORDER BY ALL")
    assert affected == query(data, "SELECT artifact_id FROM lineage WHERE landscape = 'dale' ORDER BY ALL")


@pytest.mark.parametrize("ending", ["database.close()", "os._exit(0)"], ids=["saved", "left in the log"])
def test_a_users_table_in_the_database_is_kept_and_not_replayed(data, ending):
    script = "import duckdb, os, sys; database = duckdb.connect(sys.argv[1]); database.sql('CREATE TABLE mine AS SELECT 7')"
    subprocess.run([sys.executable, "-c", f"{script}; {ending}", data / "mcwva.duckdb"], check=True)
    with pytest.warns(StoreWarning, match="edited or damaged outside mcwva"):
        assert query(data, "FROM mine") == [(7,)]
    publish_another_study(data)
    assert ("mine",) not in query(data, "SHOW TABLES")
    [kept] = (data / "kept").glob("*.duckdb")
    with duckdb.connect(kept) as database:
        assert database.sql("FROM mine").fetchall() == [(7,)]


def test_what_an_open_session_writes_after_a_swap_is_kept(data):
    script = (
        "import duckdb, sys; database = duckdb.connect(sys.argv[1]); print(flush=True); input(); "
        "database.sql('CREATE TABLE mine AS SELECT 7'); database.close()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, data / "mcwva.duckdb"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as session:
        session.stdout.readline()
        assert query(data, "SELECT count(*) FROM studies") == [(1,)]
        publish_another_study(data)
        session.communicate(b"\n")
    assert query(data, "SELECT count(*) FROM studies") == [(2,)]
    [kept] = (data / "kept").glob("*.duckdb")
    with duckdb.connect(kept) as database:
        assert database.sql("FROM mine").fetchall() == [(7,)]


def test_an_untouched_database_is_replaced_without_a_copy(data):
    publish_another_study(data)
    assert not (data / "kept").exists()


def test_a_newer_format_is_refused(data):
    (data / "mcwva-format.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match=r"has format 2.*Upgrade mcwva"):
        DataDir.at(data)


def test_names_that_dagster_could_not_tell_apart_are_refused(data):
    with pytest.raises(InputError, match="too much like"):
        catalog.register(DataDir.at(data), "Tiny", data.parent / "tiny.yaml")


@pytest.mark.services
@pytest.mark.parametrize("version", ["1.1.3", "1.4.1"])
def test_a_duckdb_1_client_reads_every_relation(first_run, tmp_path, monkeypatch, version):
    data = shutil.copytree(first_run / "data", tmp_path / "data")
    monkeypatch.setattr(tables, "MAX_COPIED_ROWS", 1000)
    (data / "mcwva.duckdb").unlink()
    counts = {
        name: query(data, f"SELECT count(*) FROM {name}")[0][0] for (name,) in query(data, "SHOW TABLES")
    }
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--target",
        tmp_path / "client",
        f"duckdb=={version}",
    ]
    subprocess.run(install, check=True)
    script = (
        "import duckdb, json; database = duckdb.connect('mcwva.duckdb', read_only=True); "
        "names = [name for name, in database.sql('SHOW TABLES').fetchall()]; "
        "counts = {name: database.sql(f'SELECT count(*) FROM {name}').fetchone()[0] for name in names}; "
        "print(json.dumps([duckdb.__version__, counts]))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=data, env={"PYTHONPATH": tmp_path / "client"}
    )
    assert json.loads(output) == [version, counts]
