"""Choose the ground to treat, within each budget, so that the worst ignitions afterwards do the least damage.

This is the defender's side of a Stackelberg game: the plan comes first, and the ignitions are chosen knowing
it. The search for a plan is heuristic. The worst case that a plan leaves is not: it comes from the exact
solver, on the same graph that a study builds for a treatment alternative.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcwva import text
from mcwva.arrays import BoolGrid
from mcwva.assessment.checks import checked_vector
from mcwva.assessment.planning.bound import lower_bound
from mcwva.assessment.planning.chain import Effort
from mcwva.assessment.planning.clock import Clock, running_clock
from mcwva.assessment.planning.exhaustive import MOST_PLANS, affordable_plans, best_of_all
from mcwva.assessment.planning.problem import Outcome, Problem, Weather, reduction_pct
from mcwva.assessment.planning.rivals import BUFFER
from mcwva.assessment.planning.search import CHAINS, SEARCHED, WORK_PER_S, Judged, Search
from mcwva.assessment.planning.stress import (
    EMBERS,
    PLAN,
    PLANNED,
    StressResult,
    Trial,
    other_problems,
    stress_test,
)
from mcwva.assessment.planning.units import Unit, ordered_units
from mcwva.behavior.model import FireBehavior
from mcwva.errors import InputError
from mcwva.landscape.model import Landscape
from mcwva.notes import Note, Progress, no_progress
from mcwva.overlays.model import CellValues
from mcwva.overlays.prescriptions import effect_notes
from mcwva.overlays.treatable import ROUNDING, TreatableGround, read_ground
from mcwva.study.operations import Limits
from mcwva.study.plan import ALL_WINDS, Plan
from mcwva.study.solver import Solver
from mcwva.study.spread import Spread
from mcwva.units import GIB

DEFAULT_DURATION_H, DEFAULT_IGNITIONS = 24.0, 5

_BYTES_PER_EDGE, _MOST_POOL_BYTES = 130, 500 << 20
# Shares of the time limit: the search's work, when its clock runs out, and the exact accounts.
_SEARCH_SHARE, _LATEST_SEARCH_SHARE, _LEAST_SEARCH_SHARE = 0.4, 0.75, 0.2
_UNITS_SHARE, _RANDOM_SHARE, _MOST_ASSESSING_SHARE = 0.25, 0.15, 0.6
_DEFAULT_LIMIT_S = Plan.model_fields["time_limit_s"].default
# Less work than this is never refused: a very short limit just leaves the search no time.
_NEGLIGIBLE_S = 5.0
# LANDFIRE's cell, so that a suggested size keeps whole source cells.
_SIZE_STEP_M = 30
_POINTS_WORTH_A_WARNING = 5

SearchEnd = Literal["optimal", "finished", "time_limit"]


@dataclass(frozen=True, eq=False)
class TreatmentPlan:
    """The cells to treat at one budget. No plan within the budget leaves a worst case below `lower_bound`.

    `layout` is `search`, or the name of the rival that won. `units` are in their order of work.
    """

    budget: float
    spent: float
    cells: BoolGrid
    after: Outcome
    reduction_pct: float
    lower_bound: float
    search: SearchEnd
    layout: str
    units: tuple[Unit, ...]
    stress: tuple[StressResult, ...]


@dataclass(frozen=True, eq=False)
class Planning:
    """The worst case without treatment, and a plan for each budget in ascending order."""

    before: Outcome
    plans: tuple[TreatmentPlan, ...]
    notes: tuple[Note, ...]


def plan_treatments(
    landscape: Landscape,
    winds: Mapping[str, Weather],
    plan: Plan,
    *,
    values: ArrayLike | CellValues | None = None,
    likelihood: ArrayLike | None = None,
    probabilities: Mapping[str, float] | None = None,
    spread: Spread = Spread(),  # noqa: B008 (frozen)
    solver: Solver = Solver(),  # noqa: B008 (frozen)
    limits: Limits = Limits(),  # noqa: B008 (frozen)
    progress: Progress = no_progress,
) -> Planning:
    """A plan for each of `plan`'s budgets, never worse than that of a smaller one.

    `winds` maps each wind's label to its fire behaviour or, if the treatment changes fuels, to a function
    such as `partial(compute_behavior, wind=wind)`. `likelihood` has a number for each cell, and so has
    `values` unless it is what `read_values` returns; by default each cell with data is worth 1.
    `probabilities` are the winds'. Unless `plan` says otherwise, 5 fires burn for 24 hours.
    """
    problem = pose_problem(landscape, winds, plan, values, likelihood, probabilities, spread, solver)
    return make_plans(problem, read_ground(plan, landscape), plan, limits, progress)


def pose_problem(
    landscape: Landscape,
    winds: Mapping[str, Weather],
    plan: Plan,
    values: ArrayLike | CellValues | None,
    likelihood: ArrayLike | None,
    probabilities: Mapping[str, float] | None,
    spread: Spread,
    solver: Solver,
) -> Problem:
    """The problem under every wind. Raises InputError where the arguments do not fit each other."""
    grid = landscape.grid
    if not winds or plan.wind not in (None, ALL_WINDS, *winds):
        raise InputError(f"winds lacks {plan.wind or 'a wind'}. Give the fire behaviour to plan against.")
    for label, weather in winds.items():
        if isinstance(weather, FireBehavior) and plan.treatment.changes_fuels:
            raise InputError(
                "plan.treatment changes fuels, but the fire behaviour is fixed, as that of FlamMap's "
                "output grids is. Use a full break or rate_factor, or a landscape with fuels."
            )
        if isinstance(weather, FireBehavior) and weather.grid != grid:
            raise InputError(
                f"the fire behaviour of {label} is on another grid. Compute it for this landscape."
            )
    if likelihood is not None and not np.any(likelihood):
        raise InputError(
            "likelihood is 0 on every cell, so no fire could start. Leave it out for a uniform one."
        )
    if plan.winds_by != "probability":
        probabilities = None
    elif (
        not probabilities
        or probabilities.keys() != winds.keys()
        or abs(sum(probabilities.values()) - 1) > 1e-6
    ):
        raise InputError(
            "plan.winds_by: probability needs one for every wind, and they must sum to 1. Give them."
        )
    if not isinstance(values, CellValues):
        vector = np.ravel(landscape.has_data * 1.0 if values is None else values)
        values = CellValues(checked_vector(vector, grid.cell_count, "values").reshape(grid.shape))
    elif values.value.shape != grid.shape:
        raise InputError("values lie on another grid. Read them for this landscape.")
    weights = (
        None if likelihood is None else checked_vector(np.ravel(likelihood), grid.cell_count, "likelihood")
    )
    duration_h, ignitions = plan.duration_h or DEFAULT_DURATION_H, plan.ignitions or DEFAULT_IGNITIONS
    return Problem(
        landscape,
        winds,
        plan.treatment,
        duration_h,
        ignitions,
        values,
        weights,
        spread,
        solver,
        probabilities,
    )


def require_fit(problem: Problem, plan: Plan, limits: Limits) -> None:
    """Raise InputError, with a remedy, unless the search fits the memory and the assessments leave it time."""
    grid, winds = problem.landscape.grid, len(problem.winds)
    share = 1 if plan.wind == ALL_WINDS else 1 / winds
    needed_gib = grid.cell_count * problem.spread.directions * winds * share * _BYTES_PER_EDGE / GIB
    if needed_gib > limits.memory_gib:
        need = f"{text.number(needed_gib)} GiB of memory, and the limit is {text.number(limits.memory_gib)}"
        key, growth = "limits.memory_gib", math.sqrt(needed_gib / limits.memory_gib)
    else:
        needed_s = problem.worst_s * (1 + share * len(plan.budgets)) / _MOST_ASSESSING_SHARE
        if needed_s <= max(_NEGLIGIBLE_S / _MOST_ASSESSING_SHARE, plan.time_limit_s):
            return
        need = f"{text.number(needed_s, 2)} s at the least, and the limit is {text.number(plan.time_limit_s)}"
        key, growth = "plan.time_limit_s", (needed_s / plan.time_limit_s) ** (1 / 3)
    size_m = math.ceil(grid.cell_size_m * growth / _SIZE_STEP_M) * _SIZE_STEP_M
    remedy = (
        "Use a smaller window" if plan.lays_out_units else f"Set cell_size_m: {size_m}, use a smaller window"
    )
    raise InputError(
        f"planning on {text.counted(grid.cell_count, 'cell')} needs about {need}. {remedy}, or raise {key}."
    )


def make_plans(
    every_wind: Problem,
    ground: TreatableGround,
    plan: Plan,
    limits: Limits,
    progress: Progress,
    durations_h: Sequence[float] = (),
    other_grid: Problem | None = None,
) -> Planning:
    """The plans and their stress tests, which also cover these durations and the same problem on other cells."""
    with running_clock(plan.time_limit_s) as clock:
        require_fit(every_wind, plan, limits)
        found = effect_notes(every_wind.landscape, ground.treatable, plan.treatment, "The plan's treatment")
        notes = [*ground.notes, *(note for note in found if note.warning)]
        problem = _planned_problem(every_wind, plan, clock, notes)

        others = list(other_problems(problem, every_wind, durations_h, other_grid, notes))
        count = len(plan.budgets)
        random_s = max(_NEGLIGIBLE_S, _RANDOM_SHARE * plan.time_limit_s)
        memory_bytes = limits.memory_gib * GIB
        trials = [Trial(PLANNED, problem, problem.affords_full_search(random_s / (1 + count), memory_bytes))]
        for test, tested in [(PLANNED, problem), *others]:
            share_s = random_s / (1 + count) / (3 + len(others)) / 2
            trials.append(Trial(test, tested, tested.affords_full_search(share_s, memory_bytes)))
        before = problem.within(clock.left_s()).assess(problem.nothing, trials[0].exact_random)
        progress(0.02)
        search = Search(
            problem, ground, plan.seed, min(_MOST_POOL_BYTES, limits.memory_gib * GIB / 4 / CHAINS), clock
        )
        testing_s = (1 + count) * sum(each.problem.worst_s for each in trials)
        chosen = _search_budgets(problem, ground, plan, search, before, testing_s, clock, progress)

        def ground_of(judged: Judged) -> BoolGrid:
            cells = judged.draft.owner > 0 if ground.lays_out_units else judged.draft.treated
            return cells.reshape(ground.unit.shape)

        layouts = [
            {PLAN: (ground_of(each.best), each.best.worst)}
            | {rival.layout: (ground_of(rival), rival.worst) for rival in each.rivals}
            for each in chosen
        ]
        stress = stress_test(trials, before, layouts, ground.lays_out_units, clock, notes)
        plans = []
        for number, (budget, each, results) in enumerate(zip(plan.budgets, chosen, stress, strict=True)):
            progress(0.85 + 0.15 * number / count)
            # What a larger budget cannot reach, a smaller one cannot either.
            bound, after = max(larger.bound for larger in chosen[number:]), results[0].after
            proven = bound >= after.worst.bound * (1 - ROUNDING)
            plans.append(
                TreatmentPlan(
                    budget=budget,
                    spent=min(budget, ground.spent(results[0].cells)),
                    cells=results[0].cells,
                    after=after,
                    reduction_pct=reduction_pct(before.worst.value, after.worst.value),
                    lower_bound=after.worst.value if proven else bound,
                    search="optimal" if proven else "time_limit" if each.hurried else "finished",
                    layout=each.best.layout,
                    units=ordered_units(
                        problem, ground, search, each.best, _UNITS_SHARE * plan.time_limit_s / count, clock
                    ),
                    stress=tuple(results),
                )
            )
    progress(1.0)
    return Planning(before, tuple(plans), (*notes, *_result_notes(before, plan, ground, plans)))


@dataclass(frozen=True, eq=False)
class _Choice:
    best: Judged
    rivals: list[Judged]
    bound: float
    hurried: bool


def _planned_problem(problem: Problem, plan: Plan, clock: Clock, notes: list[Note]) -> Problem:
    """The problem under the winds that the plan works against."""
    if plan.wind == ALL_WINDS:
        return replace(
            problem, winds={wind: each for wind, each in problem.winds.items() if problem.probability(wind)}
        )
    if plan.wind is not None or len(problem.winds) == 1:
        return problem.under(plan.wind or next(iter(problem.winds)))
    wind = max(
        problem.winds,
        key=lambda each: problem.under(each).within(clock.left_s()).worst(problem.nothing).value,
    )
    notes.append(Note(f"The plans work against {wind}, the wind with the largest worst case."))
    return problem.under(wind)


def _search_budgets(
    problem: Problem,
    ground: TreatableGround,
    plan: Plan,
    search: Search,
    before: Outcome,
    testing_s: float,
    clock: Clock,
    progress: Progress,
) -> list[_Choice]:
    """Work up through the budgets, each from the best plan so far."""
    count = len(plan.budgets)
    limit_s = plan.time_limit_s
    best = Judged(search.empty, before.worst)
    chosen = []
    search_s = np.clip(0.7 * limit_s - testing_s, _LEAST_SEARCH_SHARE * limit_s, _SEARCH_SHARE * limit_s)
    work = WORK_PER_S * min(search_s, plan.effort * _SEARCH_SHARE * _DEFAULT_LIMIT_S) / count
    last_s = min(_LATEST_SEARCH_SHARE * limit_s, 2 * search_s)
    for number, budget in enumerate(plan.budgets):
        end_s = clock.seconds() + (last_s - clock.seconds()) / (count - number)

        def report(share: float, number: int = number) -> None:
            progress(0.02 + 0.83 * (number + share) / count)

        def out_of_time(share: float, end_s: float = end_s) -> bool:
            report(share)
            search.hurried |= (late := clock.seconds() > end_s)
            return late

        allowance = ground.allowance(budget)
        rivals, bound = search.rivals(allowance), 0.0
        most = min(MOST_PLANS, int(search_s / count / problem.worst_s))
        every_plan = None if ground.lays_out_units else affordable_plans(search.rules, allowance, most)
        if best.worst.value and every_plan:
            best, bound = best_of_all(problem, search, every_plan, best, out_of_time)
        elif best.worst.value and not out_of_time(0.0):
            if _bound_holds(problem, search):
                wind = list(problem.winds).index(before.wind)
                bound = search.valuation.value_per_weight * lower_bound(
                    search.net, search.rules, wind, problem.ignitions, allowance
                )
            effort = Effort(plan.effort * search.ample_moves(allowance), work)
            best = search.improve(best, rivals, allowance, effort, end_s, report)
        for rival in rivals:
            best = rival if rival.beats(best) else best
        # A later search starts from this plan, so it is no more repeatable than this one.
        chosen.append(_Choice(best, rivals, bound, search.hurried))
    return chosen


def _bound_holds(problem: Problem, search: Search) -> bool:
    """It needs every way in which treatment can slow an edge, and the network simplifies some."""
    effect = problem.effect
    is_simplified = (
        effect.fuel_rules
        or (effect.prescription and effect.fuel_model)
        or (effect.changes_fuels and problem.spread.spotting)
    )
    return search.valuation.is_exact and not is_simplified


def _result_notes(
    before: Outcome, settings: Plan, ground: TreatableGround, plans: Sequence[TreatmentPlan]
) -> list[Note]:
    if before.worst.value == 0:
        return [Note("No fire reaches anything of value, so there is nothing to plan for.", warning=True)]
    costs = np.bincount(ground.unit[ground.treatable], ground.cost[ground.treatable])[
        np.unique(ground.unit[ground.treatable])
    ]
    cheapest = costs.min() * math.ceil(ground.least_cells / 2)
    piece = "unit" if ground.has_stands or ground.lays_out_units else "cell"
    found: dict[Note, list[str]] = {}
    for plan in plans:
        for note in _plan_notes(plan, piece, cheapest <= ground.allowance(plan.budget)):
            found.setdefault(note, []).append(settings.budget_text(plan.budget))
    return [replace(note, text=note.text.format(text.listed(budgets, 20))) for note, budgets in found.items()]


def _plan_notes(plan: TreatmentPlan, piece: str, affords_one: bool) -> Iterator[Note]:
    """Each has a place for the budget."""
    if not affords_one:
        yield Note(f"Not one {piece} can be treated at budget {{}}. Raise the budget.", True)
    elif not plan.cells.any():
        yield Note("No treatment was found that cuts the worst case at budget {}.", True)
    if plan.search == "time_limit":
        words = "The time limit cut the search short at budget {}, so a rerun may differ."
        yield Note(f"{words} Raise plan.time_limit_s.", True)
    if plan.after.worst.status == "time_limit":
        yield Note("The worst case after treatment is not proven at budget {}: see bound_after.", True)
    cuts = [each.reduction_pct for each in plan.stress if each.trial.test == EMBERS]
    if cuts and cuts[0] < plan.reduction_pct - _POINTS_WORTH_A_WARNING:
        yield Note("Embers undo part of the plan at budget {}. Set spread.spotting to plan for them.", True)
    if plan.layout != SEARCHED:
        rival = "a buffer round the values" if plan.layout == BUFFER else "regular strips"
        yield Note(f"At budget {{}} the search did not beat {rival}, so that is the plan.")
    if not all(unit.is_exact for unit in plan.units):
        yield Note(
            "The units' worst cases at budget {} are estimates. Raise plan.time_limit_s to prove them."
        )
