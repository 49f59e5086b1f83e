"""Telling live runs from those whose process was killed.

Dagster's own launchers cannot: the default one never checks, and Celery goes on reporting a killed
worker's task as started. Here a run holds a lock in the data directory, which the system frees at its death.
"""

import os
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import dagster as dg
from dagster._core.errors import DagsterUserCodeUnreachableError
from dagster._core.execution.context.system import PlanOrchestrationContext
from dagster._core.execution.plan.plan import ExecutionPlan
from dagster._core.execution.retries import RetryMode
from dagster._core.executor.in_process import InProcessExecutor
from dagster._core.launcher import CheckRunHealthResult, RunLauncher, WorkerStatus
from dagster._core.remote_origin import GrpcServerCodeLocationOrigin
from filelock import BaseFileLock, Timeout

from dagster_project.environment import DATA_DIR_VARIABLE, DEFAULT_DATA_DIR
from mcwva.store.directory import DataDir

WRITER_TAG = "mcwva/writer"
"""On a run that a command or a study's job executes itself: the name of that process as a writer."""

# A run counts as started from just before it takes its lock until just after it frees it.
GRACE_S = 8


def served_data_dir() -> DataDir:
    """The data directory of the code location and the daemon."""
    return DataDir.at(os.environ.get(DATA_DIR_VARIABLE) or DEFAULT_DATA_DIR)


def locking_executor(data_dir: DataDir) -> dg.ExecutorDefinition:
    """Runs every step in the run's own process, which holds the run's lock meanwhile."""

    class LockingExecutor(InProcessExecutor):
        def execute(
            self, plan_context: PlanOrchestrationContext, execution_plan: ExecutionPlan
        ) -> Iterator[dg.DagsterEvent]:
            lock = run_lock(data_dir, plan_context.run_id)
            try:
                with lock:
                    yield from super().execute(plan_context, execution_plan)
            finally:
                Path(lock.lock_file).unlink(missing_ok=True)

    return dg.ExecutorDefinition(
        "in_process", config_schema={}, executor_creation_fn=lambda _: LockingExecutor(RetryMode.ENABLED)
    )


def run_lock(data_dir: DataDir, run_id: str) -> BaseFileLock:
    return data_dir.lock(f"run-{run_id}")


class LockWatchingLauncher(RunLauncher):
    """Lets run monitoring fail a run whose process is gone, so that it is retried and leaves the queue."""

    @property
    def supports_check_run_worker_health(self) -> bool:
        return True

    def check_run_worker_health(self, run: dg.DagsterRun) -> CheckRunHealthResult:
        data_dir = served_data_dir()
        # Dagster tries once to launch a retry, which is lost if the code location is down just then.
        if _is_alive(run, data_dir) or _code_server_is_down(run):
            self._first_missed.pop(run.run_id, None)
            return CheckRunHealthResult(WorkerStatus.RUNNING)
        now = time.monotonic()
        if now - self._first_missed.setdefault(run.run_id, now) < GRACE_S:
            return CheckRunHealthResult(WorkerStatus.RUNNING)
        del self._first_missed[run.run_id]
        Path(run_lock(data_dir, run.run_id).lock_file).unlink(missing_ok=True)
        return CheckRunHealthResult(WorkerStatus.FAILED, "the process that ran this was killed")

    def _stoppable(self, run_id: str) -> dg.DagsterRun | None:
        """The run, if it is unfinished and this launcher started it."""
        run = self._instance.get_run_by_id(run_id)
        if run is None or run.is_finished:
            return None
        if run.remote_job_origin is None:
            self._instance.report_engine_event(
                "This run is part of a study's job or of a command. Stop that instead.", run
            )
            return None
        return run

    @cached_property
    def _first_missed(self) -> dict[str, float]:
        return {}


def _is_alive(run: dg.DagsterRun, data_dir: DataDir) -> bool:
    if run.remote_job_origin is None:
        if WRITER_TAG not in run.tags:
            # Someone's own code started it, and left nothing to judge by.
            return True
        with data_dir.writers_held_back() as live:
            return run.tags[WRITER_TAG] in live
    return is_held(run_lock(data_dir, run.run_id))


def _code_server_is_down(run: dg.DagsterRun) -> bool:
    origin = run.remote_job_origin.repository_origin.code_location_origin if run.remote_job_origin else None
    # `mcwva ui` serves the code on a new socket at each start, so the old one is not worth waiting for.
    if not isinstance(origin, GrpcServerCodeLocationOrigin) or origin.port is None:
        return False
    try:
        origin.create_client().get_server_id(timeout=5)
    except DagsterUserCodeUnreachableError:
        return True
    return False


def is_held(lock: BaseFileLock) -> bool:
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True
