"""Sensors: one runs the studies in a watched folder, the other keeps the UI's definitions current."""

import json
from pathlib import Path
from urllib.parse import urlsplit

import dagster as dg

from dagster_project.home import LOCATION
from dagster_project.jobs import run_config
from dagster_project.run_queue import STUDY_FILE_TAG
from mcwva.errors import InputError, StoreError
from mcwva.pipeline.cases import Case
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import RESULTS, TREATMENT_PLANS
from mcwva.pipeline.studies import KnownStudy, known_studies
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from mcwva.store.files import digest
from mcwva.study.loader import load_study


def folder_sensor(folder: Path, data_dir: DataDir, job: dg.JobDefinition) -> dg.SensorDefinition:
    @dg.sensor(job=job, minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def watched_studies(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Runs each study in the watched folder when it, or a file that it names, is new or has changed."""
        if not folder.is_dir():
            return dg.SensorResult(skip_reason=f"{folder}: no such folder.")
        requested = json.loads(context.cursor or "{}")
        states, requests, faults = {}, [], []
        owners = {catalog.slug(known.name): known.file for known in known_studies(data_dir) if known.study}
        for file in _study_files(folder):
            try:
                states[file.name], is_current = _state(file, data_dir, owners)
            except (InputError, StoreError) as error:
                faults.append(str(error))
                states[file.name] = digest(str(error))
                if requested.get(file.name) != states[file.name]:
                    context.log.warning(str(error))
                continue
            # A state is requested once, so a study that fails is not run in a loop.
            if not is_current and requested.get(file.name) != states[file.name]:
                requests.append(dg.RunRequest(run_config=run_config(file), tags={STUDY_FILE_TAG: str(file)}))
        reason = None if requests else "\n".join(["Nothing new to run.", *faults])
        return dg.SensorResult(run_requests=requests, skip_reason=reason, cursor=json.dumps(states))

    return watched_studies


def reload_sensor(loaded: list[KnownStudy], data_dir: DataDir, ui_url: str) -> dg.SensorDefinition:
    @dg.sensor(minimum_interval_seconds=15, default_status=dg.DefaultSensorStatus.RUNNING)
    def current_definitions() -> dg.SkipReason:
        """Reloads the code location when a study has changed, since its partitions and schedule follow it."""
        if known_studies(data_dir) == loaded:
            return dg.SkipReason("The definitions match the study files.")
        from dagster_graphql import DagsterGraphQLClient

        address = urlsplit(ui_url)
        client = DagsterGraphQLClient(
            address.netloc + address.path.rstrip("/"), use_https=address.scheme == "https"
        )
        return dg.SkipReason(
            f"Reloaded the definitions: {client.reload_repository_location(LOCATION).status.value}."
        )

    return current_definitions


def _study_files(folder: Path) -> list[Path]:
    files = folder.resolve().iterdir()
    return sorted(
        file for file in files if file.suffix.lower() in (".yaml", ".yml") and not file.name.startswith(".")
    )


def _state(file: Path, data_dir: DataDir, owners: dict[str, Path]) -> tuple[str, bool]:
    """A hash of the study and its input files, and whether exactly that is published already."""
    study = load_study(file)
    owner = owners.setdefault(catalog.slug(study.name), file)
    if owner != file and owner.parent == file.parent:
        raise InputError(
            f"{file}: {owner.name} already has the name {study.name!r}. Give each study its own."
        )
    recipes = Recipes(study, data_dir)
    inputs = [
        recipe for recipe in recipes.recipe(RESULTS, Case()).inputs if recipe.stage is not TREATMENT_PLANS
    ]
    inputs += [recipes.recipe(TREATMENT_PLANS, case) for case in recipes.cases(TREATMENT_PLANS)]
    state = digest([study.model_dump_json(), [recipe.artifact_id for recipe in inputs]])
    return state, owner == file and recipes.is_current(with_plans=True)
