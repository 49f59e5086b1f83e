"""Exact maps: what each ignition destroys, and how likely each cell is to burn."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcwva.arrays import BoolVector, FloatVector
from mcwva.assessment.checks import checked_count, checked_vector, rows_of, source_likelihood
from mcwva.assessment.runs import cover_totals, precise_prefix_sums, score_footprints
from mcwva.errors import InputError
from mcwva.spread.footprints import Footprints

# Likelihoods are summed as whole multiples of one part in this many.
LIKELIHOOD_PARTS = 2.0**62


def footprint_values(footprints: Footprints, values: ArrayLike) -> FloatVector:
    """The loss from one fire started at each source, in the order of `footprints`."""
    coarse, fine = precise_prefix_sums(checked_vector(values, footprints.cell_count, "values"))
    rows = np.arange(len(footprints))
    losses = score_footprints(footprints, coarse, rows)
    return losses + score_footprints(footprints, fine, rows) if fine[-1] else losses


def burned_cells(footprints: Footprints, sites: ArrayLike) -> BoolVector:
    """The cells that fires started at `sites` burn. A site that cannot ignite burns nothing."""
    cells = np.asarray(sites).ravel()
    if cells.size and (
        cells.dtype.kind not in "iu" or cells.min() < 0 or cells.max() >= footprints.cell_count
    ):
        raise InputError(f"Sites must be cell ids: whole numbers from 0 to {footprints.cell_count - 1:,}.")
    return cover_totals(footprints, rows_of(footprints, cells.astype(np.int64))) > 0


def burn_probability(
    footprints: Footprints, ignitions: Sequence[int], likelihood: ArrayLike | None = None
) -> list[FloatVector]:
    """The exact chance that each cell burns, for each number of random ignitions.

    Without `likelihood`, the ignitions are distinct sources drawn uniformly. With it, they are independent
    draws in proportion to it. The dot product with the values is the exact mean loss.
    """
    counts = [checked_count(count, "ignitions") for count in ignitions]
    rows = np.arange(len(footprints))
    if likelihood is None:
        reached_by = cover_totals(footprints, rows)
        return [_chance_of_distinct_draws(len(footprints), count)[reached_by] for count in counts]
    weights = source_likelihood(footprints.sources, likelihood, footprints.cell_count)
    parts = np.ceil(weights / math.fsum(weights) * LIKELIHOOD_PARTS).astype(np.int64)
    share = cover_totals(footprints, rows, parts) / max(1, int(parts.sum()))
    return [_chance_of_independent_draws(share, count) for count in counts]


def _chance_of_distinct_draws(sources: int, draws: int) -> FloatVector:
    """1 − C(n − k, B)/C(n, B) for each k from 0 to n, as a running product over k."""
    draws = min(draws, sources)
    misses = np.log1p(-draws / np.arange(sources, draws, -1))
    return np.concatenate([[0.0], np.abs(np.expm1(misses.cumsum())), np.ones(draws)])


def _chance_of_independent_draws(share: FloatVector, draws: int) -> FloatVector:
    """1 − (1 − share)^B, accurate for tiny shares too."""
    if draws == 0:
        return np.zeros_like(share)
    with np.errstate(divide="ignore"):
        return np.abs(np.expm1(draws * np.log1p(-share)))
