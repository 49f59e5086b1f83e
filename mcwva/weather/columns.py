"""The columns of a station's record, under the names and units that files give them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mcwva.errors import InputError
from mcwva.study.units import MPH_PER_UNIT, standard_unit
from mcwva.textfile import MIB, read_text

MAX_RECORD_BYTES = 64 * MIB
_MOST_TITLE_LINES = 100
_WXS_NAMES = ("Year", "Mth", "Day", "Time", "Temp", "RH", "HrlyPcp", "WindSpd", "WindDir", "CloudCov")

_NAMES = {
    "station": r"station(id|number|name)?|stid|stn",
    "time": r"(obs|observation|local|valid)?(datetime|timestamp|time)(local|utc|lst)?|valid|hhmm",
    "hour": r"hour|hr",
    "date": r"(obs|observation|local)?date",
    "year": r"year|yr|yyyy",
    "month": r"month|mth|mon|mo",
    "day": r"day|dy",
    "speed": r"windspeed|windspd|windvelocity|wspd|ws|wind|speed",
    "gust": r"(wind)?gusts?(speed|spd)?",
    "direction": r"wind(direction|dir|azimuth|from)|wdir|wd|direction|dir|drct",
    "temperature": r"(air|drybulb)?(temperature|temp)|tmp|t",
    "humidity": r"(relative|rel)?(humidity|hum)|rh|relh",
    "rain": r"(hrly|hourly)?(precipitation|precip|pcp|rain|rainfall)|precipaccumonehour",
    "snow": r"snowflag",
}
_MEAN = r"(?:avg|ave|average|mean)?"
_UNIT = r"mph|kph|kmh|kmhr|ms|mps|knots|kts?|(?:deg)?[fc]|fahrenheit|celsius|deg|degrees|pct|percent|in|mm"
_PATTERNS = {
    quantity: re.compile(rf"{_MEAN}(?:{names}){_MEAN}(?:2m|10m|20ft)?(?P<unit>{_UNIT})?")
    for quantity, names in _NAMES.items()
}
_TEMPERATURE_UNITS = {
    **dict.fromkeys(("f", "degf", "degreesf", "fahrenheit"), "°F"),
    **dict.fromkeys(("c", "degc", "degreesc", "celsius"), "°C"),
}
_BRACKETS = re.compile(r"[(\[](.*?)[)\]]")
_HEIGHT = re.compile(r"(?<!\d)(10 ?m|20 ?ft)(?![a-z/])")
# A switch of a weather stream, a line of Synoptic's heading, or a comment.
_FACT = re.compile(r'[\s"#]*([A-Za-z][A-Za-z0-9_ ]*?)(?: ?\[\w+\])? ?:(?!\d\d)(.*)|[\s"]*#')


@dataclass(frozen=True)
class StationColumn:
    """`unit` is in the project's spelling if it is known, and empty if the file states none."""

    at: int
    name: str
    unit: str


@dataclass(frozen=True)
class StationTable:
    """The rows below the header with their line numbers, and the `NAME: value` lines about them."""

    columns: dict[str, StationColumn]
    rows: list[tuple[int, list[str]]]
    broken_lines: list[int]
    facts: dict[str, str]

    def texts(self, quantity: str) -> list[str]:
        at = self.columns[quantity].at
        return [fields[at] for _, fields in self.rows]

    @property
    def wind_height(self) -> str | None:
        match = _HEIGHT.search(self.columns["speed"].name.lower().replace("_", " "))
        return match[1].replace(" ", "") if match else None


def read_station_table(path: Path) -> StationTable:
    """An FW21, .wxs or .raws file, an inputs file with a RAWS block, or a table with named columns."""
    text = read_text(path, "weather record", MAX_RECORD_BYTES)
    text = text.translate({0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " ", 0x2212: "-"})
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(',;\t" ')]
    facts, stream = _facts(lines)
    for position, (_, line) in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in ",;\t| ":
            header = _split(line.lstrip("#"), delimiter)
            if {"speed", "direction"} <= _recognised(header).keys():
                below = [row for row in lines[position + 1 :] if row[1] != line and not _FACT.match(row[1])]
                return _table(header, below, delimiter, facts)
    if any(
        len(fields := _split(line, " ")) == 10 and re.fullmatch(r"\d{4}", fields[0]) for _, line in stream[:5]
    ):
        return _table(list(_WXS_NAMES), stream, " ", facts)
    raise InputError(
        f"{path}: no columns of wind speed and direction were found. Give an FW21, .wxs or .raws file, or a CSV "
        "with a header such as `DateTime, WindSpeed(mph), WindDirection, Temperature(F), RelativeHumidity`. "
        "FlamMap converts .wtr and .wnd files to a .wxs."
    )


def _facts(lines: list[tuple[int, str]]) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The values of `NAME: value` lines, and the other lines unless they belong to another switch."""
    facts, stream, wanted = {}, [], True
    for number, line in lines:
        if (match := _FACT.match(line)) is None:
            stream += [(number, line)] if wanted else []
        elif match[1]:
            name = match[1].upper()
            facts[name] = match[2].strip(',;\t" ')
            wanted = name.startswith("RAWS") or (wanted and "_" not in name)
    return facts, stream


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter != " ":
        try:
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            fields = [line]
        return [field.strip() for field in fields]
    # A weather stream may have been through a spreadsheet. A comma after its year is no decimal comma.
    return re.findall(r'[^\s;,"]+' if re.match(r'[\s"]*\w+[\s"]*,', line) else r'[^\s;"]+', line)


def _table(
    header: list[str], lines: list[tuple[int, str]], delimiter: str, facts: dict[str, str]
) -> StationTable:
    columns = _recognised(header)
    width = max(column.at for column in columns.values()) + 1
    rows, broken = [], []
    for number, line in lines:
        fields = _split(line, delimiter)
        # Where spaces part the fields, a missing one moves the others.
        if len(fields) < (len(header) if delimiter == " " else width) or any(fields[len(header) :]):
            broken.append(number)
        else:
            rows.append((number, fields))
    if rows and _unit("speed", rows[0][1][columns["speed"].at]) in MPH_PER_UNIT:
        units = rows.pop(0)[1]
        columns = {
            key: replace(old, unit=_unit(key, units[old.at]) or old.unit) for key, old in columns.items()
        }
    return StationTable(columns, rows, broken, facts)


def _recognised(header: list[str]) -> dict[str, StationColumn]:
    """The first column of each quantity."""
    found: dict[str, StationColumn] = {}
    for quantity, column in _columns(header):
        found.setdefault(quantity, column)
    return found


def _columns(header: list[str]) -> Iterator[tuple[str, StationColumn]]:
    for at, name in enumerate(header):
        bare = re.sub(r"_set_\d+d?$|[^a-z0-9]", "", _BRACKETS.sub("", name.lower()))
        for quantity, pattern in _PATTERNS.items():
            if match := pattern.fullmatch(bare):
                stated = _HEIGHT.sub("", " ".join(_BRACKETS.findall(name.lower()))).strip(" ,@")
                yield quantity, StationColumn(at, name[:40], _unit(quantity, stated or match["unit"] or ""))
                break


def _unit(quantity: str, text: str) -> str:
    unit = standard_unit(text.strip("()[]").removesuffix(" at"))[:20]
    if quantity == "temperature":
        return _TEMPERATURE_UNITS.get(re.sub("[^a-z]", "", unit), unit)
    return {"ms": "m/s", "kmhr": "km/h"}.get(unit, unit)
