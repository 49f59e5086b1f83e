"""Exact ways to shrink a problem: merge equivalent targets, and drop dominated candidates."""

import time

import numpy as np
from numba import njit, types

from mcwva.arrays import BoolVector, IntGrid, IntVector
from mcwva.assessment.instance import Instance, Layer
from mcwva.assessment.runs import RUN_TYPES, batches, reads, run_arrays
from mcwva.spread.footprints import MAX_RUN_LENGTH, Footprints, offsets_of

COMPARISONS_PER_CALL = 2_000_000


def merge_targets(instance: Instance) -> tuple[Instance, IntVector]:
    """One target for each set of coverers, in one layer that holds only these candidates' runs.

    Also returns each old target's new number, or -1 for one that is worthless or out of reach.
    """
    groups, leaders = _groups(instance)
    grouped = groups >= 0
    weights = np.bincount(groups[grouped], instance.weights[grouped]).astype(np.float64)
    # A group is represented by its first member, so a run maps to the leaders inside it: again a run.
    ranks = offsets_of(leaders)
    slots = offsets_of(instance.run_counts())
    starts, lengths = np.empty(slots[-1], np.int32), np.empty(slots[-1], np.uint16)
    ends = slots[:-1].copy()
    for layer in instance.layers:
        arrays, layer_ranks = run_arrays(layer.footprints), ranks[layer.first_target :]
        for piece in batches(layer.footprints, layer.rows):
            _append_runs(*arrays, layer.rows[piece], layer_ranks, slots[piece], ends[piece], starts, lengths)
    counts = ends - slots[:-1]
    used = np.repeat(np.tile([True, False], len(counts)), np.column_stack([counts, slots[1:] - ends]).ravel())
    sites = instance.sites.astype(np.int32)
    merged = Footprints(len(weights), sites, offsets_of(counts), starts[used], lengths[used])
    layer = Layer(merged, np.arange(len(instance)))
    return Instance((layer,), instance.sites, instance.sizes, weights), groups


def dominated(instance: Instance, deadline: float) -> BoolVector:
    """The candidates whose targets an earlier candidate all covers, in an instance with merged targets."""
    (layer,) = instance.layers
    arrays, flags = run_arrays(layer.footprints), np.zeros(len(instance), dtype=np.bool_)
    spans = np.zeros((2, len(instance)), dtype=np.int32)
    step = max(1, COMPARISONS_PER_CALL // max(1, len(instance)))
    for first in range(0, len(instance), step):
        if time.monotonic() > deadline:
            break
        _flag_dominated(*arrays, layer.rows, first, min(first + step, len(instance)), flags, spans)
    return flags


def _groups(instance: Instance) -> tuple[IntVector, BoolVector]:
    """Number the targets by their set of coverers, in order of first appearance, and mark those firsts.

    A set is known by two 64-bit sums of random keys, which two different sets share with chance 2^-128.
    """
    keys = np.random.default_rng(0).bit_generator.random_raw((2, len(instance))).view(np.int64)
    high, low = instance.cover(amounts=keys[0]), instance.cover(amounts=keys[1])
    targets = np.flatnonzero((instance.weights > 0) & ((high != 0) | (low != 0)))
    targets = targets[np.argsort(high[targets], kind="stable")]
    opens = np.ones(len(targets), dtype=np.bool_)
    opens[1:] = (np.diff(high[targets]) != 0) | (np.diff(low[targets]) != 0)
    leaders = np.zeros(len(high), dtype=np.bool_)
    leaders[targets[opens]] = True
    groups = np.full(len(high), -1, dtype=np.int64)
    groups[targets] = offsets_of(leaders)[targets[opens]][opens.cumsum() - 1]
    return groups, leaders


@njit(
    types.void(*RUN_TYPES, *[reads(types.int64)] * 3, types.int64[::1], types.int32[::1], types.uint16[::1]),
    cache=True,
    nogil=True,
)
def _append_runs(
    offsets: IntVector,
    starts: IntVector,
    lengths: IntVector,
    rows: IntVector,
    ranks: IntVector,
    slots: IntVector,
    ends: IntVector,
    new_starts: IntVector,
    new_lengths: IntVector,
) -> None:
    """Append each row's runs, renumbered by `ranks`, to those it has in `slots[i]:ends[i]`."""
    for position, row in enumerate(rows):
        if row < 0:
            continue
        end = ends[position]
        for run in range(offsets[row], offsets[row + 1]):
            start = ranks[starts[run]]
            length = ranks[starts[run] + lengths[run]] - start
            touches = end > slots[position] and new_starts[end - 1] + new_lengths[end - 1] == start
            if touches and new_lengths[end - 1] + length <= MAX_RUN_LENGTH:
                new_lengths[end - 1] += length
            elif length > 0:
                new_starts[end], new_lengths[end] = start, length
                end += 1
        ends[position] = end


@njit(
    types.void(
        *RUN_TYPES, reads(types.int64), types.int64, types.int64, types.boolean[::1], types.int32[:, ::1]
    ),
    cache=True,
    nogil=True,
)
def _flag_dominated(
    offsets: IntVector,
    starts: IntVector,
    lengths: IntVector,
    rows: IntVector,
    first: int,
    last: int,
    flags: BoolVector,
    spans: IntGrid,
) -> None:
    """Flag candidates `first:last`. `spans` keeps where each begins and ends, which rules out most pairs."""
    heads, tails = spans[0], spans[1]
    for inner in range(first, last):
        inner_first, inner_last = offsets[rows[inner]], offsets[rows[inner] + 1]
        if inner_first == inner_last:
            flags[inner] = True
            continue
        tails[inner] = starts[inner_last - 1] + lengths[inner_last - 1]
        heads[inner] = starts[inner_first]
        for outer in range(inner):
            if tails[outer] < tails[inner] or heads[outer] > heads[inner] or flags[outer]:
                continue
            run, other, other_last = inner_first, offsets[rows[outer]], offsets[rows[outer] + 1]
            covered_to = 0
            while run < inner_last and other < other_last:
                if starts[other] > max(starts[run], covered_to):
                    break
                covered_to = starts[other] + lengths[other]
                if covered_to >= starts[run] + lengths[run]:
                    run, covered_to = run + 1, 0
                else:
                    other += 1
            if run == inner_last:
                flags[inner] = True
                break
