"""One study, as the published database holds it."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.errors import InputError, StoreError
from mcwva.store import records
from mcwva.store.catalog import slug
from mcwva.store.damage import StoreWarning
from mcwva.store.publish import open_with_caveats
from mcwva.store.schema import CASE, Column
from mcwva.study.weather import Wind
from mcwva.text import file_name

Row = dict[str, Any]


def labels_of(row: Mapping[str, Any], labels: Sequence[Column] = CASE) -> Row:
    """The labels that pick out a row's case, or its fire or scenario, in other tables."""
    return {label.name: row[label.name] for label in labels if label.name != "study"}


class PublishedStudy:
    """Queries on one study. Keywords select rows: a column equals a value, or is among a list of them."""

    def __init__(self, database: duckdb.DuckDBPyConnection, name: str) -> None:
        self.database = database
        self.name = name
        self.settings: Row = json.loads(self.rows("studies")[0]["settings"])
        self.landscapes: dict[str, Row] = {item["name"]: item for item in self.settings["landscapes"]}
        # FlamMap's grids have a label but no settings.
        self.winds: dict[str, Row] = {Wind(**item).label: item for item in self.settings["winds"]}
        self.grids = {row["landscape"]: records.grid_of(row) for row in self.rows("landscapes")}

    def table(self, relation: str, columns: str = "*", order: str = "", **selection: Any) -> pa.Table:
        """`relation`, `columns` and `order` are SQL, and never the user's text."""
        selection = {"study": self.name, **selection}
        tests = [
            f"{column} IN (SELECT unnest(?))" if isinstance(value, list) else f"{column} = ?"
            for column, value in selection.items()
        ]
        query = f"SELECT {columns} FROM {relation} WHERE {' AND '.join(tests)}"
        try:
            return self.database.sql(
                f"{query} ORDER BY {order}" if order else query, params=list(selection.values())
            ).to_arrow_table()
        except (duckdb.IOException, duckdb.InvalidInputException, duckdb.CatalogException) as error:
            raise StoreError(
                f"cannot read {relation} of the study {self.name} ({str(error).splitlines()[0]}). "
                "Run the study again."
            ) from None

    def rows(self, relation: str, columns: str = "*", order: str = "ALL", **selection: Any) -> list[Row]:
        return list(self.table(relation, columns, order, **selection).to_pylist())

    def layer(self, relation: str, column: str, *, landscape: str, **selection: Any) -> FloatGrid:
        """A column of a table of cells as a grid: NaN where it is NULL or the cell has no row."""
        data = self.table(
            relation, f"cell, coalesce({column}::DOUBLE, 'NaN') AS shown", landscape=landscape, **selection
        )
        return np.asarray(records.scatter(self.grids[landscape], data, "shown", np.nan))

    def mask(self, relation: str, *, landscape: str, **selection: Any) -> BoolGrid:
        """True on the cells that have a row."""
        return records.mask(
            self.grids[landscape], self.table(relation, "cell", landscape=landscape, **selection)
        )

    def is_synthetic(self, landscape: str) -> bool:
        """Whether the names of the study, the landscape or its file, or a note on that file, say so."""
        notes = self.rows("notes", "note", landscape=landscape, stage="landscape_cells")
        names = self.name, landscape, file_name(self.landscapes[landscape].get("path", ""))
        return any("synthetic" in text.lower() for text in (*names, *(row["note"] for row in notes)))


@contextmanager
def open_study(name: str, data_dir: Path) -> Iterator[PublishedStudy]:
    """The published study of this name. It stays as it is, even if a run publishes another meanwhile.

    A study with rows missing is refused, as they would be drawn and summed as zeros.
    """
    with open_with_caveats(data_dir) as (database, caveats):
        for caveat in caveats:
            if caveat.study is None or slug(caveat.study) == slug(name):
                if caveat.rows_missing:
                    raise StoreError(caveat.text)
                warnings.warn(caveat.text, StoreWarning, stacklevel=4)
        known = [
            study for (study,) in database.execute("SELECT study FROM studies ORDER BY study").fetchall()
        ]
        if name not in known:
            remedy = f"Use one of: {', '.join(known)}" if known else "Run a study first"
            if name.lower().endswith((".yaml", ".yml")):
                remedy = f"Give the study's name, not its file. {remedy}"
            raise InputError(f"{data_dir}: no study named {name!r} has results here. {remedy}.")
        yield PublishedStudy(database, name)
