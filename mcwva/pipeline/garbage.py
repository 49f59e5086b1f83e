"""Freeing the artifacts that nothing refers to."""

import shutil
from contextlib import suppress
from dataclasses import dataclass

from mcwva.errors import InputError, StoreError
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.studies import known_studies
from mcwva.store import catalog
from mcwva.store.artifacts import intact_artifact
from mcwva.store.directory import DataDir
from mcwva.store.publish import is_published, publish


@dataclass(frozen=True)
class Freed:
    """What a collection removed, or would remove."""

    artifacts: int
    size_bytes: int


def collect_garbage(data_dir: DataDir, *, dry_run: bool = False) -> Freed:
    """Remove every artifact but those of the published results, their history and unfinished runs."""
    data_dir.require()
    if not dry_run:
        # The database's views must not point at what goes.
        publish(data_dir)
    with data_dir.writers_held_back() as writers:
        if writers:
            raise StoreError(f"a run is writing to {data_dir.root}. Try again when it has finished.")
        wanted = _published_ids(data_dir) | _planned_ids(data_dir)
        if not dry_run and not is_published(data_dir):
            raise StoreError(f"the database in {data_dir.root} is incomplete. Run its studies again first.")
        folders = [*data_dir.artifacts.glob("*/" + "[0-9a-f]" * 32), *data_dir.partial.glob("*")]
        garbage = [folder for folder in folders if folder.name not in wanted]
        size_bytes = sum(file.stat().st_size for folder in garbage for file in folder.iterdir())
        if not dry_run:
            for folder in garbage:
                shutil.rmtree(folder)
    return Freed(len(garbage), size_bytes)


def _published_ids(data_dir: DataDir) -> set[str]:
    ids: set[str] = set()
    for entry in catalog.entries(data_dir):
        ids.update(publication.results_id for publication in entry.history)
        if entry.current:
            summary = intact_artifact(entry.current.folder(data_dir))
            if summary is None:
                raise StoreError(f"the results of {entry.name} are damaged. Run that study again first.")
            ids.update(summary.manifest.inputs)
    return ids


def _planned_ids(data_dir: DataDir) -> set[str]:
    """What the study files ask for now: a backfill between two of its runs, or a run to be resumed."""
    ids: set[str] = set()
    for known in known_studies(data_dir):
        if known.study:
            recipes = Recipes(known.study, data_dir)
            with suppress(InputError):
                for stage in recipes.stages():
                    ids.update(recipes.recipe(stage, case).artifact_id for case in recipes.cases(stage))
    return ids
