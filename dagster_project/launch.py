"""Bringing a study up to date, for the command and the jobs alike. Imports no Dagster.

The work yields plain events, which `history.py` logs in a Dagster run.
"""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from dagster_project.home import dagster_home, is_recorded
from dagster_project.recorder import Recorder
from dagster_project.versions import Versions, asset_versions
from dagster_project.watcher import Watcher
from mcwva.errors import InputError, StoreError
from mcwva.notes import Note
from mcwva.pipeline.cases import LANDSCAPE, Case, study_cases
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import RESULTS, TREATMENT_PLANS, WORST_CASES, Stage
from mcwva.store import catalog
from mcwva.store.artifacts import artifact_folder
from mcwva.store.directory import DataDir
from mcwva.store.files import file_sha256
from mcwva.study.loader import load_study
from mcwva.study.model import Study
from mcwva.text import sentence
from mcwva.threads import thread_count

if TYPE_CHECKING:
    from mcwva.pipeline.materialized import Materialized
    from mcwva.pipeline.schedule import Task

REPORT = "report"
# From this many worst cases on, a process for the solver repays its start.
_MANY_CASES = 30


@dataclass(frozen=True)
class Request:
    """What to bring up to date."""

    file: Path
    data_dir: DataDir
    with_plans: bool = False
    with_report: bool = False
    dry_run: bool = False
    verbose: bool = False


@dataclass(frozen=True)
class StudyRun:
    study: Study
    was_current: bool


@dataclass(frozen=True)
class Begun:
    study: Study
    versions: Versions


@dataclass(frozen=True)
class Checked:
    name: str
    blocking: bool
    faults: list[str]


@dataclass(frozen=True)
class Written:
    """The file of an asset that is not a stage."""

    asset: str
    path: Path
    sha256: str
    size_bytes: int


Event: TypeAlias = "Begun | Materialized | Checked | Written"
Events = Generator[Event, None, None]


def run_study(request: Request, watcher: Watcher) -> StudyRun:
    """What the command does. A study that is current, and known to the run history, never starts Dagster."""
    data_dir = request.data_dir
    with Recorder(request, watcher) as recorder, ExitStack() as solver:

        def start_processes(recipes: Recipes) -> None:
            recorder.start()
            if (
                not request.dry_run
                and thread_count() > 1
                and len(recipes.missing(WORST_CASES)) >= _MANY_CASES
            ):
                # The kernels first, as Dagster needs the other core for about as long as they take to load.
                import mcwva.pipeline.preflight  # noqa: F401
                from mcwva.assessment.solver.milp import solver_beside

                solver.enter_context(solver_beside())

        recipes, current = prepare(request, watcher, start_processes)
        name = recipes.study.name
        if not request.dry_run:
            is_known = is_recorded(dagster_home(data_dir, watcher.note), data_dir, name)
            if current and is_known and (data_dir.report(name).exists() or not request.with_report):
                write_database(data_dir, watcher)
            else:
                recorder.record(study_events(recipes, request, recorder.run_id, watcher))
    return StudyRun(recipes.study, current)


def prepare(
    request: Request, watcher: Watcher, on_work: Callable[[Recipes], None] = lambda recipes: None
) -> tuple[Recipes, bool]:
    """Check the inputs before anything is written, and list the study. Also says whether it is current."""
    recipes = Recipes(load_study(request.file), request.data_dir)
    try:
        # This checksums every input, so a missing file is found first.
        recipes.recipe(RESULTS, Case())
        if not (current := recipes.is_current(with_plans=request.with_plans)):
            on_work(recipes)
            _preflight(recipes, request, watcher)
    except InputError as error:
        raise InputError(f"{request.file}: {error}") from None
    _warn_of_namesake(request, recipes.study, watcher)
    if not request.dry_run:
        catalog.register(request.data_dir, recipes.study.name, request.file)
    return recipes, current


def study_events(
    recipes: Recipes, request: Request, run_id: str, watcher: Watcher, scenario: str | None = None
) -> Events:
    """Compute what is missing, and publish. Of runs that take a scenario each, the last to end does the rest."""
    from mcwva.store.database import write_empty_database

    study, data_dir = recipes.study, recipes.data_dir
    # The choice of search changes what the assets depend on, so their definitions must learn of it first.
    for landscape in filter(recipes.is_bounded, study_cases(study, LANDSCAPE)):
        recipes.record_search(landscape)
    begun = Begun(study, asset_versions(recipes))
    with data_dir.writing() as staging:
        if scenario:
            yield begun
            yield from _partitions(recipes, request, run_id, watcher, scenario)
            if unfinished_scenarios(recipes):
                return
        yield begun
        yield from _partitions(recipes, request, run_id, watcher)
        watcher.phase("Checks and database", 0, 1)
        with ThreadPoolExecutor(1) as idle_core:
            if not data_dir.database.exists():
                idle_core.submit(write_empty_database, staging / "empty.duckdb")
            yield from checked_results(recipes, run_id, watcher)
        yield write_database(data_dir, watcher)
        watcher.phase("Checks and database", 1, 1)
        # New results remove the report of the old ones.
        if data_dir.report(study.name).exists():
            yield _written(REPORT, data_dir.report(study.name))
        elif request.with_report:
            watcher.phase("Report", 0, 1)
            yield write_study_report(study.name, data_dir)
            watcher.phase("Report", 1, 1)


def unfinished_scenarios(recipes: Recipes) -> list[str]:
    """Those with an artifact that was never stored. Quick, as it reads none."""
    unfinished = (
        case.scenario_name
        for stage in recipes.stages()
        for case in (recipes.cases(stage) if "wind" in stage.partition else ())
        if not artifact_folder(recipes.data_dir, stage.name, recipes.recipe(stage, case).artifact_id).exists()
    )
    return list(dict.fromkeys(unfinished))


def checked_results(recipes: Recipes, run_id: str, watcher: Watcher) -> Iterator["Materialized | Checked"]:
    from mcwva.pipeline.checks import approve
    from mcwva.pipeline.materialize import materialize
    from mcwva.pipeline.workbench import Workbench

    yield materialize(recipes, RESULTS, Case(), run_id)
    checks = [
        Checked(check.name, check.blocking, found) for check, found in approve(Workbench(recipes)).items()
    ]
    yield from checks
    for check in (check for check in checks if check.faults):
        if check.blocking:
            raise StoreError(
                f"the results fail the check {check.name} and are not published: {check.faults[0]}."
            )
        watcher.note(Note(f"The check {check.name} failed: {check.faults[0]}.", warning=True))


def write_database(data_dir: DataDir, watcher: Watcher) -> Written:
    from mcwva.store.publish import publish

    for note in publish(data_dir):
        watcher.note(note)
    return _written("database", data_dir.database)


def write_study_report(study: str, data_dir: DataDir) -> Written:
    from mcwva.report.page import write_report

    write_report(study, data_dir.report(study), data_dir.root)
    return _written(REPORT, data_dir.report(study))


def _written(asset: str, path: Path) -> Written:
    return Written(asset, path, file_sha256(path), path.stat().st_size)


def _partitions(
    recipes: Recipes, request: Request, run_id: str, watcher: Watcher, scenario: str | None = None
) -> Iterator["Materialized"]:
    from mcwva.pipeline.schedule import materialize_all, ordered_tasks

    tasks = ordered_tasks(recipes, [stage for stage in recipes.stages() if stage is not RESULTS], scenario)
    due = {task for task in tasks if recipes.missing(*task)}
    if not request.with_plans:
        tasks = {
            task: reads
            for task, reads in tasks.items()
            if task not in due or task.stage is not TREATMENT_PLANS
        }
    totals = Counter(task.stage for task in due)
    finished: dict[Stage, int] = {}

    def tell(stage: Stage, done: int) -> None:
        if finished.get(stage) != done:
            finished[stage] = done
            watcher.phase(
                sentence(stage.name).replace("_carlo", " Carlo").replace("_", " "), done, totals[stage]
            )

    def waiting(task: "Task", share: float) -> None:
        if task in due:
            tell(task.stage, finished.get(task.stage, 0))
            watcher.step(" ".join(map(str, [task.stage.name, *task.partition.labels.values()])), share)

    with closing(materialize_all(recipes, tasks, due, run_id, waiting)) as results:
        for task, done in zip(tasks, results, strict=True):
            if task in due:
                waiting(task, 1)
                tell(task.stage, finished[task.stage] + 1)
            yield done


def _warn_of_namesake(request: Request, study: Study, watcher: Watcher) -> None:
    """A copied study file keeps its name, and so takes the place of the original."""
    known = catalog.entry(request.data_dir, study.name)
    earlier = known.study_file(request.data_dir) if known else None
    if earlier and earlier.exists() and not earlier.samefile(request.file):
        text = (
            f"{request.file.name} takes the study {study.name} over from {earlier}, whose results go to "
            "the history. To publish both, give one another name."
        )
        watcher.note(Note(text, warning=True))


def _preflight(recipes: Recipes, request: Request, watcher: Watcher) -> None:
    watcher.phase("Inputs", 0, 1)
    from mcwva.pipeline.limits import require_within_limits
    from mcwva.pipeline.preflight import preflight

    def warn(case: Case, notes: Iterable[Note]) -> None:
        # A real run stores its notes, and prints them at its end.
        for note in notes:
            if request.dry_run and note.warning:
                watcher.note(Note(f"{case.landscape}: {note.text}", warning=True))

    costs = []
    try:
        for cost in preflight(recipes, with_plans=request.with_plans, on_notes=warn):
            costs.append(cost)
            # One scenario past the limit settles it, however many follow.
            require_within_limits(recipes, [cost])
        watcher.phase("Inputs", 1, 1)
    finally:
        if costs:
            watcher.estimated(costs)
    if costs:
        require_within_limits(recipes, costs)
