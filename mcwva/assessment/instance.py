"""A maximal covering problem, held as runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mcwva.arrays import FloatVector, IntVector
from mcwva.assessment.checks import rows_of
from mcwva.assessment.runs import cover_totals, prefix_sums, score_footprints
from mcwva.spread.footprints import Footprints


@dataclass(frozen=True)
class Layer:
    """One scenario's footprints, shared and never copied, and the targets that its cells stand for."""

    footprints: Footprints
    rows: IntVector
    """Each candidate's row in `footprints`, or -1 where it cannot ignite in this scenario."""
    first_target: int = 0


@dataclass(frozen=True)
class Instance:
    """Candidates that cover weighted targets. A target is a cell of one layer, or a group of them.

    Candidates are numbered from the largest down, ties by site, whatever the order of the footprints.
    A candidate's size bounds whatever it can add, so a search for the best can stop early.
    """

    layers: tuple[Layer, ...]
    sites: IntVector
    sizes: FloatVector
    weights: FloatVector

    def __len__(self) -> int:
        return len(self.sites)

    def scores(self, prefix: FloatVector, candidates: IntVector | slice = slice(None)) -> FloatVector:
        """For each candidate, the sum over its targets of the values behind `prefix_sums`."""
        first, *others = (
            score_footprints(layer.footprints, prefix[layer.first_target :], layer.rows[candidates])
            for layer in self.layers
        )
        return sum(others, first)

    def cover(
        self, candidates: IntVector | slice = slice(None), amounts: NDArray[np.int64] | None = None
    ) -> NDArray[np.int64]:
        """For each target, the sum of `amounts` (by default 1) over the candidates that cover it."""
        parts = [cover_totals(layer.footprints, layer.rows[candidates], amounts) for layer in self.layers]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def value(self, candidates: IntVector) -> float:
        """The weight that these candidates cover together."""
        return float(self.weights[self.cover(candidates) > 0].sum())

    def larger_than(self, size: float) -> int:
        """How many candidates exceed this size. They are the first."""
        return len(self) - int(self.sizes[::-1].searchsorted(size, side="right"))

    def run_counts(self) -> IntVector:
        """The number of runs of each candidate."""
        counts = np.zeros(len(self), dtype=np.int64)
        for layer in self.layers:
            offsets = layer.footprints.offsets
            counts += np.where(layer.rows >= 0, offsets[layer.rows + 1] - offsets[layer.rows], 0)
        return counts

    def take(self, candidates: NDArray) -> "Instance":
        """Only the candidates in a mask, or at ascending positions."""
        layers = tuple(replace(layer, rows=layer.rows[candidates]) for layer in self.layers)
        return Instance(layers, self.sites[candidates], self.sizes[candidates], self.weights)


def build_instance(scenarios: Sequence[Footprints], sites: IntVector, weights: FloatVector) -> Instance:
    """The problem of choosing among ascending `sites`. `weights` runs over each scenario's cells in turn."""
    layers = tuple(
        Layer(footprints, rows_of(footprints, sites), position * footprints.cell_count)
        for position, footprints in enumerate(scenarios)
    )
    unsorted = Instance(layers, sites, np.zeros(len(sites)), weights)
    sizes = unsorted.scores(prefix_sums(weights))
    return replace(unsorted, sizes=sizes).take(np.argsort(-sizes, kind="stable"))
