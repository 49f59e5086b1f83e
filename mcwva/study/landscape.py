"""Where a landscape comes from, and which part of it is analysed."""

from typing import Annotated

from pydantic import Field

from mcwva.study.base import InputPath, Positive, Settings, Whole
from mcwva.study.flammap import FlamMapGrids


class Window(Settings):
    """A rectangle of source cells, counted from 0 in the north-west corner."""

    row: Annotated[Whole, Field(ge=0)]
    col: Annotated[Whole, Field(ge=0)]
    rows: Annotated[Whole, Field(ge=1)]
    cols: Annotated[Whole, Field(ge=1)]


class LandscapeSource(Settings):
    """The files of a landscape and the grid to analyse them on."""

    path: InputPath | None = None
    flammap: FlamMapGrids | None = None
    crs: str | None = None
    window: Window | None = None
    cell_size_m: Positive | None = None
