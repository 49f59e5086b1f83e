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


def is_number(text: str) -> bool:
    """Whether `text` is a plain decimal number."""
    return _NUMBER.fullmatch(text) is not None


@dataclass(frozen=True)
class Row:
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

    row: Row
    name: str
    value: str
    rows: list[Row]

    def counted(self, rows: list[Row]) -> list[Row]:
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
    rows: list[Row]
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
                f"{self.path}: this inputs file has no {name}. Give another file as {study_key}."
            )
        return block


def read_rows(path: Path, kind: str) -> TextFile:
    """The rows of a text file. Its content, not its name, tells whether it is an inputs file."""
    lines = read_text(path, kind, MAX_FILE_BYTES).split("\n")
    rows = [Row(path, number, _content(line)) for number, line in enumerate(lines, 1) if line]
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
    return TextFile(path, rows, switches if is_inputs else None)


def _content(line: str) -> str:
    # Joined files leave byte-order marks inside, and pasted text zero-width spaces.
    text = " ".join(line.partition("#")[0].replace("\ufeff", "").replace("\u200b", "").split())
    return "" if text.startswith("//") else text
