"""A study's fuel moisture as the fire model takes it: fractions of dry weight."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.behavior.moisture_files import DEFAULT_ROW, read_moistures
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.study.weather import MAX_MOISTURE_PCT, FireModel, Moisture, MoistureSetting

_FULL_SCALE = {"fraction": 1, "percent": 100}


@dataclass(frozen=True)
class FuelMoisture:
    """`by_model` has a row for each fuel model: 1-h, 10-h, 100-h, live herb and live woody.

    A dead class that has a grid in `dead_grids` takes its values from there.
    """

    by_model: FloatGrid
    dead_grids: tuple[FloatGrid | None, ...]
    notes: tuple[Note, ...]


def fuel_moisture(
    setting: MoistureSetting, numbers: list[int], grid: Grid, fuelled: BoolGrid, fire: FireModel
) -> FuelMoisture:
    """The moisture of the fuel models with these `numbers`. A grid must cover every `fuelled` cell."""
    if not isinstance(setting, Moisture):
        return _from_file(Path(setting), numbers, fire)
    dead = (setting.dead_1h, setting.dead_10h, setting.dead_100h)
    notes: list[Note] = []
    grids = tuple(
        _read_grid(value, grid, fuelled, notes) if isinstance(value, Path) else None for value in dead
    )
    percent = [np.nan if isinstance(value, Path) else value for value in dead]
    by_model = np.tile([*percent, setting.live_herb, setting.live_woody], (len(numbers), 1)) / 100
    return FuelMoisture(by_model, grids, tuple(notes))


def _from_file(path: Path, numbers: list[int], fire: FireModel) -> FuelMoisture:
    file = read_moistures(path)
    notes = file.notes(fire)
    unlisted = ", ".join(str(number) for number in numbers if number not in file.percent)
    if unlisted and DEFAULT_ROW not in file.percent:
        raise InputError(
            f"{path}: there is no row for these fuel models of the landscape: {unlisted}. "
            "Add them, or a default row for model 0, such as '0 6 7 8 60 90'."
        )
    if unlisted and len(file.percent) > 1:
        notes.append(Note(f"The default row of {path.name} applies to these fuel models: {unlisted}."))
    percent = [file.percent.get(number) or file.percent[DEFAULT_ROW] for number in numbers]
    return FuelMoisture(np.array(percent) / 100, (None, None, None), tuple(notes))


def _read_grid(path: Path, grid: Grid, fuelled: BoolGrid, notes: list[Note]) -> FloatGrid:
    from mcwva.behavior.grids import open_layer, require_cover, stated_unit

    with open_layer(path) as layer:
        values, stated = layer.read(1, *layer.cells(grid)), stated_unit(layer)
    if stated is not None and stated not in _FULL_SCALE:
        raise InputError(
            f"{path}: its unit is {stated!r}. Give a grid of moisture, in percent or as a fraction."
        )
    require_cover(path, values, fuelled)
    used = values[fuelled]
    # Dead fuel is neither below 1% nor above 100% over half a landscape, so the values tell the unit.
    unit = "fraction" if np.median(used) < 1 else "percent"
    least_pct, most_pct = (100 * value / _FULL_SCALE[unit] for value in (used.min(), used.max()))
    if least_pct <= 0 or most_pct > MAX_MOISTURE_PCT:
        raise InputError(
            f"{path}: moisture on cells with fuel runs from {least_pct:.3g}% to {most_pct:.3g}%. It must be "
            f"above 0 and at most {MAX_MOISTURE_PCT}%. Check the file and its nodata value."
        )
    mislabelled = stated not in (None, unit)
    text = f"{path.name} holds {unit} values: dead fuel moisture of {least_pct:.1f}% to {most_pct:.1f}%."
    notes.append(Note(text + (f" Its label says {stated}." if mislabelled else ""), warning=mislabelled))
    return values / _FULL_SCALE[unit]
