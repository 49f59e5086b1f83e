"""How far the embers of a torching tree fly: Albini (1979), as FlamMap computes its MAXSPOT.

A tree as tall as the canopy lofts embers of a few sizes. Each then falls ever more slowly as it burns away,
and drifts in a logarithmic wind profile over the ground and canopy below it. A cell's distance is that of its
farthest ember that lands alive, on fuel and on the map. Units are feet and seconds, as in the coefficients.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.behavior.kernel import in_chunks, vector
from mcwva.behavior.surface import FT_MIN_PER_MPH
from mcwva.behavior.wind import WindField
from mcwva.kernel_cache import cached_kernel
from mcwva.landscape.model import Landscape
from mcwva.units import M_PER_FT

# FARSITE's default tree is one Douglas-fir of 20 cm. Its flame lifts nothing thicker than 0.025 ft.
_TRUNK_IN = 20 / 2.54
_FLAME_FT = 15.7 * _TRUNK_IN**0.451
_FLAME_DURATION = 10.7 * _TRUNK_IN**-0.278
_DIAMETERS_FT = np.array([0.005, 0.010, 0.015, 0.020])
_FALL_FT_S = np.sqrt(1910.087 * _DIAMETERS_FT / 0.18)
_LIFE_S = 4.8 * _FALL_FT_S / (0.0064 * math.pi * 32)
_LONGEST_FALL_FT = 39_000 * _DIAMETERS_FT

# FlamMap's steps. Whether an ember lands or burns out often turns on them, so they are part of the model.
_STEP_FT = 50.0
_LOOK_AHEAD_S = 7.5
_TOUCHING_FT = 1 / M_PER_FT
_TRIES = 3

_FT_PER_M = 1 / M_PER_FT
_ROUGHNESS = 0.1313
_HEIGHTS_PER_M = 10  # as finely as a landscape file stores them
_TALLEST = 150 * _HEIGHTS_PER_M
_LOGS_PER_FT, _LOGS = 2, 8192


class _Tables(NamedTuple):
    """By canopy height, in steps of 0.1 m; and ln z, which would otherwise be most of the work."""

    lofted_ft: np.ndarray
    canopy: np.ndarray
    log_ft: np.ndarray


class _Air(NamedTuple):
    """Flat grids. The wind's three may be single values; (`east`, `south`) is a unit vector downwind."""

    elevation_m: np.ndarray
    height_m: np.ndarray
    midflame_mph: np.ndarray
    has_fuel: np.ndarray
    wind_mph: np.ndarray
    east: np.ndarray
    south: np.ndarray
    rows: int
    cols: int
    cell_size_m: float


def spot_embers(
    landscape: Landscape, crowning: BoolGrid, wind: WindField, midflame_mph: FloatGrid
) -> tuple[FloatGrid, FloatGrid]:
    """The distance in metres, and the direction from grid north, of each `crowning` cell's farthest ember."""
    grid = landscape.grid
    distance_m, direction_deg = (np.zeros(grid.cell_count, np.float32) for _ in range(2))
    if crowning.any():
        from_rad = np.radians(np.nan_to_num(wind.from_deg))
        elevation_m = np.zeros(grid.shape) if landscape.elevation_m is None else landscape.elevation_m
        air = _Air(
            vector(elevation_m),
            vector(landscape.canopy_height_m),
            vector(midflame_mph),
            vector(landscape.has_fuel, np.bool_),
            vector(np.nan_to_num(wind.speed_20ft_mph)),
            vector(-np.sin(from_rad)),
            vector(np.cos(from_rad)),
            grid.rows,
            grid.cols,
            float(grid.cell_size_m),
        )
        given = vector(crowning, np.bool_), air, _tables(), distance_m, direction_deg
        in_chunks(grid.cell_count, lambda start, stop: _spot(start, stop, *given))
    return distance_m.reshape(grid.shape), direction_deg.reshape(grid.shape)


def lofted_ft(tree_ft: np.ndarray) -> np.ndarray:
    """The height above the ground that each size of ember reaches, a row for each tree; 0 if it stays down."""
    tree = np.asarray(tree_ft, float)[:, None]
    w, s = 40 * np.sqrt(_DIAMETERS_FT / _FLAME_FT), np.sqrt(tree / _FLAME_FT)
    in_flame = 1 - s + w * np.log((1 - w) / np.maximum(s - w, 1e-12))
    above_flame = 0.2 * w * (1 + w * np.log(1 + 1 / (1 - w)))
    in_plume = _FLAME_DURATION + 1.2 - in_flame - above_flame

    q = 0.8 * w
    low, high = np.ones(in_plume.shape), np.broadcast_to(1 / q, in_plume.shape)
    for _ in range(30):
        r = (low + high) / 2
        rise = (np.log((1 - q) / (1 - q * r)) - q * (r - 1) - q**2 * (r**2 - 1) / 2) / q**3
        reached = 5.963 * (rise - (r**3 - 1) / 3) < in_plume
        low, high = np.where(reached, r, low), np.where(reached, high, r)
    lifted = np.logical_and.accumulate((s > w) & (in_plume >= 0), axis=1)
    return np.where(lifted, _FLAME_FT * (5.963 * r**2 - 4.563) + tree / 2, 0.0)


@cache
def _tables() -> _Tables:
    tree_ft = np.arange(_TALLEST + 1) / _HEIGHTS_PER_M * _FT_PER_M
    h = np.where(tree_ft > 0, tree_ft, 1.0)
    at_treetop = 1 / np.log((20 + 0.36 * h) / (_ROUGHNESS * h))
    canopy = np.column_stack([h, np.log(_ROUGHNESS * h), at_treetop])
    return _Tables(
        lofted_ft(tree_ft), canopy, np.log((np.arange(_LOGS) + 0.5) / _LOGS_PER_FT).astype(np.float32)
    )


@register_jitable
def _height_row(height_m: float) -> int:
    return min(int(height_m * _HEIGHTS_PER_M + 0.5), _TALLEST) if height_m > 0 else 0


@register_jitable
def _drift_mph(
    below: tuple[float, float, float, float], high_ft: float, low_ft: float, log_ft: np.ndarray
) -> float:
    """The mean wind between two heights above the ground."""
    canopy_ft, log_roughness, treetop_mph, midflame_mph = below
    at_high = treetop_mph if high_ft >= canopy_ft else midflame_mph
    at_low = treetop_mph if low_ft >= canopy_ft else midflame_mph
    log_z = log_ft[np.uint32(min((high_ft + low_ft) * (_LOGS_PER_FT / 2), _LOGS - 1))]
    return (at_high + at_low) * (0.5 / 2.03) * max(log_z - log_roughness, 0.0)


@register_jitable(error_model="numpy")
def _fly(source: int, size: int, start_ft: float, air: _Air, tables: _Tables) -> tuple[float, float]:
    """Where one ember lands, in cells east and south of the source's centre; (0, 0) if it is lost."""
    elevation_m, height_m, midflame_mph, has_fuel, wind_mph, east, south, rows, cols, cell_size_m = air
    _, canopy, log_ft = tables
    cells_per_mph_s = FT_MIN_PER_MPH / 60 * M_PER_FT / cell_size_m
    longest_step = 1 - 0.5 / cell_size_m
    source_row, source_col = divmod(source, cols)
    cell = np.uint64(source)
    behind_ft = ahead_ft = elevation_m[cell] * _FT_PER_M
    altitude_ft = ahead_ft + start_ft
    burnt_out_ft = altitude_ft - _LONGEST_FALL_FT[size]
    x = y = to_x = to_y = step = seconds = 0.0
    flying = not math.isnan(altitude_ft)
    landing = False
    while flying and not landing:
        fall_ft_s = _FALL_FT_S[size] * (1 - (seconds + _LOOK_AHEAD_S) / _LIFE_S[size])
        flying = fall_ft_s > 0
        step_s, share = _STEP_FT / fall_ft_s, 1.0
        # A step is worked out again over the ground where it would end, until it ends there.
        for _ in range(_TRIES if flying else 0):
            at = cell if wind_mph.size > 1 else np.uint64(0)
            high_ft, clear_ft = altitude_ft - behind_ft, altitude_ft - ahead_ft
            landing, share = clear_ft <= _STEP_FT + _TOUCHING_FT, 1.0
            if landing:
                share = min(clear_ft / _STEP_FT, 1.0)  # and it drifts as far as in the step before
            elif high_ft > 0:
                tree = np.uint32(_height_row(height_m[cell]))
                below = canopy[tree, 0], canopy[tree, 1], canopy[tree, 2] * wind_mph[at], midflame_mph[cell]
                step = _drift_mph(below, high_ft, clear_ft - _STEP_FT, log_ft) * (step_s * cells_per_mph_s)
                if step > longest_step:
                    share = 0.5
                    step = _drift_mph(below, high_ft, clear_ft - _STEP_FT / 2, log_ft)
                    step *= step_s * cells_per_mph_s / 2
            to_x, to_y = x + step * east[at], y + step * south[at]
            row, col = source_row + int(np.rint(to_y)), source_col + int(np.rint(to_x))
            settled, cell = cell == np.uint64(row * cols + col), np.uint64(row * cols + col)
            burnt_out = settled and altitude_ft - share * _STEP_FT < burnt_out_ft
            flying = clear_ft >= 0 and 0 <= row < rows and 0 <= col < cols and not burnt_out
            if landing or settled or not flying:
                break
            behind_ft = ahead_ft
            if not math.isnan(elevation_m[cell]):
                ahead_ft = elevation_m[cell] * _FT_PER_M
        x, y = to_x, to_y
        altitude_ft -= share * _STEP_FT
        seconds += share * step_s
    return (x, y) if flying and has_fuel[cell] else (0.0, 0.0)


@cached_kernel(error_model="numpy")
def _spot(
    start: int,
    stop: int,
    crowning: np.ndarray,
    air: _Air,
    tables: _Tables,
    distance_m: np.ndarray,
    direction_deg: np.ndarray,
) -> None:
    gridded = air.wind_mph.size > 1
    for source in range(start, stop):
        if not crowning[source]:
            continue
        x = y = 0.0
        # A thinner ember starts higher and falls more slowly, so the first that lands is the farthest.
        for size in range(_DIAMETERS_FT.size):
            start_ft = tables.lofted_ft[_height_row(air.height_m[source]), size]
            if start_ft > 0 and x == 0 and y == 0:
                x, y = _fly(source, size, start_ft, air, tables)
        distance_m[source] = math.sqrt(x * x + y * y) * air.cell_size_m
        if distance_m[source] == 0 or not gridded:
            x, y = air.east[source if gridded else 0], air.south[source if gridded else 0]
        direction = np.float32(math.degrees(math.atan2(x, -y)) % 360)
        direction_deg[source] = direction if direction < 360 else 0
