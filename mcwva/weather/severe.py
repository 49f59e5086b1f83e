"""The severe hours of a station's record, as a study's winds, moistures and burn period.

Severe hours are those of the chosen months and hours whose wind reaches a percentile, without rain or snow.
They are grouped in eight sectors, and each common sector becomes a wind.
"""

import calendar
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from mcwva.arrays import BoolVector, FloatVector, IntVector
from mcwva.errors import InputError
from mcwva.notes import Note
from mcwva.study.base import Settings
from mcwva.study.weather import MAX_MOISTURE_PCT, MIN_DEAD_MOISTURE_PCT, MIN_LIVE_MOISTURE_PCT, Moisture, Wind
from mcwva.text import compass, counted, exact, listed, number, percent, printable
from mcwva.weather.station import StationOptions, StationRecord, read_station

SECTORS = 8
_SEASON_MONTHS = 4
_USUAL_WINDS, _LEAST_SHARE = 4, 0.05
_DRY_PERCENTILE = 25
_MUCH_STRONGER = 1.2
_BURN_PERIOD_H = (2, 6)
_FEW_HOURS, _FEW_YEARS = 30, 5
_GRASS_EXTINCTION_PCT = 12

_Live = Annotated[float, Field(ge=MIN_LIVE_MOISTURE_PCT, le=MAX_MOISTURE_PCT)]


class Choice(Settings):
    """Which hours count. Without `months`, the record's driest four in a row."""

    months: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1)] | None = None
    hours: Annotated[tuple[Annotated[int, Field(ge=0, le=23)], ...], Field(min_length=1)] = tuple(
        range(12, 18)
    )
    percentile: Annotated[float, Field(ge=1, le=100)] = 90
    winds: Annotated[int, Field(ge=1, le=SECTORS)] | None = None
    live_herb: _Live | None = None
    live_woody: _Live | None = None


@dataclass(frozen=True)
class SevereWeather:
    """`chosen` and `severe` mark hours of the record. `hours` counts those behind each wind."""

    record: StationRecord
    chosen: BoolVector
    severe: BoolVector
    period: str
    threshold_mph: float
    winds: tuple[Wind, ...]
    hours: tuple[int, ...]
    burn_period_h: int
    notes: tuple[Note, ...]

    def study_keys(self, true_north: bool = True) -> str:
        """`winds` and `durations_h` as YAML, under the notes as comments.

        Stations count from true north, which a landscape can only honour if it has a coordinate system.
        """
        lines = []
        for note in self.notes:
            text = printable(("Warning: " if note.warning else "") + note.text)
            lines += textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="#   ")
        lines.append("winds:")
        for wind in self.winds:
            lines.append(f"  - name: {wind.name}")
            lines += [
                f"    {key}: {exact(getattr(wind, key))}" for key in ("speed_mph", "from_deg", "probability")
            ]
            lines += ["    height: 10m"] * (wind.height == "10m") + ["    true_north: true"] * true_north
            if isinstance(wind.moisture, Moisture):
                values = ", ".join(
                    f"{key}: {exact(value)}" for key, value in wind.moisture.model_dump().items()
                )
                lines.append(f"    moisture: {{{values}}}")
        return "\n".join([*lines, f"durations_h: [{self.burn_period_h}]", ""])


def weather_keys(
    path: Path,
    choice: Choice = Choice(),  # noqa: B008
    reading: StationOptions = StationOptions(),  # noqa: B008
    true_north: bool = True,
) -> str:
    """The YAML of a study's `winds` and `durations_h`, from a station's file."""
    return severe_weather(read_station(Path(path), reading), choice).study_keys(true_north)


def equilibrium_pct(temperature_f: FloatVector, humidity_pct: FloatVector) -> FloatVector:
    """The moisture that dead fuel tends to (Simard 1968)."""
    t, h = temperature_f, humidity_pct
    dry = 0.03229 + 0.281073 * h - 0.000578 * h * t
    middling = 2.22749 + 0.160107 * h - 0.014784 * t
    damp = 21.0606 + 0.005565 * h**2 - 0.00035 * h * t - 0.483199 * h
    return np.select([h < 10, h < 50], [dry, middling], damp)


def sector_of(from_deg: FloatVector) -> IntVector:
    """0 for north, then clockwise; -1 where there is no direction."""
    return np.nan_to_num(np.floor(from_deg * SECTORS / 360 + 0.5) % SECTORS, nan=-1).astype(int)


def severe_weather(record: StationRecord, choice: Choice = Choice()) -> SevereWeather:  # noqa: B008
    """The winds of a record's severe hours. The notes say how they were found, and what to doubt."""
    dead = _dead_moisture(record)
    in_hours = np.isin(record.hour, choice.hours)
    months = choice.months or _driest_months(record.month[in_hours], dead[0, in_hours])
    chosen = in_hours & np.isin(record.month, months)
    period = f"{_month_names(months)}, hours {_hour_names(choice.hours)}"
    if not chosen.any():
        raise InputError(
            f"{record.path}: no hour lies in {period}. The record covers {_month_names(record.month.tolist())}, "
            f"hours {_hour_names(record.hour.tolist())}. Change --months or --hours."
        )
    median, threshold, strongest = np.percentile(record.speed_mph[chosen], [50, choice.percentile, 100])
    windy = chosen & (record.speed_mph >= threshold - 1e-9) & (record.speed_mph > 0)
    sector = sector_of(record.from_deg)
    severe = windy & ~record.wet & (sector >= 0)
    if not severe.any():
        raise InputError(
            f"{record.path}: the windiest hours of {period} are calm, wet or without a direction. "
            "Lower --percentile, or change --months or --hours."
        )

    counts = np.bincount(sector[severe], minlength=SECTORS)
    kept = _common_sectors(counts, choice.winds)
    winds = tuple(
        _wind(record, severe & (sector == at), at, share, dead, severe, choice)
        for at, share in zip(kept, _shares(counts[kept]), strict=True)
    )
    burn_period_h = int(np.clip(len(set(choice.hours)), *_BURN_PERIOD_H))
    season = "" if choice.months else " Without --months, the driest months of the record are taken."
    dropped = int(windy.sum() - severe.sum())
    notes = [
        *record.notes,
        Note(
            f"Chosen: {counted(int(chosen.sum()), 'hour')} in {period}.{season} Their wind is {number(median)} mph at the "
            f"median, {number(threshold)} at percentile {number(choice.percentile)} and at most {number(strongest)}."
        ),
        Note(
            f"Severe: the {counted(int(severe.sum()), 'hour')} at or above that percentile"
            + (f", after leaving out {number(dropped)} with rain, snow or no direction." if dropped else ".")
            + " Each wind is the mean of those from one sector, and its probability is its share, not a yearly chance."
        ),
        *_moisture_notes(winds, choice),
        Note(
            f"A day is 2 to 6 hours of spread, so the burn period of {burn_period_h} h stands for one severe day. "
            "A duration of 24 h would be four or more."
        ),
        *_doubts(record, chosen, severe, np.isin(sector, kept), dead[0], winds),
    ]
    hours = tuple(counts[kept].tolist())
    return SevereWeather(
        record, chosen, severe, period, float(threshold), winds, hours, burn_period_h, tuple(notes)
    )


def _dead_moisture(record: StationRecord) -> FloatVector:
    """Rows of 1-h, 10-h and 100-h moisture. The first two are the 1978 danger rating's."""
    equilibrium = equilibrium_pct(record.temperature_f, record.humidity_pct)
    known = ~np.isnan(equilibrium)
    totals, counts = (np.concatenate([[0], np.cumsum(part)]) for part in (np.nan_to_num(equilibrium), known))
    since = np.searchsorted(record.times, record.times - np.timedelta64(99, "h"))
    lagged = (totals[1:] - totals[since]) / np.maximum(counts[1:] - counts[since], 1)
    return np.array([1.03 * equilibrium, 1.28 * equilibrium, np.maximum(lagged, 1.28 * equilibrium)])


def _driest_months(month: IntVector, dead_1h: FloatVector) -> tuple[int, ...]:
    present = tuple(np.unique(month).tolist())
    known = ~np.isnan(dead_1h)
    if len(present) <= _SEASON_MONTHS or not known.any():
        return present or tuple(range(1, 13))
    seasons = [tuple((first + step) % 12 + 1 for step in range(_SEASON_MONTHS)) for first in range(12)]

    def rank(season: tuple[int, ...]) -> tuple[int, float]:
        within = known & np.isin(month, season)
        return -np.unique(month[within]).size, float(dead_1h[within].sum()) / max(int(within.sum()), 1)

    return min(seasons, key=rank)


def _common_sectors(counts: IntVector, wanted: int | None) -> IntVector:
    commonest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    common = int(np.count_nonzero(counts >= _LEAST_SHARE * counts.sum()))
    return commonest[: wanted or min(common, _USUAL_WINDS)]


def _shares(counts: IntVector) -> list[float]:
    """In thousandths, above 0, and with a sum of exactly 1. The first count is the largest."""
    thousandths = np.maximum(np.rint(1000 * counts / counts.sum()), 1)
    thousandths[0] += 1000 - thousandths.sum()
    return list((thousandths / 1000).tolist())


def _wind(
    record: StationRecord,
    own: BoolVector,
    sector: int,
    share: float,
    dead: FloatVector,
    severe: BoolVector,
    choice: Choice,
) -> Wind:
    heading = np.exp(1j * np.radians(record.from_deg[own])).mean()
    known = ~np.isnan(dead[0])
    measured = own & known if (own & known).any() else severe & known
    moisture = None
    if measured.any():
        pct = (
            np.percentile(dead[:, measured], _DRY_PERCENTILE, axis=1)
            .clip(MIN_DEAD_MOISTURE_PCT)
            .round(1)
            .tolist()
        )
        live = choice.model_dump(include={"live_herb", "live_woody"}, exclude_none=True)
        moisture = Moisture(dead_1h=pct[0], dead_10h=pct[1], dead_100h=pct[2], **live)
    return Wind.model_validate(
        {
            "name": compass(sector * 360 / SECTORS),
            "speed_mph": round(float(record.speed_mph[own].mean()), 1),
            "from_deg": round(float(np.degrees(np.angle(heading)))) % 360,
            "height": record.height,
            "true_north": True,
            "probability": share,
            "moisture": moisture,
        }
    )


def _moisture_notes(winds: Sequence[Wind], choice: Choice) -> list[Note]:
    moistures = {wind.label: wind.moisture for wind in winds if isinstance(wind.moisture, Moisture)}
    if not moistures:
        text = "The severe hours have no temperature and humidity, so no moisture is written. Set the study's `moisture`."
        return [Note(text, warning=True)]
    notes = [
        Note(
            "Dead fuel moistures are a dry-side estimate, from temperature and humidity alone, that a quarter "
            "of each wind's hours are drier than. "
            "FlamMap's conditioning, with shade and past rain, gives wetter fuel."
        )
    ]
    if unset := [key for key in ("live_herb", "live_woody") if getattr(choice, key) is None]:
        values = listed([f"{key} is {number(getattr(Moisture(), key))}%" for key in unset])
        options = listed([f"--{key.replace('_', '-')}" for key in unset])
        notes.append(Note(f"As a placeholder, {values}. Give this place's with {options}.", warning=True))
    if damp := [
        name for name, wet in moistures.items() if wet.model_dump()["dead_1h"] >= _GRASS_EXTINCTION_PCT
    ]:
        text = f"Fine fuel is at {_GRASS_EXTINCTION_PCT}% or more with wind from the {listed(damp)}, so grass may not burn."
        notes.append(Note(f"{text} Check that --months is the fire season.", warning=True))
    return notes


def _doubts(
    record: StationRecord,
    chosen: BoolVector,
    severe: BoolVector,
    written: BoolVector,
    dead_1h: FloatVector,
    winds: Sequence[Wind],
) -> list[Note]:
    """A short record, and severe weather that the winds leave out."""
    notes = []
    years = np.unique(record.times[chosen].astype("datetime64[Y]")).size
    if years < _FEW_YEARS or severe.sum() < _FEW_HOURS:
        text = f"This rests on {counted(int(severe.sum()), 'severe hour')} in {counted(years, 'year')}."
        notes.append(Note(f"{text} The winds of the worst fires are rare: use many years.", warning=True))
    fastest = max(wind.speed_mph or 0 for wind in winds)
    if (rare := severe & ~written).any():
        top = np.flatnonzero(rare)[record.speed_mph[rare].argmax()]
        text = (
            f"Rarer directions, {percent(100 * rare.sum() / severe.sum())} of the severe hours, are left out. They reach "
            f"{number(record.speed_mph[top])} mph, from the {compass(record.from_deg[top])}. Raise --winds to keep them."
        )
        notes.append(Note(text, warning=bool(record.speed_mph[top] > fastest)))
    measured = dead_1h[severe & ~np.isnan(dead_1h)]
    as_dry = dead_1h <= np.percentile(measured, _DRY_PERCENTILE) if measured.size else True
    if (worse := ~chosen & ~record.wet & as_dry & (record.speed_mph > _MUCH_STRONGER * fastest)).any():
        month = calendar.month_name[int(np.bincount(record.month[worse]).argmax())]
        text = (
            f"Outside the chosen months and hours, the wind is much stronger than these and the fuel as dry in "
            f"{counted(int(worse.sum()), 'hour')}, most often in {month}, at up to {number(record.speed_mph[worse].max())} mph."
        )
        notes.append(Note(f"{text} Widen --months or --hours if fires burn then.", warning=True))
    if (gusts := record.gust_mph[severe & (record.gust_mph > record.speed_mph + 0.01)]).size:
        notes.append(
            Note(
                f"The winds are sustained ones. Gusts in the severe hours average {number(gusts.mean())} mph."
            )
        )
    return notes


def _month_names(months: Sequence[int]) -> str:
    return _spans([month - 1 for month in months], calendar.month_name[1:])


def _hour_names(hours: Sequence[int]) -> str:
    return _spans(hours, [str(hour) for hour in range(24)])


def _spans(members: Sequence[int], names: Sequence[str]) -> str:
    """Runs of consecutive places on a ring, such as `November to March`."""
    held, size, spans = set(members), len(names), []
    for first in [at for at in sorted(held) if (at - 1) % size not in held] or [0]:
        length = next((step for step in range(size) if (first + step) % size not in held), size)
        spans.append(names[first] + (f" to {names[(first + length - 1) % size]}" if length > 1 else ""))
    return listed(spans, size)
