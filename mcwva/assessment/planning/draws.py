"""Random numbers for the kernels, from a state of one word, so that a seed fixes them on any thread."""

import numpy as np
from numpy.typing import NDArray

from mcwva.assessment.planning.vectors import inner

Dice = NDArray[np.uint64]


def new_dice(rng: np.random.Generator) -> Dice:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@inner
def uniform(dice: Dice) -> float:
    """A number from 0 up to 1, by SplitMix64."""
    dice[0] += np.uint64(0x9E3779B97F4A7C15)
    word = dice[0]
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return ((word ^ word >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53


@inner
def below(dice: Dice, count: int) -> int:
    return int(uniform(dice) * count)
