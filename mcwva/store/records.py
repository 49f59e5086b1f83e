"""The records that stages exchange, as tables and back, without loss."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcwva.arrays import BoolGrid, FloatVector, IntGrid, IntVector
from mcwva.behavior.model import FireBehavior
from mcwva.grid import Grid
from mcwva.landscape.model import Landscape
from mcwva.spread.model import SpreadGraph
from mcwva.store import stage_tables as tables
from mcwva.store.artifacts import Artifact
from mcwva.store.parquet import from_columns, read_table
from mcwva.store.schema import Column, Table

Tables = dict[Table, pa.Table]


@dataclass(frozen=True)
class Stakes:
    """What can be lost and where fires start, as vectors over all cells."""

    values: FloatVector
    likelihood: FloatVector | None
    classes: dict[str, FloatVector]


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


def read_grid(artifact: Artifact) -> Grid:
    (row,) = read_table(artifact, tables.LANDSCAPES).to_pylist()
    placement = (row[key] for key in ("cell_size_m", "west", "north", "crs_wkt", "metres_per_unit"))
    return Grid(row["grid_rows"], row["grid_cols"], *placement)


def read_landscape(artifact: Artifact) -> Landscape:
    grid, data = read_grid(artifact), read_table(artifact, tables.LANDSCAPE_CELLS)
    layers = {
        column.name: scatter(grid, data, column.name, np.nan if column.type == "FLOAT" else 0)
        for column in tables.LAYERS
    }
    return Landscape(grid, mask(grid, data), scatter(grid, data, "has_fuel"), **layers)


def stakes_tables(stakes: Stakes, landscape: Landscape, unexposed_value: float) -> Tables:
    grid, cells = landscape.grid, np.flatnonzero(landscape.has_data)
    likelihood = None if stakes.likelihood is None else stakes.likelihood[cells]
    found = {
        tables.CELL_VALUES: from_columns(
            tables.CELL_VALUES,
            **cell_columns(grid, cells),
            value=stakes.values[cells],
            ignition_likelihood=likelihood,
        ),
        tables.VALUE_TOTALS: from_columns(
            tables.VALUE_TOTALS, total_value=[stakes.values.sum()], unexposed_value=[unexposed_value]
        ),
    }
    if stakes.classes:
        found[tables.CLASS_VALUES] = pa.concat_tables(
            _class_table(grid, name, amounts) for name, amounts in stakes.classes.items()
        )
    return found


def read_stakes(artifact: Artifact, grid: Grid) -> Stakes:
    data, members = read_table(artifact, tables.CELL_VALUES), read_table(artifact, tables.CLASS_VALUES)
    likelihood = scatter(grid, data, "ignition_likelihood")
    classes = {
        name: scatter(grid, members.filter(pc.field("value_class") == name), "amount").ravel()
        for name in members["value_class"].unique().to_pylist()
    }
    return Stakes(
        scatter(grid, data, "value").ravel(), None if likelihood is None else likelihood.ravel(), classes
    )


def behavior_tables(behavior: FireBehavior, has_data: BoolGrid) -> Tables:
    cells = np.flatnonzero(has_data)
    grids = _gather(behavior, tables.BEHAVIOR_GRIDS, cells)
    return {
        tables.FIRE_BEHAVIOR: from_columns(
            tables.FIRE_BEHAVIOR, **cell_columns(behavior.grid, cells), **grids
        )
    }


def read_behavior(artifact: Artifact, grid: Grid) -> FireBehavior:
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
    return {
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


def read_graph(artifact: Artifact, grid: Grid, steps: IntGrid) -> SpreadGraph:
    nodes, edges = read_table(artifact, tables.SPREAD_NODES), read_table(artifact, tables.SPREAD_EDGES)
    # Negative steps index from the far end, so the lookup needs no offset.
    step_number = np.zeros((2 * np.abs(steps).max() + 1,) * 2, dtype=np.int8)
    step_number[steps[:, 0], steps[:, 1]] = np.arange(len(steps))
    step = step_number[edges["row_step"].to_numpy(), edges["col_step"].to_numpy()]
    minutes = np.full((grid.cell_count, len(steps)), np.inf, dtype=np.float32)
    minutes[edges["from_cell"].to_numpy(), step] = edges["travel_min"].to_numpy()
    return SpreadGraph(
        grid, steps, minutes.reshape(*grid.shape, -1), mask(grid, nodes), scatter(grid, nodes, "ignitable")
    )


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


def _class_table(grid: Grid, name: str, amounts: FloatVector) -> pa.Table:
    cells = np.flatnonzero(amounts)
    return from_columns(
        tables.CLASS_VALUES,
        value_class=[name] * len(cells),
        **cell_columns(grid, cells),
        amount=amounts[cells],
    )
