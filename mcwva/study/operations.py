"""Settings that decide when and whether a study runs, and never what it finds."""

import re
from calendar import monthrange
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import field_validator

from mcwva.study.base import Positive, Settings

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DAYS = "sun mon tue wed thu fri sat".split()  # noqa: SIM905
_CRON_FIELDS: tuple[tuple[str, range, list[str]], ...] = (
    ("minute", range(60), []),
    ("hour", range(24), []),
    ("day of the month", range(1, 32), []),
    ("month", range(1, 13), _MONTHS),
    ("day of the week", range(8), _DAYS),
)
_CRON_TERM = re.compile(r"(?:\*|(\w{1,3})(?:-(\w{1,3}))?)(?:/[1-9][0-9]?)?", re.ASCII)


class Limits(Settings):
    """A run is refused when the estimate for its fire footprints passes one of these."""

    memory_gib: Positive = 8
    disk_gib: Positive = 50
    time_min: Positive = 120


class Schedule(Settings):
    """When Dagster's daemon brings the study up to date."""

    cron: str
    timezone: str = "UTC"

    @field_validator("cron")
    @classmethod
    def _five_fields(cls, cron: str) -> str:
        fields = cron.lower().split()
        if len(fields) != len(_CRON_FIELDS):
            raise ValueError("give five fields (minute hour day month weekday), such as '0 6 * * 1'")
        for field, (meaning, numbers, names) in zip(fields, _CRON_FIELDS, strict=True):
            if not all(_is_cron_term(term, numbers, names) for term in field.split(",")):
                raise ValueError(f"{field!r} is no {meaning}. Use *, or {numbers[0]} to {numbers[-1]}")
        if _never_comes(*fields[2:4]):
            raise ValueError("that day of that month never comes")
        return " ".join(fields)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str) -> str:
        try:
            ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{timezone!r} is no time zone. Use a name such as America/Denver") from None
        return timezone


def _is_cron_term(term: str, numbers: range, names: list[str]) -> bool:
    match = _CRON_TERM.fullmatch(term)
    return match is not None and all(
        end in names or (end.isdecimal() and int(end) in numbers) for end in match.groups() if end
    )


def _never_comes(days: str, months: str) -> bool:
    """Whether listed days, such as the 31st, lie beyond the end of every listed month."""
    if not all(day.isdecimal() for day in days.split(",")):
        return False
    numbers = [_MONTHS.index(month) + 1 if month in _MONTHS else month for month in months.split(",")]
    if not all(str(number).isdecimal() for number in numbers):
        return False
    leap_year = 2024
    return min(map(int, days.split(","))) > max(monthrange(leap_year, int(number))[1] for number in numbers)
