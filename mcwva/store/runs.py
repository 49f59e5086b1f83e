"""Footprints as Parquet files, one row for each run of consecutive cells."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcwva.spread.footprints import Footprints, concatenate


def write_runs(path: Path, footprints: Footprints) -> None:
    """Write `source_cell`, `first_cell` and `cell_count`. Equal footprints give equal bytes."""
    table = pa.table(
        {
            "source_cell": np.repeat(footprints.sources, np.diff(footprints.offsets)),
            "first_cell": footprints.starts,
            "cell_count": footprints.lengths,
        }
    )
    pq.write_table(table, path, use_dictionary=False, column_encoding="DELTA_BINARY_PACKED")


def read_runs(paths: Sequence[Path], cell_count: int) -> Footprints:
    """The footprints of these files, in order."""
    parts = []
    for path in paths:
        sources, starts, lengths = (np.array(column) for column in pq.ParquetFile(path).read().columns)
        offsets = np.flatnonzero(np.diff(sources, prepend=-1, append=-1))
        parts.append(Footprints(cell_count, sources[offsets[:-1]], offsets, starts, lengths))
    return concatenate(parts)
