"""Solves with a packed factor, by whichever kernel suits its size and the number of vectors."""

import numpy as np

from fastrbf._types import Array
from fastrbf_kernels.linalg.triangular import solve_panels, solve_rows
from fastrbf_kernels.rbf.blocked import (
    BACKWARD_BLOCK,
    FORWARD_BLOCK,
    backward_blocks,
    forward_blocks,
)
from fastrbf_kernels.runtime.simd import PANEL
from fastrbf_kernels.runtime.threads import run_pipeline, run_split

FEW = 3  # Up to this many vectors go one by one rather than as a panel.
LARGE = 2048  # A factor with more rows outgrows the cache, and threads share even one solve.
_FLOPS_PER_READ = 20  # What the processor could do while one entry comes from memory.


def solve(packed: Array, rows: Array, first: int, count: int, transposed: bool = False) -> None:
    """Apply L⁻¹ or L⁻ᵀ in place to padded rows. For L⁻¹ the entries before `first` are solved."""
    state = (packed, first, count, transposed)
    flops = len(rows) * (count**2 - first**2)
    if len(rows) <= FEW and count > LARGE:
        if transposed:
            _backward_in_blocks(packed, rows, count)
        else:
            _forward_in_blocks(packed, rows, first, count)
    elif len(rows) <= FEW or first > count - FEW:
        run_split(solve_rows, len(rows), 3 * flops, *state, rows)
    else:
        n_panels = -(-len(rows) // PANEL)
        filled = np.zeros((n_panels * PANEL, count))
        filled[: len(rows)] = rows[:, :count]
        panels = np.ascontiguousarray(filled.reshape(n_panels, PANEL, count).transpose(0, 2, 1))
        run_split(solve_panels, n_panels, flops, *state, panels)
        rows[:, :count] = panels.transpose(0, 2, 1).reshape(-1, count)[: len(rows)]


def _forward_in_blocks(packed: Array, rows: Array, first: int, count: int) -> None:
    def arguments() -> tuple:
        return packed, first, count, rows, np.empty((len(rows), FORWARD_BLOCK, PANEL))

    flops = _FLOPS_PER_READ * (count**2 - first**2) / 2
    run_pipeline(forward_blocks, (count - first) // FORWARD_BLOCK, flops, first, arguments)


def _backward_in_blocks(packed: Array, rows: Array, count: int) -> None:
    flops = _FLOPS_PER_READ * count**2 / 2
    run_pipeline(backward_blocks, count // BACKWARD_BLOCK, flops, 0, lambda: (packed, count, rows))
