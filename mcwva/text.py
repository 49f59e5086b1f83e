"""Numbers and names as a reader would say them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import PureWindowsPath
from typing import TypeVar

from mcwva.units import M_PER_FT

_ACRES_PER_HA = 2.471054
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")

Item = TypeVar("Item")


def exact(value: float) -> str:
    """The shortest decimal that tells `value` from every other, with no exponent."""
    return f"{Decimal(repr(value)).normalize():f}"


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = _decimals(value, digits)
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))


def brief(value: float, digits: int = 4) -> str:
    """A number in few characters, for an axis or a legend."""
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 1e4):
            return f"{number(value / size, digits)}{suffix}"
    return number(value, digits)


def percent(value: float) -> str:
    """Two digits, or as many more as keep a little from reading as none, and nearly all as all."""
    if 0 < abs(value) < 0.001:
        return "under 0.001%"
    if 99.5 <= value < 100 - 1e-7:
        return f"{math.floor(value * 100) / 100:g}%"
    return f"{number(value, 2)}%"


def decimal(value: float | None) -> str:
    """Two decimals, so that a column lines up, unless that would hide the number."""
    if value is None:
        return "–"
    return (
        number(value, 2)
        if 0 < abs(value) < 0.095 or abs(value) >= 1e15
        else f"{value:,.2f}".replace("-", "−")
    )


def signed_change(before: float, after: float) -> str:
    """Such as `−12%`, for a table."""
    if math.isclose(before, after, rel_tol=1e-8):
        return "none"
    if before == 0:
        return "up from 0"
    return ("−" if after < before else "+") + percent(abs(100 * (after / before - 1))).removeprefix("under ")


def cell(value: object) -> str:
    """A value of a query. Coordinates keep their centimetres, and small numbers six digits."""
    if isinstance(value, float):
        return f"{round(value, 2):.15g}" if abs(value) >= 1e4 else f"{value:.6g}"
    return "" if value is None else str(value)


def floored(value: float, digits: int) -> float:
    """Cut to the digits that `number` shows, so that "at least" stays true. Negate it twice for "up to"."""
    if value == 0:
        return value
    scale = 10 ** _decimals(value, digits)
    return float(math.floor(round(value * scale, 9)) / scale)


def plain(note: str) -> str:
    """Without the marks that set off keys in a terminal."""
    return note.replace("`", "")


def printable(words: str, instead: str = "") -> str:
    """Without control codes, which names from other people's files may hold."""
    return "".join(character if character.isprintable() else instead for character in words)


def acres(hectares: float) -> str:
    return number(hectares * _ACRES_PER_HA)


def area(hectares: float) -> str:
    return f"{number(hectares)} ha ({acres(hectares)} acres)"


def height(metres: float) -> str:
    return f"{number(metres / M_PER_FT, 2)} ft ({number(metres, 2)} m)"


def hours(duration_h: float) -> str:
    return f"{exact(duration_h)} h"


def lat_lon(latitude: float, longitude: float) -> str:
    """To about ten metres."""
    return f"{abs(latitude):.4f}° {'S' if latitude < 0 else 'N'}, {abs(longitude):.4f}° {'W' if longitude < 0 else 'E'}"


def distance(metres: float) -> str:
    return f"{number(metres / 1000)} km" if metres >= 1000 else f"{number(metres)} m"


def counted(count: float, noun: str) -> str:
    return f"{number(count, 6)} {noun}{'' if count == 1 else 's'}"


def some(count: float, plural: str) -> str:
    """Such as `17.5 homes` or `1 home`, for a noun that the user gave in the plural."""
    return f"{number(count)} {plural.removesuffix('s') if number(count) == '1' else plural}"


def fires(count: int) -> str:
    return "one fire" if count == 1 else f"{count:,} fires at once"


def change(what: str, before: float, after: float) -> str:
    """Such as `cuts the worst case by 12%`. No percentage can tell a rise from 0."""
    if math.isclose(before, after, rel_tol=1e-8):
        return f"leaves {what} as it is"
    if before == 0:
        return f"raises {what} from 0 to {number(after)}"
    return f"{'cuts' if after < before else 'raises'} {what} by {percent(abs(100 * (after / before - 1)))}"


def compass(azimuth_deg: float) -> str:
    return _COMPASS[round(azimuth_deg / 45) % 8]


def listed(items: Sequence[str], most: int = 8, conjunction: str = "and") -> str:
    """`a, b and c`, or the first few and a count of the rest."""
    shown = [*items[: most - 1], f"{len(items) - most + 1:,} more"] if len(items) > most else list(items)
    return f" {conjunction} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def first_sentence(note: str) -> str:
    """A note's finding, without the remedy that follows it."""
    # Two words, such as the name of a wind, are only a heading.
    match = re.match(r"\S+ \S+ .*?\.(?= (?:[A-Z`]|[a-z]+_))", note)
    return match[0] if match else note


def clipped(text: str, length: int) -> str:
    """Shortened in the middle, as names often differ only at their ends."""
    half = length // 2
    return text if len(text) <= length else f"{text[:half]}…{text[half + 1 - length :]}"


def file_name(path: str) -> str:
    """Without its folders, which a page that is passed on should not give away."""
    return PureWindowsPath(path).name  # which knows both separators


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]
