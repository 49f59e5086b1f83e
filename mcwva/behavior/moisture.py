"""Fuel moisture as the fire model takes it, from values, grids, an .fms file or an inputs file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.behavior.grids import assumed_crs, open_layer, require_cover
from mcwva.behavior.text_rows import TextRow, read_rows
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.landscape.fuel_codes import MAX_FUEL_NUMBER, NON_BURNABLE_NUMBERS
from mcwva.notes import Note
from mcwva.study.weather import (
    MAX_MOISTURE_PCT,
    MIN_DEAD_MOISTURE_PCT,
    MIN_LIVE_MOISTURE_PCT,
    Moisture,
    MoistureSetting,
    checked_moisture,
)
from mcwva.text import listed, number

_DEFAULT_ROW = 0
_FULL_SCALE = {"fraction": 1, "percent": 100}
_CLASSES = (
    ("1-h", MIN_DEAD_MOISTURE_PCT),
    ("10-h", MIN_DEAD_MOISTURE_PCT),
    ("100-h", MIN_DEAD_MOISTURE_PCT),
    ("live herb", MIN_LIVE_MOISTURE_PCT),
    ("live woody", MIN_LIVE_MOISTURE_PCT),
)
_FILE_SWITCHES = ("FUEL_MOISTURE_FILE", "FUEL_MOISTURES_FILE")


@dataclass(frozen=True)
class FuelMoisture:
    """Fractions of dry weight. `by_model` has a row for each fuel model: 1-h, 10-h, 100-h, herb and woody.

    A dead class that has a grid in `dead_grids` takes its values from there.
    """

    by_model: FloatGrid
    dead_grids: tuple[FloatGrid | None, ...]
    notes: tuple[Note, ...]


def fuel_moisture(setting: MoistureSetting, models: list[int], grid: Grid, fuelled: BoolGrid) -> FuelMoisture:
    """The moisture of the fuel models with these numbers. A grid must cover every `fuelled` cell."""
    if not isinstance(setting, Moisture):
        return _from_file(Path(setting), models)
    dead = {key: getattr(setting, key) for key in ("dead_1h", "dead_10h", "dead_100h")}
    notes: list[Note] = []
    grids = tuple(
        _read_grid(setting, key, grid, fuelled, notes) if isinstance(value, Path) else None
        for key, value in dead.items()
    )
    percent = [np.nan if isinstance(value, Path) else value for value in dead.values()]
    by_model = np.tile([*percent, setting.live_herb, setting.live_woody], (len(models), 1)) / 100
    return FuelMoisture(by_model, grids, tuple(notes))


def _read_grid(setting: Moisture, key: str, grid: Grid, fuelled: BoolGrid, notes: list[Note]) -> FloatGrid:
    path = getattr(setting, key)
    with open_layer(path, setting.band_of(key), key) as layer:
        values, stated, name = layer.values(*layer.cells(grid)), layer.stated_unit, layer.name
        notes += assumed_crs(layer, grid)
    if stated is not None and stated not in _FULL_SCALE:
        raise InputError(
            f"{path}: its unit is {stated!r}. Give a grid of moisture, in percent or as a fraction."
        )
    require_cover(path, values, fuelled)
    used = values[fuelled]
    # Dead fuel is neither below 1% nor above 100% over half a landscape, so the values tell the unit.
    unit = "fraction" if np.median(used) < 1 else "percent"
    least_pct, most_pct = (100 * float(value) / _FULL_SCALE[unit] for value in (used.min(), used.max()))
    span = f"{number(least_pct)}% to {number(most_pct)}%"
    if least_pct <= 0 or most_pct > MAX_MOISTURE_PCT:
        raise InputError(
            f"{path}: moisture on cells with fuel runs from {span}. It must be "
            f"above 0 and at most {MAX_MOISTURE_PCT}%. Check the file and its nodata value."
        )
    mislabelled = stated not in (None, unit)
    text = f"Dead fuel moisture of {span} comes from {name}, which holds {unit} values."
    notes.append(Note(text + (f" Its label says {stated}." if mislabelled else ""), warning=mislabelled))
    return values / _FULL_SCALE[unit]


def _from_file(path: Path, models: list[int]) -> FuelMoisture:
    rows = read_moistures(path)
    notes = [Note(f"Fuel moistures come from {path.name}.")]
    unlisted = listed([str(model) for model in models if model not in rows], most=60)
    if unlisted and _DEFAULT_ROW not in rows:
        raise InputError(
            f"{path}: there is no row for these fuel models of the landscape: {unlisted}. "
            "Add them, or a default row for model 0, such as '0 6 7 8 60 90'."
        )
    if unlisted and len(rows) > 1:
        notes.append(Note(f"The default row of {path.name} applies to these fuel models: {unlisted}."))
    percent = [rows.get(model) or rows[_DEFAULT_ROW] for model in models]
    return FuelMoisture(np.array(percent) / 100, (None, None, None), tuple(notes))


def read_moistures(path: Path) -> dict[int, tuple[float, ...]]:
    """The five percentages by fuel model; 0 is the default. Ground that does not burn is left out."""
    file = read_rows(path, "fuel moisture file")
    rows = file.rows
    if file.switches is not None:
        block = file.block("FUEL_MOISTURES_DATA", _FILE_SWITCHES, "moisture")
        rows = block.counted(block.rows)

    percent: dict[int, tuple[float, ...]] = {}
    for row in rows:
        model = row.whole(row.fields[0], "the fuel model number", MAX_FUEL_NUMBER)
        if model != _DEFAULT_ROW and model in NON_BURNABLE_NUMBERS:
            continue
        values = _parse(row)
        if percent.setdefault(model, values) != values:
            raise row.fault(f"fuel model {model} has two different rows. Keep one.")
    if not percent:
        raise InputError(f"{path}: the file holds no fuel moistures. Give rows such as '0 6 7 8 60 90'.")
    return percent


def _parse(row: TextRow) -> tuple[float, ...]:
    fields = row.fields
    # A seventh field is the 1000-h moisture, which plays no part in fire behaviour.
    if len(fields) not in (6, 7):
        raise row.fault(
            f"found {len(fields)} fields. Give 6: the fuel model, then its 1-h, 10-h, 100-h, "
            "live herb and live woody moisture, as in '0 6 7 8 60 90'."
        )
    values = []
    for text, (name, least) in zip(fields[1:6], _CLASSES, strict=True):
        value = row.number(text, f"the {name} moisture")
        try:
            values.append(checked_moisture(value, least))
        except ValueError as error:
            raise row.fault(f"{name}: {error}.") from None
    return tuple(values)
