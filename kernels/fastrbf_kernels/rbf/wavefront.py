"""Adding many rows to a factor: groups of rows in a pipeline, one group to a thread.

A group needs the rows just before it only for the last few of its columns. By then the thread
that is ahead has usually finished them. No sum depends on the threads' progress.
"""

import math

from fastrbf_kernels.linalg.triangular import finish_row, row_start, subtract_columns
from fastrbf_kernels.rbf.basis import Basis, panel_work_rows, right_hand_panel
from fastrbf_kernels.rbf.factor import solve_group
from fastrbf_kernels.runtime.atomic import (
    CLAIMED,
    ENDED,
    FINISHED,
    PAUSED,
    STOPPED,
    WAITING,
    await_beyond,
    observe,
    publish,
    take_next,
)
from fastrbf_kernels.runtime.jit import Array, IntArray, keep_small, kernel, leaf, lesser
from fastrbf_kernels.runtime.memory import allocate
from fastrbf_kernels.runtime.simd import PANEL, at, put

_FLOPS_BEFORE_PAUSE = 2e9  # So that Python sees a Ctrl-C.


@leaf
def _take_columns(
    factor: Array, first: int, size: int, done: int, ready: int, panels: Array
) -> None:
    """Write the solved columns into a group's rows, and take them out of its corner."""
    keep_small()
    for p in range(-(-size // PANEL)):
        panel, end = panels[p], first + lesser((p + 1) * PANEL, size)
        for top in range(done, ready, 64):  # A piece of the panel that stays in the cache.
            for i in range(first + p * PANEL, end):
                row, lane = row_start(i), i - first - p * PANEL
                for k in range(top, lesser(top + 64, ready)):
                    put(factor, row + k, at(panel, k * PANEL + lane))
        subtract_columns(factor, first, end, done, ready, panel)


@leaf
def _finish_corner(factor: Array, first: int, panels: Array, power: Array, floors: Array) -> int:
    """Return the number of rows before the first whose power is not above its floor."""
    keep_small()
    for m in range(len(floors)):
        panel, lane, i = panels[m // PANEL], m % PANEL, first + m
        for j in range(i - 1 if lane else first, i):
            finish_row(factor, j, first, panel)
        row, pivot = row_start(i), power[m]
        for k in range(first, i):
            entry = at(panel, k * PANEL + lane)
            put(factor, row + k, entry)
            pivot -= entry * entry
        if not pivot > floors[m]:
            return m
        factor[row + i] = math.sqrt(pivot)
    return len(floors)


@kernel
def append_groups(
    basis: Basis,
    columns: Array,
    factor: Array,
    points: Array,
    smoothing: Array,
    tolerance: float,
    cuts: IntArray,
    panels: Array,
    sums: Array,
    progress: IntArray,
    own: IntArray,
) -> int:
    """Claim groups of rows, between `cuts`, and add them until a point is refused.

    `panels`, `sums` and `own` are this thread's. `sums` has a row for the powers and one for their
    floors. `own` has its group, or −1, and how many of that one's columns are solved. A refusal
    leaves 1 more than the number of rows in the STOPPED entry.
    """
    keep_small()
    q, power, floors, flops = basis.lagrange.shape[1], sums[0], sums[1], 0.0
    work, ells = allocate((panel_work_rows(basis), PANEL)), allocate((PANEL, q))
    while not observe(progress, STOPPED):
        is_new = own[0] < 0
        if is_new:
            if flops > _FLOPS_BEFORE_PAUSE:
                return PAUSED
            own[0], own[1] = take_next(progress, CLAIMED), q
            if own[0] >= len(cuts) - 1:
                return ENDED
        first, end = cuts[own[0]], cuts[own[0] + 1]
        size, skipped = end - first, first - cuts[0]
        for m in range(0, size if is_new else 0, PANEL):
            some, panel = (
                points[skipped + m : skipped + lesser(m + PANEL, size)],
                panels[m // PANEL],
            )
            rows = first + m + len(some)
            right_hand_panel(basis, columns, rows, some, work, panel, ells, power[m:], floors[m:])
            for j in range(len(some)):
                power[m + j] += smoothing[skipped + m + j]
                floors[m + j] *= tolerance
                for k in range(q):
                    factor[row_start(first + m + j) + k] = ells[j, k]
            subtract_columns(factor, first, rows, 0, q, panel)
        while own[1] < first:
            ready = await_beyond(progress, own[1])
            if ready == own[1]:
                return WAITING
            solve_group(factor, own[1], ready, panels[: -(-size // PANEL)], power)
            _take_columns(factor, first, size, own[1], ready, panels)
            own[1] = ready
        added = _finish_corner(factor, first, panels, power, floors[:size])
        if added < size:
            publish(progress, STOPPED, first + added + 1)
            return ENDED
        publish(progress, FINISHED, end)
        own[0], flops = -1, flops + float(size) * first * first
    return ENDED
