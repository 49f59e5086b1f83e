"""The entry point: the list of commands, and what each kind of failure prints and returns."""

import atexit
import errno
import os
import sqlite3
import sys
import threading
from gc import freeze, set_threshold
from typing import Annotated, NoReturn

import typer

from dagster_project.cli.fetch import fetch
from dagster_project.cli.gc import gc
from dagster_project.cli.init import init
from dagster_project.cli.inspect import inspect
from dagster_project.cli.outputs import export, report
from dagster_project.cli.run import demo, plan, run
from dagster_project.cli.sql import sql
from dagster_project.cli.ui import ui
from dagster_project.cli.weather import weather
from mcwva.errors import InputError, StoreError, error_chain, was_interrupted
from mcwva.threads import WORKER_NAME

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (run, plan, sql, report, export, ui, demo, inspect, init, weather, fetch, gc):
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"mcwva {version('mcwva')}")
        raise typer.Exit


@app.callback()
def _mcwva(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """How bad the worst wildfire on a landscape can be, and where fuel treatment would help most."""


def main() -> None:
    # The libraries hold a million objects, which the collector would go through often, and again at exit.
    set_threshold(50_000)
    atexit.register(freeze)
    # Nothing here multiplies large matrices, and the idle threads of each BLAS spin while imports wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run_command()
    except SystemExit as ending:
        # A worker may be deep in a solve, and compiled code can crash while Python is taken down around it.
        if any(thread.name == WORKER_NAME for thread in threading.enumerate()):
            sys.stdout.flush()
            os._exit(ending.code if isinstance(ending.code, int) else EXIT_FAILURE)
        raise


def _run_command() -> None:
    try:
        app(prog_name="mcwva")
    except InputError as error:
        _fail(str(error), EXIT_BAD_INPUT)
    except StoreError as error:
        _fail(str(error), EXIT_FAILURE)
    except Exception as error:
        if was_interrupted(error):
            sys.exit(EXIT_INTERRUPTED)
        if (message := _machine_fault(error)) is None:
            raise
        _fail(f"{message} Finished work and the published database are kept.", EXIT_FAILURE)


def _machine_fault(failure: BaseException) -> str | None:
    """A failure of the disk or of a child process, however deep Dagster has wrapped it."""
    for error in error_chain(failure):
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return f"the disk is full ({error.strerror}). Free some space, as with `mcwva gc`, and run again."
        if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EROFS, errno.ENOTDIR):
            return f"{error.filename}: {error.strerror}. Check the path and its permissions."
        if isinstance(error, ChildProcessError):
            return f"the solver's process ended ({error}). Run again."
        if isinstance(error, sqlite3.OperationalError):
            return (
                f"cannot write Dagster's run history ({error}). Check that the disk has room, and run again."
            )
    return None


def _fail(message: str, status: int) -> NoReturn:
    typer.echo(f"{typer.style('Error:', fg='red', bold=True)} {message}", err=True)
    sys.exit(status)
