"""Which cells each ignition burns, as runs of consecutive cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_RUN_LENGTH = int(np.iinfo(np.uint16).max)


@dataclass(frozen=True)
class Footprints:
    """The paper's matrix H for one duration, never dense.

    Footprint `i` belongs to cell `sources[i]` (in no particular order) and is the runs
    `offsets[i]:offsets[i + 1]`. Run `k` is the `lengths[k]` cells from `starts[k]`. The runs of a
    footprint ascend and do not overlap; they may touch.
    """

    cell_count: int
    sources: NDArray[np.int32]
    offsets: NDArray[np.int64]
    starts: NDArray[np.int32]
    lengths: NDArray[np.uint16]

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def pair_count(self) -> int:
        return int(self.lengths.sum(dtype=np.int64))
