"""Steps for the most damaging ignitions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcwva.assessment.coverage import Coverage
from mcwva.assessment.exposure import burned_cells
from mcwva.assessment.solver.solve import ignitable_cells, solve_each
from mcwva.pipeline import stages
from mcwva.pipeline.cases import Case
from mcwva.pipeline.cautions import edge_figures
from mcwva.pipeline.steps.bounded import prove, proven_case
from mcwva.pipeline.steps.outputs import class_shares
from mcwva.pipeline.workbench import Output, Workbench, each_case
from mcwva.spread.arrival import arrival_minutes
from mcwva.spread.reachability import THRESHOLD_TOLERANCE
from mcwva.store import stage_tables as tables
from mcwva.store.parquet import from_columns, from_rows
from mcwva.store.records import cell_columns, site_table


def worst_cases(bench: Workbench, cases: Sequence[Case]) -> Iterator[tuple[Case, Output]]:
    fire = cases[0]
    targets, footprints = bench.targets(fire), bench.footprints(fire)
    found = (
        (proven_case(bench, case) for case in cases)
        if bench.recipes.is_bounded(fire)
        else _solve(bench, [(1.0, fire)], [case.ignitions or 0 for case in cases])
    )
    for done, (case, worst) in enumerate(zip(cases, found, strict=True), start=1):
        covered = targets.covered_by(burned_cells(footprints, worst.sites))
        row = {**_figures(worst), "worst_reached_value": targets.reached[covered].sum()}
        data = {
            tables.WORST_CASES: from_rows(tables.WORST_CASES.columns, [row]),
            tables.IGNITION_SITES: site_table(tables.IGNITION_SITES, bench.grid(case), worst.sites),
            **class_shares(tables.WORST_CLASSES, targets, covered),
        }
        yield case, Output(data, _figures(worst))
        bench.progress(done / len(cases))


@each_case
def arrival_times(bench: Workbench, case: Case) -> Output:
    sites, grid, duration_min = bench.sites(case), bench.grid(case), case.duration_min
    cells = np.flatnonzero(burned_cells(bench.footprints(case), sites))
    arrival = arrival_minutes(bench.graph(case), sites, duration_min * (1 + THRESHOLD_TOLERANCE)).ravel()
    minutes = np.minimum(arrival[cells], duration_min).astype(np.float32)
    data = from_columns(tables.ARRIVAL_TIMES, **cell_columns(grid, cells), arrival_min=minutes)
    figures = edge_figures(bench.landscape(case), sites, cells, minutes, duration_min)
    return Output({tables.ARRIVAL_TIMES: data}, {"burned_ha": len(cells) * grid.cell_area_ha, **figures})


@each_case
def expected_cases(bench: Workbench, case: Case) -> Output:
    weathers, ignitions = stages.possible_weather(bench.study, case), [case.ignitions or 0]
    (worst,) = (
        prove(bench, weathers, ignitions, bench.progress).cases
        if bench.recipes.is_bounded(case)
        else _solve(bench, weathers, ignitions)
    )
    data = {
        tables.EXPECTED_CASES: from_rows(tables.EXPECTED_CASES.columns, [_figures(worst)]),
        tables.EXPECTED_SITES: site_table(tables.EXPECTED_SITES, bench.grid(case), worst.sites),
    }
    return Output(data, _figures(worst))


def _solve(
    bench: Workbench, weathers: Sequence[tuple[float, Case]], ignitions: Sequence[int]
) -> Iterator[Coverage]:
    """For each count, the sites with the largest loss, weighted over cases that differ in their weather alone."""
    coverings = [bench.coverings(certain) for _, certain in weathers]
    sites = ignitable_cells(coverings)
    if (likelihood := bench.likelihood(weathers[0][1])) is not None:
        sites = sites[likelihood[sites] > 0]
    weights = np.concatenate([chance * bench.targets(certain).weights for chance, certain in weathers])
    return solve_each(coverings, sites, weights, ignitions, bench.study.solver)


def _figures(worst: Coverage) -> dict[str, Any]:
    return {"worst_value": float(worst.value), "bound_value": float(worst.bound), "status": str(worst.status)}
