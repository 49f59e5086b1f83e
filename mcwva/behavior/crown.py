"""Crown fire in one cell, as FlamMap computes it.

Van Wagner (1977) says when a fire crowns, and Rothermel (1991) how fast a full crown fire runs.
Finney (1998) and Scott and Reinhardt (2001) join the two in different ways.
"""

import math
from typing import NamedTuple

from numba.extending import register_jitable

from mcwva.behavior.fuel_bed import FuelBed
from mcwva.behavior.surface import (
    KW_M_PER_BTU_FT_S,
    HeadFire,
    Site,
    equivalent_wind_ft_min,
    spread,
    wind_factor,
)
from mcwva.units import M_PER_FT

CROWN_FUEL_NUMBER = 10
ELLIPSE_WIND_SHARE = 0.5
_SPREAD_WIND_SHARE = 0.4
_CROWN_OVER_SURFACE = 3.34


class Canopy(NamedTuple):
    """What crown fire needs of a canopy. `active_m_min` is the rate that keeps a crown fire going."""

    critical_kw_m: float
    active_m_min: float
    load_kg_m2: float


class CrownFire(NamedTuple):
    """A fire that has reached the crowns."""

    ros_m_min: float
    fraction_burned: float
    active: bool


@register_jitable
def canopy(height_m: float, base_m: float, density_kg_m3: float, foliar_moisture_pct: float) -> Canopy:
    """The thresholds of a canopy, with FlamMap's repairs to zeros and to a base above the top."""
    base_m = base_m if base_m > 0 else 0.01
    density_kg_m3 = density_kg_m3 if density_kg_m3 > 0 else 0.01
    depth_m = height_m - base_m if height_m > base_m else 1.0
    heat = 0.010 * base_m * (460 + 25.9 * foliar_moisture_pct)
    return Canopy(heat * math.sqrt(heat), 3 / density_kg_m3, density_kg_m3 * depth_m)


@register_jitable
def full_crown_spread(crown_bed: FuelBed, site: Site) -> HeadFire:
    """A fully active crown fire: a multiple of the surface fire in fuel model 10."""
    fire = spread(crown_bed, site, _SPREAD_WIND_SHARE * site.wind_20ft_ft_min)
    head, calm = _CROWN_OVER_SURFACE * fire.head_m_min, _CROWN_OVER_SURFACE * fire.calm_m_min
    return HeadFire(head, calm, fire.intensity_kw_m, fire.phi_slope, fire.phi_up, fire.phi_across)


@register_jitable
def finney(surface: HeadFire, full: HeadFire, crowns: Canopy) -> CrownFire:
    """A passive fire keeps the surface rate."""
    ros, onset = surface.head_m_min, _onset_m_min(surface, crowns)
    burned = 1.0
    if crowns.active_m_min > onset:
        burned = 1 - math.exp(-math.log(10.0) * (ros - onset) / (0.9 * (crowns.active_m_min - onset)))
        burned = burned if burned > 0 else 0.01
    blended = ros + burned * (full.head_m_min - ros)
    active = blended >= crowns.active_m_min and full.head_m_min > 0
    return CrownFire(blended if active else ros, burned, active)


@register_jitable
def scott_reinhardt(
    surface: HeadFire, full: HeadFire, crowns: Canopy, bed: FuelBed, crown_bed: FuelBed, adjustment: float
) -> CrownFire:
    """The rate rises from the surface rate to the full one as the wind nears the crowning index."""
    ros, onset = surface.head_m_min, _onset_m_min(surface, crowns)
    if full.head_m_min <= 0:
        return CrownFire(ros, 0.0, False)
    active = full.head_m_min >= crowns.active_m_min
    burned = 1.0
    if not active and onset <= crowns.active_m_min:
        phi_wind = max(crowns.active_m_min / full.calm_m_min - 1 - full.phi_slope, 0.0)
        crowning_wind = equivalent_wind_ft_min(crown_bed, phi_wind) / _SPREAD_WIND_SHARE
        phi = surface.phi_slope + wind_factor(bed, adjustment * crowning_wind)
        ros_at_crowning = min(surface.calm_m_min * (1 + phi), crowns.active_m_min)
        burned = min((ros - onset) / (ros_at_crowning - onset), 1.0) if ros_at_crowning > onset else 0.0
    return CrownFire(ros + burned * (full.head_m_min - ros), burned, active)


@register_jitable
def crown_intensity_kw_m(surface: HeadFire, fire: CrownFire, crowns: Canopy) -> float:
    """The intensity of the surface fuel and of the burned part of the canopy together."""
    surface_kg_m2 = surface.intensity_kw_m / (300 * surface.head_m_min)
    consumed_kg_m2 = surface_kg_m2 + fire.fraction_burned * crowns.load_kg_m2
    return max(surface.intensity_kw_m, 300.18 * fire.ros_m_min * consumed_kg_m2)


@register_jitable
def crown_flame_m(intensity_kw_m: float) -> float:
    """Thomas's flame length."""
    return 0.2 * M_PER_FT * (intensity_kw_m / KW_M_PER_BTU_FT_S) ** (2 / 3)


@register_jitable
def _onset_m_min(surface: HeadFire, crowns: Canopy) -> float:
    return surface.head_m_min * crowns.critical_kw_m / surface.intensity_kw_m
