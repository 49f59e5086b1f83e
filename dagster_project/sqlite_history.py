"""Making Dagster's SQLite run history cheap enough for a run a partition."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import event
from sqlalchemy.pool import Pool


@contextmanager
def quick_writes(home: Path) -> Iterator[None]:
    """Dagster opens a connection for each event, and waits for the disk at every commit and close.

    SQLite folds its log into the file when the last connection closes, so an idle one is held open.
    Commits stop waiting too: a power cut may then lose the latest events, but cannot damage the file.
    """

    def relax(connection: Any, _: Any) -> None:
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = NORMAL")

    with ExitStack() as stack:
        for file in (home / "event_log.db", home / "history" / "runs.db"):
            if file.exists():
                stack.enter_context(closing(sqlite3.connect(file))).execute(
                    "PRAGMA schema_version"
                ).fetchall()
        event.listen(Pool, "connect", relax)
        stack.callback(event.remove, Pool, "connect", relax)
        yield
