"""The unit in which the solver counts value, and when a bound proves a solution."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mcwva.arrays import FloatVector

# Rounding in sums of floating-point values is taken to stay below this share of the sum.
ROUNDING = 1e-9
# HiGHS's tolerances are absolute, near 1e-6, so the largest weight is put far above them.
LARGEST_WEIGHT = 2.0**13
MAX_WHOLE_WEIGHT = 1e6


@dataclass(frozen=True)
class Scale:
    """Weights are values over `unit`. If they are `whole`, a better solution is better by at least 1."""

    unit: float
    whole: bool

    def weights(self, values: FloatVector) -> FloatVector:
        """The values in the solver's unit."""
        return np.rint(values / self.unit) if self.whole else values / self.unit

    def tightened(self, bound: float) -> float:
        """The largest value that a solution can have under this bound."""
        if not self.whole or math.isinf(bound):
            return bound
        return math.floor(bound + min(0.5, 1e-6 + ROUNDING * bound))

    def cutoff(self, value: float, gap: float) -> float:
        """A bound up to this leaves no room for a solution more than `gap` better than `value`."""
        if not self.whole:
            return value * (1 + max(gap, ROUNDING))
        allowed = math.floor(value * (1 + gap))
        return allowed + 1 - min(0.5, 2 * (1e-6 + ROUNDING * allowed))


def find_scale(values: FloatVector) -> Scale:
    """The values' greatest common divisor if they have one, as 0.4 and 1.4 have 0.2."""
    distinct = np.unique(values[values > 0])
    if not len(distinct):
        return Scale(1.0, whole=True)
    largest, unit = float(distinct[-1]), float(distinct[0])
    while unit * MAX_WHOLE_WEIGHT >= largest:
        multiples = distinct / unit
        errors = np.abs(multiples - np.rint(multiples))
        strays = np.flatnonzero(errors > 1e-13 * multiples)
        if not len(strays):
            return Scale(unit, whole=True)
        parts = Fraction(multiples[strays[0]]).limit_denominator(int(MAX_WHOLE_WEIGHT)).denominator
        if parts == 1:
            break
        unit /= parts
    return Scale(max(largest / LARGEST_WEIGHT, math.ulp(0.0)), whole=False)
