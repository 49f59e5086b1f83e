"""Refusing at once a problem that would not fit the time limit or the memory."""

import math
from dataclasses import replace

import numpy as np

from mcwva.assessment.planning.arena import MOST_UNSAMPLED_SITES, SAMPLED_SITES
from mcwva.assessment.planning.fires import SLOT_BYTES_PER_CELL
from mcwva.assessment.planning.problem import Problem
from mcwva.assessment.planning.search import MOST_THREADS
from mcwva.assessment.planning.vectors import LANES
from mcwva.errors import InputError
from mcwva.spread.estimate import cell_size_to_fit, estimate_reachability
from mcwva.study.plan import ALL_WINDS, Plan

GIB = 1 << 30

# The solver and the maps add to the search for footprints, which briefly holds them over twice.
_ASSESSMENT_FACTOR, _MEMORY_FACTOR = 2.0, 2.5
_SHARE_FOR_ASSESSMENTS = 0.6
# Less work than this is never refused: a very short limit just leaves the search no time.
_NEGLIGIBLE_S = 5.0
# LANDFIRE's cell, so that a suggested size keeps whole source cells.
_SIZE_STEP_M = 30


def require_fit(problem: Problem, plan: Plan, memory_gib: float) -> int:
    """Raise InputError, naming a cell size that fits, unless the exact assessments leave time to search.

    Returns the number of source-cell pairs under the wind that has most.
    """
    grid = problem.landscape.grid
    nothing = np.zeros(grid.shape, bool)
    estimates = [
        estimate_reachability(problem.graph(wind, nothing), [problem.duration_min]) for wind in problem.winds
    ]
    largest = max(estimates, key=lambda estimate: estimate.pairs)
    seconds = [estimate.seconds for estimate in estimates]
    each_budget_s = sum(seconds) if plan.wind == ALL_WINDS else max(seconds)
    needed_s = _ASSESSMENT_FACTOR * (sum(seconds) + len(plan.budgets) * each_budget_s)
    allowed_s = max(_NEGLIGIBLE_S, _SHARE_FOR_ASSESSMENTS * plan.time_limit_s)
    tables_bytes = _table_bytes(problem, len(seconds) if plan.wind == ALL_WINDS else 1, len(plan.budgets))
    needed_bytes = max(tables_bytes, round(_MEMORY_FACTOR * largest.memory_bytes))
    if needed_s <= allowed_s and needed_bytes <= memory_gib * GIB:
        return largest.pairs

    needed = replace(largest, seconds=needed_s, memory_bytes=needed_bytes)
    size_m = max(
        cell_size_to_fit(needed, seconds=allowed_s, memory_bytes=memory_gib * GIB),
        grid.cell_size_m * math.sqrt(tables_bytes / (memory_gib * GIB)),
    )
    if needed_bytes > memory_gib * GIB:
        need = f"{needed_bytes / GIB:.3g} GiB of memory, and the limit is {memory_gib:g}"
        remedy = "raise limits.memory_gib"
    else:
        need = (
            f"{needed_s / _SHARE_FOR_ASSESSMENTS:,.0f} s at the least, and the limit is {plan.time_limit_s:g}"
        )
        remedy = "raise plan.time_limit_s"
    raise InputError(
        f"planning on {grid.cell_count:,} cells needs about {need}. "
        f"Set cell_size_m: {math.ceil(size_m / _SIZE_STEP_M) * _SIZE_STEP_M}, use a smaller window, or {remedy}."
    )


def _table_bytes(problem: Problem, winds: int, budgets: int) -> int:
    """The search's own tables, and the maps of each outcome."""
    cells, directions = problem.landscape.grid.cell_count, problem.spread.directions
    sampled = problem.landscape.has_fuel.sum() > MOST_UNSAMPLED_SITES
    groups = math.ceil(
        (max(SAMPLED_SITES, 3 * problem.ignitions) if sampled else MOST_UNSAMPLED_SITES) / LANES
    )
    chain = winds * (2 * groups * SLOT_BYTES_PER_CELL + 2 * directions) + 40 * directions + 150
    return cells * ((2 if sampled else MOST_THREADS) * chain + 25 * (budgets + len(problem.winds)))
