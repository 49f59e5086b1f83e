"""What must hold of a study's results before they are published."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from mcwva import text
from mcwva.assessment.targets import burned_loss
from mcwva.pipeline.cases import CASE, Case
from mcwva.pipeline.stages import BURN_PROBABILITY, IGNITION_LOSSES, RESULTS
from mcwva.pipeline.workbench import Workbench
from mcwva.spread.arrival import arrival_minutes
from mcwva.spread.reachability import THRESHOLD_TOLERANCE
from mcwva.store import catalog, study_tables
from mcwva.store.parquet import read_table

FALSE_ALARM_RATE = 1e-4
"""The most that a whole study risks of failing the Monte Carlo check by chance."""

_ROUNDING = 1e-6

Rows = dict[Case, dict[str, Any]]


@dataclass(frozen=True)
class Check:
    """`find_faults` yields a case and what is wrong with it. A blocking fault stops publication."""

    find_faults: Callable[[Workbench, Rows], Iterator[tuple[Case, str]]]
    blocking: bool = True

    @property
    def name(self) -> str:
        return self.find_faults.__name__

    @property
    def description(self) -> str:
        return (self.find_faults.__doc__ or "").split("\n\n")[0]


def worst_between_random_and_bound(bench: Workbench, rows: Rows) -> Iterator[tuple[Case, str]]:
    """The worst case is at least the random mean and every random fire drawn, and at most its bound."""
    for case, row in rows.items():
        mean = row["random_exact_value"] if row["random_method"] == "exact" else row["random_value"]
        if _exceeds(mean, _optimum_at_most(row)):
            yield case, f"the random mean {mean:g} is above the worst case"
        if _exceeds(row["max_value"], _optimum_at_most(row)):
            yield case, f"a random fire loses {row['max_value']:g}, which is above the worst case"
        if _exceeds(row["worst_value"], row["bound_value"]):
            yield case, f"the worst case {row['worst_value']:g} is above its bound {row['bound_value']:g}"


def worst_never_falls(bench: Workbench, rows: Rows) -> Iterator[tuple[Case, str]]:
    """The worst case never falls with more ignitions or more time."""
    for axis in ("ignitions", "duration_h"):
        series = defaultdict(list)
        for case in sorted(rows, key=lambda case: getattr(case, axis)):
            series[case.only(set(CASE) - {axis})].append(case)
        for less, more in (pair for cases in series.values() for pair in pairwise(cases)):
            if _exceeds(rows[less]["worst_value"], _optimum_at_most(rows[more])):
                yield (
                    more,
                    f"the worst case is below that at {axis} {getattr(less, axis):g}",
                )


def sites_burn_the_stored_value(bench: Workbench, rows: Rows) -> Iterator[tuple[Case, str]]:
    """The stored sites, burned again from the graph by a plain search, give the stored value."""
    for case, row in rows.items():
        duration_min, sites, targets = case.duration_min, bench.sites(case), bench.targets(case)
        early, late = (duration_min * (1 + sign * THRESHOLD_TOLERANCE) for sign in (-1, 1))
        arrival = arrival_minutes(bench.graph(case), sites, late).ravel()
        least, most = (burned_loss(targets, arrival <= end) for end in (early, late))
        if _exceeds(least, row["worst_value"]) or _exceeds(row["worst_value"], most):
            yield case, f"the sites burn {most:g}, not {row['worst_value']:g}"
        if len(sites) > row["ignitions"]:
            yield case, f"there are {len(sites)} sites"


def monte_carlo_matches_exact_mean(bench: Workbench, rows: Rows) -> Iterator[tuple[Case, str]]:
    """The Monte Carlo mean is as close as chance allows to the exact mean or, lacking one, to the maps' sample.

    The allowance is Maurer and Pontil's empirical Bernstein bound, shared out over the cases. It needs
    only that no draw exceeds the worst case's bound, so it holds for rare, large losses too.
    """
    draws = bench.study.monte_carlo.samples
    log_odds = math.log(4 * len(rows) / FALSE_ALARM_RATE)
    for case, row in rows.items():
        total_value, expected_pct = bench.values(case).value.sum(), row["random_exact_pct"]
        standard_error_pct = (row["random_mc_high_pct"] - row["random_mc_pct"]) / 1.959964
        bound_pct = 100 * row["bound_value"] / total_value
        allowance_pct = math.sqrt(2 * log_odds) * standard_error_pct + 7 * bound_pct * log_odds / (
            3 * (draws - 1)
        )
        if expected_pct is None:
            sample = bench.artifact(BURN_PROBABILITY, case).manifest.figures
            starts = bench.artifact(IGNITION_LOSSES, case).manifest.figures["sampled_starts"]
            expected_pct, error_pct = (
                100 * sample[key] / total_value for key in ("sampled_mean_value", "error_at_most")
            )
            allowance_pct += math.sqrt(2 * log_odds) * error_pct + 7 * bound_pct * log_odds / (3 * starts)
        if abs(row["random_mc_pct"] - expected_pct) > allowance_pct:
            yield case, f"Monte Carlo gives {row['random_mc_pct']:.4g}%, not {expected_pct:.4g}%"


CHECKS = (
    Check(worst_between_random_and_bound),
    Check(worst_never_falls),
    Check(sites_burn_the_stored_value),
    Check(monte_carlo_matches_exact_mean, blocking=False),
)


def result_rows(bench: Workbench) -> Rows:
    """Each case's row of `results`, joined with that of `loss_distribution`."""
    rows: Rows = defaultdict(dict)
    for table in (study_tables.LOSS_DISTRIBUTION, study_tables.RESULTS):
        for row in read_table(bench.artifact(RESULTS, Case()), table).to_pylist():
            rows[Case(**{axis: row[axis] for axis in CASE})].update(row)
    return dict(rows)


def approve(bench: Workbench) -> dict[Check, list[str]]:
    """Run every check on the stored results, and make them the study's current ones unless one blocks."""
    rows = result_rows(bench)
    faults = {
        check: [f"{_name(case)}: {fault}" for case, fault in check.find_faults(bench, rows)]
        for check in CHECKS
    }
    if not any(found for check, found in faults.items() if check.blocking):
        results_id = bench.artifact(RESULTS, Case()).manifest.artifact_id
        catalog.make_current(bench.recipes.data_dir, bench.study.name, results_id)
    return faults


def _name(case: Case) -> str:
    return f"{case.scenario_name}, {case.duration_h:g} h, {text.counted(case.ignitions or 0, 'ignition')}"


def _optimum_at_most(row: dict[str, Any]) -> float:
    return row["worst_value"] if row["status"] == "optimal" else row["bound_value"]


def _exceeds(value: float, limit: float) -> bool:
    return not value <= limit * (1 + _ROUNDING)
