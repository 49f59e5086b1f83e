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
def connect(threads: int | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    """An empty database in memory. Attaching a file to it never serves a replaced one from cache."""
    settings: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "threads": threads or thread_count(),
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
def read_database(data_dir: DataDir, file: Path | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    """The published database, read-only, with its views over Parquet resolved wherever the folder is."""
    with ExitStack() as stack:
        connection = stack.enter_context(connect())
        try:
            attach_read_only(connection, file or data_dir.database, "mcwva", stack)
        except duckdb.Error as error:
            raise StoreError(
                f"{data_dir.database} cannot be opened: {error}. Delete it, and it is rebuilt."
            ) from None
        connection.execute("USE mcwva")
        connection.execute(f"SET file_search_path = {literal(data_dir.root)}")
        yield connection


def attach_read_only(connection: duckdb.DuckDBPyConnection, file: Path, name: str, stack: ExitStack) -> None:
    """A file that someone holds open for writing shuts out readers. A copy stands in until `stack` closes."""
    try:
        connection.execute(f"ATTACH {literal(file)} AS {name} (READ_ONLY)")
    except duckdb.Error as error:
        if not is_lock_conflict(error):
            raise
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        copy = shutil.copyfile(file, Path(folder) / file.name)
        connection.execute(f"ATTACH {literal(copy)} AS {name} (READ_ONLY)")


def is_lock_conflict(error: duckdb.Error) -> bool:
    return "Could not set lock" in str(error) or "file handle conflict" in str(error)
