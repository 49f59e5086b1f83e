"""Tables as Arrow data and Parquet files."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcwva.store.artifacts import Artifact
from mcwva.store.schema import Column, Table

_ARROW_TYPES = {
    "BOOLEAN": pa.bool_(),
    "TINYINT": pa.int8(),
    "SMALLINT": pa.int16(),
    "USMALLINT": pa.uint16(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "FLOAT": pa.float32(),
    "DOUBLE": pa.float64(),
    "TIMESTAMP": pa.timestamp("us"),
    "VARCHAR": pa.string(),
    "VARCHAR[]": pa.list_(pa.string()),
    "STRUCT(path VARCHAR, sha256 VARCHAR, size_bytes BIGINT)[]": pa.list_(
        pa.struct([("path", pa.string()), ("sha256", pa.string()), ("size_bytes", pa.int64())])
    ),
}


@cache
def arrow_schema(columns: tuple[Column, ...]) -> pa.Schema:
    return pa.schema([(column.name, _ARROW_TYPES[column.type]) for column in columns])


def from_columns(table: Table, **columns: Any) -> pa.Table:
    """An artifact's rows from one array or list a column. None stands for a column of NULLs."""
    schema = arrow_schema(table.columns)
    if set(columns) != set(schema.names):
        raise TypeError(f"{table.name} has the columns {schema.names}, not {list(columns)}")
    rows = max(len(data) for data in columns.values() if data is not None)
    arrays = [
        pa.nulls(rows, field.type)
        if columns[field.name] is None
        else pa.array(columns[field.name], field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def from_rows(columns: tuple[Column, ...], rows: Iterable[Mapping[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist(list(rows), schema=arrow_schema(columns))


def write_table(path: Path, data: pa.Table) -> None:
    # Cell numbers ascend, so their differences take a few bits each.
    deltas = {field.name: "DELTA_BINARY_PACKED" for field in data.schema if field.type == pa.int32()}
    texts = [field.name for field in data.schema if field.type == pa.string()]
    with pa.OSFile(str(path), "wb") as file:
        pq.write_table(
            data, file, compression="zstd", compression_level=1, use_dictionary=texts, column_encoding=deltas
        )


def column_names(path: Path) -> list[str]:
    return list(pq.read_schema(path).names)


def row_count(path: Path) -> int:
    return int(pq.read_metadata(path).num_rows)


def read_table(artifact: Artifact, table: Table) -> pa.Table:
    """The rows that an artifact holds of a table. A column that is newer than the artifact is NULL."""
    parts = [_read_file(path) for path in artifact.paths(table.name)]
    schema = arrow_schema(table.columns)
    if not parts:
        return schema.empty_table()
    data = pa.concat_tables(parts)
    stored = data.column_names
    for field in schema:
        if field.name not in stored:
            data = data.append_column(field, pa.nulls(len(data), field.type))
    return data


def read_labelled(table: Table, members: Sequence[tuple[Mapping[str, Any], Artifact]]) -> pa.Table:
    """The rows of many artifacts, each under its own labels."""
    names = [column.name for column in table.columns]
    parts = [read_table(artifact, table).select(names) for _, artifact in members]
    data = pa.concat_tables(parts) if parts else arrow_schema(table.columns).empty_table()
    owner = pa.array(np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts]))
    labels = from_rows(table.labels, (labels for labels, _ in members))
    for position, name in enumerate(labels.column_names):
        values = labels[name].combine_chunks()
        # A dictionary keeps millions of repeated names from filling memory.
        values = values.dictionary_encode() if values.type == pa.string() else values
        data = data.add_column(position, name, values.take(owner))
    return data


def _read_file(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        parquet = pq.ParquetFile(file, pre_buffer=False)
        return parquet.read(use_threads=parquet.metadata.num_rows > 100_000)
