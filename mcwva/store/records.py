"""The records that stages exchange, as tables and back, without loss."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid, IntVector
from mcwva.behavior.model import FireBehavior
from mcwva.grid import Grid
from mcwva.landscape.model import Landscape
from mcwva.overlays.model import CellValues, ValueLayer
from mcwva.spread.footprints import offsets_of
from mcwva.spread.model import Embers, SpreadGraph
from mcwva.store import stage_tables as tables
from mcwva.store.artifacts import Artifact
from mcwva.store.parquet import from_columns, from_rows, read_table
from mcwva.store.schema import Column, Table

Tables = dict[Table, pa.Table]


def cell_columns(grid: Grid, cells: IntVector) -> dict[str, Any]:
    row, col = np.divmod(cells, grid.cols)
    return {"cell": cells, "cell_row": row, "cell_col": col}


def site_table(table: Table, grid: Grid, sites: Iterable[int]) -> pa.Table:
    cells = np.array(sorted(sites), dtype=np.int32)
    x, y = grid.centres(cells)
    wkt = [f"POINT ({east!r} {north!r})" for east, north in zip(x.tolist(), y.tolist(), strict=True)]
    return from_columns(table, **cell_columns(grid, cells), x=x, y=y, wkt=wkt)


def landscape_tables(landscape: Landscape) -> Tables:
    grid, cells = landscape.grid, np.flatnonzero(landscape.has_data)
    x, y = grid.centres(cells)
    return {
        tables.LANDSCAPES: from_columns(
            tables.LANDSCAPES,
            grid_rows=[grid.rows],
            grid_cols=[grid.cols],
            cell_size_m=[grid.cell_size_m],
            west=[grid.west],
            north=[grid.north],
            crs_wkt=[grid.crs_wkt],
            metres_per_unit=[grid.metres_per_unit],
            cells_with_data=[len(cells)],
            cells_with_fuel=[int(landscape.has_fuel.sum())],
            source_cell_size_m=[landscape.source_cell_size_m],
        ),
        tables.LANDSCAPE_CELLS: from_columns(
            tables.LANDSCAPE_CELLS,
            **cell_columns(grid, cells),
            x=x,
            y=y,
            has_fuel=landscape.has_fuel.ravel()[cells],
            **_gather(landscape, tables.LAYERS, cells),
        ),
    }


def stored_grid(artifact: Artifact) -> Grid:
    (row,) = read_table(artifact, tables.LANDSCAPES).to_pylist()
    return grid_of(row)


def grid_of(row: Mapping[str, Any]) -> Grid:
    """From a row of `landscapes`."""
    placement = (row[key] for key in ("cell_size_m", "west", "north", "crs_wkt", "metres_per_unit"))
    return Grid(row["grid_rows"], row["grid_cols"], *placement)


def stored_landscape(artifact: Artifact) -> Landscape:
    grid, data = stored_grid(artifact), read_table(artifact, tables.LANDSCAPE_CELLS)
    layers = {
        column.name: scatter(grid, data, column.name, np.nan if column.type == "FLOAT" else 0)
        for column in tables.LAYERS
    }
    (size_m,) = read_table(artifact, tables.LANDSCAPES)["source_cell_size_m"].to_pylist()
    return Landscape(
        grid, mask(grid, data), scatter(grid, data, "has_fuel"), **layers, source_cell_size_m=size_m
    )


def value_tables(values: CellValues, likelihood: FloatGrid | None, landscape: Landscape) -> Tables:
    grid, cells = landscape.grid, np.flatnonzero(landscape.has_data)
    found = {
        tables.CELL_VALUES: from_columns(
            tables.CELL_VALUES,
            **cell_columns(grid, cells),
            value=values.value.ravel()[cells],
            ignition_likelihood=None if likelihood is None else likelihood.ravel()[cells],
        ),
        tables.VALUE_TOTALS: from_columns(
            tables.VALUE_TOTALS, total_value=[values.value.sum()], unexposed_value=[values.unexposed_value]
        ),
    }
    if values.classes:
        found[tables.CLASS_VALUES] = pa.concat_tables(
            _held(tables.CLASS_VALUES, grid, name, amount=amount) for name, amount in values.classes.items()
        )
    if values.layers:
        rules = [
            {
                **vars(layer),
                "layer": number,
                "response_pct": layer.response_pct and json.dumps(layer.response_pct),
            }
            for number, layer in enumerate(values.layers)
        ]
        found[tables.VALUE_RULES] = from_rows(tables.VALUE_RULES.columns, rules)
        found[tables.LAYER_VALUES] = pa.concat_tables(
            _held(tables.LAYER_VALUES, grid, number, amount=layer.amount, value=layer.value)
            for number, layer in enumerate(values.layers)
        )
    return found


def stored_values(read: Callable[[Table], pa.Table], grid: Grid) -> CellValues:
    """`read` gives one landscape's rows of a table, from an artifact or from the database."""
    members, held = read(tables.CLASS_VALUES), read(tables.LAYER_VALUES)
    classes = {
        name: scatter(grid, members.filter(pc.field("value_class") == name), "amount")
        for name in members["value_class"].unique().to_pylist()
    }
    layers = []
    for rule in read(tables.VALUE_RULES).sort_by("layer").to_pylist():
        rows = held.filter(pc.field("layer") == rule["layer"])
        response = rule["response_pct"] and tuple(json.loads(rule["response_pct"]))
        grids = scatter(grid, rows, "value"), scatter(grid, rows, "amount")
        layers.append(ValueLayer(*grids, rule["value_class"], rule["within_m"], response))
    return CellValues(scatter(grid, read(tables.CELL_VALUES), "value"), classes, layers=tuple(layers))


def behavior_tables(behavior: FireBehavior, has_data: BoolGrid) -> Tables:
    cells = np.flatnonzero(has_data)
    grids = _gather(behavior, tables.BEHAVIOR_GRIDS, cells)
    return {
        tables.FIRE_BEHAVIOR: from_columns(
            tables.FIRE_BEHAVIOR, **cell_columns(behavior.grid, cells), **grids
        )
    }


def stored_behavior(artifact: Artifact, grid: Grid) -> FireBehavior:
    data = read_table(artifact, tables.FIRE_BEHAVIOR)
    return FireBehavior(
        grid, **{column.name: scatter(grid, data, column.name) for column in tables.BEHAVIOR_GRIDS}
    )


def graph_tables(graph: SpreadGraph) -> Tables:
    grid, nodes = graph.grid, np.flatnonzero(graph.burnable)
    minutes = graph.minutes.reshape(grid.cell_count, -1)
    is_edge = np.isfinite(minutes)
    cells = np.repeat(np.arange(grid.cell_count, dtype=np.int32), is_edge.sum(axis=1))
    row_step, col_step = (
        np.broadcast_to(step.astype(np.int8), is_edge.shape)[is_edge] for step in graph.steps.T
    )
    found = {
        tables.SPREAD_NODES: from_columns(
            tables.SPREAD_NODES, **cell_columns(grid, nodes), ignitable=graph.ignitable.ravel()[nodes]
        ),
        tables.SPREAD_EDGES: from_columns(
            tables.SPREAD_EDGES,
            from_cell=cells,
            to_cell=cells + row_step.astype(np.int32) * np.int32(grid.cols) + col_step,
            row_step=row_step,
            col_step=col_step,
            travel_min=minutes[is_edge],
        ),
    }
    if (embers := graph.embers) is not None:
        sources = np.repeat(np.arange(grid.cell_count, dtype=np.int32), np.diff(embers.offsets))
        found[tables.EMBER_EDGES] = from_columns(
            tables.EMBER_EDGES, from_cell=sources, to_cell=embers.to_cell, travel_min=embers.travel_min
        )
    return found


def stored_graph(artifact: Artifact, grid: Grid, steps: IntGrid) -> SpreadGraph:
    nodes, edges = read_table(artifact, tables.SPREAD_NODES), read_table(artifact, tables.SPREAD_EDGES)
    # Negative steps index from the far end, so the lookup needs no offset.
    step_number = np.zeros((2 * np.abs(steps).max() + 1,) * 2, dtype=np.int8)
    step_number[steps[:, 0], steps[:, 1]] = np.arange(len(steps))
    step = step_number[edges["row_step"].to_numpy(), edges["col_step"].to_numpy()]
    minutes = np.full((grid.cell_count, len(steps)), np.inf, dtype=np.float32)
    minutes[edges["from_cell"].to_numpy(), step] = edges["travel_min"].to_numpy()
    embers = None
    if artifact.files(tables.EMBER_EDGES.name):
        sources, *flights = (column.to_numpy() for column in read_table(artifact, tables.EMBER_EDGES).columns)
        embers = Embers(offsets_of(np.bincount(sources, minlength=grid.cell_count)), *flights)
    masks = mask(grid, nodes), scatter(grid, nodes, "ignitable")
    return SpreadGraph(grid, steps, minutes.reshape(*grid.shape, -1), *masks, embers)


def mask(grid: Grid, data: pa.Table) -> BoolGrid:
    """True on the cells that have a row."""
    listed = np.zeros(grid.cell_count, dtype=bool)
    listed[data["cell"].to_numpy()] = True
    return listed.reshape(grid.shape)


def scatter(grid: Grid, data: pa.Table, column: str, fill: float = 0) -> Any:
    """A column of a table of cells as a grid; None if the column is NULL."""
    if data[column].null_count:
        return None
    values = data[column].to_numpy()
    scattered = np.full(grid.cell_count, fill, dtype=values.dtype)
    scattered[data["cell"].to_numpy()] = values
    return scattered.reshape(grid.shape)


def _gather(
    record: Landscape | FireBehavior, columns: tuple[Column, ...], cells: IntVector
) -> dict[str, Any]:
    grids = {column.name: getattr(record, column.name) for column in columns}
    return {name: None if grid is None else grid.ravel()[cells] for name, grid in grids.items()}


def _held(table: Table, grid: Grid, holder: str | int, **grids: FloatGrid) -> pa.Table:
    """A row for each cell that has an amount, with `holder` in the table's first column."""
    cells = np.flatnonzero(grids["amount"])
    columns = {name: numbers.ravel()[cells] for name, numbers in grids.items()}
    first = {table.columns[0].name: [holder] * len(cells)}
    return from_columns(table, **first, **cell_columns(grid, cells), **columns)
