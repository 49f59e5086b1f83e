"""A study's wind as the fire model takes it: mph at 20 ft, and degrees from grid north."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.behavior.grids import (
    InputGrid,
    assumed_crs,
    open_layer,
    require_cover,
    require_same_cells,
    settle_unit,
)
from mcwva.errors import InputError
from mcwva.geo.crs import true_north_deg
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.study.units import DEGREES_PER_UNIT, MPH_PER_UNIT
from mcwva.study.weather import MAX_WIND_MPH, Wind


@dataclass(frozen=True)
class WindField:
    """One value for the whole landscape, or a grid."""

    speed_20ft_mph: FloatGrid | float
    from_deg: FloatGrid | float
    notes: tuple[Note, ...] = ()


def wind_field(wind: Wind, grid: Grid, fuelled: BoolGrid) -> WindField:
    """The wind on `grid`. A gridded wind must have a value on every `fuelled` cell."""
    speed: FloatGrid | float | None = wind.speed_20ft_mph
    from_deg: FloatGrid | float | None = wind.from_deg
    notes: list[Note] = []
    if speed is None or from_deg is None:
        speed, from_deg, notes = _read_grids(wind, grid, fuelled)
    if wind.true_north:
        if grid.crs_wkt is None:
            raise InputError(
                f"wind {wind.label} has true_north, but the landscape has no coordinate system. Set `crs`, "
                "or remove true_north if the grid points north."
            )
        turn_deg = true_north_deg(grid)
        from_deg = from_deg + turn_deg
        notes.append(Note(f"The wind was turned {turn_deg:+.1f}° from true north to grid north."))
    return WindField(speed, from_deg, tuple(notes))


def _read_grids(wind: Wind, grid: Grid, fuelled: BoolGrid) -> tuple[FloatGrid, FloatGrid, list[Note]]:
    """Speed in mph at 20 ft and direction on each cell.

    Directions come back from the north of `grid`, or as they are if the wind has `true_north`.
    """
    assert wind.speed_grid and wind.direction_grid
    with (
        open_layer(wind.speed_grid, wind.band_of("speed_grid"), "speed_grid") as speeds,
        open_layer(wind.direction_grid, wind.band_of("direction_grid"), "direction_grid") as directions,
    ):
        require_same_cells(speeds, directions)
        speeds = replace(speeds, crs=speeds.crs or directions.crs)
        _require_order(speeds, directions)
        notes: list[Note] = []
        unit = settle_unit(speeds, "speed_unit", wind.speed_unit, MPH_PER_UNIT, notes)
        if unit is None:
            raise InputError(
                f"{speeds.path}: the file does not state its unit. Set speed_unit to mph, km/h, m/s or "
                "knots, and height to 10m if the winds are not at 20 ft."
            )
        pair = _Pair(speeds, directions, wind.to_20ft_mph(unit))
        if _is_finer(speeds, grid):
            # The wind stays with the terrain cell that it was computed for.
            speed, from_deg = pair.read(*speeds.cells(grid))
        else:
            speed, from_deg = pair.interpolate(grid)
        require_cover(speeds.path, speed + from_deg, fuelled)
        if directions.stated_unit is None and _could_be_radians(from_deg[fuelled]):
            text = f"The directions in {directions.name} are taken as degrees, but none is above 2π."
            notes.append(Note(f"{text} If they are radians, export them in degrees.", warning=True))
        if not wind.true_north:
            from_deg += speeds.north_deg(grid)
        notes += assumed_crs(speeds, grid)
    text = f"Wind comes from {speeds.name} ({unit} at {wind.height}) and {directions.name}."
    return speed, from_deg, [Note(text), *notes]


class _Pair:
    """A speed grid and a direction grid with the same cells."""

    def __init__(self, speeds: InputGrid, directions: InputGrid, to_20ft_mph: float) -> None:
        self.speeds, self.directions, self.to_20ft_mph = speeds, directions, to_20ft_mph

    def read(self, rows: IntGrid, cols: IntGrid) -> tuple[FloatGrid, FloatGrid]:
        """Speed in mph at 20 ft and direction in degrees, at these source cells."""
        unit = self.directions.stated_unit or "degrees"
        if unit not in DEGREES_PER_UNIT:
            raise InputError(f"{self.directions.path}: its unit is {unit!r}. Give a grid of directions.")
        speed = self.speeds.values(rows, cols) * self.to_20ft_mph
        from_deg = self.directions.values(rows, cols) * DEGREES_PER_UNIT[unit]
        if (speed < 0).any() or (speed > MAX_WIND_MPH).any():
            raise InputError(
                f"{self.speeds.path}: speeds run from {np.nanmin(speed):.4g} to {np.nanmax(speed):.4g} mph, "
                f"outside 0 to {MAX_WIND_MPH}. Check the file, its nodata value and speed_unit."
            )
        if (np.abs(from_deg) > 360.5).any():
            raise InputError(
                f"{self.directions.path}: directions run from {np.nanmin(from_deg):.4g} to "
                f"{np.nanmax(from_deg):.4g} degrees. Check the file and its nodata value."
            )
        return speed, np.where(speed == 0, 0, from_deg)

    def interpolate(self, grid: Grid) -> tuple[FloatGrid, FloatGrid]:
        """Bilinear in the wind's components, over the source cells that have a value."""
        from scipy.ndimage import map_coordinates  # slow to import, and most winds have no grid

        height, width = self.speeds.dataset.shape
        row, col = (np.nan_to_num(position, nan=-9.0) - 0.5 for position in self.speeds.locate(grid))
        rows, cols = _span(row, height), _span(col, width)
        speed, from_deg = self.read(rows[:, None], cols[None, :])
        known = ~np.isnan(speed + from_deg)
        at = np.array(np.broadcast_arrays(row - rows[0], col - cols[0]))
        east, north, weight = (
            map_coordinates(np.where(known, part, 0.0), at, order=1)
            for part in (speed * np.sin(np.radians(from_deg)), speed * np.cos(np.radians(from_deg)), 1.0)
        )
        weight[weight < 1e-4] = np.nan
        return np.hypot(east, north) / weight, np.degrees(np.arctan2(east, north))


def _could_be_radians(from_deg: FloatGrid) -> bool:
    return bool(from_deg.min() > -1e-6 and 1e-6 < from_deg.max() < 2 * math.pi + 0.01)


def _span(positions: FloatGrid, size: int) -> IntGrid:
    """The source indices around `positions`, with at most one beyond each edge."""
    first, last = np.clip([math.floor(positions.min()), math.ceil(positions.max())], -1, size)
    return np.arange(first, last + 1)


def _is_finer(layer: InputGrid, grid: Grid) -> bool:
    one_cell = replace(grid, rows=1, cols=1)
    step = np.subtract(layer.locate(one_cell, east_m=grid.cell_size_m), layer.locate(one_cell))
    return bool(np.linalg.norm(step) > 1.01)


def _require_order(speeds: InputGrid, directions: InputGrid) -> None:
    for layer, key, wrong in (
        (speeds, "speed_grid", ("_ang", "_cld")),
        (directions, "direction_grid", ("_vel", "_cld")),
    ):
        if layer.path.stem.lower().endswith(wrong):
            raise InputError(
                f"{layer.path}: this is not a {key}. Give WindNinja's _vel file as speed_grid, "
                "and its _ang file as direction_grid."
            )
