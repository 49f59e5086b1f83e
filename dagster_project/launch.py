"""Running a study file. The command, the jobs, the schedules and the sensor all come through here."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dagster_project.home import open_instance
from dagster_project.watcher import Watcher
from mcwva.errors import InputError
from mcwva.notes import Note
from mcwva.pipeline.cases import Case
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import RESULTS
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from mcwva.store.publish import publish
from mcwva.study.loader import load_study
from mcwva.study.model import Study

if TYPE_CHECKING:
    from dagster import DagsterInstance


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
class Outcome:
    study: Study
    was_current: bool


def run_study(request: Request, watcher: Watcher, instance: "DagsterInstance | None" = None) -> Outcome:
    """Check the inputs, then compute what is missing and publish. A current study never imports Dagster."""
    study, data_dir = load_study(request.file), request.data_dir
    recipes = Recipes(study, data_dir)
    try:
        # This checksums every input, so a missing file is found first.
        recipes.recipe(RESULTS, Case())
        current = recipes.is_current(with_plans=request.with_plans)
        if not current:
            _preflight(recipes, request, watcher)
    except InputError as error:
        raise InputError(f"{request.file}: {error}") from None
    _warn_of_namesake(request, study, watcher)
    if request.dry_run:
        return Outcome(study, current)
    catalog.register(data_dir, study.name, request.file)
    if current and (data_dir.report(study.name).exists() or not request.with_report):
        for note in publish(data_dir):
            watcher.note(note)
        return Outcome(study, current)

    from dagster_project.driver import drive

    with nullcontext(instance) if instance else open_instance(data_dir) as opened:
        options = {key: getattr(request, key) for key in ("with_plans", "with_report", "verbose")}
        drive(recipes, opened, watcher, **options)
    return Outcome(study, current)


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
