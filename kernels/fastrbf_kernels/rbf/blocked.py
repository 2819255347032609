"""Solves for a few vectors with a large factor, which are bound by memory.

Threads claim blocks of unknowns in the order of solving. A block takes in the solved entries as
they are published, so only its small triangle waits for the thread ahead. Each kernel's `own`
has this thread's block, or −1, and how many entries it has taken in.
"""

import numpy as np

from fastrbf_kernels.linalg.triangular import row_start
from fastrbf_kernels.rbf.basis import Basis, right_hand_side
from fastrbf_kernels.runtime.atomic import (
    CLAIMED,
    ENDED,
    FINISHED,
    STOPPED,
    WAITING,
    await_beyond,
    observe,
    publish,
    take_next,
)
from fastrbf_kernels.runtime.jit import Array, IntArray, greater, keep_small, kernel, leaf, lesser
from fastrbf_kernels.runtime.memory import DOUBLES_PER_LINE
from fastrbf_kernels.runtime.simd import (
    PANEL,
    WIDE,
    at,
    fill_panel,
    fma,
    load_panel,
    prefetch,
    store,
    total,
)

FORWARD_BLOCK, BACKWARD_BLOCK = WIDE, 8 * WIDE
"""A block of the transpose has a short piece of each row, so it must be wider."""
_ROWS_AHEAD = 4


@kernel
def right_hand_sides(
    basis: Basis, columns: Array, count: int, points: Array, ells: Array, rows: Array
) -> Array:
    """Write ℓ and the right-hand side of each point. Return K(y, y) and its size for each."""
    out = np.zeros((2, len(points)))
    for m in range(len(points)):
        out[0, m], out[1, m] = right_hand_side(basis, columns, count, points[m], ells[m], rows[m])
    return out


@leaf
def _add_products(
    factor: Array, top: int, end: int, low: int, high: int, rows: Array, sums: Array
) -> None:
    """Memory serves four streams faster than one. Past the last row, the first is read again."""
    keep_small()
    for i in range(top, end, 4):
        r0, r1 = row_start(i), row_start(i + (i + 1 < end))
        r2, r3 = row_start(i + 2 * (i + 2 < end)), row_start(i + 3 * (i + 3 < end))
        for j in range(len(rows)):
            x, own = rows[j], sums[j, i - top :]
            s0, s1 = load_panel(own, 0), load_panel(own, PANEL)
            s2, s3 = load_panel(own, 2 * PANEL), load_panel(own, 3 * PANEL)
            for k in range(low, high, PANEL):
                known = load_panel(x, k)
                s0 = fma(known, load_panel(factor, r0 + k), s0)
                s1 = fma(known, load_panel(factor, r1 + k), s1)
                s2 = fma(known, load_panel(factor, r2 + k), s2)
                s3 = fma(known, load_panel(factor, r3 + k), s3)
            store(own, 0, s0)
            store(own, PANEL, s1)
            store(own, 2 * PANEL, s2)
            store(own, 3 * PANEL, s3)


@kernel
def forward_blocks(
    factor: Array,
    first: int,
    count: int,
    rows: Array,
    sums: Array,
    progress: IntArray,
    own: IntArray,
) -> int:
    """Apply L⁻¹ to rows that are solved before `first`, which is where FINISHED starts."""
    keep_small()
    while not observe(progress, STOPPED):
        if own[0] < 0:
            own[0], own[1] = first // FORWARD_BLOCK + take_next(progress, CLAIMED), 0
            for k in range(0, len(rows) * FORWARD_BLOCK * PANEL, PANEL):
                store(sums, k, fill_panel(0.0))
        corner = own[0] * FORWARD_BLOCK
        top, end = greater(corner, first), lesser(corner + FORWARD_BLOCK, count)
        if top >= end:
            return ENDED
        while own[1] < corner:
            ready = await_beyond(progress, own[1] + FORWARD_BLOCK - 1) & -FORWARD_BLOCK
            if ready == own[1]:
                return WAITING
            _add_products(factor, top, end, own[1], ready, rows, sums)
            own[1] = ready
        for i in range(top, end):
            row = row_start(i)
            for j in range(len(rows)):
                rest = rows[j, i] - total(load_panel(sums[j, i - top], 0))
                for k in range(corner, i):
                    rest -= at(factor, row + k) * rows[j, k]
                rows[j, i] = rest / at(factor, row + i)
        publish(progress, FINISHED, end)
        own[0] = -1
    return ENDED


@leaf
def _subtract_rows(factor: Array, top: int, end: int, low: int, high: int, rows: Array) -> None:
    """Take the solved entries `top` to `end`, last first, out of those from `low` to `high`."""
    keep_small()
    while end > top:
        r0 = r1 = r2 = r3 = row_start(end - 1)
        size = 4 if end - top >= 4 else 1
        if size == 4:
            r1, r2, r3 = row_start(end - 2), row_start(end - 3), row_start(end - 4)
        ahead = end - _ROWS_AHEAD
        a0, a1, a2, a3 = (
            row_start(ahead - 1),
            row_start(ahead - 2),
            row_start(ahead - 3),
            row_start(ahead - 4),
        )
        for j in range(len(rows)):
            x, x0, x1, x2, x3 = rows[j], -rows[j, end - 1], 0.0, 0.0, 0.0
            if size == 4:
                x1, x2, x3 = -x[end - 2], -x[end - 3], -x[end - 4]
            for k in range(low, high, PANEL):
                # The pieces are too short and too far apart for the processor to foresee.
                for line in range(k, k + PANEL, DOUBLES_PER_LINE):
                    prefetch(factor, a0 + line)
                    prefetch(factor, a1 + line)
                    prefetch(factor, a2 + line)
                    prefetch(factor, a3 + line)
                rest = fma(load_panel(factor, r0 + k), x0, load_panel(x, k))
                rest = fma(load_panel(factor, r1 + k), x1, rest)
                rest = fma(load_panel(factor, r2 + k), x2, rest)
                store(x, k, fma(load_panel(factor, r3 + k), x3, rest))
        end -= size


@kernel
def backward_blocks(
    factor: Array, count: int, rows: Array, progress: IntArray, own: IntArray
) -> int:
    """Apply L⁻ᵀ. FINISHED counts the solved entries, from the end."""
    keep_small()
    while not observe(progress, STOPPED):
        if own[0] < 0:
            own[0], own[1] = (count - 1) // BACKWARD_BLOCK - take_next(progress, CLAIMED), 0
            if own[0] < 0:
                return ENDED
        corner = own[0] * BACKWARD_BLOCK
        end = lesser(corner + BACKWARD_BLOCK, count)
        while own[1] < count - end:
            ready = await_beyond(progress, own[1])
            if ready == own[1]:
                return WAITING
            _subtract_rows(factor, count - ready, count - own[1], corner, end, rows)
            own[1] = ready
        while end > corner:
            top = (end - 1) & -PANEL
            for i in range(end - 1, top - 1, -1):
                row = row_start(i)
                for j in range(len(rows)):
                    known = rows[j, i] = rows[j, i] / at(factor, row + i)
                    for k in range(top, i):
                        rows[j, k] -= known * at(factor, row + k)
            publish(progress, FINISHED, count - top)
            _subtract_rows(factor, top, end, corner, top, rows)
            end = top
        own[0] = -1
    return ENDED
