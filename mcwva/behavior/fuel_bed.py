"""The part of Rothermel's (1972) model that depends on the fuel model and its live moisture alone.

It is worked out once for each fuel model. Dead moisture enters through weighted means, so a bed keeps
their weights and each cell may have its own. Units are feet, pounds, Btu and minutes.
"""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcwva.behavior.fuels import FuelModel

_LB_FT2_PER_TON_AC = 0.04591  # FlamMap's rounding of 1/21.78
_PARTICLE_DENSITY_LB_FT3 = 32
_TOTAL_MINERAL_SHARE = 0.0555
_MINERAL_DAMPING = 0.174 * 0.010**-0.19
_SAV_10H, _SAV_100H = 109, 30
_SIZE_CLASS_EDGES = (16, 48, 96, 192, 1200)


class FuelBed(NamedTuple):
    """Coefficients of one fuel model. Each triple weights the 1-h, 10-h and 100-h moistures."""

    area_weights: tuple[float, float, float]
    fine_weights: tuple[float, float, float]
    sink_weights: tuple[float, float, float]
    base_sink_btu_ft3: float
    dead_extinction: float
    live_moisture: float
    dead_to_live_fine: float
    dead_reaction_btu_ft2_min: float
    live_reaction_btu_ft2_min: float
    flux_ratio: float
    wind_coefficient: float
    wind_exponent: float
    slope_coefficient: float
    residence_min: float
    open_wind_adjustment: float


FUEL_BED_DTYPE = np.dtype(
    [(name, np.float64, (3,) if name.endswith("_weights") else ()) for name in FuelBed._fields], align=True
)


class _Particles:
    """The dead or the live fuel of a bed, one entry for each kind of particle."""

    def __init__(self, loads_ton_ac: list[float], sav_per_ft: list[float]) -> None:
        self.load = np.array(loads_ton_ac) * _LB_FT2_PER_TON_AC
        # Files give any ratio, 0 included, to a particle that has no load.
        self.sav = np.where(self.load > 0, sav_per_ft, 1.0)
        area = self.sav * self.load
        self.area = area.sum()
        self.area_share = area / (self.area or 1)
        self.heating = np.exp(-138 / self.sav)

    def net_load(self) -> float:
        """The mineral-free load, each particle weighted by the area share of its size class."""
        size = np.array([bisect_right(_SIZE_CLASS_EDGES, sav) for sav in self.sav])
        class_share = (size[:, None] == size) @ self.area_share * (size > 0)
        return class_share @ self.load * (1 - _TOTAL_MINERAL_SHARE)


@lru_cache(maxsize=4096)
def fuel_bed(model: FuelModel, herb_moisture: float, woody_moisture: float) -> FuelBed:
    """The bed of `model` at these live moistures, which are fractions of dry weight."""
    dead, live = _particles(model, herb_moisture)
    dead_share = dead.area / (dead.area + live.area)
    live_share = 1 - dead_share
    sav = dead_share * dead.area_share @ dead.sav + live_share * live.area_share @ live.sav
    density = (dead.load.sum() + live.load.sum()) / model.depth_ft
    packing = density / _PARTICLE_DENSITY_LB_FT3
    relative_packing = packing / (3.348 * sav**-0.8189)
    reaction = _reaction_velocity(sav, relative_packing) * _MINERAL_DAMPING

    live_moisture = np.array([herb_moisture, woody_moisture])
    dead_fine = dead.load * dead.heating
    live_fine = live.load @ np.exp(-500 / live.sav)
    dead_sink = density * dead_share * dead.area_share * dead.heating
    live_sink = density * live_share * live.area_share * live.heating
    wind_c = 7.47 * math.exp(-0.133 * sav**0.55)
    wind_e = 0.715 * math.exp(-0.000359 * sav)
    return FuelBed(
        area_weights=_by_moisture_class(dead.area_share),
        fine_weights=_by_moisture_class(dead_fine / dead_fine.sum()),
        sink_weights=_by_moisture_class(1116 * dead_sink),
        base_sink_btu_ft3=250 * dead_sink.sum() + live_sink @ (250 + 1116 * live_moisture),
        dead_extinction=model.dead_extinction_pct / 100,
        live_moisture=live.area_share @ live_moisture,
        dead_to_live_fine=dead_fine.sum() / live_fine if live_fine > 0 else 0.0,
        dead_reaction_btu_ft2_min=reaction * dead.net_load() * model.dead_heat_btu_lb,
        live_reaction_btu_ft2_min=reaction * live.net_load() * model.live_heat_btu_lb,
        flux_ratio=math.exp((0.792 + 0.681 * sav**0.5) * (packing + 0.1)) / (192 + 0.2595 * sav),
        wind_coefficient=wind_c * relative_packing**-wind_e,
        wind_exponent=0.02526 * sav**0.54,
        slope_coefficient=5.275 * packing**-0.3,
        residence_min=384 / sav,
        open_wind_adjustment=open_wind_adjustment(model.depth_ft),
    )


def open_wind_adjustment(depth_ft: float) -> float:
    """Midflame wind as a share of the 20-ft wind, with no canopy overhead."""
    return 1.36 * (math.log(1.36 / 0.13) - 1) / math.log((20 + 0.36 * depth_ft) / (0.13 * depth_ft))


def _particles(model: FuelModel, herb_moisture: float) -> tuple[_Particles, _Particles]:
    load_1h, load_10h, load_100h, herb, woody = model.loads_ton_ac
    sav_1h, sav_herb, sav_woody = model.sav_per_ft
    cured = min(max((1.2 - herb_moisture) / 0.9, 0), 1) if model.dynamic else 0
    dead = _Particles([load_1h, load_10h, load_100h, herb * cured], [sav_1h, _SAV_10H, _SAV_100H, sav_herb])
    return dead, _Particles([herb * (1 - cured), woody], [sav_herb, sav_woody])


def _by_moisture_class(dead: np.ndarray) -> tuple[float, float, float]:
    """Cured herbs, the last dead particle, take the 1-h moisture."""
    return dead[0] + dead[3], dead[1], dead[2]


def _reaction_velocity(sav: float, relative_packing: float) -> float:
    shape = 133 * sav**-0.7913
    best = sav**1.5 / (495 + 0.0594 * sav**1.5)
    return best * relative_packing**shape * math.exp(shape * (1 - relative_packing))
