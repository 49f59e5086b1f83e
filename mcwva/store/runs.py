"""Footprints as Parquet files, one row for each run of consecutive cells."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcwva.arrays import IntVector
from mcwva.errors import StoreError
from mcwva.spread.footprints import Footprints
from mcwva.threads import thread_count

RUNS_SCHEMA = pa.schema(
    [
        pa.field("source_cell", pa.int32(), nullable=False),
        pa.field("first_cell", pa.int32(), nullable=False),
        pa.field("cell_count", pa.uint16(), nullable=False),
    ]
)

_ROW_GROUP_RUNS = 1 << 18


def write_runs(path: Path, footprints: Footprints) -> None:
    """Write the footprints of distinct sources, none of them empty. Equal footprints give equal bytes."""
    run_counts = np.diff(footprints.offsets)
    if not run_counts.all() or len(np.unique(footprints.sources)) < len(footprints):
        raise ValueError("a file of runs cannot hold an empty footprint, or a source twice")
    source_cells = np.repeat(footprints.sources, run_counts)
    columns: list[IntVector] = [source_cells, footprints.starts, footprints.lengths]
    with Path(path).open("wb") as file:
        pq.write_table(
            pa.Table.from_arrays(list(map(_to_arrow, columns, RUNS_SCHEMA)), schema=RUNS_SCHEMA),
            file,
            row_group_size=_ROW_GROUP_RUNS,
            write_batch_size=1 << 14,
            # Neighbouring fires share most of their runs, so plain values compress well. Delta and
            # dictionary encodings are slower and no smaller.
            use_dictionary=False,
            compression="lz4",
            write_statistics=["source_cell"],
            write_page_checksum=True,
        )


def read_runs(paths: Sequence[Path], cell_count: int) -> Footprints:
    """The footprints of these files, in order. Reading takes little more memory than the result."""
    ends = np.cumsum([0, *map(_run_count, paths)])
    starts, lengths = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.uint16)

    def read(index: int) -> tuple[IntVector, IntVector]:
        runs = slice(ends[index], ends[index + 1])
        sources, offsets = _read_into(paths[index], cell_count, starts[runs], lengths[runs])
        return sources, offsets + ends[index]

    pool = ThreadPoolExecutor(thread_count())
    try:
        parts = list(pool.map(read, range(len(paths))))
    finally:
        pool.shutdown(cancel_futures=True)
    sources = np.concatenate([np.empty(0, np.int32), *(sources for sources, _ in parts)])
    offsets = np.concatenate([*(offsets for _, offsets in parts), ends[-1:]])
    return Footprints(cell_count, sources, offsets, starts, lengths)


def _to_arrow(values: IntVector, field: pa.Field) -> pa.Array:
    """Not `pa.array`, which imports pandas and so takes longer than a small study's whole search."""
    dtype = np.uint16 if field.type == pa.uint16() else np.int32
    return pa.Array.from_buffers(
        field.type, len(values), [None, pa.py_buffer(np.ascontiguousarray(values, dtype))]
    )


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with Path(path).open("rb") as file:
            parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            if not parquet.schema_arrow.equals(RUNS_SCHEMA):
                raise ValueError("it does not hold runs")
            yield parquet
    except MemoryError:
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        raise StoreError(
            f"Cannot read {path}: {error}. Delete its folder and run the study again."
        ) from error


def _run_count(path: Path) -> int:
    with _opened(path) as parquet:
        return int(parquet.metadata.num_rows)


def _read_into(
    path: Path, cell_count: int, starts: IntVector, lengths: IntVector
) -> tuple[IntVector, IntVector]:
    """Fill `starts` and `lengths`; return each source and the position of its first run."""
    sources, offsets = [np.empty(0, np.int32)], [np.empty(0, np.int64)]
    done, previous = 0, -1
    with _opened(path) as parquet:
        for group in range(parquet.num_row_groups):
            table = parquet.read_row_group(group, use_threads=False).combine_chunks()
            if not len(table):
                continue
            source, start, length = (np.from_dlpack(column.chunk(0)) for column in table.columns)
            first_runs = np.flatnonzero(np.append(source[0] != previous, source[1:] != source[:-1]))
            # Compiled code indexes with these values unchecked.
            if (
                min(start.min(), source.min()) < 0
                or source.max() >= cell_count
                or (cell_count - start < length).any()
            ):
                raise ValueError(f"it has cells outside a grid of {cell_count:,}")
            sources.append(source[first_runs].astype(np.int32))
            offsets.append(first_runs + done)
            starts[done : done + len(table)], lengths[done : done + len(table)] = start, length
            done, previous = done + len(table), source[-1]
        if done != len(starts):
            raise ValueError("it changed while it was read")
    return np.concatenate(sources), np.concatenate(offsets)
