"""Steps that burn given sites: the planner's own, and the worst ones again on the source's grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mcwva.arrays import IntVector
from mcwva.assessment.targets import Targets, build_targets, burned_loss
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.overlays.ignitions import ignition_cells
from mcwva.overlays.treatments import treated_cells
from mcwva.overlays.values import read_values
from mcwva.pipeline.cases import Case
from mcwva.pipeline.scenarios import (
    on_source_grid,
    scenario_behavior,
    scenario_graph,
    source_cell_count,
    study_landscape,
)
from mcwva.pipeline.stages import CELL_VALUES, LANDSCAPE_CELLS, SPREAD_EDGES
from mcwva.pipeline.steps.outputs import class_rows
from mcwva.pipeline.workbench import Output, Workbench
from mcwva.spread.arrival import arrival_minutes, arrivals_in_turn
from mcwva.spread.model import SpreadGraph
from mcwva.store import stage_tables as tables
from mcwva.store.parquet import from_columns, from_rows
from mcwva.store.records import cell_columns
from mcwva.study.overlays import UNTREATED

# About 4 GiB, with the layers and fire behaviour of the cells.
MAX_SOURCE_EDGES = 128_000_000
_BYTES_PER_CELL = 32


def named_fires(bench: Workbench, cases: Sequence[Case]) -> Iterator[tuple[Case, Output]]:
    scenario, notes, starts = cases[0], list[Note](), {}
    graph, targets = bench.graph(scenario), bench.targets(scenario)
    for fire in bench.study.fires_on(scenario.landscape):
        starts.update(ignition_cells(fire, bench.landscape(scenario), notes))
    for name, cells in starts.items():
        starts[name] = cells[graph.ignitable.flat[cells]]
        if not len(starts[name]) and scenario.treatment == UNTREATED:
            notes.append(Note(f"The fire {name} does not start, as its fuel is too wet.", warning=True))
    for case in cases:
        rows, classes, maps = [], list[dict[str, Any]](), []
        for name, sites in starts.items():
            arrival = arrival_minutes(graph, sites, case.duration_min).ravel()
            cells, covered = np.flatnonzero(np.isfinite(arrival)), targets.covered_by(np.isfinite(arrival))
            rows.append(
                {
                    "fire": name,
                    "ignited_cells": len(sites),
                    "burned_ha": len(cells) * graph.grid.cell_area_ha,
                    "loss_value": targets.weights[covered].sum(),
                    "reached_value": targets.reached[covered].sum(),
                }
            )
            classes += [{"fire": name, **row} for row in class_rows(targets, covered)]
            columns = {**cell_columns(graph.grid, cells), "arrival_min": arrival[cells].astype(np.float32)}
            maps.append(from_columns(tables.NAMED_FIRE_CELLS, fire=[name] * len(cells), **columns))
        data = {
            tables.NAMED_FIRE_LOSSES: from_rows(tables.NAMED_FIRE_LOSSES.columns, rows),
            tables.NAMED_FIRE_CLASSES: from_rows(tables.NAMED_FIRE_CLASSES.columns, classes),
            tables.NAMED_FIRE_CELLS: pa.concat_tables(maps),
        }
        yield (
            case,
            Output(data, {"max_loss_value": float(max(row["loss_value"] for row in rows))}, tuple(notes)),
        )


def source_grid_losses(bench: Workbench, cases: Sequence[Case]) -> Iterator[tuple[Case, Output]]:
    notes: tuple[Note, ...] = ()
    try:
        source = source_scenario(bench, cases[0])
    except InputError as error:
        said = f"The worst fires were not burned again on the source's grid, so coarse cells may mislead: {error}"
        source, notes = None, (Note(said, warning=True),)
    losses = _losses(bench, cases, source) if source else [None] * len(cases)
    for case, loss in zip(cases, losses, strict=True):
        figures = {} if loss is None else {"source_worst_value": loss}
        data = from_rows(tables.SOURCE_GRID_LOSSES.columns, [figures])
        yield case, Output({tables.SOURCE_GRID_LOSSES: data}, figures, notes)


@dataclass(frozen=True)
class SourceScenario:
    graph: SpreadGraph
    targets: Targets


def source_scenario(bench: Workbench, case: Case) -> SourceScenario | None:
    """None where the cells are the source's own."""
    coarse = bench.landscape(case)
    if coarse.source_cell_size_m is None:
        return None
    cell_count = source_cell_count(coarse)
    if cell_count > (most := MAX_SOURCE_EDGES // bench.study.spread.directions):
        raise InputError(f"it has {cell_count:,.0f} cells, and the limit is {most:,}. Choose a smaller area.")
    spec = on_source_grid(bench.study.landscape(case.landscape), coarse.source_cell_size_m)
    study = bench.study.model_copy(update={"landscapes": (spec,)})

    def prepare() -> SourceScenario:
        landscape = bench.derived(
            [LANDSCAPE_CELLS], case, _BYTES_PER_CELL * cell_count, lambda: study_landscape(spec)
        )
        treatment = spec.treatment(case.treatment)
        treated = treated_cells(treatment, landscape.grid).cells if treatment else None
        behavior = scenario_behavior(study, case, landscape, treated)
        targets = build_targets(read_values(spec.values, landscape), landscape.grid, behavior.flame_length_m)
        return SourceScenario(scenario_graph(study, case, landscape, treated, behavior), targets)

    size_bytes = (4 * study.spread.directions + 16) * cell_count
    return bench.derived([SPREAD_EDGES, CELL_VALUES], case, size_bytes, prepare)


def _losses(bench: Workbench, cases: Sequence[Case], source: SourceScenario) -> Iterator[float]:
    graph, targets = source.graph, source.targets
    places = (_same_places(bench.sites(case), bench.grid(case), graph.grid) for case in cases)
    ignited = (sites[graph.ignitable.flat[sites]] for sites in places)
    for arrival in arrivals_in_turn(graph, ignited, cases[0].duration_min):
        yield burned_loss(targets, np.isfinite(arrival))


def _same_places(cells: IntVector, coarse: Grid, source: Grid) -> IntVector:
    """The source cell under each centre, which is the one that gave the coarse cell its fuel."""
    x, y = coarse.centres(cells)
    row, col = (source.north - y) / source.cell_size_units, (x - source.west) / source.cell_size_units
    return (row + 1e-6).astype(np.int64) * source.cols + (col + 1e-6).astype(np.int64)
