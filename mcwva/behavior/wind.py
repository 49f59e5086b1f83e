"""A study's wind as the fire model takes it: mph at 20 ft, and degrees from grid north."""

from dataclasses import dataclass

from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.study.weather import Wind


@dataclass(frozen=True)
class WindField:
    """One value for the whole landscape, or a grid."""

    speed_20ft_mph: FloatGrid | float
    from_deg: FloatGrid | float
    notes: tuple[Note, ...] = ()


def wind_field(wind: Wind, grid: Grid, fuelled: BoolGrid) -> WindField:
    """The wind on `grid`. A gridded wind must have a value on every `fuelled` cell."""
    # The raster and projection libraries are slow to import, and most winds need neither.
    speed: FloatGrid | float | None = wind.speed_20ft_mph
    from_deg: FloatGrid | float | None = wind.from_deg
    notes: list[Note] = []
    if speed is None or from_deg is None:
        from mcwva.behavior.wind_grids import read_wind_grids

        speed, from_deg, notes = read_wind_grids(wind, grid, fuelled)
    if wind.true_north:
        from mcwva.landscape.frame import true_north_deg

        if grid.crs_wkt is None:
            raise InputError(
                f"wind {wind.label} has true_north, but the landscape has no coordinate system. Set `crs`."
            )
        turn_deg = true_north_deg(grid)
        from_deg = from_deg + turn_deg
        notes.append(Note(f"Wind {wind.label} was turned {turn_deg:+.1f}° from true north to grid north."))
    return WindField(speed, from_deg, tuple(notes))
