"""How much of one source of value lies in each cell."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from mcwva.arrays import FloatGrid, FloatVector
from mcwva.errors import InputError
from mcwva.geo.areas import (
    Shapes,
    dissolved,
    point_cells,
    point_sums,
    polygon_cover,
    polygon_sums,
    shapes_in_cells,
    single_parts,
)
from mcwva.geo.regrid import regrid
from mcwva.grid import Grid
from mcwva.landscape.fuel_codes import fuel_number
from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.overlays.model import ValuePoints
from mcwva.study.overlays import ValueSource


@dataclass(frozen=True)
class Amounts:
    """A source's amount in each cell, and the share of the cell that it occupies."""

    amount: FloatGrid
    occupied: FloatGrid
    points: ValuePoints | None = None


def source_amounts(source: ValueSource, landscape: Landscape, notes: list[Note]) -> Amounts:
    """The source on the landscape's grid, before its `value` is applied."""
    if source.fuel_models is not None:
        found = _from_fuel_models(source.fuel_models, landscape, notes)
    elif source.raster is not None:
        found = _from_raster(source, landscape, notes)
    else:
        found = _from_features(source, landscape, notes)
    return replace(found, amount=found.amount * landscape.grid.cell_area_ha) if source.per == "ha" else found


def _from_fuel_models(table: dict[str, float], landscape: Landscape, notes: list[Note]) -> Amounts:
    if landscape.fuel_model is None:
        raise InputError(
            "values: FlamMap's output grids hold no fuel models. Give a raster or features instead."
        )
    by_number = {fuel_number(code, "values"): amount for code, amount in table.items()}
    if len(by_number) < len(table):
        raise InputError("values: fuel_models lists a model twice, under two spellings. Keep one of them.")
    amount, listed = np.zeros((2, *landscape.grid.shape))
    absent = []
    for number, each in by_number.items():
        cells = (landscape.fuel_model == number) & landscape.has_data
        amount[cells], listed[cells] = each, 1
        if not cells.any():
            absent.append(number)
    unlisted = np.unique(landscape.fuel_model[landscape.has_fuel & (listed == 0)]).tolist()
    for numbers, text in (
        (absent, "listed in fuel_models, but not on the landscape"),
        (unlisted, "on the landscape, but given no value by fuel_models"),
    ):
        if numbers:
            notes.append(
                Note(f"Fuel models {text}: {', '.join(map(str, numbers))}.", warning=numbers is absent)
            )
    return Amounts(amount, listed)


def _from_raster(source: ValueSource, landscape: Landscape, notes: list[Note]) -> Amounts:
    assert source.raster is not None
    found = regrid(source, landscape.grid, landscape.has_data, notes, as_total=source.per in (None, "pixel"))
    if (uncovered := 1 - found.data_share[landscape.has_data].mean()) > 0.005:
        notes.append(
            Note(
                f"{source.raster.name} has no data on {uncovered:.0%} of the landscape: 0 is used.",
                warning=True,
            )
        )
    return Amounts(found.amount, found.positive_share)


def _from_features(source: ValueSource, landscape: Landscape, notes: list[Note]) -> Amounts:
    from mcwva.geo.features import select_features

    grid = landscape.grid
    found = select_features(source, grid, notes, column=source.column)
    on_map, owner = single_parts(found.shapes)
    parts = shapes_in_cells(on_map, grid)
    dimensions = shapely.get_dimensions(parts)
    _check_shapes(source, set(dimensions.tolist()))
    is_point = dimensions == 0
    points, polygons = parts[is_point], parts[~is_point]
    weights = _part_weights(source, parts, owner, found.amounts)
    if source.per in ("cell", "ha") and source.column is None:
        # Ground that two polygons claim is still the same ground.
        cover = _cover(polygons, grid)
        return Amounts(cover, cover)
    amount = point_sums(points, grid.shape, weights[is_point])
    amount += polygon_sums(polygons, weights[~is_point], grid.shape)
    kept = _kept_points(
        on_map[is_point], weights[is_point], found.attributes.iloc[owner[is_point]], landscape
    )
    if source.combine == "add":
        return Amounts(amount, np.zeros(grid.shape), kept)
    holds_point = point_sums(points, grid.shape) > 0
    return Amounts(amount, np.maximum(holds_point, _cover(polygons, grid)), kept)


def _kept_points(
    points: Shapes, amounts: FloatVector, attributes: Any, landscape: Landscape
) -> ValuePoints | None:
    """Those on cells with data."""
    grid, (x, y) = landscape.grid, shapely.get_coordinates(points).T
    cells = point_cells(shapes_in_cells(points, grid), grid.shape)
    kept = (cells >= 0) & landscape.has_data.flat[cells]
    return ValuePoints(x[kept], y[kept], cells[kept], amounts[kept], attributes[kept]) if kept.any() else None


def _check_shapes(source: ValueSource, dimensions: set[int]) -> None:
    if 1 in dimensions:
        raise InputError(
            f"{source.features}: it holds lines, and a value needs points or polygons. "
            "Buffer the lines, or leave them out with where: {geometry: [point, polygon]}."
        )
    if 0 in dimensions and source.per in ("cell", "ha"):
        raise InputError(f"{source.features}: it holds points, which have no area. Remove per: {source.per}.")
    if 2 in dimensions and source.per is None:
        raise InputError(
            f"{source.features}: say what a polygon's value is for. Set per: feature to share it out over "
            "the polygon, or per: cell or per: ha to give it to all the ground inside."
        )


def _part_weights(source: ValueSource, parts: Shapes, owner: np.ndarray, amounts: FloatVector) -> FloatVector:
    """The amount of each point, and the amount per cell of each polygon."""
    if source.per in ("cell", "ha"):
        return amounts[owner]
    size = np.where(shapely.get_dimensions(parts) == 0, 1.0, shapely.area(parts))
    return amounts[owner] / np.bincount(owner, size)[owner]


def _cover(polygons: Shapes, grid: Grid) -> FloatGrid:
    return np.minimum(polygon_cover(dissolved(polygons), grid.shape), 1)
