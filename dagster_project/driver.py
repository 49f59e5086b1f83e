"""Materializing a study's assets in this process, a partition a run, and only where something is due."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import dagster as dg
from dagster._core.definitions.data_version import DATA_VERSION_TAG
from dagster._core.errors import DagsterExecutionInterruptedError

from dagster_project.assets import DATABASE, REPORT, SHARDS, asset_key, database_asset, study_assets
from dagster_project.home import LOCATION
from dagster_project.liveness import WRITER_TAG
from dagster_project.partitions import partition_key
from dagster_project.sqlite_history import quick_writes
from dagster_project.watcher import Watcher
from mcwva.errors import error_chain
from mcwva.pipeline import stages
from mcwva.pipeline.cases import Case
from mcwva.pipeline.materialize import data_version
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import Stage


@dataclass(frozen=True)
class _Run:
    assets: tuple[dg.AssetKey, ...]
    partition_key: str | None = None


def drive(
    recipes: Recipes,
    instance: dg.DagsterInstance,
    watcher: Watcher,
    *,
    with_plans: bool,
    with_report: bool,
    verbose: bool,
) -> None:
    """Bring the study up to date and publish it. The first failure is raised as it is."""
    study, data_dir = recipes.study, recipes.data_dir
    assets = [*study_assets(study, data_dir, watcher), database_asset([study.name], data_dir, watcher)]
    whole_job = dg.Definitions(assets=assets).resolve_implicit_global_asset_job_def()
    job_for = cache(lambda keys: whole_job.get_subset(asset_selection=set(keys)))
    config = {"loggers": {"console": {"config": {"log_level": "DEBUG" if verbose else "CRITICAL"}}}}
    with data_dir.writing() as lease, quick_writes(instance):
        _fail_orphans(recipes, instance)
        tags = {
            "mcwva/study": study.name,
            WRITER_TAG: lease.name,
            # The daemon cannot launch these runs again. It retries the job that drives them.
            "dagster/max_retries": "0",
            ".dagster/repository": f"__repository__@{LOCATION}",
        }
        for title, runs in _phases(recipes, instance, with_plans, with_report):
            for done, run in enumerate(runs):
                watcher.phase(title, done, len(runs))
                try:
                    job_for(run.assets).execute_in_process(
                        instance=instance, partition_key=run.partition_key, run_config=config, tags=tags
                    )
                except BaseException as error:
                    if any(isinstance(link, DagsterExecutionInterruptedError) for link in error_chain(error)):
                        raise KeyboardInterrupt from None
                    raise
            if runs:
                watcher.phase(title, len(runs), len(runs))


_TITLES = {
    stages.LANDSCAPE_CELLS: "Landscapes",
    stages.FIRE_BEHAVIOR: "Fire spread",
    stages.REACHABILITY: "Fire footprints",
    stages.WORST_CASES: "Worst cases",
    stages.MONTE_CARLO_BATCHES: "Monte Carlo",
    stages.EXPECTED_CASES: "Expected losses",
    stages.TREATMENT_PLANS: "Treatment plans",
}


def _phases(
    recipes: Recipes, instance: dg.DagsterInstance, with_plans: bool, with_report: bool
) -> Iterator[tuple[str, list[_Run]]]:
    """Each phase is worked out once the one before it has finished."""
    study = recipes.study
    sharded = study.reachability_shards > 1
    wanted = [stage for stage in stages.CASE_STAGES if with_plans or stage is not stages.TREATMENT_PLANS]
    # Stages of one grain share a run, unless shards must run between them.
    after_shards = wanted[wanted.index(stages.REACHABILITY) :] if sharded else []
    for _, same_grain in groupby(
        wanted, key=lambda stage: (stage.partition, stage in after_shards, stage is stages.TREATMENT_PLANS)
    ):
        group = list(same_grain)
        if group[0] is stages.REACHABILITY:
            yield "Search shards", _shard_runs(recipes)
        yield _TITLES[group[0]], _due_runs(recipes, instance, group)
    last = [asset_key(study.name, stages.RESULTS.name), DATABASE]
    yield "Checks and database", [_Run(tuple(last))]
    if with_report:
        yield "Report", [_Run((asset_key(study.name, REPORT),))]


def _due_runs(recipes: Recipes, instance: dg.DagsterInstance, group: list[Stage]) -> list[_Run]:
    """A partition is due if an artifact is missing, or if Dagster last saw other content there."""
    due: dict[Case, list[dg.AssetKey]] = {}
    for stage in group:
        key = asset_key(recipes.study.name, stage.name)
        seen = instance.event_log_storage.get_latest_tags_by_partition(
            key, dg.DagsterEventType.ASSET_MATERIALIZATION, [DATA_VERSION_TAG]
        )
        for partition in recipes.partitions(stage):
            cases = recipes.cases(stage, partition)
            stored = [artifact for case in cases if (artifact := recipes.stored(stage, case))]
            version = seen.get(str(partition_key(partition)), {}).get(DATA_VERSION_TAG)
            if len(stored) < len(cases) or version != data_version(stored):
                due.setdefault(partition, []).append(key)
    # Assets in one run need equal partitions, and only some landscapes may have treatments.
    apart = asset_key(recipes.study.name, stages.TREATED_CELLS.name)
    return [
        _Run(tuple(same), partition_key(partition))
        for partition, keys in due.items()
        for _, same in groupby(keys, key=lambda key: key == apart)
    ]


def _shard_runs(recipes: Recipes) -> list[_Run]:
    key = asset_key(recipes.study.name, SHARDS)
    return [
        _Run((key,), dg.MultiPartitionKey({"scenario": scenario.scenario_name, "shard": str(shard)}))
        for scenario in recipes.partitions(stages.REACHABILITY)
        if recipes.missing(stages.REACHABILITY, scenario)
        for shard in range(recipes.study.reachability_shards)
    ]


def _fail_orphans(recipes: Recipes, instance: dg.DagsterInstance) -> None:
    """Close the runs of killed processes, which would hold places in Dagster's queue for ever."""
    unfinished = instance.get_runs(
        dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.NOT_STARTED])
    )
    with recipes.data_dir.writers_held_back() as live:
        orphans = [
            run.run_id for run in unfinished if WRITER_TAG in run.tags and run.tags[WRITER_TAG] not in live
        ]
    # A run may have ended in order since it was listed.
    for run in filter(None, map(instance.get_run_by_id, orphans)):
        if not run.is_finished:
            instance.report_run_failed(run, "The process that ran this was killed.")
