"""Wind, fuel moisture and the options of the fire model."""

import hashlib
import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from mcwva.study.base import MAX_NAME_LENGTH, InputPath, Name, NonNegative, Number, Settings
from mcwva.study.units import MPH_PER_UNIT, SpeedUnit

MAX_WIND_MPH = 200
MAX_MOISTURE_PCT = 500
# Lower values are not found in nature, and are fractions typed in place of percentages.
MIN_DEAD_MOISTURE_PCT = 1
MIN_LIVE_MOISTURE_PCT = 10

_10M_OVER_20FT = 1.15
_SPEED_KEYS = {"speed_mph": "mph", "speed_kmh": "km/h", "speed_m_s": "m/s"}


def _squeezed(value: Any) -> Any:
    return value.replace(" ", "").replace("-", "").lower() if isinstance(value, str) else value


def _digits(value: float) -> str:
    """The shortest decimal that tells `value` from every other, with no exponent."""
    return f"{Decimal(repr(abs(value))).normalize():f}"


def _with_digest(text: str, identity: str) -> str:
    return f"{text[:48]}_{hashlib.sha256(identity.encode()).hexdigest()[:6]}"


class Wind(Settings):
    """One wind, constant for the whole fire: a speed and a direction, or a grid of each."""

    name: Name | None = None
    speed_mph: NonNegative | None = None
    speed_kmh: NonNegative | None = None
    speed_m_s: NonNegative | None = None
    from_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    speed_grid: InputPath | None = None
    direction_grid: InputPath | None = None
    speed_unit: SpeedUnit | None = None
    height: Annotated[Literal["20ft", "10m"], BeforeValidator(_squeezed)] = "20ft"
    true_north: bool = False
    probability: Annotated[Number, Field(ge=0, le=1)] | None = None

    @model_validator(mode="after")
    def _one_complete_form(self) -> Self:
        if self.speed_grid or self.direction_grid:
            if self._speeds() or self.from_deg is not None:
                raise ValueError("give either a speed and from_deg, or speed_grid and direction_grid")
            if not (self.speed_grid and self.direction_grid):
                raise ValueError(
                    "a gridded wind needs both speed_grid and direction_grid (WindNinja's _vel and _ang)"
                )
            if self.speed_grid == self.direction_grid:
                raise ValueError("speed_grid and direction_grid are the same file")
            return self
        if self.speed_unit:
            raise ValueError("speed_unit is for speed_grid only. Use speed_mph, speed_kmh or speed_m_s")
        if len(self._speeds()) != 1:
            raise ValueError("give exactly one of speed_mph, speed_kmh and speed_m_s")
        if self.from_deg is None:
            raise ValueError("give from_deg, the direction that the wind comes from (270 is a west wind)")
        if (self.speed_20ft_mph or 0) > MAX_WIND_MPH:
            raise ValueError(f"the wind may be at most {MAX_WIND_MPH} mph. Check the speed and its unit")
        return self

    def _speeds(self) -> list[tuple[float, str]]:
        given = ((getattr(self, key), unit) for key, unit in _SPEED_KEYS.items())
        return [(speed, unit) for speed, unit in given if speed is not None]

    @property
    def label(self) -> str:
        """The wind's name in partitions and tables, such as `12mph_270` or `20kmh_10m_45_true`."""
        if self.name:
            return self.name
        if self.speed_grid and self.direction_grid:
            return self._grid_label(self.speed_grid, self.direction_grid)
        [(speed, unit)] = self._speeds()
        height = "_10m" if self.height == "10m" else ""
        north = "_true" if self.true_north else ""
        label = f"{_digits(speed)}{unit.replace('/', '')}{height}_{_digits(self.from_deg or 0)}{north}"
        return label if len(label) <= MAX_NAME_LENGTH else _with_digest(label, label)

    def _grid_label(self, speed: Path, direction: Path) -> str:
        # Folders are left out, so that a study keeps its labels when it moves.
        identity = repr((speed.name, direction.name, self.speed_unit, self.height, self.true_north))
        stem = re.sub(r"[^A-Za-z0-9-]+", "_", speed.stem).removesuffix("_vel").strip("_-")
        return _with_digest(stem or "grid", identity)

    @property
    def speed_20ft_mph(self) -> float | None:
        """The speed as the fire model takes it; None for a gridded wind."""
        return next((speed * self.to_20ft_mph(unit) for speed, unit in self._speeds()), None)

    def to_20ft_mph(self, unit: str) -> float:
        """The factor from a speed in `unit`, at this wind's height, to mph at 20 ft."""
        return MPH_PER_UNIT[unit] / (_10M_OVER_20FT if self.height == "10m" else 1)


def checked_moisture(percent: float, least: float) -> float:
    """`percent`, or a ValueError if no fuel is that dry or that wet."""
    if not least <= percent <= MAX_MOISTURE_PCT:
        raise ValueError(
            f"a moisture of {percent:g} is out of range. "
            f"Give percent of dry weight, from {least} to {MAX_MOISTURE_PCT}, not a fraction"
        )
    return percent


def _number_or_path(value: Any) -> str:
    # Text such as "6,5" or "6%" is a mistyped number, not a file.
    is_path = isinstance(value, str) and re.search(r"[/\\]|\.[A-Za-z]", value)
    return "<grid>" if is_path or isinstance(value, Path) else "<number>"


def _block_or_path(value: Any) -> str | None:
    if isinstance(value, dict | Moisture):
        return "<values>"
    return "<file>" if isinstance(value, str | Path) else None


_Dead = Annotated[Number, AfterValidator(lambda value: checked_moisture(value, MIN_DEAD_MOISTURE_PCT))]
_Live = Annotated[Number, AfterValidator(lambda value: checked_moisture(value, MIN_LIVE_MOISTURE_PCT))]
_DeadOrGrid = Annotated[
    Annotated[_Dead, Tag("<number>")] | Annotated[InputPath, Tag("<grid>")], Discriminator(_number_or_path)
]


class Moisture(Settings):
    """Fuel moisture in percent of dry weight. The defaults are the paper's Table 1.

    A dead class may be the path of a grid.
    """

    dead_1h: _DeadOrGrid = 6.0
    dead_10h: _DeadOrGrid = 7.0
    dead_100h: _DeadOrGrid = 8.0
    live_herb: _Live = 60.0
    live_woody: _Live = 90.0


MoistureSetting = Annotated[
    Annotated[Moisture, Tag("<values>")] | Annotated[InputPath, Tag("<file>")],
    Discriminator(
        _block_or_path,
        custom_error_type="moisture_form",
        custom_error_message="give values, such as {dead_1h: 6, live_herb: 60}, or the path of an .fms file",
    ),
]
"""Values for every fuel model, or the path of an .fms file or of a FlamMap or FARSITE inputs file."""


class FireModel(Settings):
    """Options of the built-in fire model."""

    crown_method: Literal["finney", "scott_reinhardt", "none"] = "finney"
    foliar_moisture_pct: _Live = 100.0
    wind_limit: bool = False
