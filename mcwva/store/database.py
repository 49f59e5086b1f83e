"""Writing studies into a database file, from the artifacts that the catalog points to."""

import glob
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC
from functools import partial
from pathlib import Path

import duckdb
import pyarrow as pa

from mcwva.bundled import bundled_path
from mcwva.store import catalog, tables
from mcwva.store.catalog import CatalogEntry, Listing, Publication
from mcwva.store.connection import attach_read_only, connect, literal
from mcwva.store.damage import DAMAGE, Damage
from mcwva.store.directory import DataDir
from mcwva.store.holders import Holders, Member, Version
from mcwva.store.parquet import column_names, from_rows, read_labelled, read_table
from mcwva.store.schema import Table
from mcwva.store.study_tables import LINEAGE
from mcwva.threads import thread_count

Cursor = duckdb.DuckDBPyConnection
_empty_files: list[bytes] = []


@dataclass
class WrittenStudies:
    """What was found damaged and, by slug, the files whose change would outdate a study's rows."""

    damage: list[Damage] = field(default_factory=list)
    watched: dict[str, set[Path]] = field(default_factory=dict)


def write_studies(
    path: Path, data_dir: DataDir, changed: Listing, removed: Sequence[str], *, trust_previous: bool
) -> WrittenStudies:
    """Make the file at `path` hold the `changed` studies as they are now, and none of the `removed` slugs."""
    if not path.exists():
        write_empty_database(path)
    # Tables are written side by side, which takes a quarter less work than splitting each over threads.
    with ExitStack() as stack, connect(threads=1) as sql:
        _attach_draft(sql, path)
        sql.execute("SET memory_limit = '1GB'; SET checkpoint_threshold = '1TB'")
        # Trying it on every column of names takes a sixth of the time, and it never wins.
        sql.execute("SET disabled_compression_methods = 'fsst'")
        sql.execute(f"SET temp_directory = {literal(path.parent / 'spill')}")
        if trust_previous:
            with suppress(duckdb.Error):
                attach_read_only(sql, data_dir.database, "previous", stack)
        written = _Writer(sql, data_dir).write(changed, removed)
        sql.execute("CHECKPOINT mcwva")
    return written


def write_empty_database(path: Path) -> None:
    """Every relation and no rows. Declaring them takes longer than publishing a small study, so it is done once."""
    if _empty_files:
        path.write_bytes(_empty_files[0])
        return
    with connect(threads=1) as sql:
        _attach_draft(sql, path)
        sql.execute("USE mcwva; BEGIN; CREATE SCHEMA parts")
        for table in tables.PUBLISHED:
            _create(sql, table)
        for script in sorted((bundled_path("sql") / "views").glob("*.sql")):
            sql.execute(script.read_text("utf-8"))
        sql.execute("COMMIT; CHECKPOINT mcwva")
    _empty_files.append(path.read_bytes())


def _attach_draft(sql: Cursor, path: Path) -> None:
    """The file is a draft until it is flushed and renamed, so it needs no log."""
    options = "STORAGE_VERSION 'v1.0.0', RECOVERY_MODE no_wal_writes"
    sql.execute(f"ATTACH {literal(path)} AS mcwva ({options})")


class _Writer:
    """A study's rows of a table are all there, or all missing and on record as such.

    Where a file is damaged they are taken from the previous database, if that holds the same version.
    A table that would grow too large is a view. It joins the rows that were copied and a view of Parquet
    files for each large study, all in the schema `parts`.
    """

    def __init__(self, sql: Cursor, data_dir: DataDir) -> None:
        self.sql, self.data_dir = self._prepared(sql, data_dir), data_dir
        self.written = WrittenStudies()
        query = (
            "SELECT database_name, schema_name, table_name FROM duckdb_tables() UNION ALL "
            "SELECT database_name, schema_name, view_name FROM duckdb_views() WHERE schema_name = 'parts'"
        )
        self.relations = {".".join(row) for row in sql.execute(query).fetchall()}
        self.replaced: list[str] = []
        self.histories: list[list[Version]] = []

    def write(self, changed: Listing, removed: Sequence[str]) -> WrittenStudies:
        held = self.sql.execute("SELECT study FROM studies UNION SELECT study FROM damage").fetchall()
        self.replaced = [study for (study,) in held if catalog.slug(study) in (*changed, *removed)]
        for slug, listed in changed.items():
            entry = listed or self._entry_from_previous(slug)
            if entry.history:
                versions = [
                    Version(self.data_dir, entry.name, each, each is entry.current) for each in entry.history
                ]
                self._follow_lineage(versions[-1])
                self.histories.append(versions)
        jobs = [partial(self._write_details, table) for table in reversed(tables.DETAILS)]
        jobs += [partial(self._write_summary, table) for table in tables.SUMMARIES]
        jobs += [partial(self._write_history, *pair) for pair in tables.HISTORIES]
        count = min(thread_count(), 4)
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(self._work_through, [iter(jobs)] * count))
        order = [None, *(table.name for table in tables.PUBLISHED)]
        self.written.damage.sort(key=lambda row: (row.study, order.index(row.relation), row.file))
        self._clear(self.sql, DAMAGE)
        _insert(self.sql, DAMAGE.name, [from_rows(DAMAGE.all_columns, map(asdict, self.written.damage))])
        return self.written

    @staticmethod
    def _prepared(sql: Cursor, data_dir: DataDir) -> Cursor:
        return sql.execute(f"USE mcwva; SET file_search_path = {literal(data_dir.root)}")

    def _work_through(self, jobs: Iterator[Callable[[Cursor], None]]) -> None:
        with self.sql.cursor() as sql:
            self._prepared(sql, self.data_dir)
            for job in jobs:
                sql.begin()
                job(sql)
                sql.commit()

    def _entry_from_previous(self, slug: str) -> CatalogEntry:
        """Stands in for a damaged catalog file."""
        rows = []
        if "previous.main.results_history" in self.relations:
            query = "SELECT DISTINCT study, results_id, published_at FROM previous.results_history ORDER BY 3"
            rows = [row for row in self.sql.execute(query).fetchall() if catalog.slug(row[0]) == slug]
        name = rows[0][0] if rows else slug
        self.written.damage.append(Damage(name, None, f"catalog/{slug}.json", True, bool(rows)))
        history = (Publication(results_id=row[1], published_at=row[2].replace(tzinfo=UTC)) for row in rows)
        return CatalogEntry(name=name, file="", history=tuple(history))

    def _follow_lineage(self, version: Version) -> None:
        holders = version.summary(LINEAGE)
        columns = [*(label.name for label in LINEAGE.labels), "stage", "content_hash", "folder"]
        if not holders.damaged:
            version.follow(read_table(holders.members[0][1], LINEAGE).select(columns).to_pylist())
        elif rows := self._previous_rows(self.sql, LINEAGE, version):
            version.follow(self.sql.sql(rows).to_arrow_table().select(columns).to_pylist())
        else:
            version.lose_lineage(holders.damaged[0])

    def _write_summary(self, table: Table, sql: Cursor) -> None:
        self._clear(sql, table)
        parts = []
        for *_, version in self.histories:
            holders = version.summary(table)
            if holders.damaged:
                self._salvage(sql, table, table.name, version, holders)
            else:
                parts += [read_table(artifact, table) for _, artifact in holders.members]
        _insert(sql, table.name, parts)

    def _write_history(self, history: Table, table: Table, sql: Cursor) -> None:
        # Earlier versions stay in place, so that a long history costs nothing.
        earlier = ", ".join(
            _published_at(version) for versions in self.histories for version in versions[:-1]
        )
        self._clear(sql, history, f"is_current OR NOT list_contains([{earlier}]::TIMESTAMP[], published_at)")
        present = set(sql.execute(f"SELECT DISTINCT study, published_at FROM {history.name}").fetchall())
        parts = []
        for version in (version for versions in self.histories for version in versions):
            published_at = version.publication.published_at.replace(tzinfo=None)
            if (version.study, published_at) in present:
                continue
            holders = version.summary(table)
            if holders.damaged:
                self._salvage(sql, history, history.name, version, holders)
                continue
            data = read_table(holders.members[0][1], table)
            marks = {
                "results_id": version.publication.results_id,
                "published_at": published_at,
                "is_current": version.is_current,
            }
            for name, value in marks.items():
                data = data.append_column(name, pa.repeat(value, len(data)))
            parts.append(data)
        _insert(sql, history.name, parts)

    def _write_details(self, table: Table, sql: Cursor) -> None:
        name, prefix = table.name, f"mcwva.parts.{table.name} of "
        before = {relation.removeprefix(prefix) for relation in self.relations if relation.startswith(prefix)}
        target = f"parts.copied_{name}" if before else name
        self._clear(sql, table, target=target)
        for study in before.intersection(self.replaced):
            sql.execute(f'DROP VIEW parts."{name} of {study}"')
        viewed = before.difference(self.replaced)
        ((copied_rows,),) = sql.execute(f"SELECT count(*) FROM {target}").fetchall()
        copied: list[Member] = []
        found = [(version, version.details(table)) for *_, version in self.histories]
        for version, holders in sorted(found, key=lambda pair: pair[1].row_count(table)):
            rows = holders.row_count(table)
            if holders.damaged:
                self._salvage(sql, table, target, version, holders)
            elif rows <= max(tables.MAX_COPIED_ROWS - copied_rows, tables.MAX_COPIED_ROWS / 100):
                copied += holders.members
                copied_rows += rows
            else:
                selects = [self._select(table, member) for member in holders.members]
                sql.execute(f'CREATE VIEW parts."{name} of {version.study}" AS {_union(selects)}')
                viewed.add(version.study)
                self._watch(version, holders.paths(table))
        if copied:
            _insert(sql, target, [read_labelled(table, copied)])
        if viewed and not before:
            sql.execute(f"CREATE TABLE parts.copied_{name} AS FROM {name}; DROP TABLE {name}")
        if viewed and viewed != before:
            parts = [f"copied_{name}", *(f"{name} of {study}" for study in sorted(viewed))]
            selects = [f'SELECT * FROM parts."{part}"' for part in parts]
            sql.execute(f"CREATE OR REPLACE VIEW {name} AS {_union(selects)}")
            sql.execute(f"COMMENT ON VIEW {name} IS {literal(table.description)}")
        if before and not viewed:
            sql.execute(f"DROP VIEW {name}")
            _create(sql, table)
            sql.execute(f"INSERT INTO {name} FROM {target}; DROP TABLE {target}")

    def _select(self, table: Table, member: Member) -> str:
        labels, artifact = member
        paths = artifact.paths(table.name)
        stored = column_names(paths[0])
        columns = [
            f"{'NULL' if labels[label.name] is None else literal(labels[label.name])}::{label.type} AS {label.name}"
            for label in table.labels
        ]
        columns += [
            f'"{column.name}"' if column.name in stored else f'NULL::{column.type} AS "{column.name}"'
            for column in table.columns
        ]
        paths = [self.data_dir.view_root / path.relative_to(self.data_dir.root) for path in paths]
        files = ", ".join(literal(glob.escape(path.as_posix())) for path in paths)
        return f"SELECT {', '.join(columns)} FROM read_parquet([{files}], hive_partitioning = false)"

    def _clear(self, sql: Cursor, table: Table, where: str = "true", target: str = "") -> None:
        """Leave the table without the rows that are to be replaced."""
        if self.replaced:
            studies = ", ".join(map(literal, self.replaced))
            sql.execute(f"DELETE FROM {target or table.name} WHERE study IN ({studies}) AND ({where})")

    def _salvage(self, sql: Cursor, table: Table, target: str, version: Version, holders: Holders) -> None:
        rows = self._previous_rows(sql, table, version)
        if rows:
            sql.execute(f"INSERT INTO {target} BY NAME {rows}")
        file = holders.damaged[0].relative_to(self.data_dir.root).as_posix()
        self.written.damage.append(Damage(version.study, table.name, file, version.is_current, bool(rows)))
        self._watch(version, holders.damaged)

    def _previous_rows(self, sql: Cursor, table: Table, version: Version) -> str | None:
        """The query for this version's rows in the previous database; None unless it holds a copy of them."""

        def finds(query: str) -> bool:
            return bool(sql.execute(f"{query} LIMIT 1").fetchall())

        of_study = f"study = {literal(version.study)}"
        of_version = f"{of_study} AND published_at = {_published_at(version)}"
        places = (f"previous.main.{table.name}", f"previous.parts.copied_{table.name}")
        source = next((place for place in places if place in self.relations), None)
        if source is None or f"previous.parts.{table.name} of {version.study}" in self.relations:
            return None
        if any(table is history for history, _ in tables.HISTORIES):
            rows = f"SELECT * REPLACE ({version.is_current} AS is_current) FROM {source} WHERE {of_version}"
            return rows if finds(rows) else None
        if not finds(f"FROM previous.results_history WHERE is_current AND {of_version}"):
            return None
        rows = f"SELECT * FROM {source} WHERE {of_study}"
        # No rows are all the rows only in a database that would have recorded their loss.
        lost = f"FROM previous.damage WHERE {of_study} AND relation = '{table.name}' AND NOT rows_kept"
        return rows if finds(rows) or ("previous.main.damage" in self.relations and not finds(lost)) else None

    def _watch(self, version: Version, paths: Sequence[Path]) -> None:
        self.written.watched.setdefault(catalog.slug(version.study), set()).update(paths)


def _published_at(version: Version) -> str:
    return f"TIMESTAMP {literal(version.publication.published_at.replace(tzinfo=None).isoformat())}"


def _create(sql: Cursor, table: Table) -> None:
    columns = ", ".join(f'"{column.name}" {column.type}' for column in table.all_columns)
    statements = [
        f"CREATE TABLE {table.name} ({columns})",
        f"COMMENT ON TABLE {table.name} IS {literal(table.description)}",
        *(
            f'COMMENT ON COLUMN {table.name}."{column.name}" IS {literal(column.description)}'
            for column in table.all_columns
        ),
    ]
    sql.execute(";".join(statements))


def _insert(sql: Cursor, target: str, parts: Sequence[pa.Table]) -> None:
    if any(len(part) for part in parts):
        sql.register("incoming", pa.concat_tables(parts, promote_options="permissive"))
        sql.execute(f"INSERT INTO {target} BY NAME FROM incoming")
        sql.unregister("incoming")


def _union(selects: list[str]) -> str:
    """A balanced tree, as a chain of a thousand unions passes the parser's depth limit."""
    if len(selects) == 1:
        return selects[0]
    half = len(selects) // 2
    return f"({_union(selects[:half])}) UNION ALL ({_union(selects[half:])})"
