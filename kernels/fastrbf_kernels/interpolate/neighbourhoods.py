"""Interpolation from each point's nearest nodes: many small saddle-point systems.

A is symmetric, so the value at y is wᵀf, where Aw is y's row. Solving for w rather than for the
coefficients costs one solve however many outputs there are.
"""

import numpy as np

from fastrbf_kernels.rbf.basis import Basis, padded
from fastrbf_kernels.rbf.saddle import write_row, write_slopes, write_system
from fastrbf_kernels.runtime.jit import Array, IntArray, kernel, leaf
from fastrbf_kernels.runtime.simd import PANEL, at, fma, keep_first, load_panel, store


@leaf
def _factorise(matrix: Array, upper: Array, lower: Array, swaps: IntArray) -> bool:
    """Gaussian elimination with partial pivoting. False if a pivot is exactly 0.

    Step k swaps rows k and swaps[k], and then takes lower[k, i] times row k from each later row i.
    Row k of `upper` is that of U, with the diagonal's inverse on the diagonal.
    """
    size, width = matrix.shape
    for k in range(size):
        best, largest = k, -1.0
        for i in range(k, size):
            entry = abs(at(matrix, i * width + k))
            if entry > largest:
                best, largest = i, entry
        if largest == 0:
            return False
        swaps[k], first = best, k // PANEL * PANEL
        for j in range(first, size, PANEL):
            store(upper, k * width + j, load_panel(matrix, best * width + j))
            store(matrix, best * width + j, load_panel(matrix, k * width + j))
        pivot = upper[k, k]
        inverse = upper[k, k] = 1 / pivot
        for i in range(k + 1, size):
            entry = at(matrix, i * width + k)
            # Equal rows must cancel exactly, so that a repeated node is reported.
            lower[k, np.uintp(i)] = 1.0 if entry == pivot else entry * inverse
        for j in range((k + 1) // PANEL * PANEL, size, PANEL):
            row = -load_panel(upper, k * width + j)
            for i in range(k + 1, size):
                place = i * width + j
                store(matrix, place, fma(row, at(lower, k * width + i), load_panel(matrix, place)))
    return True


@leaf
def _subtract_beyond(rows: Array, k: int, scale: float, x: Array) -> None:
    """x[i] −= scale·rows[k, i] for i > k."""
    size, width = rows.shape
    for j in range((k + 1) // PANEL * PANEL, size, PANEL):
        row = keep_first(load_panel(rows, k * width + j), size - j)
        store(x, j, fma(row - keep_first(row, k + 1 - j), -scale, load_panel(x, j)))


@leaf
def _solve(upper: Array, lower: Array, swaps: IntArray, x: Array) -> None:
    """Solve Ax = b in place."""
    size, width = upper.shape
    for k in range(size):
        x[k], x[swaps[k]] = x[swaps[k]], x[k]
        _subtract_beyond(lower, k, x[k], x)
    for k in range(size - 1, -1, -1):
        known = x[k] = at(x, k) * at(upper, k * width + k)
        for i in range(k):
            x[np.uintp(i)] = at(x, i) - known * at(upper, i * width + k)


@leaf
def _add_values(values: Array, near: IntArray, weights: Array, sums: Array) -> None:
    for i in range(len(near)):
        weight, known = weights[i], values[near[i]]
        for j in range(len(sums)):
            sums[j] += weight * known[j]


@kernel
def interpolate_locally(
    start: int,
    stop: int,
    basis: Basis,
    nodes: Array,
    values: Array,
    smoothing: Array,
    members: IntArray,
    order: IntArray,
    points: Array,
    out: Array,
    singular: Array,
) -> None:
    """Add to out[m, 0] the values at points[m] from nodes[members[m]], for m in order[start:stop].

    Any further rows of out[m] get the derivatives. Consecutive points with the same members share
    a factorisation. Where the system is singular, singular[m] is set instead.
    """
    count, dim = members.shape[1], nodes.shape[1]
    size = count + len(basis.recipe)
    width = padded(size)
    frame, columns = np.zeros((2, dim)), np.zeros((dim, width))
    local = Basis(basis.kind, basis.epsilon_squared, basis.recipe, frame, basis.lagrange)
    matrix, upper, lower = np.zeros((size, width)), np.zeros((size, width)), np.zeros((size, width))
    rows, swaps = np.zeros((out.shape[1], width)), np.zeros(size, np.int64)
    solvable = False
    for position in range(start, stop):
        m = order[position]
        near, shared = members[m], 0
        while position > start and shared < count:
            if near[shared] != members[order[position - 1], shared]:
                break
            shared += 1
        if shared < count:
            write_system(local, nodes, smoothing, near, columns, rows[0], matrix)
            solvable = _factorise(matrix, upper, lower, swaps)
        if not solvable:
            singular[m] = 1.0
            continue
        write_row(local, columns, count, points[m], rows[0])
        if len(rows) > 1:
            write_slopes(local, columns, count, points[m], rows)
        for k in range(len(rows)):
            _solve(upper, lower, swaps, rows[k])
            _add_values(values, near, rows[k], out[m, k])
