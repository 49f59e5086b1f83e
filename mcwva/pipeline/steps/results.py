"""The step that sums a study up. What it stores is all that the database needs of this version."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from mcwva.bundled import bundled_path
from mcwva.pipeline.cases import Case
from mcwva.pipeline.recipes import Recipe
from mcwva.pipeline.stages import EXPECTED_CASES, RESULTS, possible_weather, wind_placeholder
from mcwva.pipeline.steps.notes import Members, note_rows
from mcwva.pipeline.workbench import Output, Workbench, each_case
from mcwva.store import stage_tables, study_tables
from mcwva.store.artifacts import Artifact
from mcwva.store.connection import connect
from mcwva.store.parquet import arrow_schema, from_rows, read_labelled
from mcwva.store.schema import CASE, Column, Table
from mcwva.store.tables import SUMMARIES
from mcwva.study.model import FLAMMAP_WIND, Study

_SQL_INPUTS = (
    stage_tables.WORST_CASES,
    stage_tables.WORST_CLASSES,
    stage_tables.RANDOM_MEANS,
    stage_tables.RANDOM_CLASSES,
    stage_tables.MONTE_CARLO_DRAWS,
    stage_tables.EXPECTED_CASES,
    stage_tables.VALUE_TOTALS,
    stage_tables.SOURCE_GRID_LOSSES,
    stage_tables.NAMED_FIRE_LOSSES,
)


@each_case
def results(bench: Workbench, case: Case) -> Output:
    study = bench.study
    members = [
        (recipe, bench.artifact(recipe.stage, recipe.case))
        for recipe in bench.recipes.recipe(RESULTS, case).inputs
    ]
    rows = {
        study_tables.STUDIES: [{"study": study.name, "settings": study.model_dump_json(exclude_none=True)}],
        study_tables.WINDS: list(_wind_rows(study)),
        study_tables.NOTES: list(note_rows(bench, members)),
        study_tables.LINEAGE: [_lineage_row(bench, recipe, artifact) for recipe, artifact in members],
    }
    tables = {table: from_rows(table.all_columns, data) for table, data in rows.items()}
    # One thread sums in one order, so that equal inputs give equal bytes.
    with connect(threads=1) as sql:
        sql.register("winds", tables[study_tables.WINDS])
        sql.register("possible_weather", _weather_table(bench))
        for table in _SQL_INPUTS:
            sql.register(table.name, _gather(study, members, table))
        for table in (table for table in SUMMARIES if table not in rows):
            query = bundled_path("sql") / "tables" / f"{table.name}.sql"
            data = (
                sql.sql(query.read_text("utf-8")).to_arrow_table()
                if query.exists()
                else _gather(study, members, table)
            )
            tables[table] = data.cast(arrow_schema(table.all_columns))
            if table is study_tables.RESULTS:
                sql.register(table.name, tables[table])
    statuses = tables[study_tables.RESULTS]["status"].to_pylist()
    return Output(tables, {"cases": len(statuses), "proven_optimal": statuses.count("optimal")})


def _gather(study: Study, members: Members, table: Table) -> pa.Table:
    holders = [(recipe, artifact) for recipe, artifact in members if artifact.files(table.name)]
    data = read_labelled(
        table, [({"study": study.name, **recipe.case.labels}, artifact) for recipe, artifact in holders]
    )
    for column in (column.name for column in table.columns if column.name in ("wind", "worst_wind")):
        names = {
            (spec.name, wind_placeholder(index)): label
            for spec in study.landscapes
            for index, label in enumerate(study.wind_labels(spec))
        }
        stored = zip(data["landscape"].to_pylist(), data[column].to_pylist(), strict=True)
        winds = pa.array([names.get(pair, pair[1]) for pair in stored], pa.string())
        data = data.set_column(data.column_names.index(column), column, winds)
    return data


def _weather_table(bench: Workbench) -> pa.Table:
    """Each case that an expected loss averages over, with the labels of that expected loss."""
    columns = (
        *CASE,
        Column("open_wind", "VARCHAR", ""),
        Column("open_duration_h", "DOUBLE", ""),
        Column("probability", "DOUBLE", ""),
    )
    rows = [
        {
            "study": bench.study.name,
            **certain.labels,
            "open_wind": case.wind,
            "open_duration_h": case.duration_h,
            "probability": chance,
        }
        for case in bench.recipes.cases(EXPECTED_CASES)
        for chance, certain in possible_weather(bench.study, case)
    ]
    return from_rows(columns, rows)


def _wind_rows(study: Study) -> Iterator[dict[str, Any]]:
    if not all(landscape.flammap for landscape in study.landscapes):
        for wind in study.winds:
            yield {
                "study": study.name,
                "wind": wind.label,
                "wind_speed_mph": wind.speed_20ft_mph,
                "wind_from_deg": wind.from_deg,
                "probability": wind.probability,
            }
    if any(landscape.flammap for landscape in study.landscapes):
        yield {"study": study.name, "wind": FLAMMAP_WIND}


def _lineage_row(bench: Workbench, recipe: Recipe, artifact: Artifact) -> dict[str, Any]:
    manifest = artifact.manifest
    return {
        "study": bench.study.name,
        **recipe.case.labels,
        "stage": manifest.stage,
        "artifact_id": manifest.artifact_id,
        "content_hash": manifest.content_hash,
        "run_id": manifest.run_id,
        "created_at": manifest.created_at,
        "code_version": manifest.code_version,
        "parameters": json.dumps(manifest.parameters),
        "input_ids": list(manifest.inputs),
        # Another study may have made the artifact from a copy of these files.
        "source_files": [asdict(source) for source in recipe.sources],
        "folder": artifact.folder.relative_to(bench.recipes.data_dir.root).as_posix(),
    }
