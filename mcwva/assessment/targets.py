"""What fires can destroy, as the targets of a covering problem.

In the paper a target is a cell. Two rules add others, and both leave the problem one of covering:

- An amount with `within_m` is a target that any burning cell within that distance covers.
- With `response_pct` it is a target for each flame class k, worth the step in loss from class k − 1, which
  only cells of class k or above cover. The covered steps add up to the loss for the fiercest cell.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcwva.arrays import BoolGrid, BoolVector, FloatGrid, FloatVector, IntGrid, IntVector
from mcwva.assessment.checks import checked_vector
from mcwva.assessment.runs import batches, in_threads, run_arrays
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.kernel_cache import cached_kernel
from mcwva.overlays.model import FLAME_CLASS_LIMITS_M, CellValues, ValueLayer
from mcwva.overlays.values import near_cells
from mcwva.spread.footprints import MAX_RUN_LENGTH, Footprints, concatenate, offsets_of
from mcwva.spread.lanes import lowest_bit

_TOTAL_LOSS = (100.0,) * (len(FLAME_CLASS_LIMITS_M) + 1)


@dataclass(frozen=True, eq=False)
class ClassAmounts:
    """How much of a class fire has reached, and how much is lost, when each target is covered."""

    reached: FloatVector
    lost: FloatVector
    total: float


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A target for each of the ascending `cells`, covered by any of `threats` within `radius_cells`."""

    cells: IntVector
    radius_cells: float
    threats: BoolVector


@dataclass(frozen=True, eq=False)
class Targets:
    """The targets are the grid's cells if `of_cells`, and then those of each of `surroundings`.

    Covering a target loses its `weights`, and brings fire to its `reached` value, mild or not.
    """

    shape: tuple[int, int]
    weights: FloatVector
    reached: FloatVector
    classes: Mapping[str, ClassAmounts] = field(default_factory=dict)
    of_cells: bool = True
    surroundings: tuple[Surroundings, ...] = ()

    def cover(self, footprints: Footprints) -> Footprints:
        """The same fires as runs of the targets that they cover. A larger fire never covers fewer."""
        if not self.surroundings:
            return footprints
        offsets, starts, lengths = run_arrays(footprints)
        tables, parts = self._tables, {}

        def cover_piece(piece: slice) -> None:
            sources = footprints.sources[piece]
            own_offsets = offsets[piece.start : piece.start + len(sources) + 1]
            runs = _cover(np.array(own_offsets), starts, lengths, self.of_cells, self.shape[1], tables)
            parts[piece.start] = Footprints(len(self.weights), sources, *runs)

        in_threads(cover_piece, batches(footprints, footprints.sources) or [slice(0, 0)])
        return concatenate([parts[first] for first in sorted(parts)])

    def covered_by(self, burned: BoolVector) -> BoolVector:
        """The targets that these burning cells cover, by a method that shares nothing with `cover`."""
        parts = [burned] if self.of_cells else []
        for around in self.surroundings:
            from scipy.spatial import KDTree

            fire, places = (
                np.column_stack(np.divmod(cells, self.shape[1]))
                for cells in (np.flatnonzero(burned & around.threats), around.cells)
            )
            distances, _ = KDTree(fire).query(places, distance_upper_bound=around.radius_cells + 1)
            parts.append(distances <= around.radius_cells)
        return np.concatenate(parts)

    @cached_property
    def _tables(self) -> "_Tables":
        return _lookup_tables(self)


def burned_loss(targets: Targets, burned: BoolGrid | BoolVector) -> float:
    """The value lost when these cells burn."""
    return float(targets.weights[targets.covered_by(burned.ravel())].sum())


def as_targets(values: ArrayLike | Targets, cell_count: int) -> Targets:
    """Targets as they are, or those of a vector that gives each cell's value."""
    if not isinstance(values, Targets):
        vector = checked_vector(values, cell_count, "values")
        return Targets((1, cell_count), vector, vector)
    if math.prod(values.shape) != cell_count:
        raise InputError(f"The values lie on a grid of {values.shape}. Give those of the fires' landscape.")
    return values


def build_targets(values: CellValues, grid: Grid, flame_length_m: FloatGrid | None = None) -> Targets:
    """The targets of a landscape's values. A `response_pct` needs the head fire's flame lengths."""
    if not values.layers:
        amounts = {name: amount.ravel() for name, amount in values.classes.items()}
        classes = {name: ClassAmounts(each, each, float(each.sum())) for name, each in amounts.items()}
        return Targets(grid.shape, values.value.ravel(), values.value.ravel(), classes)
    if values.depends_on_flames and flame_length_m is None:
        raise InputError(
            "response_pct needs flame lengths, which FlamMap's ellipse grids lack. Remove response_pct."
        )
    flames_m = np.zeros(grid.cell_count) if flame_length_m is None else flame_length_m.ravel()
    flame_class = np.searchsorted(FLAME_CLASS_LIMITS_M, flames_m, side="right")

    by_radius: dict[float, list[ValueLayer]] = {}
    for layer in values.layers:
        radius = layer.within_m / grid.cell_size_m * (1 + 1e-9)
        by_radius.setdefault(radius if radius >= 1 else 0, []).append(layer)
    parts, surroundings = [], []
    if own := by_radius.pop(0, None):
        shares = [np.array(layer.response_pct or _TOTAL_LOSS)[flame_class] / 100 for layer in own]
        parts.append(_Part(np.arange(grid.cell_count), own, shares, reaches=True))
    for radius, layers in by_radius.items():
        holders = np.any([(layer.value > 0) | (layer.amount > 0) for layer in layers], axis=0)
        cells, near = np.flatnonzero(holders), near_cells(holders, radius).ravel()
        steps = np.diff([layer.response_pct or _TOTAL_LOSS for layer in layers], prepend=0) / 100
        for least, shares in enumerate(steps.T):
            threats = near & (flame_class >= least)
            if least == 0 or (shares.any() and threats.any()):
                parts.append(_Part(cells, layers, list(shares), reaches=least == 0))
                surroundings.append(Surroundings(cells, radius, threats))

    weights, reached = _amounts(parts, None)
    classes = {}
    for name, amount in values.classes.items():
        class_lost, class_reached = _amounts(parts, name)
        classes[name] = ClassAmounts(class_reached, class_lost, float(amount.sum()))
    return Targets(grid.shape, weights, reached, classes, own is not None, tuple(surroundings))


class _Part(NamedTuple):
    """Consecutive targets, one for each of `cells`, and the share of each layer that covering them loses."""

    cells: IntVector
    layers: Sequence[ValueLayer]
    shares: Sequence[FloatVector]
    reaches: bool


def _amounts(parts: Sequence[_Part], value_class: str | None) -> tuple[FloatVector, FloatVector]:
    """What each target loses and what it exposes, of one class or, for None, of all value."""
    found = []
    for part in parts:
        lost, reached = np.zeros((2, len(part.cells)))
        for layer, share in zip(part.layers, part.shares, strict=True):
            if value_class in (None, layer.value_class):
                held = (layer.value if value_class is None else layer.amount).ravel()[part.cells]
                lost += held * share
                reached += held * part.reaches
        found.append((lost, reached))
    return np.concatenate([lost for lost, _ in found]), np.concatenate([reached for _, reached in found])


class _Tables(NamedTuple):
    """What `_cover` looks up. The first four have a row for each `Surroundings`."""

    ranks: IntGrid
    """The number of the first target at or after each cell."""
    half_widths: IntGrid
    """How many columns the radius spans to either side, by rows away; −1 beyond it."""
    next_threat: IntGrid
    """The first run of threats that ends after each cell."""
    radius_rows: IntVector
    threat_starts: IntVector
    threat_ends: IntVector


def _lookup_tables(targets: Targets) -> _Tables:
    cell_count, cols = math.prod(targets.shape), targets.shape[1]
    radii = np.array([around.radius_cells for around in targets.surroundings])
    spare = radii[:, None] ** 2 - np.arange(int(radii.max()) + 1) ** 2
    ranks, next_threat = np.empty((2, len(radii), cell_count + 1), np.int32)
    first_target, starts, ends = cell_count * targets.of_cells, [], list[IntVector]()
    for index, around in enumerate(targets.surroundings):
        ranks[index] = first_target + offsets_of(np.bincount(around.cells, minlength=cell_count))
        first_target += len(around.cells)
        # A run of threats stays within its row, and a run past the last cell ends each list.
        row, col = np.nonzero(np.diff(around.threats.reshape(targets.shape), prepend=False, append=False))
        bounds = np.append(row * cols + col, [cell_count, cell_count + 1])
        next_threat[index] = sum(map(len, ends)) + bounds[1::2].searchsorted(
            np.arange(cell_count + 1), "right"
        )
        starts.append(bounds[::2])
        ends.append(bounds[1::2])
    half_widths = np.where(spare < 0, -1, np.sqrt(np.abs(spare))).astype(np.int64)
    return _Tables(
        ranks, half_widths, next_threat, radii.astype(np.int64), np.concatenate(starts), np.concatenate(ends)
    )


@cached_kernel()
def _cover(
    offsets: IntVector, starts: IntVector, lengths: IntVector, of_cells: bool, cols: int, tables: _Tables
) -> tuple[IntVector, IntVector, IntVector]:
    """Offsets, starts and lengths of the runs of targets that each footprint covers."""
    target_count = tables.ranks[-1, -1]
    bits = np.zeros(target_count // 64 + 2, np.int64)
    new_offsets = np.zeros(len(offsets), np.int64)
    runs, count = np.empty((1024, 2), np.int32), 0
    for row in range(len(offsets) - 1):
        first, last = offsets[row], offsets[row + 1]
        low, high = _mark_targets(starts[first:last], lengths[first:last], cols, tables, bits)
        most = count + last - first + max(high - low, 0) // 2 + 2
        if most > len(runs):
            runs = np.concatenate((runs, np.empty((most, 2), np.int32)))
        for run in range(first, last if of_cells else first):
            runs[count, 0], runs[count, 1] = starts[run], lengths[run]
            count += 1
        inside, start = 0, 0
        for word in range(low >> 6, (high >> 6) + 1):
            changes = bits[word] ^ (bits[word] << 1 | inside)
            bits[word] = 0
            while changes:
                target = 64 * word + lowest_bit(changes)
                changes &= changes - 1
                while inside and start < target:
                    runs[count, 0], runs[count, 1] = start, min(target - start, MAX_RUN_LENGTH)
                    start += MAX_RUN_LENGTH
                    count += 1
                inside, start = 1 - inside, target
        new_offsets[row + 1] = count
    return new_offsets, runs[:count, 0].copy(), runs[:count, 1].astype(np.uint16)


@cached_kernel()
def _mark_targets(
    starts: IntVector, lengths: IntVector, cols: int, tables: _Tables, bits: IntVector
) -> tuple[int, int]:
    """Set the bit of each target near a burning threat. Returns the first, and the one after the last."""
    ranks, half_widths, next_threat, radius_rows, threat_starts, threat_ends = tables
    rows = (ranks.shape[1] - 1) // cols
    low, high = np.int64(ranks[-1, -1]), np.int64(0)
    for index in range(len(ranks)):
        for run in range(len(starts)):
            start, end = np.int64(starts[run]), np.int64(starts[run]) + lengths[run]
            threat = next_threat[index, start]
            while threat_starts[threat] < end:
                row, west = divmod(max(start, threat_starts[threat]), cols)
                east = min(end, threat_ends[threat]) - row * cols
                threat += 1
                for near in range(max(row - radius_rows[index], 0), min(row + radius_rows[index] + 1, rows)):
                    width = half_widths[index, abs(near - row)]
                    first = np.int64(ranks[index, near * cols + max(west - width, 0)])
                    last = np.int64(ranks[index, near * cols + min(east + width, cols)])
                    if first < last:
                        low, high = min(low, first), max(high, last)
                    while first < last:
                        span = min(last - first, 64 - (first & 63))
                        bits[first >> 6] |= (-1 if span == 64 else (1 << span) - 1) << (first & 63)
                        first += span
    return int(low), int(high)
