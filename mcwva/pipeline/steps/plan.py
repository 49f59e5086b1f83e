"""The step that plans fuel treatments."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from mcwva import text
from mcwva.arrays import BoolGrid
from mcwva.assessment.planning.planner import TreatmentPlan, make_plans, pose_problem, require_fit
from mcwva.assessment.planning.problem import Outcome, Problem, Weather, reduction_pct
from mcwva.assessment.planning.stress import OTHER_GRID, PLAN, PLANNED, StressResult
from mcwva.behavior.compute import compute_behavior
from mcwva.behavior.flammap import read_flammap
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.overlays.prescriptions import conversions, effect_notes
from mcwva.overlays.treatable import TreatableGround, read_ground
from mcwva.overlays.treatments import cells_to_polygons
from mcwva.pipeline.cases import Case
from mcwva.pipeline.cautions import plan_edge_cautions
from mcwva.pipeline.scenarios import on_source_grid, read_at_risk, source_cell_count, study_landscape
from mcwva.pipeline.stages import wind_placeholder
from mcwva.pipeline.workbench import Output, Workbench, each_case
from mcwva.spread.arrival import arrival_minutes
from mcwva.store import plan_tables as tables
from mcwva.store.parquet import from_columns, from_rows
from mcwva.store.records import cell_columns
from mcwva.study.model import LandscapeSpec, Study
from mcwva.study.overlays import UNTREATED
from mcwva.study.plan import ALL_WINDS, Plan
from mcwva.units import GIB, HA_PER_ACRE

Row = dict[str, Any]

_POINTS_WORTH_A_WARNING = 2
_BYTES_PER_SOURCE_EDGE = 40


@each_case
def treatment_plans(bench: Workbench, case: Case) -> Output:
    study, spec, landscape = bench.study, bench.study.landscape(case.landscape), bench.landscape(case)
    plan, notes = _settled_plan(study, spec)
    analysed = _problem(study, spec, plan, landscape, bench.values(case), bench.likelihood(case))
    source = _source_problem(study, spec, plan, landscape, notes)
    planned, other = (source, analysed) if source and plan.lays_out_units else (analysed, source)
    ground = read_ground(plan, planned.landscape)
    planning = make_plans(planned, ground, plan, study.limits, bench.progress, study.durations_h, other)

    rows: dict[Any, list[Row]] = {each: [] for each in tables.PLAN_SUMMARIES}
    cells, fires, same_starts = list[pa.Table](), list[pa.Table](), list[pa.Table]()
    for found in planning.plans:
        budget = _budget_columns(plan, planned.landscape, found.budget)
        by_test = {each.trial.test: each for each in found.stress if each.layout == PLAN}
        shown, on_source = by_test[PLANNED], by_test.get(OTHER_GRID)
        if planned is source:
            shown, on_source = by_test[OTHER_GRID], shown
        if not fires:
            fires.append(
                _fire_table(_budget_columns(plan, landscape, 0.0), shown.before, analysed, analysed.nothing)
            )
        cells.append(_cell_table(budget, shown.cells, landscape.grid))
        fires.append(_fire_table(budget, shown.after, analysed, shown.cells))
        same_starts += _same_start_tables(bench, case, budget, shown)
        made = {
            tables.TREATMENT_PLANS: [_plan_row(plan, found, ground, planned, shown, on_source)],
            tables.PLAN_STRESS_TESTS: [_stress_row(each) for each in found.stress],
            tables.PLAN_UNITS: _unit_rows(found, ground, planned, planning.before),
            tables.PLAN_CONVERSIONS: map(asdict, conversions(planned.landscape, found.cells, plan.treatment)),
        }
        for table, new in made.items():
            rows[table] += [{**budget, **row} for row in new]
        name = f"The plan for {plan.budget_text(found.budget)}"
        notes += _source_notes(name, shown, on_source, plan)
        if found.cells.any():
            after = shown.after
            notes += plan_edge_cautions(
                name, landscape, after.worst.sites, after.arrival_min, analysed.duration_min
            )
            notes += effect_notes(planned.landscape, found.cells, plan.treatment, name)

    last = rows[tables.TREATMENT_PLANS][-1]
    keys = "source_reduction_pct", "budget", "treated_ha", "worst_before", "worst_after", "reduction_pct"
    return Output(
        {
            **{table: from_rows(table.columns, data) for table, data in rows.items()},
            tables.PLAN_CELLS: pa.concat_tables(cells),
            tables.PLAN_FIRES: pa.concat_tables(fires),
            tables.PLAN_SAME_STARTS: pa.concat_tables(same_starts),
        },
        {key: last[key] for key in keys if last[key] is not None},
        (*notes, *planning.notes),
    )


def check_plan_inputs(study: Study, landscape_name: str, landscape: Landscape) -> None:
    """Raise InputError for a fault in the plan's files or its treatment, or a landscape too large to plan."""
    spec = study.landscape(landscape_name)
    plan, _ = _settled_plan(study, spec)
    source = _source_problem(study, spec, plan, landscape, []) if plan.lays_out_units else None
    problem = source or _problem(study, spec, plan, landscape, None, None)
    problem.scenario(next(iter(problem.winds)), read_ground(plan, problem.landscape).treatable)
    require_fit(problem, plan, study.limits)


def _wind_key(index: int) -> str:
    """The planner's label for a wind, which its notes then hold in place of a name."""
    return f"{{{wind_placeholder(index)}}}"


def _settled_plan(study: Study, spec: LandscapeSpec) -> tuple[Plan, list[Note]]:
    """The plan, with the study's defaults and a wind that this landscape has."""
    assert study.plan is not None
    plan, labels, notes = study.plan, study.wind_labels(spec), []
    settled: Row = {
        "duration_h": plan.duration_h or max(study.durations_h),
        "ignitions": plan.ignitions or max(study.ignitions),
    }
    if plan.wind in labels:
        settled["wind"] = _wind_key(labels.index(plan.wind))
    elif plan.wind not in (None, ALL_WINDS):
        settled["wind"] = None
        notes.append(
            Note(f"This landscape has no wind {plan.wind}, so its most severe is used.", warning=True)
        )
    return plan.model_copy(update=settled), notes


def _problem(
    study: Study, spec: LandscapeSpec, plan: Plan, landscape: Landscape, values: Any, likelihood: Any
) -> Problem:
    winds: dict[str, Weather]
    if spec.flammap:
        winds, chances = {_wind_key(0): read_flammap(spec.source)[1]}, [1.0]
    else:
        compute = partial(
            compute_behavior, moisture=study.moisture, fuel_models=spec.fuel_models, fire=study.fire
        )
        winds = {_wind_key(index): partial(compute, wind=wind) for index, wind in enumerate(study.winds)}
        chances = [wind.probability or 0.0 for wind in study.winds]
    probabilities = dict(zip(winds, chances, strict=True))
    return pose_problem(landscape, winds, plan, values, likelihood, probabilities, study.spread, study.solver)


def _source_problem(
    study: Study, spec: LandscapeSpec, plan: Plan, coarse: Landscape, notes: list[Note]
) -> Problem | None:
    """The same problem on the source's own cells, where the study coarsens them."""
    if coarse.source_cell_size_m is None:
        return None
    cells = source_cell_count(coarse)
    try:
        if cells * study.spread.directions * _BYTES_PER_SOURCE_EDGE > study.limits.memory_gib * GIB:
            raise InputError(
                f"the source grid has {text.counted(round(cells), 'cell')}, which is more than fits. "
                "Use a smaller window, or raise limits.memory_gib."
            )
        spec = on_source_grid(spec, coarse.source_cell_size_m)
        landscape = study_landscape(spec)
        problem = _problem(study, spec, plan, landscape, *read_at_risk(spec, landscape))
        problem.scenario(next(iter(problem.winds)), problem.nothing)
    except InputError as error:
        if plan.lays_out_units:
            raise InputError(f"units are laid out on the source grid, and there: {error}") from None
        notes.append(Note(f"The plans cannot be checked on the source grid: {error}", warning=True))
        return None
    return problem


def _source_notes(name: str, shown: StressResult, on_source: StressResult | None, plan: Plan) -> list[Note]:
    landscape = shown.trial.problem.landscape
    coarse = f"the study's cells of {text.distance(landscape.grid.cell_size_m)}"
    remedy = (
        ""
        if plan.lays_out_units or plan.units
        else " Give plan.min_unit_ha and min_width_m to plan on the source grid."
    )
    if on_source is None:
        words = f"{name} is judged on {coarse} alone, which can overstate its cut severalfold."
        return [Note(words, warning=True)] if landscape.source_cell_size_m and shown.cells.any() else []
    if abs(on_source.reduction_pct - shown.reduction_pct) < _POINTS_WORTH_A_WARNING:
        return []
    there = text.change("the worst case", on_source.before.worst.value, on_source.after.worst.value)
    here = text.change("it", shown.before.worst.value, shown.after.worst.value)
    return [
        Note(
            f"{name} {there} on the source grid, and {here} on {coarse}. Trust the first.{remedy}",
            warning=True,
        )
    ]


def _budget_columns(plan: Plan, landscape: Landscape, budget: float) -> Row:
    area_ha = int(landscape.has_data.sum()) * landscape.grid.cell_area_ha
    shares = {"pct": budget, "ha": 100 * budget / area_ha, "acres": 100 * budget * HA_PER_ACRE / area_ha}
    return {"budget": budget, "budget_pct": shares.get(plan.budget_unit)}


def _money(ground: TreatableGround, cells: BoolGrid) -> float | None:
    return None if ground.money is None else float(ground.money[cells].sum())


def _plan_row(
    plan: Plan,
    found: TreatmentPlan,
    ground: TreatableGround,
    planned: Problem,
    shown: StressResult,
    on_source: StressResult | None,
) -> Row:
    before, after, grid = shown.before, shown.after, planned.landscape.grid
    total_value = float(shown.trial.problem.values.value.sum())
    return {
        **_stress_row(shown),
        "budget_unit": plan.budget_unit,
        "spent": found.spent,
        "treated_cells": int(shown.cells.sum()),
        "treated_ha": int(found.cells.sum()) * grid.cell_area_ha,
        "effect": plan.treatment.description,
        "wind": ALL_WINDS if plan.wind == ALL_WINDS else before.wind.strip("{}"),
        "ignitions": plan.ignitions,
        "worst_before_pct": 100 * before.worst.value / total_value,
        "worst_after_pct": 100 * after.worst.value / total_value,
        "worst_wind": after.wind.strip("{}"),
        "status": after.worst.status,
        "bound_after": after.worst.bound,
        "lower_bound": found.lower_bound if shown.trial.test == PLANNED else 0.0,
        "search": found.search,
        "source_reduction_pct": on_source and on_source.reduction_pct,
        "planned_cell_size_m": grid.cell_size_m,
        "winds_by": (plan.winds_by or "worst") if plan.wind == ALL_WINDS else None,
        "layout": found.layout,
        "units": len(found.units),
        "cost": _money(ground, found.cells),
    }


def _stress_row(result: StressResult) -> Row:
    problem, before, after = result.trial.problem, result.before, result.after
    return {
        "test": result.trial.test,
        "layout": result.layout,
        "wind": ALL_WINDS if len(problem.winds) > 1 else after.wind.strip("{}"),
        "duration_h": problem.duration_h,
        "embers": problem.spread.spotting,
        "cell_size_m": problem.landscape.grid.cell_size_m,
        "treated_ha": int(result.cells.sum()) * problem.landscape.grid.cell_area_ha,
        "worst_before": before.worst.value,
        "worst_after": after.worst.value,
        "reduction_pct": result.reduction_pct,
        "is_proven": before.worst.status == after.worst.status == "optimal",
        "random_before": before.random_mean,
        "random_after": after.random_mean,
        "random_reduction_pct": reduction_pct(before.random_mean, after.random_mean),
        "random_is_exact": after.random_is_exact,
    }


def _unit_rows(
    found: TreatmentPlan, ground: TreatableGround, planned: Problem, before: Outcome
) -> Iterator[Row]:
    grid = planned.landscape.grid
    for number, unit in enumerate(found.units, start=1):
        outline = planned.nothing
        outline.flat[unit.cells] = True
        treated, polygons = outline & found.cells, cells_to_polygons(outline, grid)
        fuels = [
            f"{each.fuel_before}{f' to {each.fuel_after}' * (each.fuel_after != each.fuel_before)} {text.number(each.area_ha)} ha"
            for each in conversions(planned.landscape, treated, planned.effect)
        ]
        yield {
            "work_order": number,
            "area_ha": len(unit.cells) * grid.cell_area_ha,
            "treated_ha": int(treated.sum()) * grid.cell_area_ha,
            "spent": ground.spent(treated),
            "cost": _money(ground, treated),
            "fuels": "; ".join(fuels) or None,
            "rise_if_left_out": _rise(unit.worst_without, found.after.worst.value),
            "worst_so_far": unit.worst_so_far,
            "reduction_so_far_pct": reduction_pct(before.worst.value, unit.worst_so_far),
            "is_proven": unit.is_exact,
            "wkt": shapely.to_wkt(
                polygons.geoms[0] if len(polygons.geoms) == 1 else polygons, rounding_precision=-1
            ),
        }


def _rise(without: float, whole: float) -> float:
    """The search estimates in single precision, which must not read as a change."""
    return 0.0 if math.isclose(without, whole, rel_tol=1e-6) else without - whole


def _repeated(budget: Row, rows: int) -> Row:
    return {key: None if value is None else np.full(rows, value) for key, value in budget.items()}


def _cell_table(budget: Row, treated: BoolGrid, grid: Grid) -> pa.Table:
    cells = np.flatnonzero(treated)
    x, y = grid.centres(cells)
    return from_columns(
        tables.PLAN_CELLS, **_repeated(budget, len(cells)), **cell_columns(grid, cells), x=x, y=y
    )


def _fire_table(budget: Row, outcome: Outcome, problem: Problem, treated: BoolGrid) -> pa.Table:
    grid, cells = problem.landscape.grid, np.flatnonzero(np.isfinite(outcome.arrival_min))
    flames_m = problem.after(outcome.wind, treated)[1].flame_length_m
    return from_columns(
        tables.PLAN_FIRES,
        **_repeated(budget, len(cells)),
        **cell_columns(grid, cells),
        arrival_min=outcome.arrival_min.ravel()[cells].astype(np.float32),
        is_ignition=np.isin(cells, outcome.worst.sites),
        flame_length_m=None if flames_m is None else flames_m.ravel()[cells],
    )


def _same_start_tables(bench: Workbench, case: Case, budget: Row, shown: StressResult) -> Iterator[pa.Table]:
    """The sites of the published worst case, which among ties need not be the planner's, after treatment."""
    problem = shown.trial.problem
    for number, label in enumerate(bench.study.wind_labels(bench.study.landscape(case.landscape))):
        if _wind_key(number) in problem.winds:
            sites = bench.sites(Case(case.landscape, UNTREATED, label, problem.duration_h, problem.ignitions))
            graph, targets = problem.scenario(_wind_key(number), shown.cells)
            arrival_min = arrival_minutes(
                graph, sites[graph.ignitable.flat[sites]], problem.duration_min
            ).ravel()
            burned = np.isfinite(arrival_min)
            whole = {
                **budget,
                "wind_number": number,
                "loss_value": targets.weights @ targets.covered_by(burned),
            }
            yield from_columns(
                tables.PLAN_SAME_STARTS,
                **_repeated(whole, int(burned.sum())),
                **cell_columns(graph.grid, np.flatnonzero(burned)),
                arrival_min=arrival_min[burned].astype(np.float32),
            )
