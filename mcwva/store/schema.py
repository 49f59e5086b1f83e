"""How a table is described. One description serves Parquet, DuckDB, Dagster and the docs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """`type` is DuckDB's name for it."""

    name: str
    type: str
    description: str


@dataclass(frozen=True)
class Table:
    """A table, whose `labels` say which case a row belongs to.

    An artifact's file holds only the `columns`, so that studies which share inputs share the file.
    The labels are added when the table is published.
    """

    name: str
    description: str
    labels: tuple[Column, ...]
    columns: tuple[Column, ...]

    @property
    def all_columns(self) -> tuple[Column, ...]:
        return self.labels + self.columns


STUDY = (Column("study", "VARCHAR", "Name of the study."),)
LANDSCAPE = (*STUDY, Column("landscape", "VARCHAR", "Name of the landscape."))
ALTERNATIVE = (*LANDSCAPE, Column("treatment", "VARCHAR", "Name of the treatment, or `untreated`."))
WIND = Column("wind", "VARCHAR", "Name of the wind, or `flammap` for FlamMap's own grids.")
SCENARIO = (*ALTERNATIVE, WIND)
FIRE = (*SCENARIO, Column("duration_h", "DOUBLE", "How long the fires burn."))
CASE = (*FIRE, Column("ignitions", "INTEGER", "Number of fires started together."))
BATCH = (*CASE, Column("batch", "INTEGER", "Monte Carlo batch, from 0."))

CELL = (
    Column("cell", "INTEGER", "`cell_row * grid_cols + cell_col`."),
    Column("cell_row", "INTEGER", "Row of the analysed grid, from 0 in the north."),
    Column("cell_col", "INTEGER", "Column of the analysed grid, from 0 in the west."),
)
POSITION = (
    Column("x", "DOUBLE", "Easting of the cell's centre, in the landscape's CRS."),
    Column("y", "DOUBLE", "Northing of the cell's centre, in the landscape's CRS."),
)
SITE = (*CELL, *POSITION, Column("wkt", "VARCHAR", "The cell's centre as a WKT point."))
