"""Making Dagster's SQLite run history cheap enough for a run a partition."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dagster as dg
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage
from sqlalchemy import NullPool, create_engine, event

_BUSY_TIMEOUT_S = 30


@contextmanager
def quick_writes(instance: dg.DagsterInstance) -> Iterator[None]:
    """Dagster builds an engine for each event, compiles its SQL anew and waits for the disk twice.

    Here each storage keeps one engine. PostgreSQL and other storages are left alone.
    """
    with ExitStack() as stack:
        if isinstance(instance.event_log_storage, ConsolidatedSqliteEventLogStorage):
            stack.enter_context(_one_engine(instance.event_log_storage, "_connect"))
        if isinstance(instance.run_storage, SqliteRunStorage):
            stack.enter_context(_one_engine(instance.run_storage, "connect"))
        yield


@contextmanager
def _one_engine(storage: Any, connect_method: str) -> Iterator[None]:
    # No pool: a reused connection with an unfinished read could not write after another process has.
    engine = create_engine(
        storage._conn_string, poolclass=NullPool, connect_args={"timeout": _BUSY_TIMEOUT_S}
    )
    # A power cut may then lose the latest events, but cannot damage the file.
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
    # SQLite folds its log into the file when the last connection closes, so an idle one is held open.
    with engine.connect() as idle:
        idle.exec_driver_sql("PRAGMA schema_version").fetchall()
        setattr(storage, connect_method, engine.begin)
        try:
            yield
        finally:
            delattr(storage, connect_method)
