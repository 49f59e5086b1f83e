"""Rothermel's surface fire in one cell, as FlamMap computes it.

The functions are plain Python that `kernel` compiles. Winds are in ft/min, as in the model's
coefficients; rates and intensities leave in m/min and kW/m.
"""

import math
from typing import NamedTuple

from numba.extending import register_jitable

from mcwva.behavior.fuel_bed import FuelBed
from mcwva.units import M_PER_FT

FT_MIN_PER_MPH = 88.0
KW_M_PER_BTU_FT_S = 3.4613  # FlamMap's value


class Site(NamedTuple):
    """The weather and terrain of one cell.

    The wind blows along the unit vector (`wind_up`, `wind_across`), which lies in the plane of the slope:
    upslope, and 90° clockwise from it. `dead_moisture` holds the 1-h, 10-h and 100-h fractions.
    """

    wind_20ft_ft_min: float
    wind_up: float
    wind_across: float
    tan_slope_squared: float
    dead_moisture: tuple[float, float, float]
    wind_limit: bool


class HeadFire(NamedTuple):
    """The head of a fire in one fuel bed. (`phi_up`, `phi_across`) is the sum of wind and slope factors."""

    head_m_min: float
    calm_m_min: float
    intensity_kw_m: float
    phi_slope: float
    phi_up: float
    phi_across: float


@register_jitable
def wind_adjustment(open_adjustment: float, cover_pct: float, height_m: float) -> float:
    """Midflame wind as a share of the 20-ft wind. A canopy shelters above 5% cover."""
    if cover_pct <= 5 or height_m <= 0:
        return open_adjustment
    height_ft = height_m / M_PER_FT
    crown_fill = cover_pct / 100 * math.pi / 12
    profile = math.log((20 + 0.36 * height_ft) / (0.13 * height_ft))
    return min(1.0, 0.555 / (math.sqrt(crown_fill * height_ft) * profile))


@register_jitable
def spread(bed: FuelBed, site: Site, midflame_ft_min: float) -> HeadFire:
    """The head fire; its rates are 0 where the fuel is too wet."""
    reaction = _reaction_intensity(bed, site.dead_moisture)
    sink = bed.base_sink_btu_ft3 + _weighted(bed.sink_weights, site.dead_moisture)
    calm_ft_min = reaction * bed.flux_ratio / sink
    # The cap mixes units, as it does in FlamMap and Behave. It matters only next to extinction.
    phi_slope = min(bed.slope_coefficient * site.tan_slope_squared, 0.9 * reaction)
    phi_wind = wind_factor(bed, midflame_ft_min)
    phi_up = phi_slope + phi_wind * site.wind_up
    phi_across = phi_wind * site.wind_across
    phi = math.sqrt(phi_up * phi_up + phi_across * phi_across)
    if site.wind_limit:
        phi = min(phi, wind_factor(bed, 0.9 * reaction))
    head_ft_min = calm_ft_min * (1 + phi)
    intensity = reaction * bed.residence_min * head_ft_min * (KW_M_PER_BTU_FT_S / 60)
    return HeadFire(head_ft_min * M_PER_FT, calm_ft_min * M_PER_FT, intensity, phi_slope, phi_up, phi_across)


@register_jitable
def wind_factor(bed: FuelBed, midflame_ft_min: float) -> float:
    """Rothermel's wind factor."""
    return bed.wind_coefficient * midflame_ft_min**bed.wind_exponent


@register_jitable
def equivalent_wind_ft_min(bed: FuelBed, factor: float) -> float:
    """The midflame wind that has this wind factor."""
    return (factor / bed.wind_coefficient) ** (1 / bed.wind_exponent)


@register_jitable
def surface_flame_m(intensity_kw_m: float) -> float:
    """Byram's flame length."""
    return 0.0775 * intensity_kw_m**0.46


@register_jitable
def _reaction_intensity(bed: FuelBed, dead_moisture: tuple[float, float, float]) -> float:
    fine_dryness = 1 - _weighted(bed.fine_weights, dead_moisture) / bed.dead_extinction
    live_extinction = max(bed.dead_extinction, 2.9 * bed.dead_to_live_fine * fine_dryness - 0.226)
    dead_damping = _damping(_weighted(bed.area_weights, dead_moisture) / bed.dead_extinction)
    live_damping = _damping(bed.live_moisture / live_extinction)
    return bed.dead_reaction_btu_ft2_min * dead_damping + bed.live_reaction_btu_ft2_min * live_damping


@register_jitable
def _damping(wetness: float) -> float:
    # The margin keeps a moisture equal to that of extinction from burning on a rounding error.
    if wetness >= 1 - 1e-6:
        return 0.0
    return 1 - wetness * (2.59 - wetness * (5.11 - 3.52 * wetness))


@register_jitable
def _weighted(weights: tuple[float, float, float], moisture: tuple[float, float, float]) -> float:
    return weights[0] * moisture[0] + weights[1] * moisture[1] + weights[2] * moisture[2]
