"""Small synthetic problems, and their answers by enumeration."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from mcwva.spread.footprints import from_sparse

VALUE_KINDS = ["ones", "whole", "tenths", "fractional", "mostly_zero", "far_apart"]


def random_values(random, count, kind):
    return {
        "ones": np.ones(count),
        "whole": random.integers(0, 5, count).astype(float),
        "tenths": random.choice([0.4, 1.4], count),
        "fractional": random.random(count),
        "mostly_zero": random.random(count) * (random.random(count) < 0.3),
        "far_apart": 10.0 ** random.uniform(-3, 3, count),
    }[kind]


def covered_value(reach, values, rows):
    return float(values[reach[list(rows)].any(axis=0)].sum())


def brute_force(reach, values, budget):
    """The optimum for a dense boolean matrix, by trying every set of rows."""
    sets = list(combinations(range(len(reach)), min(budget, len(reach))))
    rows = np.array(sets, dtype=int).reshape(len(sets), -1)
    return float((reach[rows].any(axis=1) @ values).max())


def footprints_of(reach, sources):
    """Footprints whose rows are the dense `reach`, started at `sources`."""
    return replace(from_sparse(csr_array(reach)), sources=np.asarray(sources, dtype=np.int32))


def patchy_fires(random, side, sources, radius):
    """Ragged round fires on a square grid with unburnable holes. The sources come in no order."""
    burnable = random.random(side * side) < 0.85
    cells = random.permutation(np.flatnonzero(burnable))[:sources]
    rows, cols = np.divmod(np.arange(side * side), side)
    distance = np.hypot(rows[cells, None] - rows, cols[cells, None] - cols)
    radii = radius * random.uniform(0.6, 1.2, (len(cells), 1))
    reach = (distance <= radii * random.uniform(0.8, 1.2, distance.shape)) & burnable
    return reach, cells
