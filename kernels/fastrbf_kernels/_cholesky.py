"""The row operations of a small dense Cholesky factorisation UᵀU, three rows at a time.

All matrices have the same number of columns, which is a multiple of BLOCK.
"""

from fastrbf_kernels._jit import Array, keep_small, leaf, lesser
from fastrbf_kernels._simd import BLOCK, at, fma, keep_first, load_block, store

ROWS = 3  # Twelve accumulating registers.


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
    """target[i] −= Σ weights[k, i]·source[k] over low ≤ k < high, in one block of columns.

    That is for ROWS values of i from `top`, as far as they are below `count`.
    """
    keep_small()
    stride = target.shape[1]
    i1, i2 = top + (top + 1 < count), top + 2 * (top + 2 < count)  # Else the first is made again.
    s0, s1 = load_block(target, top * stride + block), load_block(target, i1 * stride + block)
    s2 = load_block(target, i2 * stride + block)
    for k in range(low, high):
        row = k * stride
        x = -load_block(source, row + block)
        s0, s1 = fma(x, at(weights, row + top), s0), fma(x, at(weights, row + i1), s1)
        s2 = fma(x, at(weights, row + i2), s2)
    store(target, top * stride + block, s0)
    store(target, i1 * stride + block, s1)
    store(target, i2 * stride + block, s2)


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
    for block in range(lesser(first, top) & -BLOCK, end, BLOCK):
        s = load_block(target, i * stride + block)
        for k in range(top, i):
            s = fma(load_block(target, k * stride + block), -at(upper, k * stride + i), s)
        s = keep_first(s * scale, end - block)
        store(target, i * stride + block, s - keep_first(s, first - block))
