"""Materializing many partitions side by side, each after those that it reads.

The order follows from the stages' declarations alone. Threads suffice, as the kernels release the GIL.
"""

import time
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import partial
from itertools import groupby
from threading import Condition, Thread
from typing import NamedTuple

from mcwva.pipeline.cases import Case
from mcwva.pipeline.materialize import materialize, step_of
from mcwva.pipeline.materialized import Materialized
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.scenarios import source_cell_count
from mcwva.pipeline.stages import LANDSCAPE_CELLS, SOURCE_GRID_LOSSES, TREATMENT_PLANS, Stage
from mcwva.pipeline.steps.given_fires import source_scenario
from mcwva.pipeline.workbench import Workbench
from mcwva.threads import WORKER_NAME, thread_count
from mcwva.units import GIB

# The kernels have threads of their own, and more workers would only queue for the GIL.
_MOST_WORKERS = 4
# Partitions run side by side while their estimates fit in this. A larger one runs alone.
SHARED_BYTES = 3 << 29
_BYTES_PER_ROW, _BYTES_PER_CELL = 6, 256
_WIND_DOWN_S = 3


class Task(NamedTuple):
    stage: Stage
    partition: Case


Tasks = dict[Task, list[Task]]
"""Each task with those that it reads, which come before it."""


def ordered_tasks(recipes: Recipes, stages: Iterable[Stage], scenario: str | None = None) -> Tasks:
    """The stages' partitions, or only one scenario's, and all that they read."""
    tasks: Tasks = {}

    def add(task: Task) -> None:
        if task not in tasks:
            reads = dict.fromkeys(
                Task(stage, case.only(stage.partition)) for stage, case in _inputs(recipes, task)
            )
            for earlier in reads:
                add(earlier)
            tasks[task] = list(reads)

    # Stages of one grain finish a partition together, while its inputs are still in memory.
    for _, same_grain in groupby(stages, key=lambda stage: stage.partition):
        group = [Task(stage, partition) for stage in same_grain for partition in recipes.partitions(stage)]
        rank = {
            partition: rank for rank, partition in enumerate(dict.fromkeys(task.partition for task in group))
        }
        for task in sorted(group, key=lambda task: rank[task.partition]):
            if scenario in (None, task.partition.scenario_name):
                add(task)
    return tasks


def materialize_all(
    recipes: Recipes,
    tasks: Tasks,
    due: Iterable[Task],
    run_id: str | None,
    waiting: Callable[[Task, float], None],
) -> Generator[Materialized, None, None]:
    """Yields in the tasks' order, and tells `waiting` how far the next has come. The first failure ends all."""
    board, due = _Board(recipes, tasks, run_id), set(due)
    # Two threads that import one package by different routes can see it half made.
    for stage in {task.stage for task in due if task in tasks}:
        step_of(stage)
    count = min(thread_count(), _MOST_WORKERS)
    jobs: list[Callable[[], None]] = [board.work] * count
    if count > 1 and (first := next((t for t in tasks if t in due and t.stage is SOURCE_GRID_LOSSES), None)):
        jobs.append(partial(board.read_source_grid, first))
    workers = [Thread(target=job, name=WORKER_NAME, daemon=True) for job in jobs]
    try:
        for worker in workers:
            worker.start()
        for task in tasks:
            while task not in board.done:
                waiting(task, board.shares.get(task, 0.0))
                board.wait_for(task)
            yield board.done[task]
    finally:
        # A worker stops after its present case. One deep in a long solve is left behind.
        board.stop(InterruptedError("the run has ended"))
        deadline = time.monotonic() + _WIND_DOWN_S
        for worker in filter(Thread.is_alive, workers):
            worker.join(deadline - time.monotonic())


class _Board:
    """What is waiting, running and done. Each worker takes the first task that is ready."""

    def __init__(self, recipes: Recipes, tasks: Tasks, run_id: str | None) -> None:
        self.done: dict[Task, Materialized] = {}
        self.shares: dict[Task, float] = {}
        self._recipes, self._bench, self._run_id = recipes, Workbench(recipes), run_id
        self._waiting = dict(tasks)
        self._budget_bytes = min(SHARED_BYTES, recipes.study.limits.memory_gib * GIB / 2)
        self._running_bytes: dict[Task, float] = {}
        self._failure: BaseException | None = None
        self._changed = Condition()

    def work(self) -> None:
        try:
            with self._recipes.data_dir.writing() as staging:
                while task := self._take():
                    progress = partial(self._advance, task)
                    done = materialize(self._recipes, *task, self._run_id, progress, staging)
                    with self._changed:
                        self.done[task] = done
                        del self._running_bytes[task]
                        self._changed.notify_all()
        except BaseException as error:
            self.stop(error)

    def read_source_grid(self, task: Task) -> None:
        """Ahead of its task, since until the search ends a scenario is a chain that leaves a core half idle."""
        landscape = Task(LANDSCAPE_CELLS, task.partition.only(LANDSCAPE_CELLS.partition))
        # The task will meet any fault again, and tell of it.
        with suppress(BaseException):
            while landscape not in self.done:
                self.wait_for(landscape)
            if self._grid_bytes(task) <= self._budget_bytes / 2:
                source_scenario(Workbench(self._recipes), task.partition)

    def wait_for(self, task: Task) -> None:
        with self._changed:
            self._changed.wait_for(lambda: task in self.done or self._failure, timeout=0.25)
        if self._failure and task not in self.done:
            raise self._failure

    def stop(self, failure: BaseException) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify_all()

    def _advance(self, task: Task, share: float) -> None:
        self.shares[task] = share
        if self._failure:
            raise InterruptedError

    def _take(self) -> Task | None:
        with self._changed:
            while self._waiting and not self._failure:
                ready = (task for task, reads in self._waiting.items() if all(r in self.done for r in reads))
                if task := next(ready, None):
                    size_bytes = self._size_bytes(task)
                    if (
                        not self._running_bytes
                        or size_bytes + sum(self._running_bytes.values()) <= self._budget_bytes
                    ):
                        self._running_bytes[task] = size_bytes
                        del self._waiting[task]
                        return task
                self._changed.wait()
        return None

    def _size_bytes(self, task: Task) -> float:
        """Roughly what the task holds in memory: the rows that it reads, and some arrays over the grid."""
        inputs = [
            self.done[Task(stage, case.only(stage.partition))].artifacts[case]
            for stage, case in _inputs(self._recipes, task)
        ]
        # The size of the user's files is not known yet, and a plan needs every core until its time is up.
        if not inputs or task.stage is TREATMENT_PLANS:
            return float("inf")
        rows = sum(file.rows for artifact in inputs for file in artifact.manifest.files)
        return _BYTES_PER_ROW * rows + self._grid_bytes(task)

    def _grid_bytes(self, task: Task) -> float:
        if task.stage is SOURCE_GRID_LOSSES:
            return _BYTES_PER_CELL * source_cell_count(self._bench.landscape(task.partition))
        return _BYTES_PER_CELL * self._bench.grid(task.partition).cell_count


def _inputs(recipes: Recipes, task: Task) -> Iterable[tuple[Stage, Case]]:
    cases = recipes.cases(*task)
    return dict.fromkeys(pair for case in cases for pair in recipes.input_cases(task.stage, case))
