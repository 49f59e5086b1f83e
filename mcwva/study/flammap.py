"""FlamMap's own output grids, in place of the built-in fire model."""

from typing import Self

from pydantic import model_validator

from mcwva.study.base import InputPath, Settings
from mcwva.study.units import AngleUnit, RateUnit


class FlamMapGrids(Settings):
    """The ellipse and direction grids of one FlamMap run. A unit is needed where the files state none."""

    b: InputPath
    c: InputPath
    direction: InputPath
    direction_unit: AngleUnit | None = None
    rate_unit: RateUnit | None = None

    @model_validator(mode="after")
    def _three_files(self) -> Self:
        if len({self.b, self.c, self.direction}) < 3:
            raise ValueError(
                "b, c and direction must be three files: ELLIPSEDIM_B, ELLIPSEDIM_C and MAXSPREADDIR"
            )
        return self
