"""The pieces of a solve for a few vectors with a large factor, which is bound by memory.

Rows are taken in blocks. The triangle of a block is serial, and the rectangle to its left is
shared among threads. Blocks start at multiples of WIDE.
"""

import numpy as np

from fastrbf_kernels._basis import Basis, dot, right_hand_side
from fastrbf_kernels._jit import Array, inline, kernel, lesser
from fastrbf_kernels._simd import WIDE, at, fma, load_wide, prefetch, store
from fastrbf_kernels._triangular import row_start

_ROWS_AHEAD = 4
_ROWS_PER_PASS = 4  # Memory serves several streams faster than one.
_CACHE_LINE = 8  # In doubles.


@inline
def _fetch_from_corner(factor: Array, i: int, corner: int) -> None:
    """A triangle's rows are too short and too far apart for the processor to foresee."""
    for k in range(row_start(i) + corner, row_start(i) + i + _CACHE_LINE, _CACHE_LINE):
        prefetch(factor, k)


@kernel
def right_hand_sides(
    basis: Basis, columns: Array, count: int, points: Array, ells: Array, rows: Array
) -> Array:
    """Write ℓ and the right-hand side of each point. Return K(y, y) and its size for each."""
    out = np.zeros((2, len(points)))
    for m in range(len(points)):
        out[0, m], out[1, m] = right_hand_side(basis, columns, count, points[m], ells[m], rows[m])
    return out


@kernel
def forward_rectangle(
    start: int, stop: int, factor: Array, first: int, corner: int, rows: Array
) -> None:
    """Take the solved entries before `corner` out of entries first + start to first + stop."""
    for i in range(first + start, first + stop):
        for j in range(len(rows)):
            rows[j, i] -= dot(factor, row_start(i), rows[j], 0, corner)


@kernel
def forward_triangle(factor: Array, first: int, corner: int, end: int, rows: Array) -> None:
    """Finish the entries from `first` to `end` of the block that starts at `corner`."""
    for i in range(first, end):
        row = row_start(i)
        _fetch_from_corner(factor, i + _ROWS_AHEAD, corner)
        for j in range(len(rows)):
            rest = dot(factor, row + corner, rows[j], corner, i - corner)
            rows[j, i] = (rows[j, i] - rest) / at(factor, row + i)


@kernel
def backward_triangle(factor: Array, corner: int, end: int, rows: Array) -> None:
    """Solve with the transpose of the block from `corner` to `end`."""
    for i in range(end - 1, corner - 1, -1):
        row, whole = row_start(i), i & -WIDE
        _fetch_from_corner(factor, i - _ROWS_AHEAD, corner)
        for j in range(len(rows)):
            x = rows[j]
            known = x[i] = x[i] / at(factor, row + i)
            for k in range(corner, whole, WIDE):
                store(x, k, fma(load_wide(factor, row + k), -known, load_wide(x, k)))
            for k in range(whole, i):
                x[k] -= known * at(factor, row + k)


@kernel
def backward_rectangle(
    start: int, stop: int, factor: Array, corner: int, end: int, rows: Array
) -> None:
    """Take a solved block out of the earlier entries, in the vectors from start to stop."""
    for top in range(corner, end, _ROWS_PER_PASS):
        for j in range(len(rows)):
            x = rows[j]
            for k in range(start * WIDE, stop * WIDE, WIDE):
                rest = load_wide(x, k)
                for i in range(top, lesser(top + _ROWS_PER_PASS, end)):
                    rest = fma(load_wide(factor, row_start(i) + k), -at(x, i), rest)
                store(x, k, rest)
