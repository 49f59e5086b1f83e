import hashlib
import json
import shutil
import subprocess
import sys

import duckdb
import pytest

from mcwva.bundled import bundled_path
from mcwva.errors import InputError
from mcwva.store import catalog, tables
from mcwva.store.directory import DataDir
from mcwva.store.publish import publish
from tests.studies import NORTH, WEST, query, run_stages, write_landscape, write_study

CONTRACT = {
    "results": "study, landscape, wind, wind_speed_mph, wind_from_deg, duration_h, ignitions, worst_value, "
    "worst_pct, bound_value, status, random_exact_value, random_exact_pct, random_mc_pct, random_mc_low_pct, "
    "random_mc_high_pct, ratio",
    "ignition_sites": "study, landscape, wind, duration_h, ignitions, cell_row, cell_col, x, y",
    "fire_behavior": "study, landscape, wind, cell_row, cell_col, ros_m_min, direction_deg, ellipse_b_m_min, "
    "ellipse_c_m_min, fire_type",
}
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
    return {table.name: query(data, f"SELECT * FROM {table.name} ORDER BY ALL") for table in tables.PUBLISHED}


def publish_another_study(data):
    run_stages(write_study(data.parent, name="another", durations_h=[0.5], ignitions=[1]), data)


@pytest.mark.parametrize("relation", CONTRACT)
def test_a_plain_client_reads_the_released_columns_from_any_folder(data, relation):
    with duckdb.connect(data / "mcwva.duckdb", read_only=True) as database:
        assert database.sql(f"SELECT {CONTRACT[relation]} FROM {relation}").fetchall()


def test_sites_lie_at_their_cells_centres(data):
    for row, col, x, y, wkt in query(data, "SELECT cell_row, cell_col, x, y, wkt FROM ignition_sites"):
        assert (x, y, wkt) == (WEST + 60 * col + 30, NORTH - 60 * row - 30, f"POINT ({x} {y})")


def test_a_deleted_database_is_rebuilt_from_parquet_alone(data):
    before = everything(data)
    for path in (data / "mcwva.duckdb", *data.parent.glob("*.*")):
        path.unlink()
    assert everything(data) == before


@pytest.mark.parametrize("name", ["moved", "it's [a] study=x 100%"])
def test_views_over_large_tables_equal_the_copies_and_survive_a_move(first_run, tmp_path, monkeypatch, name):
    data = shutil.copytree(first_run / "data", tmp_path / name / "data")
    copied = everything(data)
    monkeypatch.setattr(tables, "MAX_COPIED_ROWS", 0)
    (data / "mcwva.duckdb").unlink()
    publish(DataDir.at(data))
    moved = data.rename(data.with_name("elsewhere"))
    assert query(moved, "SELECT count(*) FROM duckdb_views() WHERE view_name = 'reachability'") == [(1,)]
    assert everything(moved) == copied


def test_the_papers_tables_rearrange_the_results(data):
    where = "WHERE landscape = 'dale' AND duration_h = 2"
    columns = "worst_pct, random_exact_pct, ratio, random_mc_low_pct, random_mc_high_pct"
    rows = query(data, f"SELECT {columns} FROM results {where} AND ignitions = 2 ORDER BY wind_speed_mph")
    layouts = [
        (4, 2, "worst_pct_2, random_pct_2", slice(2)),
        (5, 3, "ratio_2", slice(2, 3)),
        (7, 6, "low_pct_2, high_pct_2", slice(3, 5)),
    ]
    for by_wind, by_landscape, wide, part in layouts:
        assert query(data, f"SELECT {wide} FROM paper_table_{by_wind} {where}") == [row[part] for row in rows]
        assert query(data, f"SELECT {wide} FROM paper_table_{by_landscape} {where}") == [rows[1][part]]


@pytest.mark.parametrize(
    "example", sorted((bundled_path("sql") / "examples").glob("*.sql")), ids=lambda path: path.stem
)
def test_each_example_query_answers(data, example):
    assert query(data, example.read_text())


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


@pytest.mark.parametrize(
    "stage", ["landscape_cells", "fire_behavior", "reachability", "worst_cases", "results"]
)
def test_a_truncated_file_harms_no_published_row_and_is_repaired(data, stage):
    sql = "SELECT * EXCLUDE (study) FROM {} WHERE study = 'tiny' ORDER BY ALL"
    relations = (
        "results",
        "landscape_cells",
        "fire_behavior",
        "reachability",
        "ignition_sites",
        "results_history",
    )
    before = [query(data, sql.format(relation)) for relation in relations]
    files = sorted((data / "artifacts" / stage).glob("*/*.parquet"))
    for file in files:
        file.write_bytes(file.read_bytes()[:100])
    (data.parent / "hill.tif").rename(data.parent / "kept.tif")
    write_landscape(data.parent / "hill.tif", seed=9)
    publish_another_study(data)
    assert [query(data, sql.format(relation)) for relation in relations] == before
    (data.parent / "kept.tif").replace(data.parent / "hill.tif")
    assert run_stages(data.parent / "tiny.yaml", data) == {stage: len({file.parent for file in files})}
    assert [query(data, sql.format(relation)) for relation in relations] == before


@pytest.mark.parametrize("ending", ["database.close()", "os._exit(0)"], ids=["saved", "left in the log"])
def test_a_users_table_in_the_database_is_kept_and_not_replayed(data, ending):
    script = "import duckdb, os, sys; database = duckdb.connect(sys.argv[1]); database.sql('CREATE TABLE mine AS SELECT 7')"
    subprocess.run([sys.executable, "-c", f"{script}; {ending}", data / "mcwva.duckdb"], check=True)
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
