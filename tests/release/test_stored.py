"""A data directory as release e0fb577 wrote it opens whole. `freeze.sh` made the archive."""

import csv
import sqlite3
from contextlib import closing
from dataclasses import replace

import duckdb
import numpy as np
import pytest
import rasterio

from mcwva.pipeline.garbage import collect_garbage
from mcwva.report.export import export_study
from mcwva.report.page import write_report
from mcwva.store import tables
from mcwva.store.directory import DataDir
from mcwva.store.publish import open_database
from mcwva.store.schema import CASE, Column, Table
from tests.studies import mcwva, query

HISTORIES = ("results_history", "lineage_history")


def columns_of(database, relation):
    return [row[:2] for row in database.sql(f"DESCRIBE {relation}").fetchall()]


def rows_of(database, relation, columns, where="true"):
    names = ", ".join(f'"{name}"' for name, _ in columns)
    rows = database.sql(f"SELECT {names} FROM {relation} WHERE {where} ORDER BY ALL").fetchall()
    # A view may sum in any order.
    return [[f"{value:.12g}" if isinstance(value, float) else value for value in row] for row in rows]


@pytest.fixture(scope="module")
def released(unpack, tmp_path_factory):
    """Each relation's columns and rows, read from the release's own database file by plain DuckDB."""
    data = unpack(tmp_path_factory.mktemp("released"))
    with duckdb.connect(data / "mcwva.duckdb", read_only=True) as database:
        columns = {name: columns_of(database, name) for (name,) in database.sql("SHOW TABLES").fetchall()}
        return {name: (columns[name], rows_of(database, name, columns[name])) for name in columns}


@pytest.fixture
def data(unpack, tmp_path):
    return unpack(tmp_path)


def assert_whole(data, released):
    with open_database(data) as database:
        for relation, (columns, rows) in released.items():
            assert [column for column in columns_of(database, relation) if column in columns] == columns
            assert rows_of(database, relation, columns) == rows, relation


def test_the_archive_has_rows_in_every_relation_and_two_versions(released):
    assert len(released) == 40
    assert all(rows for _, rows in released.values())
    assert len({row[-3] for row in released["results_history"][1]}) == 2


def test_a_query_a_report_an_export_and_gc_keep_every_row(data, released, tmp_path):
    assert_whole(data, released)
    write_report("synthetic", tmp_path / "report.html", data)
    assert "strip" in (tmp_path / "report.html").read_text("utf-8")
    files = export_study("synthetic", tmp_path / "export", data)
    for relation in ("results", "class_results", "expected_results", "treatment_plans", "plan_cells"):
        with (tmp_path / "export" / "tables" / f"{relation}.csv").open(newline="") as file:
            header, *rows = csv.reader(file)
        assert {name for name, _ in released[relation][0]} <= set(header)
        assert len(rows) == len(released[relation][1])
    total = 0
    for path in (path for path in files if "burn_probability" in str(path) and path.suffix == ".tif"):
        with rasterio.open(path) as raster:
            total += raster.read(masked=True).sum(dtype=np.float64)
    assert total == pytest.approx(sum(float(row[-1]) for row in released["burn_probability"][1]), rel=1e-6)
    collect_garbage(DataDir.at(data))
    (data / "mcwva.duckdb").unlink()
    assert_whole(data, released)
    assert not (data / "kept").exists()


@pytest.mark.parametrize("copied_rows", [tables.MAX_COPIED_ROWS, 0], ids=["copies", "views"])
def test_newer_columns_are_null_and_newer_tables_empty_without_a_run(
    data, released, monkeypatch, copied_rows
):
    newer = (Column("newer", "DOUBLE", "Not in any artifact."),)

    def widened(table):
        return replace(table, columns=table.columns + newer)

    summaries = (*map(widened, tables.SUMMARIES), Table("new_summary", "New.", CASE, newer))
    details = (*map(widened, tables.DETAILS), Table("new_detail", "New.", CASE, newer))
    histories = tuple((widened(history), widened(table)) for history, table in tables.HISTORIES)
    published = (*summaries, *details, *(history for history, _ in histories))
    changes = {
        "SUMMARIES": summaries,
        "DETAILS": details,
        "HISTORIES": histories,
        "PUBLISHED": (*published, tables.DAMAGE),
    }
    for name, value in {**changes, "MAX_COPIED_ROWS": copied_rows}.items():
        monkeypatch.setattr(tables, name, value)
    monkeypatch.setattr("mcwva.store.database._empty_files", [])
    assert_whole(data, released)
    with open_database(data) as database:
        for table in published:
            assert database.sql(f"SELECT count(newer) FROM {table.name}").fetchall() == [(0,)]
        assert database.sql("FROM new_summary UNION ALL FROM new_detail").fetchall() == []


def dagster_runs(data):
    with closing(sqlite3.connect(data / "dagster" / "history" / "runs.db")) as history:
        return set(history.execute("SELECT run_id FROM runs"))


@pytest.mark.slow
def test_a_rerun_keeps_the_history_and_the_untreated_results(data, released):
    runs = dagster_runs(data)
    done = mcwva("plan", data.parent / "study.yaml", "--data-dir", data)
    assert done.returncode == 0, done.stderr
    assert runs <= dagster_runs(data)
    collect_garbage(DataDir.at(data))
    (data / "mcwva.duckdb").unlink()
    with open_database(data) as database:
        for relation in HISTORIES:
            columns, rows = released[relation]
            versions = tuple({row[-3] for row in rows})
            found = rows_of(database, relation, columns[:-1], f"results_id IN {versions}")
            assert found == [row[:-1] for row in rows]
        for relation, (columns, _) in released.items():
            assert rows_of(database, relation, columns), relation
    # Later releases corrected the random fires of treated landscapes, and may draw other samples.
    before = query(
        data,
        "SELECT wind_speed_mph, ignitions, worst_value, random_exact_value FROM results_history "
        "WHERE treatment = 'untreated' AND results_id = (SELECT DISTINCT results_id FROM results_history "
        "WHERE ignitions = 2 ORDER BY published_at LIMIT 1) ORDER BY ALL",
    )
    after = query(
        data,
        "SELECT wind_speed_mph, ignitions, worst_value, random_exact_value FROM results "
        "WHERE treatment = 'untreated' ORDER BY ALL",
    )
    assert len(before) == 4
    assert after == [pytest.approx(row, rel=1e-6) for row in before]
