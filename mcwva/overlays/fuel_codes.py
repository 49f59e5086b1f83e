"""Fuel models as a study names them: by number, or by Scott and Burgan's code."""

import re

from mcwva.errors import InputError

_FAMILIES = {"FM": 0, "NB": 90, "GR": 100, "GS": 120, "SH": 140, "TU": 160, "TL": 180, "SB": 200}


def fuel_number(code: str, setting: str) -> int:
    """The number of a model given as 183 or TL3."""
    match = re.fullmatch(rf"({'|'.join(_FAMILIES)})?(\d{{1,4}})", code.strip().upper(), re.ASCII)
    if match is None:
        raise InputError(
            f"{setting}: {code!r} is not a fuel model. Give a number such as 183, or a code such as TL3."
        )
    return _FAMILIES.get(match[1], 0) + int(match[2])


def is_burnable(number: int) -> bool:
    """Whether a fuel model carries fire."""
    return number != 0 and not 90 <= number <= 99
