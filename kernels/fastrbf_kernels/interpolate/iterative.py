"""The pieces of conjugate gradients on K(W, W), which is stored packed by rows like its factor.

The preconditioner is that of Faul, Goodsell and Powell, which statistics knows as Vecchia's: each
node's row of L⁻¹ is found from its nearest earlier nodes alone.
"""

import math

import numpy as np

from fastrbf_kernels.linalg.triangular import backward, forward, row_start
from fastrbf_kernels.rbf.basis import Basis, padded, radial_row
from fastrbf_kernels.runtime.jit import Array, IntArray, keep_small, kernel
from fastrbf_kernels.runtime.memory import DOUBLES_PER_LINE
from fastrbf_kernels.runtime.simd import (
    PANEL,
    WIDE,
    at,
    fill_panel,
    fma,
    load_panel,
    prefetch,
    put,
    store,
    total,
)

_AHEAD = 1024  # Doubles to fetch in advance, since the matrix is far larger than the cache.


@kernel
def write_matrix(
    start: int, stop: int, basis: Basis, columns: Array, points: Array, sides: Array, packed: Array
) -> None:
    """Write rows start to stop of K. A node's column ends in (g, ℓ), and its side is (ℓ, g)."""
    keep_small()
    row = np.zeros(padded(stop))
    for i in range(start, stop):
        radial_row(basis, columns, i + 1, points[i], sides[i], row)
        first = row_start(i)
        for j in range(i + 1):
            put(packed, first + j, at(row, j))


@kernel
def multiply(start: int, stop: int, packed: Array, cuts: IntArray, x: Array, out: Array) -> None:
    """Add to out[p] the part of Kx that the rows from cuts[p] to cuts[p + 1] hold."""
    keep_small()
    for p in range(start, stop):
        sums = out[p]
        for i in range(cuts[p], cuts[p + 1]):
            row, own, whole, products = row_start(i), at(x, i), i & -PANEL, fill_panel(0.0)
            for k in range(0, whole, PANEL):
                for line in range(0, PANEL, DOUBLES_PER_LINE):
                    prefetch(packed, row + k + line + _AHEAD)
                entries = load_panel(packed, row + k)
                products = fma(entries, load_panel(x, k), products)
                store(sums, k, fma(entries, own, load_panel(sums, k)))
            rest = total(products) + at(packed, row + i) * own
            for k in range(whole, i):
                rest += at(packed, row + k) * at(x, k)
                sums[k] += at(packed, row + k) * own
            sums[i] += rest


@kernel
def inverse_rows(start: int, stop: int, packed: Array, members: IntArray, out: Array) -> None:
    """out[m] is the last row of the inverse factor of K on members[m], or NaN if there is none.

    The members ascend, and negative ones are padding.
    """
    keep_small()
    width = members.shape[1]
    factor, row = np.zeros(row_start(width) + WIDE), np.zeros(padded(width))
    for m in range(start, stop):
        near, skipped = members[m], 0
        while near[skipped] < 0:
            skipped += 1
        count = width - skipped
        for i in range(count):
            source = row_start(near[skipped + i])
            for j in range(i + 1):
                row[j] = at(packed, source + near[skipped + j])
            forward(factor, 0, i, row)
            pivot = row[i]
            for j in range(i):
                put(factor, row_start(i) + j, at(row, j))
                pivot -= at(row, j) * at(row, j)
            factor[row_start(i) + i] = math.sqrt(pivot) if pivot > 0.0 else math.nan
        for j in range(count):
            row[j] = 1.0 if j == count - 1 else 0.0
        backward(factor, count, row)
        for j in range(count):
            out[m, skipped + j] = row[j]
