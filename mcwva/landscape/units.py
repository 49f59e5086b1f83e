"""The units in which layers are stored, and their conversion to physical ones."""

from dataclasses import dataclass

import numpy as np

from mcwva.arrays import FloatGrid, FloatVector
from mcwva.landscape.names import spoken
from mcwva.notes import Note

FOOT_M = 0.3048
_LB_FT3_KG_M3 = 16.018463
_GRASS_FLAT = 25
_COVER_CATEGORY_PCT = (0.0, 10.0, 30.0, 60.0, 75.0)

# A multiplier and a divisor: 35 / 10 is the nearest float to 3.5, while 35 * 0.1 need not be.
_FACTORS = {
    "m": (1, 1),
    "m*10": (1, 10),
    "ft": (FOOT_M, 1),
    "ft*10": (FOOT_M, 10),
    "kg/m3": (1, 1),
    "kg/m3*100": (1, 100),
    "kg/m3*1000": (1, 1000),
    "lb/ft3": (_LB_FT3_KG_M3, 1),
    "lb/ft3*1000": (_LB_FT3_KG_M3, 1000),
    "degrees": (1, 1),
    "percent": (1, 1),
    "fraction": (100, 1),
}

PHYSICAL_UNITS = {
    "elevation": "m",
    "slope": "degrees",
    "aspect": "degrees",
    "canopy_cover": "percent",
    "canopy_height": "m",
    "canopy_base_height": "m",
    "canopy_bulk_density": "kg/m3",
}

HIGHEST = {
    "elevation": 9000,
    "slope": 90,
    "aspect": 360,
    "canopy_cover": 100,
    "canopy_height": 130,
    "canopy_base_height": 100,
    "canopy_bulk_density": 2,
}
"""The most that each layer can hold, in its physical unit."""


@dataclass(frozen=True)
class Evidence:
    """What is known of a layer's unit: its stored values on a sample, the file's label, the study's word."""

    layer: str
    values: FloatGrid
    stated: str | None
    asked: str | None

    @property
    def positive(self) -> FloatVector:
        return self.values[self.values > 0]

    @property
    def top(self) -> float:
        """The highest value, leaving out strays; 0 if there is none."""
        return float(np.quantile(self.positive, 0.98, method="lower")) if self.positive.size else 0.0

    @property
    def whole(self) -> bool:
        return bool(np.all(self.positive % 1 == 0))


@dataclass(frozen=True)
class Decision:
    """A layer's stored unit, what it rests on, and anything that the user must hear of it."""

    unit: str
    basis: str
    note: Note | None = None


def decide(evidence: Evidence, plausible: list[str], usual: str, test: str) -> Decision:
    """Settle a unit: the study's word, then a label that `test` bears out, then the likeliest fit.

    `plausible` lists the units that pass `test`, likeliest first.
    """
    name, key = spoken(evidence.layer).capitalize(), f"`units.{evidence.layer}`"
    stated, asked = evidence.stated, evidence.asked
    if asked:
        doubt = f"{name} is read in {asked}, as the study says, but {test} suggest {''.join(plausible[:1])}."
        return Decision(asked, "study", Note(doubt, True) if plausible and asked not in plausible else None)
    if stated and (stated in plausible or not plausible):
        return Decision(stated, "label")
    if not plausible:
        return Decision(usual, "assumed")
    if stated:
        text = (
            f"{name} is labelled {stated}, but {test} show {plausible[0]}, so it is read in {plausible[0]}. "
            f"{key} overrules this."
        )
        return Decision(plausible[0], "values", Note(text, warning=True))
    if len(plausible) > 1:
        text = f"{name} could be in {' or '.join(plausible)}, and is read in {plausible[0]}. Set {key}."
        return Decision(plausible[0], "assumed", Note(text, warning=True))
    return Decision(plausible[0], "values")


def to_physical(layer: str, unit: str, stored: FloatGrid) -> FloatGrid:
    """Stored values in the layer's physical unit. NaN stays NaN, and a flat aspect becomes NaN."""
    if layer == "slope" and unit == "percent":
        return np.degrees(np.arctan(stored / 100))
    if unit == "radians":
        return np.degrees(stored)
    if unit == "grass_degrees":
        return np.where(stored > 360, stored, (450 - stored) % 360)
    if unit == "grass_categories":
        azimuth = np.where((stored == _GRASS_FLAT) | (stored == 0), np.nan, (105 - 15 * stored) % 360)
        return np.where(stored > _GRASS_FLAT, np.inf, azimuth)
    if unit == "categories":
        known = [stored == category for category in range(len(_COVER_CATEGORY_PCT))]
        return np.select([*known, np.isnan(stored)], [*_COVER_CATEGORY_PCT, np.nan], 0.0)
    multiplier, divisor = _FACTORS[unit]
    return stored if multiplier == divisor else stored * multiplier / divisor
