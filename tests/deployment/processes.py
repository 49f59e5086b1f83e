"""Servers as child processes, and waiting for them."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import pytest

PATIENCE_S = 420


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name, path=None):
    return shutil.which(name, path=path) or unavailable(f"{name} is not installed; run .ci/install-services")


class Server:
    """A process in a group of its own, so that its children end with it."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                **options,
            )

    def output(self):
        return self.log.read_text(errors="replace")

    def is_running(self):
        return self.process.poll() is None

    def owns(self, pid):
        return os.getsid(pid) == self.process.pid

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def stop(self, polite_signal):
        self.process.send_signal(polite_signal)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(PATIENCE_S)
        self.kill()


def wait_for(what, probe, servers=()):
    """The first true value of `probe`. Fails at once if one of the servers ends."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := probe()):
        for server in servers:
            assert server.is_running(), f"{server.log.stem} ended:\n{server.output()[-4000:]}"
        if time.monotonic() > deadline:
            logs = "\n".join(f"--- {server.log.stem}\n{server.output()[-2000:]}" for server in servers)
            pytest.fail(f"Waited {PATIENCE_S} s for {what}.\n{logs}")
        time.sleep(0.5)
    return found
