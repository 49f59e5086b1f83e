"""Sums over footprints that cost one step for each run, however long the run is."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from mcwva.arrays import FloatVector, IntVector
from mcwva.kernel_cache import cached_kernel
from mcwva.spread.footprints import Footprints
from mcwva.threads import thread_count

# A compiled call reads about this many runs, which takes milliseconds, so Ctrl-C is never kept waiting.
RUNS_PER_CALL = 1_000_000


def reads(dtype: Any) -> Any:
    """The Numba type of a vector that a kernel only reads. It also fits arrays mapped from a file."""
    return types.Array(dtype, 1, "C", readonly=True)


RUN_TYPES = (reads(types.int64), reads(types.int32), reads(types.uint16))


def run_arrays(footprints: Footprints) -> tuple[IntVector, IntVector, IntVector]:
    """Offsets, starts and lengths as `RUN_TYPES`, without a copy when they already are."""
    return (
        np.ascontiguousarray(footprints.offsets, dtype=np.int64),
        np.ascontiguousarray(footprints.starts, dtype=np.int32),
        np.ascontiguousarray(footprints.lengths, dtype=np.uint16),
    )


def batches(footprints: Footprints, rows: IntVector) -> list[slice]:
    """Cut `rows` into pieces of about `RUNS_PER_CALL` runs."""
    step = max(1, RUNS_PER_CALL * len(footprints) // max(1, len(footprints.starts)))
    return [slice(first, first + step) for first in range(0, len(rows), step)]


def in_threads(work: Callable[[slice], None], pieces: list[slice]) -> None:
    """Do independent pieces of compiled work, on all cores if there are several."""
    if len(pieces) < 2:
        for piece in pieces:
            work(piece)
        return
    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(work, pieces))


def prefix_sums(values: FloatVector) -> FloatVector:
    """`prefix[b] - prefix[a]` is the sum of `values[a:b]`."""
    prefix = np.zeros(len(values) + 1)
    prefix[1:] = values
    _accumulate(prefix)
    return prefix


def precise_prefix_sums(values: FloatVector) -> tuple[FloatVector, FloatVector]:
    """Prefix sums of two parts of `values`, so that a huge value does not swamp the small ones after it.

    The first part is rounded to a power of two on which its sums are exact. The second is what is left.
    """
    quantum = 2 * np.spacing(values.sum())
    coarse = np.floor(values / quantum) * quantum
    return prefix_sums(coarse), prefix_sums(values - coarse)


def score_footprints(footprints: Footprints, prefix: FloatVector, rows: IntVector) -> FloatVector:
    """The sum over each footprint in `rows` of the values behind `prefix_sums`. Row -1 scores 0."""
    arrays, scores = run_arrays(footprints), np.empty(len(rows))
    rows = np.ascontiguousarray(rows, dtype=np.int64)
    in_threads(lambda piece: _score(*arrays, rows[piece], prefix, scores[piece]), batches(footprints, rows))
    return scores


def cover_totals(
    footprints: Footprints, rows: IntVector, amounts: NDArray[np.int64] | None = None
) -> NDArray[np.int64]:
    """For each cell, the sum of `amounts` (by default 1) over the footprints in `rows` that hold it.

    Whole numbers make the sums exact and independent of the order of the rows.
    """
    arrays, steps = run_arrays(footprints), np.zeros(footprints.cell_count + 1, dtype=np.int64)
    rows = np.ascontiguousarray(rows, dtype=np.int64)
    if amounts is None:
        amounts = np.ones(len(rows), dtype=np.int64)
    for piece in batches(footprints, rows):
        _mark_ends(*arrays, rows[piece], amounts[piece], steps)
    _accumulate(steps)
    return steps[:-1]


@cached_kernel([types.void(types.float64[::1]), types.void(types.int64[::1])])
def _accumulate(values: NDArray[Any]) -> None:
    """`cumsum` in place, in a third of NumPy's time."""
    total = values[0]
    for k in range(np.uint64(1), np.uint64(len(values))):
        total += values[k]
        values[k] = total


@cached_kernel(
    types.void(*RUN_TYPES, reads(types.int64), reads(types.float64), types.float64[::1]),
)
def _score(
    offsets: IntVector,
    starts: IntVector,
    lengths: IntVector,
    rows: IntVector,
    prefix: FloatVector,
    scores: FloatVector,
) -> None:
    for position, row in enumerate(rows):
        total = 0.0
        if row >= 0:
            # Unsigned indices spare Numba its test for negative ones.
            for run in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
                start = np.uint64(starts[run])
                total += prefix[start + lengths[run]] - prefix[start]
        scores[position] = total


@cached_kernel(
    types.void(*RUN_TYPES, reads(types.int64), reads(types.int64), types.int64[::1]),
)
def _mark_ends(
    offsets: IntVector,
    starts: IntVector,
    lengths: IntVector,
    rows: IntVector,
    amounts: IntVector,
    steps: IntVector,
) -> None:
    for position, row in enumerate(rows):
        if row >= 0:
            amount = amounts[position]
            for run in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
                start = np.uint64(starts[run])
                steps[start] += amount
                steps[start + lengths[run]] -= amount
