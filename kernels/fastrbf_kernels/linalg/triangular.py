"""Solves with a lower triangular matrix that is packed by rows, so that it grows at the end.

The matrix has WIDE entries to spare. A *panel* holds PANEL right-hand sides side by side, shape
(rows, PANEL). A panel's sums run in the order of the columns however the rows are blocked, so its
results do not depend on how work is split.
"""

from fastrbf_kernels.runtime.jit import Array, inline, keep_small, kernel, leaf, lesser
from fastrbf_kernels.runtime.simd import PANEL, at, fill_panel, fma, load_panel, put, store, total

ROW_BLOCK = 6  # Twelve accumulating registers, which leaves four of AVX2's for the operands.


@inline
def row_start(row: int) -> int:
    """Where a row begins."""
    return row * (row + 1) >> 1


@leaf
def forward(factor: Array, first: int, count: int, x: Array) -> None:
    """Solve Lx = b in place for the entries from `first` on.

    Four rows share each pass over x. They start at a multiple of 4, so `first` changes no sum.
    """
    keep_small()
    for top in range(first & -4, count if first < count else 0, 4):
        # Past the last row, the first is read again.
        r0 = row_start(top)
        r1 = row_start(top + 1) if top + 1 < count else r0
        r2 = row_start(top + 2) if top + 2 < count else r0
        r3 = row_start(top + 3) if top + 3 < count else r0
        s0 = s1 = s2 = s3 = fill_panel(0.0)
        whole = top & -PANEL
        for k in range(0, whole, PANEL):
            known = load_panel(x, k)
            s0 = fma(known, load_panel(factor, r0 + k), s0)
            s1 = fma(known, load_panel(factor, r1 + k), s1)
            s2 = fma(known, load_panel(factor, r2 + k), s2)
            s3 = fma(known, load_panel(factor, r3 + k), s3)
        sums = total(s0), total(s1), total(s2), total(s3)
        for i in range(first if first > top else top, top + 4 if top + 4 < count else count):
            row = row_start(i)
            rest = at(x, i) - sums[i - top]
            for k in range(whole, i):
                rest -= at(factor, row + k) * at(x, k)
            x[i] = rest / at(factor, row + i)


@leaf
def backward(factor: Array, count: int, x: Array) -> None:
    """Solve Lᵀx = b in place. Four rows share each pass over x."""
    keep_small()
    end = count
    while end > 0:
        top = (end - 1) & -4
        whole = top & -PANEL if end - top == 4 else 0
        for i in range(end - 1, top - 1, -1):
            row = row_start(i)
            known = x[i] = at(x, i) / at(factor, row + i)
            for k in range(whole, i):
                put(x, k, at(x, k) - known * at(factor, row + k))
        r0, r1, r2, r3 = row_start(top), row_start(top + 1), row_start(top + 2), row_start(top + 3)
        if whole:
            x0, x1, x2, x3 = -at(x, top), -at(x, top + 1), -at(x, top + 2), -at(x, top + 3)
            for k in range(0, whole, PANEL):
                rest = fma(load_panel(factor, r3 + k), x3, load_panel(x, k))
                rest = fma(load_panel(factor, r2 + k), x2, rest)
                rest = fma(load_panel(factor, r1 + k), x1, rest)
                store(x, k, fma(load_panel(factor, r0 + k), x0, rest))
        end = top


@inline
def finish_row(factor: Array, i: int, first_column: int, panel: Array) -> None:
    """Solve for a row from which the earlier columns have been taken."""
    row = row_start(i)
    x = load_panel(panel, i * PANEL)
    for k in range(first_column, i):
        x = fma(-load_panel(panel, k * PANEL), at(factor, row + k), x)
    store(panel, i * PANEL, x / at(factor, row + i))


@leaf
def subtract_columns(
    factor: Array, first: int, end: int, low: int, high: int, panel: Array
) -> None:
    """Take the solved rows from `low` to `high` out of those from `first` to `end`."""
    for i0 in range(first, end, ROW_BLOCK):
        # Past the last row, the first is made again.
        i1, i2 = i0 + (i0 + 1 < end), i0 + 2 * (i0 + 2 < end)
        i3, i4, i5 = i0 + 3 * (i0 + 3 < end), i0 + 4 * (i0 + 4 < end), i0 + 5 * (i0 + 5 < end)
        r0, r1, r2 = row_start(i0), row_start(i1), row_start(i2)
        r3, r4, r5 = row_start(i3), row_start(i4), row_start(i5)
        x0, x1 = load_panel(panel, i0 * PANEL), load_panel(panel, i1 * PANEL)
        x2, x3 = load_panel(panel, i2 * PANEL), load_panel(panel, i3 * PANEL)
        x4, x5 = load_panel(panel, i4 * PANEL), load_panel(panel, i5 * PANEL)
        for k in range(low, high):
            known = -load_panel(panel, k * PANEL)
            x0 = fma(known, at(factor, r0 + k), x0)
            x1 = fma(known, at(factor, r1 + k), x1)
            x2 = fma(known, at(factor, r2 + k), x2)
            x3 = fma(known, at(factor, r3 + k), x3)
            x4 = fma(known, at(factor, r4 + k), x4)
            x5 = fma(known, at(factor, r5 + k), x5)
        store(panel, i0 * PANEL, x0)
        store(panel, i1 * PANEL, x1)
        store(panel, i2 * PANEL, x2)
        store(panel, i3 * PANEL, x3)
        store(panel, i4 * PANEL, x4)
        store(panel, i5 * PANEL, x5)


@leaf
def forward_panel(factor: Array, first: int, count: int, panel: Array) -> None:
    """Solve LX = B in place for the rows from `first` on."""
    keep_small()
    for top in range(first, count, ROW_BLOCK):
        end = lesser(top + ROW_BLOCK, count)
        done = top if end > top + 1 else 0
        if done:
            subtract_columns(factor, top, end, 0, top, panel)
        for i in range(top, end):
            finish_row(factor, i, done, panel)


@leaf
def backward_panel(factor: Array, count: int, panel: Array) -> None:
    """Solve LᵀX = B in place."""
    top = count
    while top > 0:
        bottom = top - 4 if top >= 4 else 0
        for i in range(top - 1, bottom - 1, -1):
            x = load_panel(panel, i * PANEL)
            for j in range(top - 1, i, -1):
                x = fma(-load_panel(panel, j * PANEL), at(factor, row_start(j) + i), x)
            store(panel, i * PANEL, x / at(factor, row_start(i) + i))
        if bottom == 0:
            break
        r0, r1 = row_start(bottom), row_start(bottom + 1)
        r2, r3 = row_start(bottom + 2), row_start(bottom + 3)
        x0, x1 = -load_panel(panel, bottom * PANEL), -load_panel(panel, (bottom + 1) * PANEL)
        x2, x3 = -load_panel(panel, (bottom + 2) * PANEL), -load_panel(panel, (bottom + 3) * PANEL)
        for k in range(bottom):
            x = fma(x3, at(factor, r3 + k), load_panel(panel, k * PANEL))
            x = fma(x1, at(factor, r1 + k), fma(x2, at(factor, r2 + k), x))
            store(panel, k * PANEL, fma(x0, at(factor, r0 + k), x))
        top = bottom


@kernel
def solve_rows(
    start: int, stop: int, factor: Array, first: int, count: int, transposed: bool, rows: Array
) -> None:
    """Solve with L, or with Lᵀ, for each of rows[start:stop]."""
    for j in range(start, stop):
        if transposed:
            backward(factor, count, rows[j])
        else:
            forward(factor, first, count, rows[j])


@kernel
def solve_panels(
    start: int, stop: int, factor: Array, first: int, count: int, transposed: bool, panels: Array
) -> None:
    """Solve with L, or with Lᵀ, for each of panels[start:stop]."""
    for p in range(start, stop):
        if transposed:
            backward_panel(factor, count, panels[p])
        else:
            forward_panel(factor, first, count, panels[p])
