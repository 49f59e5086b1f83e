"""What the search for fire footprints will cost, and which search the study's limits allow."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcwva.assessment.bounded.estimate import estimate_bounded
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.pipeline.cases import Case
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import REACHABILITY
from mcwva.spread.estimate import Estimate, cell_size_to_fit, estimate_reachability
from mcwva.spread.model import SpreadGraph
from mcwva.study.model import Study
from mcwva.units import GIB

# LANDFIRE's cell, so that a suggested size keeps whole source cells.
_SIZE_STEP_M = 30

# A travel time in the graph, and its row while `spread_edges` is written.
_BYTES_PER_EDGE = 24

_estimates: dict[tuple[str, ...], Estimate] = {}


@dataclass(frozen=True)
class Cost:
    """The estimate for one scenario's missing durations."""

    scenario: Case
    cells: int
    estimate: Estimate


def choose_search(recipes: Recipes, scenario: Case, graph: SpreadGraph, earlier: Sequence[Cost] = ()) -> Cost:
    """The cost of a scenario's missing durations. Where that and the `earlier` costs would pass a limit,
    `search: auto` gives the landscape the bounded search."""
    cost = _scenario_cost(recipes, scenario, graph)
    if (
        recipes.study.search == "auto"
        and not recipes.is_bounded(scenario)
        and _excess(recipes, [*earlier, cost])
    ):
        recipes.choose_bounded(scenario)
        return _scenario_cost(recipes, scenario, graph)
    return cost


def _scenario_cost(recipes: Recipes, scenario: Case, graph: SpreadGraph) -> Cost:
    """A process samples each search once."""
    study, cases = recipes.study, recipes.missing(REACHABILITY, scenario)
    key = (
        *(recipes.recipe(REACHABILITY, case).artifact_id for case in cases),
        str(study.monte_carlo.samples),
    )
    if key not in _estimates:
        durations_min = [case.duration_min for case in cases]
        _estimates[key] = (
            estimate_bounded(graph, durations_min, study.ignitions, study.monte_carlo.samples)
            if recipes.is_bounded(scenario)
            else estimate_reachability(graph, durations_min)
        )
    return Cost(scenario, graph.grid.cell_count, _estimates[key])


def total(costs: Sequence[Cost]) -> Estimate:
    """Disk and time add up. Memory does not, as only small scenarios run side by side."""
    largest = max((cost.estimate for cost in costs), key=lambda estimate: estimate.memory_bytes)
    sums = {
        key: sum(getattr(cost.estimate, key) for cost in costs)
        for key in ("pairs", "runs", "disk_bytes", "seconds")
    }
    return replace(largest, **sums)


def require_within_limits(recipes: Recipes, costs: Sequence[Cost]) -> None:
    """Raise InputError, naming a cell size that fits, if the costs pass a limit or the free disk space."""
    if not (excess := _excess(recipes, costs)):
        return
    limits, needed = recipes.study.limits, total(costs)
    largest = max(costs, key=lambda cost: cost.estimate.memory_bytes).scenario
    need, limit, unit, remedy = excess
    size_m = cell_size_to_fit(
        needed,
        memory_bytes=limits.memory_gib * GIB,
        disk_bytes=max(1, min(limits.disk_gib, _free_gib(recipes)) * GIB),
        seconds=limits.time_min * 60,
    )
    what, other = "the fire footprints need", "Set search: bounded, or set"
    if recipes.is_bounded(largest):
        what, other = "even the bounded search needs", "Set"
        # Its memory follows the number of cells alone.
        size_m = max(
            size_m, needed.cell_size_m * math.sqrt(1.2 * needed.memory_bytes / GIB / limits.memory_gib)
        )
    raise InputError(
        f"{what} about {need:.3g} {unit}, and the limit is {limit:.3g}. {other} cell_size_m: "
        f"{_rounded_up(size_m)} on {largest.landscape}, shorten the durations, or {remedy}."
    )


def _excess(recipes: Recipes, costs: Sequence[Cost]) -> tuple[float, float, str, str] | None:
    """The first need that passes its limit, with that limit, their unit and a remedy."""
    limits, needed = recipes.study.limits, total(costs)
    demands = (
        (needed.memory_bytes / GIB, limits.memory_gib, "GiB of memory", "raise limits.memory_gib"),
        (needed.disk_bytes / GIB, limits.disk_gib, "GiB of disk", "raise limits.disk_gib"),
        (needed.disk_bytes / GIB, _free_gib(recipes), "GiB of free disk", "free some space"),
        (needed.seconds / 60, limits.time_min, "minutes", "raise limits.time_min"),
    )
    return next((demand for demand in demands if demand[0] > demand[1]), None)


def _free_gib(recipes: Recipes) -> float:
    root = recipes.data_dir.root
    return shutil.disk_usage(next(folder for folder in (root, *root.parents) if folder.exists())).free / GIB


def require_graph_fits(study: Study, grid: Grid) -> None:
    """Raise InputError before building a graph that would pass the memory limit by itself."""
    need_gib, limit_gib = (
        _BYTES_PER_EDGE * study.spread.directions * grid.cell_count / GIB,
        study.limits.memory_gib,
    )
    # For a smaller graph the footprints are the larger cost, and their estimate names the better cell size.
    if need_gib > max(limit_gib, 1):
        size_m = _rounded_up(grid.cell_size_m * math.sqrt(need_gib / limit_gib))
        raise InputError(
            f"the spread graph needs about {need_gib:.3g} GiB of memory, and the limit is {limit_gib:.3g}. "
            f"Set cell_size_m: {size_m}, use fewer spread.directions, or raise limits.memory_gib."
        )


def _rounded_up(size_m: float) -> int:
    return math.ceil(size_m / _SIZE_STEP_M) * _SIZE_STEP_M
