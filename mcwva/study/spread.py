"""Settings of the spread graph."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from mcwva.study.base import Settings


def _unquoted(value: Any) -> Any:
    """Other numeric settings accept a quoted number, which `Literal` alone would refuse."""
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


class Spread(Settings):
    """The default is the paper's graph: 8 neighbours, with distances measured on the map."""

    directions: Annotated[Literal[8, 16, 32, 48], BeforeValidator(_unquoted)] = 8
    slope_projection: bool = False
