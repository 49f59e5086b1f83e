"""The unit in which each layer is stored, and its conversion to a physical one.

Terrain is checked against the elevation gradient, and canopy against what forests can be like. The checks
use about 65,000 cells, widened to 512 a side, so that a small window is judged with its surroundings.

- Slope and elevation: where the gradient exceeds 5%, a pair of units fits if the median ratio of slope to
  gradient is 0.75 to 1.3, or more on cells above 60 m. Slopes above 90 are percent, and elevations above
  8,850 are feet.
- Aspect: the label stands if the median angle to the downhill direction is at most 50°. Otherwise a unit
  within 30° replaces it.
- Cover: values of at most 1 with fractions are a fraction. Several of 1 to 4, and nothing else but 0 and
  99, are categories.
- Height: the 98th percentile must be under 70 m, and at least 5.2 m if it is stored × 10.
- Base height must be under the canopy height in 80% of wooded cells. Where both scales fit, it follows the
  canopy height's.
- Bulk density: the 98th percentile must be 0.01 to 0.8 kg/m³.
"""

from dataclasses import dataclass, replace

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid, FloatVector
from mcwva.landscape.names import spoken
from mcwva.landscape.stored import Gradient
from mcwva.notes import Note
from mcwva.units import M_PER_FT

_LB_FT3_KG_M3 = 16.018463
_GRASS_FLAT = 25
_COVER_CATEGORY_PCT = (0.0, 10.0, 30.0, 60.0, 75.0)

# A multiplier and a divisor: 35 / 10 is the nearest float to 3.5, while 35 * 0.1 need not be.
_FACTORS = {
    "m": (1, 1),
    "m*10": (1, 10),
    "ft": (M_PER_FT, 1),
    "ft*10": (M_PER_FT, 10),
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

_BY_GRADIENT = "the elevation gradients"
_LEAST_GRADIENT = 0.05
_LEAST_CELLS = 9
_HIGHEST_SUMMIT_M = 8850
_HIGHEST_FUEL_M = 4500
_COARSEST_USEFUL_M = 300

_BY_VALUES = "its values"
_TALLEST_STANDS_M = 70
# LANDFIRE's tallest class is 51 m, so a forest stored in metres would read as at most 5.1 m in tenths.
_SHORTEST_FOREST_M = 5.2
_HIGHEST_BASE_M = 30
_DENSE_KG_M3 = 0.5
_DENSEST_KG_M3 = 0.8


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

    def doubted(self, warning: str) -> "Decision":
        return replace(self, note=Note(warning, warning=True))


def _decide(evidence: Evidence, plausible: list[str], usual: str, test: str) -> Decision:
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


def decide_terrain_units(
    evidence: dict[str, Evidence], gradient: Gradient, turn_deg: float, map_in_feet: bool
) -> dict[str, Decision]:
    """The unit of each terrain layer that is present.

    `gradient` is in stored elevation units per metre, and `turn_deg` brings aspect to its north.
    """
    elevation, slope = evidence["elevation"], evidence.get("slope")
    fits = _fits(elevation, slope, gradient) if slope else None
    decisions = {"elevation": _decide_elevation(elevation, fits, map_in_feet)}
    if slope:
        units = None if fits is None else [unit for high, unit in fits if high == decisions["elevation"].unit]
        decisions["slope"] = _decide_slope(slope, units)
    if aspect := evidence.get("aspect"):
        decisions["aspect"] = _decide_aspect(aspect, gradient, turn_deg)
    return decisions


def _fits(elevation: Evidence, slope: Evidence, gradient: Gradient) -> list[tuple[str, str]] | None:
    """The pairs of elevation and slope units that agree; None on ground too flat or coarse to tell.

    Degrees and percent differ by a factor of 1.75 or more, and feet and metres by 3.28. On real
    30 m data the right pair gives a ratio within 3% of 1. Coarser cells smooth the gradient, so
    the ratio rises, to as much as 1.4 at 120 m and 1.9 at 270 m.
    """
    cells = _sloping(gradient, slope.values)
    if cells.sum() < _LEAST_CELLS or gradient.spacing_m > _COARSEST_USEFUL_M:
        return None
    rise, stored = gradient.steepness[cells], slope.values[cells]
    if _unrelated(rise, stored):
        return []
    tangents = {"percent": stored / 100}
    if not _past_vertical(slope):
        tangents = {"degrees": np.tan(np.radians(np.minimum(stored, 89.9)))} | tangents
    highest = 1.3
    if gradient.spacing_m > 60:
        highest *= (gradient.spacing_m / 60) ** 0.3 * (1 + 3 / np.sqrt(rise.size))
    heights = {"ft": M_PER_FT} if elevation.top > _HIGHEST_SUMMIT_M else {"m": 1.0, "ft": M_PER_FT}
    fits = []
    for high, metres in heights.items():
        ratios = {unit: np.median(tangent / (rise * metres)) for unit, tangent in tangents.items()}
        close = [unit for unit, ratio in ratios.items() if 0.9 <= ratio <= highest]
        fits += [(high, unit) for unit in close or [u for u, ratio in ratios.items() if 0.75 <= ratio < 0.9]]
    return fits


def _past_vertical(slope: Evidence) -> bool:
    """Whether the values cannot be degrees. A few far higher ones would be strays instead."""
    return slope.top > 90 or bool(np.any((slope.positive > 90) & (slope.positive < 150)))


def _checked(decision: Decision) -> Decision:
    return replace(decision, basis="gradient") if decision.basis in ("label", "values") else decision


def _sloping(gradient: Gradient, values: FloatGrid) -> BoolGrid:
    return (gradient.steepness > _LEAST_GRADIENT) & np.isfinite(values)


def _unrelated(rise: FloatGrid, stored: FloatGrid) -> bool:
    """Whether steeper ground fails to have the higher slopes, on ground varied enough to show it."""
    if rise.size < 100 or rise.std() < 0.25 * rise.mean():
        return False
    return bool(stored.std() == 0 or np.corrcoef(rise, stored)[0, 1] < 0.1)


def _decide_elevation(elevation: Evidence, fits: list[tuple[str, str]] | None, map_in_feet: bool) -> Decision:
    if fits:
        units = list(dict.fromkeys(high for high, _ in fits))
        # On coarse cells the two can overlap, and metres are the rule.
        return _decide(
            elevation, units if elevation.stated or elevation.asked else units[:1], "m", "the slopes"
        )
    if elevation.top > _HIGHEST_SUMMIT_M:
        return _decide(elevation, ["ft"], "m", _BY_VALUES)
    if not elevation.stated and (map_in_feet or elevation.top > _HIGHEST_FUEL_M):
        return _decide(elevation, ["m", "ft"], "m", _BY_VALUES)
    return _decide(elevation, [], "m", _BY_VALUES)


def _decide_slope(slope: Evidence, units: list[str] | None) -> Decision:
    if units:
        decision = _decide(slope, units, "degrees", _BY_GRADIENT)
        if decision.basis == "label" and len(units) > 1:
            text = f"The cells are too coarse to check the slope's label, {decision.unit}. Set `units.slope`."
            return decision.doubted(text)
        return _checked(decision)
    decision = _decide(slope, ["percent"] if _past_vertical(slope) else [], "degrees", "values above 90")
    if units is not None:
        text = (
            f"Slope does not match the elevation gradient in either unit, and is read in {decision.unit}. "
            "Check that the layers belong together and lie the same way."
        )
        return decision.doubted(text)
    if decision.basis == "assumed" and slope.top > 5:
        return _decide(slope, ["degrees", "percent"], "degrees", _BY_GRADIENT)
    return decision


def _decide_aspect(aspect: Evidence, gradient: Gradient, turn_deg: float) -> Decision:
    cells = _sloping(gradient, aspect.values)
    varied = np.unique(aspect.positive).size >= 8
    if cells.sum() < _LEAST_CELLS or gradient.spacing_m > _COARSEST_USEFUL_M:
        in_radians = varied and aspect.top <= 2 * np.pi
        return _decide(aspect, ["radians"] if in_radians else [], "degrees", _BY_VALUES)
    downhill_deg = gradient.aspect_deg[cells]

    def miss_deg(unit: str) -> float:
        azimuth = to_physical("aspect", unit, aspect.values[cells]) + turn_deg
        miss = np.abs((azimuth[np.isfinite(azimuth)] - downhill_deg[np.isfinite(azimuth)] + 180) % 360 - 180)
        return float(np.median(miss)) if miss.size else 0.0 if aspect.top <= 25 else 180.0

    expected = aspect.asked or aspect.stated or "degrees"
    if miss_deg(expected) <= 50:
        return _checked(_decide(aspect, [expected], "degrees", _BY_GRADIENT))
    tops = {"degrees": 360, "grass_degrees": 360, "grass_categories": 25, "radians": 2 * np.pi}
    others = [unit for unit, top in tops.items() if varied and aspect.top <= top and miss_deg(unit) <= 30]
    decision = _decide(aspect, others[:1], "degrees", _BY_GRADIENT)
    if others:
        return _checked(decision)
    text = (
        f"Aspect is typically {miss_deg(expected):.0f}° off the downhill direction of the elevation. "
        "Check that the layers belong together and lie the same way."
    )
    return decision.doubted(text)


def decide_canopy_units(evidence: dict[str, Evidence], feet_elsewhere: bool) -> dict[str, Decision]:
    """The unit of each canopy layer that is present. Values alone cannot tell feet from metres."""
    decisions = {}
    if cover := evidence.get("canopy_cover"):
        decisions[cover.layer] = _decide(cover, _cover_units(cover), "percent", _BY_VALUES)
    if height := evidence.get("canopy_height"):
        units = _height_units(height)
        if units and feet_elsewhere and not (height.stated or height.asked):
            units += ["ft", "ft*10"]
        decisions[height.layer] = decision = _decide(height, units, "m*10", _BY_VALUES)
        if height.top and not units and not height.asked:
            text = (
                f"Canopy height is stored as up to {height.top:g}, which fits a forest in no unit. It is read in "
                f"{decision.unit}. Check the layer, and set `units.canopy_height`."
            )
            decisions[height.layer] = decision.doubted(text)
    if base := evidence.get("canopy_base_height"):
        decisions[base.layer] = _decide_base(base, height, decisions.get("canopy_height"))
    if density := evidence.get("canopy_bulk_density"):
        decisions[density.layer] = _decide_density(density)
    return decisions


def _cover_units(cover: Evidence) -> list[str]:
    if not cover.top:
        return []
    if cover.top <= 1 and not cover.whole:
        return ["fraction"]
    # FARSITE writes 99 for no canopy among its four categories.
    codes = set(np.unique(cover.positive)) - {99}
    if codes <= {1, 2, 3, 4}:
        if len(codes) > 1:
            return ["categories"]
        return ["percent", "categories", *(["fraction"] if codes == {1} else [])]
    return ["percent"]


def _scales(evidence: Evidence, like: str | None = None) -> tuple[str, str, float]:
    """The plain and the tenfold unit of the labelled system, and the plain one's length."""
    in_feet = (evidence.asked or evidence.stated or like or "m").startswith("ft")
    return ("ft", "ft*10", M_PER_FT) if in_feet else ("m", "m*10", 1.0)


def _height_units(height: Evidence) -> list[str]:
    if not height.top:
        return []
    plain, tenfold, metres = _scales(height)
    units = [plain] if height.top * metres < _TALLEST_STANDS_M else []
    if _SHORTEST_FOREST_M <= height.top * metres / 10 < 1.5 * _TALLEST_STANDS_M:
        return [tenfold, *units]
    # Woodland with only LANDFIRE's lowest classes, 2.5 m and 3 m, is short but real.
    lowest_classes = np.all((height.positive % 5 == 0) & (height.positive * metres >= 25))
    return [*units, tenfold] if units and lowest_classes else units


def _decide_base(base: Evidence, height: Evidence | None, height_unit: Decision | None) -> Decision:
    like = height_unit.unit if height_unit else "m*10"
    plain, tenfold, metres = _scales(base, like)
    if not base.top:
        return _decide(base, [], like, _BY_VALUES)

    def fits(unit: str) -> bool:
        base_m = to_physical(base.layer, unit, base.values)
        if height is None or not (both := (base.values > 0) & (height.values > 0)).any():
            return True
        return bool(np.mean(base_m[both] > to_physical(height.layer, like, height.values)[both]) < 0.2)

    units = [plain] if base.top * metres <= _HIGHEST_BASE_M and fits(plain) else []
    # Fractions of a tenth come from values that were never multiplied.
    if fits(tenfold) and (base.whole or not units):
        units.append(tenfold)
    if not units:
        text = (
            "Canopy base height is above canopy height in many cells. Check the two layers and their units."
        )
        return _decide(base, [], like, _BY_VALUES).doubted(text)
    # Small whole numbers fit either way. The two heights are nearly always stored alike.
    same_label = height is not None and base.stated in (None, height.stated)
    if len(units) > 1 and like in units and same_label and not base.asked:
        units = [like]
    return _decide(base, units, like, _BY_VALUES)


def _decide_density(density: Evidence) -> Decision:
    label = density.asked or density.stated or ""
    plain, scaled = ("lb/ft3", "lb/ft3*1000") if label.startswith("lb") else ("kg/m3", "kg/m3*100")
    if not density.top:
        return _decide(density, [], scaled, _BY_VALUES)
    options = dict.fromkeys([scaled, plain, label or plain])
    top = {unit: to_physical(density.layer, unit, np.array([density.top]))[0] for unit in options}
    units = [unit for unit in options if 0.009 < top[unit] <= _DENSEST_KG_M3]
    decision = _decide(density, units, scaled if density.top >= 1 else plain, _BY_VALUES)
    # Cover under a wrong name is possible in single cells, but not in half of a forest.
    usual = to_physical(density.layer, decision.unit, np.median(density.positive, keepdims=True))[0]
    if units and (usual <= _DENSE_KG_M3 or density.asked):
        return decision
    text = (
        f"Canopy bulk density reaches {top[decision.unit]:.2g} kg/m3, and forests lie between 0.01 and 0.5. "
        "Check that the layer is not canopy cover, and set `units.canopy_bulk_density`."
    )
    return decision.doubted(text)
