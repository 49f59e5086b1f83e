"""Wind, fuel moisture and the options of the fire model."""

import hashlib
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from mcwva.study.base import MAX_NAME_LENGTH, InputPath, Name, NonNegative, Number, Settings, Whole
from mcwva.study.units import MPH_PER_UNIT, SpeedUnit
from mcwva.text import exact

MAX_WIND_MPH = 200
MAX_MOISTURE_PCT = 500
# Lower values are not found in nature, and are fractions typed in place of percentages.
MIN_DEAD_MOISTURE_PCT = 1
MIN_LIVE_MOISTURE_PCT = 10

_10M_OVER_20FT = 1.15
SPEED_KEYS = {"speed_mph": "mph", "speed_kmh": "km/h", "speed_m_s": "m/s"}


def _squeezed(value: Any) -> Any:
    return value.replace(" ", "").replace("-", "").lower() if isinstance(value, str) else value


def _with_digest(text: str, identity: str) -> str:
    return f"{text[:48]}_{hashlib.sha256(identity.encode()).hexdigest()[:6]}"


_Band = Annotated[Whole, Field(ge=1)]
_Bands = Annotated[
    Annotated[_Band, Tag("<number>")] | Annotated[dict[str, _Band], Tag("<values>")],
    Discriminator(lambda value: "<values>" if isinstance(value, dict) else "<number>"),
]


class _Gridded(Settings):
    """A block whose grids may be bands of larger files, as ELMFIRE's hourly weather is.

    `band` is one number for all the grids, or a number for each key. A grid given as `{path, band}` is kept
    in the second form, so that its own key always holds a path.
    """

    _GRID_KEYS: ClassVar[tuple[str, ...]]

    band: _Bands | None = Field(default=None, exclude_if=lambda band: band is None)

    @model_validator(mode="before")
    @classmethod
    def _gather_bands(cls, block: Any) -> Any:
        if not isinstance(block, dict):
            return block
        nested = {key: block[key] for key in cls._GRID_KEYS if isinstance(block.get(key), dict)}
        for key, grid in nested.items():
            if "path" not in grid or set(grid) - {"path", "band"}:
                raise ValueError(f"give a grid for {key} as a file, or as {{path: FILE, band: NUMBER}}")
        paths = {key: grid["path"] for key, grid in nested.items()}
        bands = {key: grid["band"] for key, grid in nested.items() if "band" in grid}
        if bands and block.get("band") is not None:
            raise ValueError("give `band` once for all the grids, or inside each grid, not both")
        return block | paths | ({"band": bands} if bands else {})

    @model_validator(mode="after")
    def _bands_have_grids(self) -> Self:
        grids = {key for key in self._GRID_KEYS if isinstance(getattr(self, key), Path)}
        if set(self.band) - grids if isinstance(self.band, dict) else self.band and not grids:
            raise ValueError("`band` chooses a band of a grid, and is given where there is none. Remove it")
        return self

    def band_of(self, key: str) -> int | None:
        """The band chosen for the grid under `key`, counted from 1."""
        return self.band.get(key) if isinstance(self.band, dict) else self.band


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


class Moisture(_Gridded):
    """Fuel moisture in percent of dry weight. The defaults are the paper's Table 1.

    A dead class may be the path of a grid.
    """

    _GRID_KEYS = ("dead_1h", "dead_10h", "dead_100h")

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


class Wind(_Gridded):
    """One wind, constant for the whole fire: a speed and a direction, or a grid of each."""

    _GRID_KEYS = ("speed_grid", "direction_grid")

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
    moisture: MoistureSetting | None = None
    """Takes the place of the study's, whole, under this wind."""

    @model_validator(mode="before")
    @classmethod
    def _not_a_file(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(
                "give a wind as {speed_mph: 12, from_deg: 270}. "
                "`mcwva weather FILE --out winds.yaml` writes winds from a station's hourly record"
            )
        return value

    @model_validator(mode="after")
    def _one_complete_form(self) -> Self:
        if self.speed_grid or self.direction_grid:
            if self._speeds() or self.from_deg is not None:
                raise ValueError("give either a speed and from_deg, or speed_grid and direction_grid")
            if not (self.speed_grid and self.direction_grid):
                raise ValueError(
                    "a gridded wind needs both speed_grid and direction_grid (WindNinja's _vel and _ang)"
                )
            if self.speed_grid == self.direction_grid and len(set(map(self.band_of, self._GRID_KEYS))) == 1:
                raise ValueError(
                    "speed_grid and direction_grid are the same file. "
                    "If it holds both, give each as {path: FILE, band: NUMBER}"
                )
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
        given = ((getattr(self, key), unit) for key, unit in SPEED_KEYS.items())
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
        label = f"{exact(abs(speed))}{unit.replace('/', '')}{height}_{exact(self.from_deg or 0)}{north}"
        return label if len(label) <= MAX_NAME_LENGTH else _with_digest(label, label)

    def _grid_label(self, speed: Path, direction: Path) -> str:
        # Folders are left out, so that a study keeps its labels when it moves.
        identity = repr((speed.name, direction.name, self.speed_unit, self.height, self.true_north))
        stem = re.sub(r"[^A-Za-z0-9-]+", "_", speed.stem).removesuffix("_vel").strip("_-")
        if self.band:
            bands = [self.band_of(key) or 1 for key in self._GRID_KEYS]
            return _with_digest(f"{stem[:36] or 'grid'}_band{bands[0]}", f"{identity}{bands}")
        return _with_digest(stem or "grid", identity)

    @property
    def speed_20ft_mph(self) -> float | None:
        """The speed as the fire model takes it; None for a gridded wind."""
        return next((speed * self.to_20ft_mph(unit) for speed, unit in self._speeds()), None)

    def to_20ft_mph(self, unit: str) -> float:
        """The factor from a speed in `unit`, at this wind's height, to mph at 20 ft."""
        return MPH_PER_UNIT[unit] / (_10M_OVER_20FT if self.height == "10m" else 1)


class FireModel(Settings):
    """Options of the built-in fire model."""

    crown_method: Literal["finney", "scott_reinhardt", "none"] = "finney"
    foliar_moisture_pct: _Live = 100.0
    wind_limit: bool = False
