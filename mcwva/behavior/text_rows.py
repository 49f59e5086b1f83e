"""Rows of fields in FlamMap's and FARSITE's text files: .fms, .fmd and inputs files."""

import re
from dataclasses import dataclass
from pathlib import Path

from mcwva.errors import InputError
from mcwva.textfile import MIB, read_text

# Room for an inputs file with five years of hourly weather.
MAX_FILE_BYTES = 2 * MIB

_NUMBER = re.compile(r"[+-]?(\d{1,12}(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_SWITCH = re.compile(r"([A-Za-z][A-Za-z0-9]*_[A-Za-z0-9_]+|[A-Z][A-Z0-9]+) ?:(.*)")
_INPUTS_HEADER = re.compile(r"inputs[ -]file[ -]version", re.IGNORECASE)
_STATION_SUFFIXES = (".fw21", ".wxs", ".raws")
_USE_STATION = "Run `mcwva weather FILE --out weather.yaml` on it, and paste those keys into the study."
_USE_DAILY = (
    "Dead fuels are not conditioned by weather. Give `moisture` as values, such as {dead_1h: 6}, or as an "
    ".fms file; or run `mcwva weather` on an hourly record (.wxs or FW21)."
)
_USE_WINDS = (
    "A study's winds are constant: list the severe ones, as in `winds: [{speed_mph: 20, from_deg: 270}]`, "
    "or run `mcwva weather` on an hourly record (.wxs or FW21)."
)


def is_number(text: str) -> bool:
    """Whether `text` is a plain decimal number."""
    return _NUMBER.fullmatch(text) is not None


@dataclass(frozen=True)
class TextRow:
    """One line that is neither blank nor a comment."""

    path: Path
    line: int
    text: str

    @property
    def fields(self) -> list[str]:
        """The fields, split at spaces and tabs, or at the commas or semicolons that a spreadsheet writes."""
        # A row starts with a whole number, so a comma right after it cannot be a decimal comma.
        separators = r'[\s;,"]+' if re.match(r'"?\w*"? ?,', self.text) else r'[\s;"]+'
        return [field for field in re.split(separators, self.text) if field]

    def fault(self, message: str) -> InputError:
        """An error that points at this line."""
        return InputError(f"{self.path}, line {self.line}: {message}")

    def number(self, text: str, what: str) -> float:
        """The value of a field that holds `what`."""
        if not is_number(text):
            advice = "with a decimal point and no comma" if "," in text else "with no unit or other mark"
            raise self.fault(f"{what} is {text[:20]!r}. Write a number, {advice}.")
        return float(text)

    def whole(self, text: str, what: str, most: int) -> int:
        """The value of a field that holds a whole number from 0 to `most`."""
        value = self.number(text, what)
        if not value.is_integer() or not 0 <= value <= most:
            raise self.fault(f"{what} is {text[:20]}. It must be a whole number from 0 to {most}.")
        return int(value)


@dataclass(frozen=True)
class Switch:
    """A `NAME: value` line of an inputs file, with the rows under it."""

    row: TextRow
    name: str
    value: str
    rows: list[TextRow]

    def counted(self, rows: list[TextRow]) -> list[TextRow]:
        """`rows`, once they are seen to be as many as the switch announces."""
        count = self.row.whole(self.value, f"the count after {self.name}", 10_000)
        if count != len(rows):
            raise self.row.fault(
                f"{self.name} announces {count} rows but {len(rows)} follow. "
                "Correct the count, or restore the file if it was cut short."
            )
        return rows


@dataclass(frozen=True)
class TextFile:
    """A file's rows. `switches` is None unless it is an inputs file."""

    path: Path
    rows: list[TextRow]
    switches: list[Switch] | None

    def switch(self, name: str) -> Switch | None:
        """The one switch of this name, if there is one."""
        found = [switch for switch in self.switches or () if switch.name == name]
        if len(found) > 1:
            raise found[1].row.fault(f"{name} was already given on line {found[0].row.line}. Keep one.")
        return found[0] if found else None

    def block(self, name: str, file_switches: tuple[str, ...], study_key: str) -> Switch:
        """The switch `name` of an inputs file. One that points to another file is not followed."""
        for pointer in filter(None, map(self.switch, file_switches)):
            if pointer.value and not self.switch(name):
                raise pointer.row.fault(
                    f"{pointer.name} points to {pointer.value[:200]!r}. Give that file as {study_key}."
                )
        block = self.switch(name)
        if block is None:
            raise InputError(
                f"{self.path}: this inputs file has no {name}. Give another file as {study_key}, "
                "or remove that key."
            )
        return block


def read_rows(path: Path, kind: str) -> TextFile:
    """The rows of a text file. Its content, not its name, tells whether it is an inputs file."""
    if path.is_file() and path.stat().st_size > MAX_FILE_BYTES and path.suffix.lower() in _STATION_SUFFIXES:
        raise _weather_fault(path, kind, "a station's hourly weather", _USE_STATION)
    lines = read_text(path, kind, MAX_FILE_BYTES).split("\n")
    rows = [TextRow(path, number, _content(line)) for number, line in enumerate(lines, 1) if line]
    rows = [row for row in rows if row.text.strip(',;" ')]
    switches: list[Switch] = []
    for row in rows:
        if match := _SWITCH.fullmatch(row.text):
            switches.append(Switch(row, match[1].upper(), match[2].strip(), []))
        elif switches:
            switches[-1].rows.append(row)
    is_inputs = any("_" in switch.name for switch in switches) or any(
        _INPUTS_HEADER.search(row.text) for row in rows[:1]
    )
    file = TextFile(path, rows, switches if is_inputs else None)
    if weather := _weather_in(file):
        raise _weather_fault(path, kind, *weather)
    return file


def _weather_fault(path: Path, kind: str, content: str, remedy: str) -> InputError:
    return InputError(f"{path}: this is a weather file, with {content}, not a {kind}. {remedy}")


def _weather_in(file: TextFile) -> tuple[str, str] | None:
    """What the file holds and what to do with it, if it is one of the weather files that lie beside these."""
    if file.switches is not None:
        only_weather = file.switches and all(switch.name.startswith("RAWS") for switch in file.switches)
        return ("a station's hourly weather", _USE_STATION) if only_weather else None
    if any(re.search("temp", row.text, re.I) and re.search("wind", row.text, re.I) for row in file.rows[:1]):
        return "a station's hourly weather", _USE_STATION
    table = [[float(field) for field in row.fields] for row in file.rows if all(map(is_number, row.fields))]
    if not table or len(table) < len(file.rows) - 2:
        return None
    if all(len(row) == 10 and row[0] > 1900 and _is_date(*row[1:3]) for row in table):
        return "a station's hourly weather", _USE_STATION
    if not all(len(row) >= 6 and _is_date(*row[:2]) for row in table):
        return None
    if all(len(row) in (10, 12) and _is_clock(row[3]) and _is_clock(row[4]) for row in table):
        return "FARSITE's daily temperature and humidity (.wtr)", _USE_DAILY
    # A row of an .fms file has six numbers too, but its third is a 10-h moisture.
    winds = all(len(row) == 6 and _is_clock(row[2]) and row[4] <= 360 and row[5] <= 100 for row in table)
    if winds and (file.path.suffix.lower() == ".wnd" or all(not 0 < row[2] < 100 for row in table)):
        return "FARSITE's wind by the hour (.wnd)", _USE_WINDS
    return None


def _is_date(month: float, day: float) -> bool:
    return month in range(1, 13) and day in range(1, 32)


def _is_clock(hhmm: float) -> bool:
    return 0 <= hhmm <= 2400 and hhmm % 100 < 60


def _content(line: str) -> str:
    # Joined files leave byte-order marks inside, and pasted text zero-width spaces.
    text = " ".join(line.partition("#")[0].replace("\ufeff", "").replace("\u200b", "").split())
    return "" if text.startswith("//") else text
