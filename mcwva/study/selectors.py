"""The keys that name a raster or a file of features, and select from it."""

import math
import re
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from mcwva.study.base import ONE_OR_MORE, CrsText, InputPath, Settings, Whole
from mcwva.text import listed

_PERIOD = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d):(\d\d)(?::(\d\d))?)?)?)?", re.ASCII)


def period(text: str) -> tuple[datetime, datetime] | None:
    """The first and last second of a year, month, day or time in ISO's order; None for other text."""
    if (match := _PERIOD.fullmatch(text)) is None:
        return None
    given = [int(part) for part in match.groups() if part]
    year, month, day, hour, minute, second = given + [1, 1, 1, 0, 0, 0][len(given) :]
    try:
        start = datetime(year, month, day, hour, minute, second)
        if len(given) == 1 or (len(given) == 2 and month == 12):
            return start, datetime(year, 12, 31, 23, 59, 59)
        if len(given) == 2:
            return start, datetime(year, month + 1, 1) - timedelta(seconds=1)
        return start, start + timedelta(seconds={3: 86_399, 5: 59, 6: 0}[len(given)])
    except ValueError:
        return None


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _as_text(value: Any) -> Any:
    # YAML reads an unquoted true as a boolean, and a program may pass a date.
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, date) else value


def _nodata_items(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "none":
        return ()
    items: list[float | str] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        if str(item).lower().lstrip("+-") in ("nan", "inf"):
            items.append("nan")
        elif _is_number(str(item)):
            items.append(float(item))
        else:
            raise ValueError("give the numbers that mean no data, such as 255 or nan, or else none")
    return items


def _plain_or_block(block: type[Settings]) -> Discriminator:
    return Discriminator(lambda value: "<block>" if isinstance(value, dict | block) else "<plain>")


Text = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1, max_length=256)]
Value = Annotated[Text, BeforeValidator(_as_text)]


class Range(Settings):
    """The numbers or dates between two ends, both included. Either may be left out."""

    model_config = ConfigDict(serialize_by_alias=True)

    first: Value | None = Field(None, alias="from")
    last: Value | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        ends = [end for end in (self.first, self.last) if end is not None]
        if not ends:
            raise ValueError("give from, to or both")
        periods = [found for end in ends if (found := period(end))]
        if self.has_date and len(periods) < len(ends):
            raise ValueError("give numbers, or dates with the year first, such as 2019-05-31")
        if periods[0][0] > periods[-1][1] if self.has_date else float(ends[0]) > float(ends[-1]):
            raise ValueError(f"from is {self.first}, which comes after {self.last}. Swap them")
        return self

    @property
    def has_date(self) -> bool:
        return not all(end is None or _is_number(end) for end in (self.first, self.last))

    def __str__(self) -> str:
        return " ".join(f"{key} {end}" for key, end in (("from", self.first), ("up to", self.last)) if end)


Criterion = Annotated[
    Annotated[Value, Tag("<plain>")] | Annotated[Range, Tag("<block>")], _plain_or_block(Range)
]
Where = dict[Text, Annotated[tuple[Criterion, ...], Field(min_length=1), ONE_OR_MORE]]
Codes = Annotated[tuple[Whole, ...], Field(min_length=1), ONE_OR_MORE]
NoData = Annotated[tuple[float | Literal["nan"], ...], Field(max_length=32), BeforeValidator(_nodata_items)]
"""Stored numbers that mean no data. "nan" stands for infinity too, and none vouches for every number."""


class Overlay(Settings):
    """A raster or a file of features, and the part of it to use."""

    raster: InputPath | None = None
    band: Annotated[Whole, Field(ge=1)] | None = None
    codes: Codes | None = None
    nodata: NoData | None = None
    features: InputPath | None = None
    layer: Text | None = None
    where: Where | None = None
    x_column: Text | None = None
    y_column: Text | None = None
    crs: CrsText | None = None

    @model_validator(mode="after")
    def _keys_suit_the_file(self) -> Self:
        self._need("raster", "band", "codes", "nodata")
        self._need("features", "layer", "where", "x_column", "y_column")
        self._need("x_column", "y_column")
        self._need("y_column", "x_column")
        return self

    def _one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {listed(keys)}")

    def _need(self, needed: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(f"{key} applies only together with {needed}")


class ClipFeatures(Settings):
    """A file of polygons, and which of them bound the landscape."""

    features: InputPath
    layer: Text | None = None
    where: Where | None = None
    crs: CrsText | None = None


Clip = Annotated[
    Annotated[InputPath, Tag("<plain>")] | Annotated[ClipFeatures, Tag("<block>")],
    _plain_or_block(ClipFeatures),
]


def clip_file(clip: Path | ClipFeatures) -> Path:
    return clip if isinstance(clip, Path) else clip.features
