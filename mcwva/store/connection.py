"""DuckDB connections that never download anything."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb

from mcwva.errors import StoreError
from mcwva.store.directory import DataDir
from mcwva.threads import thread_count


@contextmanager
def connect() -> Iterator[duckdb.DuckDBPyConnection]:
    """An empty database in memory. Attaching a file to it never serves a replaced one from cache."""
    settings: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "threads": thread_count(),
    }
    with duckdb.connect(config=settings) as connection:
        connection.execute("SET enable_progress_bar = false")
        try:
            yield connection
        except BaseException:
            # After Ctrl-C the query's threads run on, and closing would wait for them.
            with suppress(duckdb.ConnectionException):
                connection.interrupt()
            raise


def literal(value: str | float | Path) -> str:
    """A value as SQL text, for the statements that take no parameters."""
    return "'" + str(value).replace("'", "''") + "'"


@contextmanager
def read_database(data_dir: DataDir) -> Iterator[duckdb.DuckDBPyConnection]:
    """The published database, read-only, with its views over Parquet resolved wherever the folder is."""
    with ExitStack() as stack:
        connection = stack.enter_context(connect())
        try:
            connection.execute(f"ATTACH {literal(data_dir.database)} AS mcwva (READ_ONLY)")
        except duckdb.Error as error:
            if not is_lock_conflict(error):
                raise StoreError(
                    f"{data_dir.database} cannot be opened: {error}. Run a study to rebuild it."
                ) from None
            # Someone has the file open for writing, which shuts out readers too.
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            copy = shutil.copyfile(data_dir.database, Path(folder) / "mcwva.duckdb")
            connection.execute(f"ATTACH {literal(copy)} AS mcwva (READ_ONLY)")
        connection.execute("USE mcwva")
        connection.execute(f"SET file_search_path = {literal(data_dir.root)}")
        yield connection


def is_lock_conflict(error: duckdb.Error) -> bool:
    return "Could not set lock" in str(error) or "file handle conflict" in str(error)
