"""The command's Dagster run, in a process of its own.

Starting Dagster and storing its events take as long as a small study's science, and hold the GIL. So the
command does the work of the study's op, and relays each event to the job that runs here, on another core.
"""

import gc
import os
import sys
import uuid
from collections.abc import Callable
from contextlib import closing
from queue import SimpleQueue
from threading import Thread
from typing import TYPE_CHECKING, Any, Self

from dagster_project.watcher import Watcher
from mcwva.child import Child, Parent
from mcwva.errors import StoreError, error_chain, was_interrupted
from mcwva.notes import Note

if TYPE_CHECKING:
    from dagster_project.launch import Events, Request

_KILLED = "The command was killed."


class Recorder:
    """The command's side. It sends the request, then events, then None or the text of a failure."""

    def __init__(self, request: "Request", watcher: Watcher) -> None:
        self.run_id = str(uuid.uuid4())
        self._request, self._watcher = request, watcher
        self._child: Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._child:
            self._child.close()

    def start(self) -> None:
        """Let Dagster load while the inputs are checked. It writes nothing until `record`."""
        # A program that has Dagster loaded already is better served by a thread.
        if not (self._child or self._request.dry_run or "dagster" in sys.modules):
            self._child = Child(record_for_parent, show_errors=self._request.verbose)

    def record(self, events: "Events") -> None:
        """Do the work behind `events`. A history that cannot be written is a warning, and stops nothing."""
        self.start()
        inbox: SimpleQueue[Any] = SimpleQueue()
        notes: list[Note] = []
        thread = Thread(target=_execute, args=[inbox.get, notes.append], daemon=True)
        send = self._child.send if self._child else inbox.put
        if not self._child:
            thread.start()
        ending = None
        try:
            send((self._request, self.run_id))
            with closing(events):
                for event in events:
                    send(event)
        except BaseException as error:
            ending = "The command was stopped." if was_interrupted(error) else str(error) or repr(error)
            raise
        finally:
            send(ending)
            if self._child:
                try:
                    notes += self._child.receive()
                except ChildProcessError as error:
                    notes.append(_unrecorded(f"its process ended with {error}"))
            else:
                thread.join()
            for note in notes:
                self._watcher.note(note)


def record_for_parent() -> None:
    """The child's side."""
    gc.disable()
    # Arrow imports pandas whenever it can, which takes longer than drawing all the maps.
    sys.modules["pandas"] = None  # type: ignore[assignment]
    # Dagster would load SQLAlchemy only with its storage, when the command needs both cores.
    import sqlalchemy.dialects.sqlite  # noqa: F401

    import dagster_project.jobs  # noqa: F401

    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    parent, notes = Parent(on_end=lambda: _KILLED), list[Note]()
    _execute(parent.receive, notes.append)
    parent.send(notes)
    os._exit(0)


def _execute(receive: Callable[[], Any], on_note: Callable[[Note], None]) -> None:
    from dagster_project.home import open_instance
    from dagster_project.jobs import run_config, study_jobs
    from dagster_project.liveness import COMMAND_INSTANCE, fail_dead_runs
    from mcwva.pipeline.studies import KnownStudy

    if isinstance(first := receive(), str) or isinstance(begun := receive(), str):
        return
    (request, run_id), file = first, first[0].file.resolve()
    failures: list[str] = []

    def relayed() -> "Events":
        yield begun
        for event in iter(receive, None):
            if isinstance(event, str):
                failures.append(event)
                raise StoreError(event)
            yield event

    try:
        known = KnownStudy(begun.study.name, file, begun.study)
        job = study_jobs([known], request.data_dir, relayed())[known.name]
        config = run_config(file, plans=request.with_plans, report=request.with_report)
        config.loggers = {"console": {"config": {"log_level": "DEBUG" if request.verbose else "CRITICAL"}}}
        # The daemon is not to start again what its user stopped.
        tags = {"user": "mcwva command", "mcwva/study": known.name, "dagster/max_retries": "0"}
        with open_instance(request.data_dir, on_note, overrides=COMMAND_INSTANCE) as instance:
            fail_dead_runs(instance, request.data_dir)
            job.execute_in_process(config, instance, tags=tags, run_id=run_id)
    except Exception as error:
        if not failures:
            on_note(_unrecorded(str(error_chain(error)[-1]).partition("\n")[0]))


def _unrecorded(cause: str) -> Note:
    text = f"Dagster's run history could not be written ({cause}). The results are whole, and the next run records them."
    return Note(text, warning=True)
