"""Steps for the most damaging ignitions."""

from typing import Any

import numpy as np

from mcwva.assessment.coverage import Coverage
from mcwva.assessment.expected import expected_worst_case
from mcwva.assessment.exposure import burned_cells
from mcwva.assessment.worst import worst_case
from mcwva.pipeline import stages
from mcwva.pipeline.cases import Case
from mcwva.pipeline.steps.random_fires import class_shares
from mcwva.pipeline.workbench import Output, Workbench, each_case
from mcwva.spread.arrival import arrival_minutes
from mcwva.store import stage_tables as tables
from mcwva.store.parquet import from_columns, from_rows
from mcwva.store.records import cell_columns, site_table

# The fast search may place a cell on either side of the duration when it is this close to it.
THRESHOLD_TOLERANCE = 1e-5


@each_case
def worst_cases(bench: Workbench, case: Case) -> Output:
    stakes, footprints = bench.stakes(case), bench.footprints(case)
    worst = worst_case(
        footprints, stakes.values, case.ignitions or 0, bench.study.solver, likelihood=stakes.likelihood
    )
    figures = _figures(worst)
    data = {
        tables.WORST_CASES: from_rows(tables.WORST_CASES.columns, [figures]),
        tables.IGNITION_SITES: site_table(tables.IGNITION_SITES, bench.grid(case), worst.sites),
        **class_shares(
            tables.WORST_CLASSES, stakes, burned_cells(footprints, np.array(worst.sites, dtype=int))
        ),
    }
    return Output(data, figures)


@each_case
def arrival_times(bench: Workbench, case: Case) -> Output:
    sites, grid, duration_min = bench.sites(case), bench.grid(case), 60 * (case.duration_h or 0)
    cells = np.flatnonzero(burned_cells(bench.footprints(case), sites))
    arrival = arrival_minutes(bench.graph(case), sites, duration_min * (1 + THRESHOLD_TOLERANCE)).ravel()
    minutes = np.minimum(arrival[cells], duration_min).astype(np.float32)
    data = from_columns(tables.ARRIVAL_TIMES, **cell_columns(grid, cells), arrival_min=minutes)
    return Output({tables.ARRIVAL_TIMES: data}, {"burned_ha": len(cells) * grid.cell_area_ha})


@each_case
def expected_cases(bench: Workbench, case: Case) -> Output:
    stakes = bench.stakes(case)
    weathers = [
        (probability, certain)
        for certain in bench.recipes.cases(stages.BURN_PROBABILITY, case)
        if (probability := stages.weather_probability(bench.study, case, certain)) > 0
    ]
    worst = expected_worst_case(
        [(probability, bench.footprints(certain)) for probability, certain in weathers],
        stakes.values,
        case.ignitions or 0,
        bench.study.solver,
        likelihood=stakes.likelihood,
    )
    random_mean = sum(
        probability * bench.artifact(stages.BURN_PROBABILITY, certain).manifest.figures["random_exact_value"]
        for probability, certain in weathers
    )
    figures = {**_figures(worst), "random_exact_value": random_mean}
    data = {
        tables.EXPECTED_CASES: from_rows(tables.EXPECTED_CASES.columns, [figures]),
        tables.EXPECTED_SITES: site_table(tables.EXPECTED_SITES, bench.grid(case), worst.sites),
    }
    return Output(data, figures)


def _figures(worst: Coverage) -> dict[str, Any]:
    return {"worst_value": float(worst.value), "bound_value": float(worst.bound), "status": str(worst.status)}
