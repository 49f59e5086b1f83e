"""How each kind of chain cools, and which moves it tries."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mcwva.assessment.planning import moves

_EVERY_MOVE = {
    moves.SHIFT: 6,
    moves.ADD: 3,
    moves.DROP: 3,
    moves.SWAP: 1,
    moves.ADD_LINE: 1,
    moves.DROP_RUN: 1,
    moves.SHIFT_RUN: 2,
    moves.SWAP_LINE: 1,
    moves.REROUTE: 1,
}


@dataclass(frozen=True)
class Schedule:
    """Pairs run from the start of a chain to its end. Heat and prices are in units of what one piece saves.

    `smoothing` weighs the typical large fire against the worst case. `moves` says how often each is tried.
    """

    heat: tuple[float, float]
    smoothing: tuple[float, float]
    first_price: float = 1.0
    least_price: float = 0.02
    moves: Mapping[int, int] = field(default_factory=_EVERY_MOVE.copy)


EXPLORE = Schedule(heat=(0.25, 0.05), smoothing=(3.0, 1.0))
SHARP = Schedule(heat=(0.25, 0.05), smoothing=(0.5, 0.15))
"""Explores by the worst case nearly alone, which suits a plan too small to touch most fires."""
REFINE = Schedule(heat=(0.1, 0.025), smoothing=(1.5, 0.3), first_price=0.4)
POLISH = Schedule(heat=(0.05, 0.02), smoothing=(2.0, 0.7), first_price=0.6)
"""Against a sample there is time for few changes, and none to mend the walls that heat would break."""
TIDY = Schedule(
    (1e-9, 1e-9), (1e-4, 1e-4), first_price=2e-6, least_price=2e-6, moves={moves.DROP: 3, moves.DROP_RUN: 1}
)
"""Releases the pieces that cut neither the worst case nor, by much, the other large fires."""
