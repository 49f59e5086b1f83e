"""FlamMap's own output grids, in place of the built-in fire model."""

from typing import Literal

from mcwva.study.base import InputPath, Settings


class FlamMapGrids(Settings):
    """The ellipse and direction grids of one FlamMap run."""

    b: InputPath
    c: InputPath
    direction: InputPath
    direction_unit: Literal["radians", "degrees"] | None = None
    rate_unit: Literal["m/min", "ft/min", "chains/h"] | None = None
