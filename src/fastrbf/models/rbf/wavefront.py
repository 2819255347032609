"""Adding many rows to a factor on all threads. `fastrbf_kernels.rbf.wavefront` has the method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastrbf._types import Array
from fastrbf.models.rbf.radial import aligned_empty
from fastrbf_kernels.rbf.basis import Basis
from fastrbf_kernels.rbf.wavefront import append_groups
from fastrbf_kernels.runtime.simd import PANEL
from fastrbf_kernels.runtime.threads import run_pipeline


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
    shared = (*rows[:3], points, smoothing, tolerance, np.array(cuts))

    def arguments() -> tuple:
        return *shared, aligned_empty(size // PANEL, end, PANEL), np.empty((2, size))

    flops = (end**3 - rows.n_rows**3) / 3
    stopped = run_pipeline(append_groups, len(cuts) - 1, flops, rows.n_rows, arguments)
    return (stopped - 1 if stopped else end) - rows.n_rows
