"""A function in a process of its own, which exchanges pickled messages with the process that started it.

Not `multiprocessing`, which runs the user's script again in the child. The pipes also tell each side when the
other has ended, on any system and however it ended.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any, Self

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {} import {} as main; main()"
)
_ENDED = object()


class Child:
    """The parent's side. `main` is a function of a module, and calls `Parent`. Leaving a `with` block kills it."""

    def __init__(self, main: Callable[[], None], *, show_errors: bool = False) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM.format(main.__module__, main.__name__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if show_errors else subprocess.PIPE,
            # Ctrl-C must reach only the parent, which then ends the child in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self.process.stdin and self.process.stdout
        self._outgoing, self._inbox = self.process.stdin, _read_ahead(self.process.stdout, lambda: _ENDED)
        self._last_error = ""
        self._error_reader = Thread(target=self._read_errors, daemon=True)
        self._error_reader.start()
        self.send(sys.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self._outgoing.close()

    def send(self, message: object) -> None:
        _write(self._outgoing, message)

    def receive(self, timeout_s: float | None = None) -> Any:
        """Raises queue.Empty when the time is up, and ChildProcessError if the child has ended."""
        message = self._inbox.get(timeout=None if timeout_s is None else min(max(timeout_s, 0), 1e6))
        if message is not _ENDED:
            return message
        self._inbox.put(_ENDED)
        self._error_reader.join()
        raise ChildProcessError(f"exit code {self.process.wait()}: {self._last_error or 'is memory short?'}")

    def _read_errors(self) -> None:
        if self.process.stderr:
            with self.process.stderr as lines:
                for line in lines:
                    self._last_error = line.decode(errors="replace").strip() or self._last_error


class Parent:
    """The child's side. When the parent ends, `on_end` is called at once, and its result is the last message.

    Make this after the imports: on Windows, a library can hang while it loads if a thread is reading the input.
    """

    def __init__(self, on_end: Callable[[], Any]) -> None:
        self._outgoing = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        # Whatever a library prints must stay out of the messages.
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self.receive = _read_ahead(sys.stdin.buffer, on_end).get

    def send(self, message: object) -> None:
        _write(self._outgoing, message)


def _write(pipe: IO[bytes], message: object) -> None:
    """That the other side has ended shows when it is next read from."""
    with suppress(OSError, ValueError):
        pipe.write(pickle.dumps(message))
        pipe.flush()


def _read_ahead(pipe: IO[bytes], on_end: Callable[[], Any]) -> SimpleQueue[Any]:
    """A thread empties the pipe, so that the sender never waits."""
    inbox: SimpleQueue[Any] = SimpleQueue()

    def read() -> None:
        try:
            with suppress(EOFError, pickle.UnpicklingError), pipe:
                while True:
                    inbox.put(pickle.load(pipe))
        finally:
            inbox.put(on_end())

    Thread(target=read, daemon=True).start()
    return inbox
