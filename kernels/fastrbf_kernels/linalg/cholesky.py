"""The row operations of a small dense Cholesky factorisation UᵀU, six rows at a time.

All matrices have the same number of columns, which is a multiple of PANEL.
"""

from fastrbf_kernels.runtime.jit import Array, keep_small, leaf, lesser
from fastrbf_kernels.runtime.simd import PANEL, at, fma, keep_first, load_panel, store

ROWS = 6  # Twelve accumulating registers, which leaves four of AVX2's for the operands.


@leaf
def subtract_rows(
    target: Array,
    top: int,
    count: int,
    block: int,
    weights: Array,
    source: Array,
    low: int,
    high: int,
) -> None:
    """target[i] −= Σ weights[k, i]·source[k] over low ≤ k < high, in one panel of columns.

    That is for ROWS values of i from `top`, as far as they are below `count`. Up to ROWS entries
    past the end of `weights` are read.
    """
    keep_small()
    stride = target.shape[1]
    # Rows past the last take the first one's place, where it is stored after them.
    i1, i2 = top + (top + 1 < count), top + 2 * (top + 2 < count)
    i3, i4 = top + 3 * (top + 3 < count), top + 4 * (top + 4 < count)
    i5 = top + 5 * (top + 5 < count)
    s0, s1 = load_panel(target, top * stride + block), load_panel(target, i1 * stride + block)
    s2, s3 = load_panel(target, i2 * stride + block), load_panel(target, i3 * stride + block)
    s4, s5 = load_panel(target, i4 * stride + block), load_panel(target, i5 * stride + block)
    for k in range(low, high):
        x, row = -load_panel(source, k * stride + block), k * stride + top
        s0, s1 = fma(x, at(weights, row), s0), fma(x, at(weights, row + 1), s1)
        s2, s3 = fma(x, at(weights, row + 2), s2), fma(x, at(weights, row + 3), s3)
        s4, s5 = fma(x, at(weights, row + 4), s4), fma(x, at(weights, row + 5), s5)
    store(target, i5 * stride + block, s5)
    store(target, i4 * stride + block, s4)
    store(target, i3 * stride + block, s3)
    store(target, i2 * stride + block, s2)
    store(target, i1 * stride + block, s1)
    store(target, top * stride + block, s0)


@leaf
def pivot_of(upper: Array, top: int, i: int) -> float:
    """The diagonal entry of row i, less the shares of the finished rows from `top` on."""
    keep_small()
    stride = upper.shape[1]
    pivot = at(upper, i * stride + i)
    for k in range(top, i):
        pivot -= at(upper, k * stride + i) * at(upper, k * stride + i)
    return pivot


@leaf
def finish_row(
    target: Array, upper: Array, top: int, i: int, scale: float, first: int, end: int
) -> None:
    """Take the rows from `top` on out of row i and scale it. Only columns `first` to `end` stay."""
    keep_small()
    stride = target.shape[1]
    for block in range(lesser(first, top) & -PANEL, end, PANEL):
        s = load_panel(target, i * stride + block)
        for k in range(top, i):
            s = fma(load_panel(target, k * stride + block), -at(upper, k * stride + i), s)
        s *= scale
        if block < first or block + PANEL > end:
            s = keep_first(s, end - block)
            s -= keep_first(s, first - block)
        store(target, i * stride + block, s)
