"""Values at risk: what is lost when each cell burns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from mcwva.arrays import FloatGrid
from mcwva.errors import InputError
from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.study.overlays import Values, ValueSource

MAX_TOTAL_VALUE = 1e18

_WORTH_A_WARNING = 0.05


@dataclass(frozen=True)
class CellValues:
    """The value of each cell, 0 where there is no data.

    `classes` holds each named source's amount (homes, people, cells), before its `value` is applied.
    `unexposed_value` is what the sources leave on non-burnable cells: part of the total, but never lost.
    """

    value: FloatGrid
    classes: Mapping[str, FloatGrid] = field(default_factory=dict)
    unexposed_value: float = 0.0
    notes: tuple[Note, ...] = ()


def read_values(spec: Values | None, landscape: Landscape) -> CellValues:
    """The values of a study on a landscape's cells; without any, 1 on every cell with data."""
    if spec is None:
        return CellValues(landscape.has_data.astype(np.float64))
    from mcwva.overlays.amounts import source_amounts

    notes: list[Note] = []
    base = landscape.has_data * float(spec.base)
    sourced = np.zeros(landscape.grid.shape)
    classes: dict[str, FloatGrid] = {}
    # An overflow ends as an infinite total, which is refused below.
    with np.errstate(over="ignore", invalid="ignore"):
        for source in spec.sources:
            found = source_amounts(source, landscape, notes)
            amount = _on_cells_with_data(source, found.amount, landscape, notes)
            amount = _exposed(source, amount, landscape, notes)
            if source.combine == "replace":
                kept = np.where(found.occupied > 1 - 1e-9, 0, 1 - found.occupied)
                base, sourced = base * kept, sourced * kept
            sourced += amount * source.value
            if source.name is not None:
                classes[source.name] = classes.get(source.name, 0) + amount
        value = base + sourced
        _check_total(value, landscape)
    return CellValues(value, classes, float(sourced[~landscape.has_fuel].sum()), tuple(notes))


def move_to_fuel(amount: FloatGrid, landscape: Landscape, distance_m: float) -> FloatGrid:
    """Amounts on non-burnable cells moved to the nearest burnable cell whose centre is in range."""
    if not landscape.has_fuel.any():
        return amount
    cells_away, nearest = ndimage.distance_transform_edt(~landscape.has_fuel, return_indices=True)
    near = cells_away * landscape.grid.cell_size_m <= distance_m * (1 + 1e-9)
    target = np.where(
        near, np.ravel_multi_index(nearest, amount.shape), np.arange(amount.size).reshape(amount.shape)
    )
    return np.bincount(target.ravel(), amount.ravel(), amount.size).reshape(amount.shape).astype(np.float64)


def _label(source: ValueSource) -> str:
    path = source.raster or source.features
    return "fuel_models" if path is None else path.name


def _amount(total: float) -> str:
    return f"{total:,.0f}" if total >= 1e4 else f"{total:,.5g}"


def _on_cells_with_data(
    source: ValueSource, amount: FloatGrid, landscape: Landscape, notes: list[Note]
) -> FloatGrid:
    kept = np.where(landscape.has_data, amount, 0.0)
    if not kept.any():
        raise InputError(
            f"{source.raster or source.features or 'values: fuel_models'}: it gives nothing to any cell "
            "of the landscape that has data. Check the source, or remove it from the values."
        )
    text = f"{_label(source)}: an amount of {_amount(kept.sum())} lies on the landscape"
    if dropped := amount[~landscape.has_data].sum():
        text += f"; another {_amount(dropped)}, on cells without data, is left out"
    notes.append(Note(text + "."))
    return kept


def _exposed(source: ValueSource, amount: FloatGrid, landscape: Landscape, notes: list[Note]) -> FloatGrid:
    total = amount.sum()
    before = amount[~landscape.has_fuel].sum() / total
    if not before:
        return amount
    text = f"{_label(source)}: {before:.1%} lies on non-burnable cells"
    if source.exposure_m is None:
        text += (
            ", where it counts in the total but is never lost. If fire nearby destroys it, set exposure_m."
        )
        notes.append(Note(text, warning=bool(before > _WORTH_A_WARNING)))
        return amount
    moved = move_to_fuel(amount, landscape, source.exposure_m)
    after = moved[~landscape.has_fuel].sum() / total
    text += (
        f". {before - after:.1%} moved to a burnable cell within {source.exposure_m:g} m; "
        f"{after:.1%} has none, and counts in the total but is never lost."
    )
    too_short = 0 < source.exposure_m < landscape.grid.cell_size_m
    if too_short:
        text += f" No cell is that near: their centres are {landscape.grid.cell_size_m:g} m apart."
    notes.append(Note(text, warning=too_short))
    return moved


def _check_total(value: FloatGrid, landscape: Landscape) -> None:
    total = value.sum()
    if not total <= MAX_TOTAL_VALUE:
        raise InputError(f"values: they add up to more than {MAX_TOTAL_VALUE:g}. Use a larger unit.")
    if total == 0:
        raise InputError(
            "values: they add up to 0, so nothing can be lost. Give a base, or a source a value above 0."
        )
    if landscape.has_fuel.any() and not value[landscape.has_fuel].any():
        raise InputError(
            "values: all of the value lies on non-burnable cells, so nothing can be lost. "
            f"Set exposure_m on the source, to at least the cell size of {landscape.grid.cell_size_m:g} m."
        )
