"""Checks of the arguments that the assessment functions share."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcwva.arrays import FloatVector, IntVector
from mcwva.errors import InputError
from mcwva.spread.footprints import Footprints


def checked_count(count: Any, name: str) -> int:
    """A whole number, 0 or more."""
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
        raise InputError(f"{name} is {count!r}. Give a whole number, 0 or more.")
    return int(count)


def checked_vector(numbers: ArrayLike, length: int, name: str, per: str = "cell") -> FloatVector:
    """A float64 vector of `length` finite numbers, none of them negative."""
    if np.ma.is_masked(numbers):
        raise InputError(f"{name} has masked entries. Fill them, with 0 for none.")
    try:
        if np.iscomplexobj(numbers):
            raise TypeError("complex numbers")
        vector = np.asarray(numbers, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a vector of real numbers, one for each {per}.") from error
    if vector.shape != (length,):
        raise InputError(
            f"{name} has shape {vector.shape}. Give a flat vector of {length:,} numbers, one for each {per}."
        )
    bad = np.flatnonzero(~(np.isfinite(vector) & (vector >= 0)))
    if len(bad):
        raise InputError(
            f"{name} must be finite and not negative, but {per} {bad[0]} has {vector[bad[0]]:g} "
            f"({len(bad):,} such in all)."
        )
    with np.errstate(over="ignore"):
        if not np.isfinite(vector.sum()):
            raise InputError(f"The sum of {name} is too large to hold. Use a larger unit.")
    return vector


def source_likelihood(sources: IntVector, likelihood: ArrayLike, cell_count: int) -> FloatVector:
    """The likelihood at each source. Refused if it leaves a fire nowhere to start."""
    weights = checked_vector(likelihood, cell_count, "likelihood")[sources]
    if len(sources) and not weights.any():
        raise InputError(
            "The ignition likelihood is 0 on every cell that can ignite. "
            "Give a positive likelihood on some burnable cell."
        )
    return weights


def rows_of(footprints: Footprints, sites: IntVector) -> IntVector:
    """The position of each site's footprint, or -1 for a cell where no fire can start."""
    size = max(footprints.sources.max(initial=0), sites.max(initial=0)) + 1
    rows = np.full(size, -1, dtype=np.int64)
    rows[footprints.sources] = np.arange(len(footprints))
    return rows[sites]
