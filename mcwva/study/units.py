"""Units of wind speed, spread rate, distance and direction, under the spellings that studies and rasters use."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from mcwva.units import M_PER_FT

MPH_PER_UNIT = {"mph": 1.0, "km/h": 1 / 1.609344, "m/s": 1 / 0.44704, "knots": 1.852 / 1.609344}
M_MIN_PER_UNIT = {"m/min": 1.0, "ft/min": M_PER_FT, "chains/h": 66 * M_PER_FT / 60}
M_PER_UNIT = {"m": 1.0, "ft": M_PER_FT}
DEGREES_PER_UNIT = {"degrees": 1.0, "radians": 180 / math.pi}

_SPELLINGS = {
    "mph": "mi/h mi/hr miles/h miles/hr miles/hour",
    "km/h": "kph kmh kmph km/hr km/hour kilometers/hour kilometres/hour",
    "m/s": "mps m/sec ms-1 meters/sec meters/second metres/second",
    "knots": "kt kts kn knot",
    "m/min": "m/minute meters/min metres/min meters/minute metres/minute",
    "ft/min": "ft/minute feet/min feet/minute fpm",
    "chains/h": "ch/h ch/hr chain/h chain/hr chains/hr chains/hour cph",
    "m": "meter meters metre metres",
    "ft": "foot feet",
    "degrees": "deg degree azimuth",
    "radians": "rad radian",
    "fraction": "proportion",
    "percent": "% pct percentage",
}
_STANDARD = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def standard_unit(text: str) -> str:
    """The project's spelling of a unit. An unknown one comes back in lower case without spaces."""
    plain = "".join(text.lower().replace(" per ", "/").split())
    return _STANDARD.get(plain, plain)


def _standard(value: Any) -> Any:
    return standard_unit(value) if isinstance(value, str) else value


SpeedUnit = Annotated[Literal["mph", "km/h", "m/s", "knots"], BeforeValidator(_standard)]
RateUnit = Annotated[Literal["m/min", "ft/min", "chains/h"], BeforeValidator(_standard)]
DistanceUnit = Annotated[Literal["m", "ft"], BeforeValidator(_standard)]
AngleUnit = Annotated[Literal["radians", "degrees"], BeforeValidator(_standard)]
