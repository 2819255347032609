"""Adding many rows to a factor on all threads. `fastrbf_kernels._wavefront` has the method."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastrbf._types import Array
from fastrbf.models.radial import aligned_empty
from fastrbf_kernels._atomic import FINISHED, PROGRESS_LENGTH, STOPPED
from fastrbf_kernels._basis import Basis
from fastrbf_kernels._simd import PANEL
from fastrbf_kernels._threads import run_together
from fastrbf_kernels._wavefront import ENDED, WAITING, append_groups


@dataclass(frozen=True)
class WavefrontTuning:
    """A group's corner is serial work, but each group reads the whole factor once."""

    rows: int = 48
    rows_beyond_cache: int = 96
    max_rows_in_cache: int = 1200


_TUNING = WavefrontTuning()


class PackedRows(NamedTuple):
    """A factor with room for more rows. Its columns hold the new points too."""

    basis: Basis
    columns: Array
    packed: Array
    n_rows: int


def append_in_groups(rows: PackedRows, points: Array, smoothing: Array, tolerance: float) -> int:
    """Add a row for each point up to the first that is refused. Return the number added."""
    cuts, end, size = [rows.n_rows], rows.n_rows + len(points), 0
    while cuts[-1] < end:
        size = _TUNING.rows if cuts[-1] < _TUNING.max_rows_in_cache else _TUNING.rows_beyond_cache
        cuts.append(min(cuts[-1] + size, end))
    progress = np.zeros(PROGRESS_LENGTH, dtype=np.int64)
    progress[FINISHED] = rows.n_rows
    shared = (*rows[:3], points, smoothing, tolerance, np.array(cuts), progress)

    def take_part() -> None:
        try:
            own = np.array([-1, 0]), aligned_empty(size // PANEL, end, PANEL), np.empty((2, size))
            while (reason := append_groups(*shared, *own)) != ENDED:
                if reason == WAITING:  # The thread ahead may need this core.
                    time.sleep(0)
        except BaseException:
            progress[STOPPED] = 1
            raise

    run_together(take_part, len(cuts) - 1, (end**3 - rows.n_rows**3) / 3)
    return (progress.item(STOPPED) or end + 1) - 1 - rows.n_rows
