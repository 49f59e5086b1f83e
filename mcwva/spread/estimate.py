"""What a search from every ignitable cell will cost, judged from a sample."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwva.spread.model import SpreadGraph
from mcwva.spread.reachability import find_footprints


@dataclass(frozen=True)
class Estimate:
    """`runs`, `disk_bytes` and `seconds` are for all durations; `pairs` and `memory_bytes` for the longest."""

    cell_size_m: float
    pairs: int
    runs: int
    disk_bytes: int
    memory_bytes: int
    seconds: float


def estimate_reachability(graph: SpreadGraph, durations_min: Sequence[float]) -> Estimate:
    """Search from a seeded sample of sources and scale up."""
    cells = np.flatnonzero(graph.ignitable)
    sample = np.random.default_rng(0).permutation(cells)[:64]
    started = time.perf_counter()
    found = find_footprints(graph, sorted(durations_min), sample)
    scale = len(cells) / max(1, len(sample))
    runs = round(scale * sum(len(part.starts) for part in found))
    return Estimate(
        graph.grid.cell_size_m,
        round(scale * found[-1].pair_count),
        runs,
        3 * runs,
        round(6 * scale * len(found[-1].starts)),
        scale * (time.perf_counter() - started),
    )


def cell_size_to_fit(
    estimate: Estimate,
    *,
    pairs: float | None = None,
    disk_bytes: float | None = None,
    memory_bytes: float | None = None,
    seconds: float | None = None,
) -> float:
    """The cell size in metres at which every given limit would be met; the present one if they are."""
    limits = [
        (estimate.pairs, pairs, 4),
        (estimate.disk_bytes, disk_bytes, 3),
        (estimate.memory_bytes, memory_bytes, 3),
        (estimate.seconds, seconds, 3),
    ]
    factors = [(cost / limit) ** (1 / power) for cost, limit, power in limits if limit is not None]
    return estimate.cell_size_m * max([1.0, *factors])
