"""Bringing one partition of one stage up to date."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

from mcwva.errors import InputError, StoreError
from mcwva.notes import Progress, no_progress
from mcwva.pipeline.cases import Case
from mcwva.pipeline.materialized import Materialized
from mcwva.pipeline.recipes import Recipe, Recipes, stage_version
from mcwva.pipeline.stages import Stage
from mcwva.pipeline.workbench import Output, Step, Workbench
from mcwva.store.artifacts import Manifest, StoredFile, commit
from mcwva.store.files import file_sha256, flush
from mcwva.store.parquet import row_count, write_table


def step_of(stage: Stage) -> Step:
    return getattr(import_module(f"mcwva.pipeline.steps.{stage.step_module}"), stage.name)


def materialize(
    recipes: Recipes,
    stage: Stage,
    partition: Case,
    run_id: str | None = None,
    progress: Progress = no_progress,
    staging: Path | None = None,
) -> Materialized:
    """Compute and store the partition's artifacts that are missing or damaged.

    `staging` is the caller's folder from `DataDir.writing`, if it holds one.
    """
    bench = Workbench(recipes, progress)
    with naming_faults(partition), nullcontext(staging) if staging else recipes.data_dir.writing() as drafts:
        missing = recipes.missing(stage, partition)
        for number, (case, output) in enumerate(step_of(stage)(bench, missing) if missing else ()):
            recipe = recipes.recipe(stage, case)
            # An artifact must hold what its id promises, and steps read the user's files after they are
            # checksummed: before their first output, or for one whose settings name a file.
            if (number == 0 or recipe.sources) and (changed := recipes.changed_source()):
                raise StoreError(f"{changed} changed during the run. Run the study again.")
            _store(bench, recipe, output, drafts / uuid.uuid4().hex, run_id)
        artifacts = {case: bench.artifact(stage, case) for case in recipes.cases(stage, partition)}
    grid = bench.grid(list(artifacts)[-1]) if stage.mapped else None
    return Materialized(stage.name, partition, artifacts, len(missing), grid)


@contextmanager
def naming_faults(case: Case) -> Iterator[None]:
    """Say which landscape and wind a fault in the input belongs to."""
    try:
        yield
    except InputError as error:
        if not case.landscape:
            raise
        raise InputError(f"landscape {case.scenario_name}: {error}") from None


def _store(bench: Workbench, recipe: Recipe, output: Output, draft: Path, run_id: str | None) -> None:
    inputs = [bench.artifact(source.stage, source.case).manifest for source in recipe.inputs]
    manifest = Manifest(
        artifact_id=recipe.artifact_id,
        stage=recipe.stage.name,
        run_id=run_id,
        created_at=datetime.now(UTC),
        code_version=stage_version(recipe.stage),
        parameters=recipe.parameters,
        inputs={source.artifact_id: source.content_hash for source in inputs},
        sources=recipe.sources,
        files=_write_files(recipe.stage, output, draft),
        figures=output.figures,
        notes=output.notes,
    )
    artifact = commit(bench.recipes.data_dir, draft, manifest)
    if not recipe.stage.partition:
        # The history of results is the one thing that cannot be computed again after a power cut.
        for path in artifact.folder.iterdir():
            flush(path)


def _write_files(stage: Stage, output: Output, draft: Path) -> tuple[StoredFile, ...]:
    draft.mkdir()
    contents = {}
    for table, data in output.tables.items():
        path = draft / f"{table.name}.parquet"
        write_table(path, data)
        contents[path] = table.name, len(data)
    for path in output.written:
        try:
            os.link(path, draft / path.name)
        except OSError:
            shutil.copyfile(path, draft / path.name)
        contents[draft / path.name] = stage.table.name, row_count(path)
    return tuple(
        StoredFile(path.name, table, rows, path.stat().st_size, file_sha256(path))
        for path, (table, rows) in contents.items()
    )
