"""The assets of a study: one for each stage, under the study's name."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from dagster_project.metadata import column_schema, describe
from dagster_project.partitions import dependencies, partition_key, partitions_def
from dagster_project.watcher import Watcher
from mcwva.errors import StoreError
from mcwva.notes import Note
from mcwva.pipeline import stages
from mcwva.pipeline.cases import Case
from mcwva.pipeline.checks import CHECKS, approve
from mcwva.pipeline.materialize import materialize
from mcwva.pipeline.recipes import Recipes, stage_version
from mcwva.pipeline.stages import Stage
from mcwva.pipeline.steps.reachability import search_shard
from mcwva.pipeline.workbench import Workbench
from mcwva.store.catalog import slug
from mcwva.store.directory import DataDir
from mcwva.store.files import file_sha256
from mcwva.store.publish import publish
from mcwva.study.model import Study

DATABASE = dg.AssetKey("database")
SHARDS = "reachability_shards"
REPORT = "report"
_FAULTS_SHOWN = 20


def asset_key(study: str, name: str) -> dg.AssetKey:
    return dg.AssetKey([study, name])


def study_assets(study: Study, data_dir: DataDir, watcher: Watcher) -> list[dg.AssetsDefinition]:
    """Building them reads no input file. Each step checksums the files anew."""
    layout = Recipes(study, data_dir)
    assets = [
        _stage_asset(layout, stage, watcher) for stage in layout.stages() if stage is not stages.RESULTS
    ]
    if study.reachability_shards > 1:
        assets.append(_shards_asset(layout, watcher))
    return [*assets, _results_asset(layout, watcher), _report_asset(study, data_dir, watcher)]


def database_asset(studies: list[str], data_dir: DataDir, watcher: Watcher) -> dg.AssetsDefinition:
    @dg.asset(
        key=DATABASE, deps=[asset_key(study, stages.RESULTS.name) for study in studies], kinds={"duckdb"}
    )
    def database(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """`mcwva.duckdb`: the current results of every study, swapped in whole."""
        _publish(context, data_dir, watcher)
        return _file_result(data_dir.database)

    return database


def _stage_asset(layout: Recipes, stage: Stage, watcher: Watcher) -> dg.AssetsDefinition:
    partitions = {partition_key(partition): partition for partition in layout.partitions(stage)}

    @dg.asset(**_declaration(layout, stage))
    def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        recipes = Recipes(layout.study, layout.data_dir)
        progress = partial(watcher.step, f"{stage.name} {context.partition_key}")
        done = materialize(recipes, stage, partitions[context.partition_key], context.run.run_id, progress)
        metadata = describe(recipes, stage, done)
        return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(done.data_version))

    return asset


def _results_asset(layout: Recipes, watcher: Watcher) -> dg.AssetsDefinition:
    stage = stages.RESULTS
    key = asset_key(layout.study.name, stage.name)
    specs = [
        dg.AssetCheckSpec(check.name, asset=key, description=check.description, blocking=check.blocking)
        for check in CHECKS
    ]

    @dg.asset(**_declaration(layout, stage), check_specs=specs)
    def results(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        recipes = Recipes(layout.study, layout.data_dir)
        done = materialize(recipes, stage, Case(), context.run.run_id)
        faults = approve(Workbench(recipes))
        yield dg.MaterializeResult(
            metadata=describe(recipes, stage, done), data_version=dg.DataVersion(done.data_version)
        )
        for check, found in faults.items():
            severity = dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN
            metadata: dict[str, Any] = {
                "faults": len(found),
                "first_faults": "\n".join(found[:_FAULTS_SHOWN]),
            }
            yield dg.AssetCheckResult(
                check_name=check.name, passed=not found, severity=severity, metadata=metadata
            )
        for check, found in faults.items():
            if found and check.blocking:
                raise StoreError(
                    f"the results fail the check {check.name} and are not published: {found[0]}."
                )
            if found:
                watcher.note(Note(f"The check {check.name} failed: {found[0]}.", warning=True))

    return results


def _shards_asset(layout: Recipes, watcher: Watcher) -> dg.AssetsDefinition:
    study = layout.study
    scenarios = {scenario.scenario_name: scenario for scenario in layout.partitions(stages.REACHABILITY)}
    dimensions = {
        "scenario": list(scenarios),
        "shard": [str(shard) for shard in range(study.reachability_shards)],
    }

    @dg.asset(
        key=asset_key(study.name, SHARDS),
        group_name=slug(study.name),
        deps=[asset_key(study.name, stages.SPREAD_EDGES.name)],
        partitions_def=dg.MultiPartitionsDefinition(
            {k: dg.StaticPartitionsDefinition(v) for k, v in dimensions.items()}
        ),
        kinds={"parquet"},
    )
    def shards(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """One worker's share of a scenario's search. `reachability` collects the chunks."""
        keys = context.multi_partition_key.keys_by_dimension
        bench = Workbench(
            Recipes(study, layout.data_dir), partial(watcher.step, f"{SHARDS} {context.partition_key}")
        )
        return dg.MaterializeResult(
            metadata={"chunks": search_shard(bench, scenarios[keys["scenario"]], int(keys["shard"]))}
        )

    return shards


def _report_asset(study: Study, data_dir: DataDir, watcher: Watcher) -> dg.AssetsDefinition:
    deps = [asset_key(study.name, stages.RESULTS.name), DATABASE]

    @dg.asset(key=asset_key(study.name, REPORT), group_name=slug(study.name), deps=deps, kinds={"html"})
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """One self-contained HTML page on the published results."""
        from mcwva.report.page import write_report

        # A selection of the study's group leaves `database` out. If that has run, this does nothing.
        _publish(context, data_dir, watcher)
        path = data_dir.report(study.name)
        write_report(study.name, path, data_dir.root)
        return _file_result(path)

    return report


def _publish(context: dg.AssetExecutionContext, data_dir: DataDir, watcher: Watcher) -> None:
    for note in publish(data_dir):
        context.log.warning(note.text)
        watcher.note(note)


def _file_result(path: Path) -> dg.MaterializeResult:
    return dg.MaterializeResult(
        metadata={"path": dg.MetadataValue.path(path), "size_bytes": path.stat().st_size},
        data_version=dg.DataVersion(file_sha256(path)),
    )


def _declaration(layout: Recipes, stage: Stage) -> dict[str, Any]:
    study = layout.study
    deps = [
        dg.AssetDep(asset_key(study.name, upstream.name), partition_mapping=mapping)
        for upstream, mapping in dependencies(layout, stage).items()
    ]
    if stage is stages.REACHABILITY and study.reachability_shards > 1:
        deps.append(dg.AssetDep(asset_key(study.name, SHARDS)))
    return {
        "key": asset_key(study.name, stage.name),
        "group_name": slug(study.name),
        "description": stage.table.description,
        "deps": deps,
        "partitions_def": partitions_def(layout, stage),
        "code_version": stage_version(stage),
        "metadata": {"dagster/column_schema": column_schema(stage.table)},
        "kinds": {"parquet"},
    }
