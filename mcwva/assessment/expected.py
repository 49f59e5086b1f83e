"""The sites with the largest expected loss when the duration or the wind is uncertain."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcwva.assessment.checks import checked_count, checked_vector, source_likelihood
from mcwva.assessment.solver.solve import Coverage, ignitable_cells, solve
from mcwva.assessment.targets import Targets, as_targets
from mcwva.errors import InputError
from mcwva.spread.footprints import Footprints
from mcwva.study.solver import Solver

PROBABILITY_TOLERANCE = 1e-6


def expected_worst_case(
    scenarios: Sequence[tuple[float, Footprints]],
    values: ArrayLike | Targets,
    ignitions: int,
    solver: Solver = Solver(),  # noqa: B008 (frozen)
    *,
    likelihood: ArrayLike | None = None,
) -> Coverage:
    """One set of sites that maximises the probability-weighted loss over (probability, footprints) pairs.

    The sites are fixed before the scenario is known, so the value is at most the weighted mean of each
    scenario's own worst case. A site that cannot ignite in a scenario burns nothing in it.
    """
    _check_scenarios(scenarios)
    possible = [(probability, footprints) for probability, footprints in scenarios if probability > 0]
    cell_count = possible[0][1].cell_count
    targets = as_targets(values, cell_count)
    sites = ignitable_cells([footprints for _, footprints in possible])
    if likelihood is not None:
        sites = sites[source_likelihood(sites, likelihood, cell_count) > 0]
    return solve(
        [targets.cover(footprints) for _, footprints in possible],
        sites,
        np.concatenate([probability * targets.weights for probability, _ in possible]),
        checked_count(ignitions, "ignitions"),
        solver,
    )


def _check_scenarios(scenarios: Sequence[tuple[float, Footprints]]) -> None:
    probabilities = [probability for probability, _ in scenarios]
    total = math.fsum(checked_vector(probabilities, len(scenarios), "probability", per="scenario"))
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"The scenarios' probabilities sum to {total:.9g}. Make them sum to 1.")
    if len({footprints.cell_count for _, footprints in scenarios}) > 1:
        raise InputError("The scenarios lie on different grids. Give footprints of one landscape.")
