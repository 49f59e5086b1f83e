"""What the search for fire footprints will cost, and refusing it past the study's limits."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.pipeline.cases import Case
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import REACHABILITY
from mcwva.spread.estimate import Estimate, cell_size_to_fit, estimate_reachability
from mcwva.spread.model import SpreadGraph
from mcwva.study.model import Study

GIB = 1 << 30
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


def scenario_cost(recipes: Recipes, cases: Sequence[Case], graph: SpreadGraph) -> Cost:
    """The cost of the given durations of one scenario. A process samples each search once."""
    key = tuple(recipes.recipe(REACHABILITY, case).artifact_id for case in cases)
    if key not in _estimates:
        _estimates[key] = estimate_reachability(graph, [60 * (case.duration_h or 0) for case in cases])
    return Cost(cases[0].only(REACHABILITY.partition), graph.grid.cell_count, _estimates[key])


def total(costs: Sequence[Cost]) -> Estimate:
    """Scenarios run one after another, so their disk and time add up and their memory does not."""
    largest = max((cost.estimate for cost in costs), key=lambda estimate: estimate.memory_bytes)
    sums = {
        key: sum(getattr(cost.estimate, key) for cost in costs)
        for key in ("pairs", "runs", "disk_bytes", "seconds")
    }
    return replace(largest, **sums)


def require_within_limits(recipes: Recipes, costs: Sequence[Cost]) -> None:
    """Raise InputError, naming a cell size that fits, if the costs pass a limit or the free disk space."""
    limits, needed = recipes.study.limits, total(costs)
    existing = next(
        folder for folder in (recipes.data_dir.root, *recipes.data_dir.root.parents) if folder.exists()
    )
    free_gib = shutil.disk_usage(existing).free / GIB
    demands = (
        (needed.memory_bytes / GIB, limits.memory_gib, "GiB of memory", "raise limits.memory_gib"),
        (needed.disk_bytes / GIB, limits.disk_gib, "GiB of disk", "raise limits.disk_gib"),
        (needed.disk_bytes / GIB, free_gib, "GiB of free disk", "free some space"),
        (needed.seconds / 60, limits.time_min, "minutes", "raise limits.time_min"),
    )
    for need, limit, unit, remedy in demands:
        if need > limit:
            size_m = cell_size_to_fit(
                needed,
                memory_bytes=limits.memory_gib * GIB,
                disk_bytes=max(1, min(limits.disk_gib, free_gib) * GIB),
                seconds=limits.time_min * 60,
            )
            largest = max(costs, key=lambda cost: cost.estimate.memory_bytes).scenario
            raise InputError(
                f"the fire footprints need about {need:.3g} {unit}, and the limit is {limit:.3g}. "
                f"Set cell_size_m: {_rounded_up(size_m)} on {largest.landscape}, "
                f"shorten the durations, or {remedy}."
            )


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
