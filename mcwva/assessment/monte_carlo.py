"""Random ignitions and their losses, in batches that do not depend on each other."""

import numpy as np
from numba import njit, types
from numpy.typing import ArrayLike

from mcwva.arrays import FloatVector, IntGrid, IntVector
from mcwva.assessment.checks import checked_count, checked_vector, rows_of, source_likelihood
from mcwva.assessment.runs import (
    RUN_TYPES,
    RUNS_PER_CALL,
    in_threads,
    precise_prefix_sums,
    reads,
    run_arrays,
)
from mcwva.errors import InputError
from mcwva.spread.footprints import Footprints

MAX_SITES_PER_BATCH = 50_000_000
# Floyd's sampling is quadratic in the ignitions; past this many, NumPy's own is quicker.
MAX_FLOYD_IGNITIONS = 100


def draw_sites(
    footprints: Footprints,
    ignitions: int,
    draws: int,
    seed: int,
    batch: int,
    likelihood: ArrayLike | None = None,
) -> IntGrid:
    """Cell ids of random ignitions, one row for each draw.

    Without `likelihood`, a row holds distinct sources drawn uniformly, or all of them if there are no more.
    With it, a row holds independent draws in proportion to it, so a cell may repeat. Each
    (seed, ignitions, batch) has its own stream, and footprints with the same sources get the same draws.
    """
    ignitions, draws = checked_count(ignitions, "ignitions"), checked_count(draws, "draws")
    key = (ignitions, checked_count(batch, "batch"))
    random = np.random.default_rng(np.random.SeedSequence(checked_count(seed, "seed"), spawn_key=key))
    sources = np.sort(footprints.sources).astype(np.int64)
    if likelihood is None or not len(sources):
        ignitions = min(ignitions, len(sources))
    if draws * ignitions > MAX_SITES_PER_BATCH:
        raise InputError(
            f"{draws:,} draws of {ignitions:,} ignitions exceed the limit of {MAX_SITES_PER_BATCH:,} sites "
            "in a batch. Use fewer ignitions or fewer samples."
        )
    if likelihood is None or not len(sources):
        return sources[_distinct_draws(random, len(sources), ignitions, draws)]
    weights = source_likelihood(sources, likelihood, footprints.cell_count)
    return random.choice(sources, size=(draws, ignitions), p=weights / weights.sum())


def random_losses(
    footprints: Footprints,
    values: ArrayLike,
    ignitions: int,
    draws: int,
    seed: int,
    batch: int,
    likelihood: ArrayLike | None = None,
) -> FloatVector:
    """The value burned by each row of `draw_sites`. A cell that several fires reach counts once."""
    coarse, fine = precise_prefix_sums(checked_vector(values, footprints.cell_count, "values"))
    rows = rows_of(footprints, draw_sites(footprints, ignitions, draws, seed, batch, likelihood))
    arrays, losses = run_arrays(footprints), np.zeros(len(rows))

    def fill_losses(piece: slice) -> None:
        unions = np.empty((2, footprints.cell_count + 2), dtype=np.int32)
        _union_values(*arrays, rows[piece], coarse, fine, unions, losses[piece])

    runs_per_draw = rows.shape[1] ** 2 * len(footprints.starts) // max(1, len(footprints))
    step = max(1, RUNS_PER_CALL // max(1, runs_per_draw))
    in_threads(fill_losses, [slice(first, first + step) for first in range(0, len(rows), step)])
    return losses


def _distinct_draws(random: np.random.Generator, population: int, size: int, draws: int) -> IntGrid:
    """Rows of `size` distinct numbers below `population`, every such set being equally likely."""
    picks = np.empty((draws, size), dtype=np.int64)
    if size > MAX_FLOYD_IGNITIONS:
        for row in picks:
            row[:] = random.choice(population, size, replace=False)
        return picks
    for column, top in enumerate(range(population - size, population)):
        pick = random.integers(top + 1, size=draws)
        picks[:, column] = np.where((picks[:, :column] == pick[:, None]).any(axis=1), top, pick)
    return picks


@njit(cache=True, nogil=True)
def _unite(edges: IntVector, size: int, starts: IntVector, lengths: IntVector, united: IntVector) -> int:
    """Merge runs into the intervals `edges[:size]` (start, end, start, ...). Returns the size of `united`."""
    edge = run = count = 0
    while edge < size or run < len(starts):
        if run == len(starts) or (edge < size and edges[edge] <= starts[run]):
            start, end = edges[edge], edges[edge + 1]
            edge += 2
        else:
            start, end = starts[run], starts[run] + lengths[run]
            run += 1
        if count == 0 or start > united[count - 1]:
            united[count], united[count + 1] = start, end
            count += 2
        elif end > united[count - 1]:
            united[count - 1] = end
    return count


@njit(
    types.void(
        *RUN_TYPES,
        types.int64[:, ::1],
        reads(types.float64),
        reads(types.float64),
        types.int32[:, ::1],
        types.float64[::1],
    ),
    cache=True,
    nogil=True,
)
def _union_values(
    offsets: IntVector,
    starts: IntVector,
    lengths: IntVector,
    rows: IntGrid,
    coarse: FloatVector,
    fine: FloatVector,
    unions: IntGrid,
    losses: FloatVector,
) -> None:
    edges, spare = unions[0], unions[1]
    for draw in range(len(rows)):
        size = np.int64(0)
        for row in rows[draw]:
            first, last = offsets[row], offsets[row + 1]
            size = _unite(edges, size, starts[first:last], lengths[first:last], spare)
            edges, spare = spare, edges
        total = 0.0
        for edge in range(0, size, 2):
            start, end = edges[edge], edges[edge + 1]
            total += (coarse[end] - coarse[start]) + (fine[end] - fine[start])
        losses[draw] = total
