"""Swapping in a new database, so that readers never wait and never see half of one."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from mcwva.errors import StoreError
from mcwva.notes import Note
from mcwva.store import builds, catalog
from mcwva.store.builds import Build, StudyBuild, WatchedFile
from mcwva.store.catalog import Listing
from mcwva.store.connection import connect, is_lock_conflict, literal, read_database
from mcwva.store.damage import Caveat, Damage, StoreWarning, caveats
from mcwva.store.directory import DataDir
from mcwva.store.files import file_sha256, flush, replace_patiently


def publish(data_dir: DataDir) -> list[Note]:
    """Bring the database up to date with the catalog. Only the studies that changed are written."""
    with data_dir.writing() as staging, data_dir.lock("publish"):
        old, listing = builds.in_place(data_dir), catalog.listing(data_dir)
        if _is_current(data_dir, old, listing):
            return []
        draft = staging / data_dir.database.name
        new, damage = _build(draft, data_dir, old, listing)
        flush(draft)
        notes = _keep_users_changes(data_dir)
        # Both files are on record during the swap, so that a crash leaves a known one.
        builds.record(data_dir, [new, *([old] if old else [])])
        try:
            replace_patiently(draft, data_dir.database)
        except PermissionError:
            raise StoreError(
                f"{data_dir.database} cannot be replaced, as on Windows while a program has it open. The new "
                "results are stored. Close that program and run the study again, which only publishes them."
            ) from None
    return [*(Note(caveat.text, warning=True) for caveat in caveats(damage)), *notes]


@contextmanager
def open_database(data_dir: DataDir | Path | str) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to a data directory's database. It warns of rows that are missing or old."""
    with open_with_caveats(data_dir) as (connection, found):
        for caveat in found:
            warnings.warn(caveat.text, StoreWarning, stacklevel=3)
        yield connection


@contextmanager
def open_with_caveats(
    data_dir: DataDir | Path | str,
) -> Iterator[tuple[duckdb.DuckDBPyConnection, list[Caveat]]]:
    """The database, rebuilt first if it is gone, unreadable, older than this code or reads a changed file."""
    data_dir = data_dir if isinstance(data_dir, DataDir) else DataDir.at(data_dir)
    data_dir.require()
    with ExitStack() as stack:
        connection = None
        found = _caveats_of_file(data_dir)
        if found is not None:
            with suppress(StoreError):
                connection = stack.enter_context(read_database(data_dir))
        if connection is None or found is None:
            try:
                found = [Caveat(None, note.text) for note in publish(data_dir)]
                file = data_dir.database
            except (OSError, StoreError):
                # The directory is read-only or full, or its database is held.
                folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
                found, file = [], Path(folder, data_dir.database.name)
                _build(file, data_dir, builds.in_place(data_dir), catalog.listing(data_dir))
            connection = stack.enter_context(read_database(data_dir, file))
        damage = []
        # An edited database may lack the table.
        with suppress(duckdb.Error):
            damage = [Damage(*row) for row in connection.execute("FROM damage").fetchall()]
        by_text = {caveat.text: caveat for caveat in (*found, *caveats(damage))}
        yield connection, list(by_text.values())


def _caveats_of_file(data_dir: DataDir) -> list[Caveat] | None:
    """What to say of the database file as it is. None if it cannot serve."""
    known = builds.in_place(data_dir)
    build = known or next(iter(builds.recorded(data_dir)), None)
    if not data_dir.database.exists() or build is None or not build.suits(data_dir):
        return None
    if any(study.files_changed(data_dir) for study in build.studies.values()):
        return None
    found = []
    if known is None or _log(data_dir).exists():
        text = (
            f"{data_dir.database.name} was edited or damaged outside mcwva, so it may not hold the results "
            "as they were computed. Run any study again, which sets it aside and rebuilds it."
        )
        found.append(Caveat(None, text))
    for slug, entry in catalog.listing(data_dir).items():
        if builds.version(entry) not in (None, slug in build.studies and build.studies[slug].version):
            if entry is None:
                return None
            text = (
                f"The study {entry.name} has newer results than the database shows. "
                "Unless it is running now, run it again to publish them."
            )
            found.append(Caveat(entry.name, text))
    return found


def _is_current(data_dir: DataDir, build: Build | None, listing: Listing) -> bool:
    if build is None or not build.suits(data_dir) or _log(data_dir).exists():
        return False
    wanted = {slug for slug, entry in listing.items() if builds.version(entry)}
    return set(_unchanged(data_dir, build, listing)) == set(build.studies) == wanted


def _unchanged(data_dir: DataDir, build: Build, listing: Listing) -> dict[str, StudyBuild]:
    """A damaged study is tried again each time, as it may have been repaired while it was written."""
    return {
        slug: study
        for slug, study in build.studies.items()
        if slug in listing
        and study.version == builds.version(listing[slug])
        and not (study.is_damaged or study.files_changed(data_dir))
    }


def _build(draft: Path, data_dir: DataDir, old: Build | None, listing: Listing) -> tuple[Build, list[Damage]]:
    """Write the new database. It starts as a copy of the old one, if any study of that can stay."""
    from mcwva.store.database import write_studies

    kept = _unchanged(data_dir, old, listing) if old and old.suits(data_dir) else {}
    changed = {slug: entry for slug, entry in listing.items() if slug not in kept}
    if old and kept:
        shutil.copyfile(data_dir.database, draft)
    removed = [slug for slug in old.studies if slug not in listing] if old else []
    try:
        written = write_studies(draft, data_dir, changed, removed, trust_previous=old is not None)
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise StoreError(
            f"cannot write the new database, so the last one stays ({str(error).splitlines()[0]}). "
            "Free some disk space, as with `mcwva gc`, and run again."
        ) from None
    damaged = {catalog.slug(row.study) for row in written.damage if row.is_current}
    studies = {}
    for slug, entry in listing.items():
        known = kept[slug].watched if slug in kept else {}
        paths = [
            *known,
            *(path.relative_to(data_dir.root).as_posix() for path in written.watched.get(slug, ())),
        ]
        if version := builds.version(entry):
            watched = {path: WatchedFile.at(data_dir.root / path, known.get(path)) for path in paths}
            studies[slug] = StudyBuild(version=version, is_damaged=slug in damaged, watched=watched)
    build = Build(
        sha256=file_sha256(draft),
        identity=builds.identity(draft),
        layout=builds.layout(),
        studies=studies,
        view_root=str(data_dir.view_root),
    )
    return build, written.damage


def _log(data_dir: DataDir) -> Path:
    return Path(f"{data_dir.database}.wal")


def _keep_users_changes(data_dir: DataDir) -> list[Note]:
    """Set aside a database that someone wrote to or holds open for writing.

    Its write-ahead log goes with it, as DuckDB would replay that onto the new file.
    """
    database, log = data_dir.database, _log(data_dir)
    changed = database.exists() and (builds.in_place(data_dir) is None or _has_writer(database))
    if not changed and not log.exists():
        return []
    kept = data_dir.root / "kept" / f"mcwva_{datetime.now(UTC):%Y%m%d_%H%M%S_%f}.duckdb"
    kept.parent.mkdir(exist_ok=True)
    if database.exists():
        try:
            # A link is the same file, so what an open session saves later is kept too.
            os.link(database, kept)
        except OSError:
            shutil.copyfile(database, kept)
    if log.exists():
        log.rename(f"{kept}.wal")
    text = (
        f"{database.name} was changed or opened for writing outside mcwva. That copy, with any tables of "
        f"yours, is kept as {kept}. Open the database read-only, and keep your own tables in another file."
    )
    return [Note(text, warning=True)]


def _has_writer(database: Path) -> bool:
    with connect(threads=1) as connection:
        try:
            connection.execute(f"ATTACH {literal(database)} (READ_ONLY)")
        except duckdb.Error as error:
            return is_lock_conflict(error)
    return False
