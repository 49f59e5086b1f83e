"""Deciding the terrain layers' units by checking them against the elevation gradient."""

from dataclasses import replace

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.landscape.gradient import Gradient
from mcwva.landscape.units import FOOT_M, Decision, Evidence, decide, to_physical
from mcwva.notes import Note

_TEST = "the elevation gradients"
_LEAST_GRADIENT = 0.05
_LEAST_CELLS = 9
_HIGHEST_SUMMIT_M = 8850
_HIGHEST_FUEL_M = 4500
_COARSEST_USEFUL_M = 300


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
    heights = {"ft": FOOT_M} if elevation.top > _HIGHEST_SUMMIT_M else {"m": 1.0, "ft": FOOT_M}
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
        return decide(
            elevation, units if elevation.stated or elevation.asked else units[:1], "m", "the slopes"
        )
    if elevation.top > _HIGHEST_SUMMIT_M:
        return decide(elevation, ["ft"], "m", "its values")
    if not elevation.stated and (map_in_feet or elevation.top > _HIGHEST_FUEL_M):
        return decide(elevation, ["m", "ft"], "m", "its values")
    return decide(elevation, [], "m", "its values")


def _decide_slope(slope: Evidence, units: list[str] | None) -> Decision:
    if units:
        decision = decide(slope, units, "degrees", _TEST)
        if decision.basis == "label" and len(units) > 1:
            text = f"The cells are too coarse to check the slope's label, {decision.unit}. Set `units.slope`."
            return replace(decision, note=Note(text, warning=True))
        return _checked(decision)
    decision = decide(slope, ["percent"] if _past_vertical(slope) else [], "degrees", "values above 90")
    if units is not None:
        text = (
            f"Slope does not match the elevation gradient in either unit, and is read in {decision.unit}. "
            "Check that the layers belong together and lie the same way."
        )
        return replace(decision, note=Note(text, warning=True))
    if decision.basis == "assumed" and slope.top > 5:
        return decide(slope, ["degrees", "percent"], "degrees", _TEST)
    return decision


def _decide_aspect(aspect: Evidence, gradient: Gradient, turn_deg: float) -> Decision:
    cells = _sloping(gradient, aspect.values)
    varied = np.unique(aspect.positive).size >= 8
    if cells.sum() < _LEAST_CELLS or gradient.spacing_m > _COARSEST_USEFUL_M:
        in_radians = varied and aspect.top <= 2 * np.pi
        return decide(aspect, ["radians"] if in_radians else [], "degrees", "its values")
    downhill_deg = gradient.aspect_deg[cells]

    def miss_deg(unit: str) -> float:
        azimuth = to_physical("aspect", unit, aspect.values[cells]) + turn_deg
        miss = np.abs((azimuth[np.isfinite(azimuth)] - downhill_deg[np.isfinite(azimuth)] + 180) % 360 - 180)
        return float(np.median(miss)) if miss.size else 0.0 if aspect.top <= 25 else 180.0

    expected = aspect.asked or aspect.stated or "degrees"
    if miss_deg(expected) <= 50:
        return _checked(decide(aspect, [expected], "degrees", _TEST))
    tops = {"degrees": 360, "grass_degrees": 360, "grass_categories": 25, "radians": 2 * np.pi}
    others = [unit for unit, top in tops.items() if varied and aspect.top <= top and miss_deg(unit) <= 30]
    decision = decide(aspect, others[:1], "degrees", _TEST)
    if others:
        return _checked(decision)
    text = (
        f"Aspect is typically {miss_deg(expected):.0f}° off the downhill direction of the elevation. "
        "Check that the layers belong together and lie the same way."
    )
    return replace(decision, note=Note(text, warning=True))
