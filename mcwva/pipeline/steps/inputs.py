"""Steps that read the user's maps."""

import numpy as np

from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.overlays import treatments
from mcwva.overlays.likelihood import read_likelihood
from mcwva.overlays.values import read_values
from mcwva.pipeline.cases import Case
from mcwva.pipeline.scenarios import study_landscape
from mcwva.pipeline.workbench import Output, Workbench, each_case
from mcwva.store import records
from mcwva.store.parquet import from_columns
from mcwva.store.stage_tables import TREATED_CELLS
from mcwva.study.model import LandscapeSpec


@each_case
def landscape_cells(bench: Workbench, case: Case) -> Output:
    landscape = study_landscape(bench.study.landscape(case.landscape))
    figures = {
        "grid": f"{landscape.grid.rows} × {landscape.grid.cols}",
        "cell_size_m": landscape.grid.cell_size_m,
        "cells_with_fuel": int(landscape.has_fuel.sum()),
    }
    return Output(records.landscape_tables(landscape), figures, landscape.notes)


@each_case
def cell_values(bench: Workbench, case: Case) -> Output:
    landscape = bench.landscape(case)
    stakes, unexposed_value, notes = read_stakes(bench.study.landscape(case.landscape), landscape)
    figures = {"total_value": float(stakes.values.sum()), "unexposed_value": unexposed_value}
    return Output(records.stakes_tables(stakes, landscape, unexposed_value), figures, notes)


@each_case
def treated_cells(bench: Workbench, case: Case) -> Output:
    spec, grid = bench.study.landscape(case.landscape).treatment(case.treatment), bench.grid(case)
    assert spec is not None
    treated = treatments.treated_cells(spec, grid)
    cells = np.flatnonzero(treated.cells & bench.landscape(case).has_data)
    tables = {TREATED_CELLS: from_columns(TREATED_CELLS, **records.cell_columns(grid, cells))}
    treated_ha, notes = len(cells) * grid.cell_area_ha, treated.notes
    if len(cells) < treated.cells.sum():
        notes += (Note(f"Of treatment {spec.name}, only the {treated_ha:,.1f} ha that have data count."),)
    return Output(tables, {"treated_ha": treated_ha}, notes)


def read_stakes(spec: LandscapeSpec, landscape: Landscape) -> tuple[records.Stakes, float, tuple[Note, ...]]:
    """The landscape's values and likelihood, the value that no fire can reach, and what was decided."""
    values = read_values(spec.values, landscape)
    likelihood = read_likelihood(spec.ignition_likelihood, landscape) if spec.ignition_likelihood else None
    stakes = records.Stakes(
        values.value.ravel(),
        likelihood.weight.ravel() if likelihood else None,
        {name: amounts.ravel() for name, amounts in values.classes.items()},
    )
    return stakes, float(values.unexposed_value), (*values.notes, *(likelihood.notes if likelihood else ()))
