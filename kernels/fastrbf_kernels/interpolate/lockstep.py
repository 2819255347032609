"""Interpolation on WIDE neighbourhoods at once, a lane each, where their systems are definite.

Lanes cannot pivot. Reflections H take the monomials P to a triangle R instead, and leave the
trailing block of M = HᵀΦH positive definite. The value at y is wᵀf with w = Hu, where Rᵀu₁ is the
monomials at y and M₂₂u₂ = (Hᵀφ(x, y))₂ − M₂₁u₁.

Every array has the lanes as its last axis. M is its lower triangle, packed by rows.
"""

from typing import Any

import numpy as np

from fastrbf_kernels.linalg.triangular import row_start
from fastrbf_kernels.rbf.basis import Basis
from fastrbf_kernels.rbf.radial import radial
from fastrbf_kernels.runtime.jit import Array, IntArray, greater, inline, kernel, leaf, lesser
from fastrbf_kernels.runtime.simd import WIDE, fill_wide, fma, load_wide, sqrt, store, where_less

_RANK_TOLERANCE = 1e-6
_SMALLEST_PIVOT = 1e-13  # As a share of φ.
_SMALLEST_SMOOTHED_PIVOT = 1e-6  # H spreads one node's large smoothing over all entries.
# Numba would compile a callee once more for each literal that it is passed.
_ZERO: Any = np.int64(0)
_ONE: Any = np.int64(1)


@inline
def _get(array: Array, index: int) -> Any:
    return load_wide(array, index * WIDE)


@leaf
def _add_dot(
    out: Array, place: int, scale: float, a: Array, i: int, b: Array, j: int, n: int
) -> None:
    """out[place] += scale·a[i:i + n]ᵀb[j:j + n]."""
    sums = fill_wide(0.0)
    for k in range(n):
        sums = fma(_get(a, i + k), _get(b, j + k), sums)
    store(out, place * WIDE, fma(sums, scale, _get(out, place)))


@leaf
def _subtract(out: Array, first: int, scales: Array, place: int, a: Array, i: int, n: int) -> None:
    """out[first:first + n] −= scales[place]·a[i:i + n]."""
    scale = -_get(scales, place)
    for k in range(n):
        store(out, (first + k) * WIDE, fma(_get(a, i + k), scale, _get(out, first + k)))


@leaf
def _scale(out: Array, place: int, by: Array, i: int) -> None:
    store(out, place * WIDE, _get(out, place) * _get(by, i))


@leaf
def _radial_row(basis: Basis, xs: Array, y: Array, count: int, out: Array, first: int) -> None:
    dim = len(y)
    for i in range(count):
        t = fill_wide(0.0)
        for k in range(dim):
            difference = _get(xs, i * dim + k) - _get(y, k)
            t = fma(difference, difference, t)
        store(out, (first + i) * WIDE, radial(basis.kind, t * basis.epsilon_squared))


@leaf
def _monomials(basis: Basis, frame: Array, y: Array, out: Array, first: int, stride: int) -> None:
    for j in range(len(basis.recipe)):
        k, parent = basis.recipe[j, 1], first + basis.recipe[j, 0] * stride
        term = _get(out, parent) * (_get(y, k) - _get(frame, 2 * k)) * _get(frame, 2 * k + 1)
        store(out, (first + j * stride) * WIDE, term if j else fill_wide(1.0))


@leaf
def _reflect(tail: Array, j: int, x: Array, work: Array) -> None:
    """Apply I − vvᵀ to x, where v is tail[j] from entry j on."""
    store(work, 0, fill_wide(0.0))
    _add_dot(work, _ZERO, 1.0, tail[j], j, x, j, len(x) - j)
    _subtract(x, j, work, _ZERO, tail[j], j, len(x) - j)


@leaf
def _reduce(tail: Array, diagonal: Array, matrix: Array, z: Array, work: Array) -> None:
    """Leave in tail[j] the column of R above its diagonal, then v. `diagonal` gets 1/Rⱼⱼ."""
    count = len(z)
    for j in range(len(tail)):
        v = tail[j]
        store(work, 0, fill_wide(0.0))
        _add_dot(work, _ZERO, 1.0, v, j, v, j, count - j)
        # NaN spreads from a deficient rank to the lane's results.
        norm = where_less(_RANK_TOLERANCE**2, _get(work, _ZERO), sqrt(_get(work, _ZERO)), np.nan)
        signed = where_less(_get(v, j), 0.0, -norm, norm)
        store(diagonal, j * WIDE, -1.0 / signed)
        store(v, j * WIDE, _get(v, j) + signed)
        store(work, 0, 1.0 / sqrt(signed * _get(v, j)))
        for i in range(j, count):
            _scale(v, i, work, _ZERO)
        for later in range(j + 1, len(tail)):
            _reflect(tail, j, tail[later], work)
        # HMH = M + vzᵀ + zvᵀ with z = −Mv + ½(vᵀMv)v. The first j rows are not needed again.
        for i in range(count):
            store(z, i * WIDE, fill_wide(0.0))
        for i in range(j, count):
            _add_dot(z, i, -1.0, matrix, row_start(i) + j, v, j, i + 1 - j)
            _subtract(z, _ZERO, v, i, matrix, row_start(i), i)
        store(work, 0, fill_wide(0.0))
        _add_dot(work, _ZERO, 0.5, v, j, z, j, count - j)
        _subtract(z, j, work, _ZERO, v, j, count - j)
        for i in range(j, count):
            for k in range(i + 1):
                entry = fma(_get(v, i), _get(z, k), _get(matrix, row_start(i) + k))
                entry = fma(_get(z, i), _get(v, k), entry) if k >= j else entry
                store(matrix, (row_start(i) + k) * WIDE, entry)


@leaf
def _forward(matrix: Array, q: int, end: int, x: Array, first: int) -> None:
    """Solve with the factor's rows from q to `end`. Entry i of x is at first + i."""
    for i in range(q, end):
        row, rest = row_start(i), _get(x, first + i)
        for k in range(q, i):
            rest = fma(-_get(matrix, row + k), _get(x, first + k), rest)
        store(x, (first + i) * WIDE, rest * _get(matrix, row + i))


@leaf
def _cholesky(matrix: Array, q: int, count: int, floor: Array) -> None:
    """Factorise M₂₂ in place, with inverses on the diagonal. A pivot below `floor` gives NaN."""
    for i in range(q, count):
        row = row_start(i)
        _forward(matrix, q, i, matrix, row)
        _add_dot(matrix, row + i, -1.0, matrix, row + q, matrix, row + q, i - q)
        pivot = _get(matrix, row + i)
        store(
            matrix,
            (row + i) * WIDE,
            where_less(_get(floor, _ZERO), pivot, 1 / sqrt(pivot), np.nan),
        )


@leaf
def _assemble(
    basis: Basis, xs: Array, amounts: Array, frame: Array, tail: Array, matrix: Array, floor: Array
) -> None:
    count, dim = len(xs), xs.shape[1]
    for k in range(dim):
        low = high = _get(xs, k)
        for i in range(count):
            x = _get(xs, i * dim + k)
            low, high = where_less(x, low, x, low), where_less(high, x, x, high)
        store(frame, 2 * k * WIDE, (low + high) * 0.5)
        store(frame, (2 * k + 1) * WIDE, 2.0 / (high - low))
    store(floor, 0, fill_wide(0.0))
    for i in range(count):
        row = row_start(i)
        _monomials(basis, frame, xs[i], tail, i, count)
        _radial_row(basis, xs, xs[i], i + 1, matrix, row)
        phi, amount = _get(matrix, row), _get(amounts, i)
        store(matrix, (row + i) * WIDE, _get(matrix, row + i) + amount)
        least = where_less(phi, 0.0, -phi, phi) * _SMALLEST_PIVOT
        least = fma(where_less(amount, 0.0, -amount, amount), _SMALLEST_SMOOTHED_PIVOT, least)
        store(floor, 0, where_less(least, _get(floor, _ZERO), _get(floor, _ZERO), least))


@leaf
def _weights(tail: Array, diagonal: Array, matrix: Array, u: Array, w: Array, work: Array) -> None:
    """Turn φ(x, y) in `w` into the weights, given the monomials at y in `u`."""
    q, count = len(tail), len(w)
    for j in range(q):
        _reflect(tail, j, w, work)
        _add_dot(u, j, -1.0, tail[j], _ZERO, u, _ZERO, j)
        _scale(u, j, diagonal, j)
        store(w, j * WIDE, _get(u, j))
    for i in range(q, count):
        _add_dot(w, i, -1.0, matrix, row_start(i), w, _ZERO, q)
    _forward(matrix, q, count, w, _ZERO)
    for i in range(count - 1, q - 1, -1):
        _scale(w, i, matrix, row_start(i) + i)
        _subtract(w, q, w, i, matrix, row_start(i) + q, i - q)
    for j in range(q - 1, -1, -1):
        _reflect(tail, j, w, work)


@leaf
def _add_values(
    values: Array, members: IntArray, head: int, m: int, w: Array, lane: int, out: Array
) -> bool:
    """Apply a lane's weights. False if they are not finite, or are for other members than m's."""
    valid, sums = True, out[m, 0]
    for i in range(len(w)):
        weight, known = w[i, lane], values[members[m, i]]
        valid &= abs(weight) < np.inf and members[m, i] == members[head, i]
        for j in range(len(sums)):
            sums[j] += weight * known[j]
    return valid


@kernel
def interpolate_in_lockstep(
    start: int,
    stop: int,
    basis: Basis,
    cuts: IntArray,
    nodes: Array,
    values: Array,
    smoothing: Array,
    members: IntArray,
    order: IntArray,
    points: Array,
    out: Array,
    left: Array,
) -> None:
    """Add to out[m, 0] the values at points[m] from nodes[members[m]], or else set left[m].

    The points order[cuts[g]:cuts[g + 1]] should have the same members, for g from start to stop.
    """
    count, dim, q = members.shape[1], nodes.shape[1], len(basis.recipe)
    xs, tail = np.zeros((count, dim, WIDE)), np.zeros((q, count, WIDE))
    matrix, frame = np.zeros((row_start(count), WIDE)), np.zeros((2 * dim, WIDE))
    w, y, work = np.zeros((count, WIDE)), np.zeros((dim, WIDE)), np.zeros((1, WIDE))
    u, diagonal, floor = np.zeros((q, WIDE)), np.zeros((q, WIDE)), np.zeros((1, WIDE))
    for first in range(start, stop, WIDE):
        lanes, rounds = lesser(WIDE, stop - first), 0
        for lane in range(lanes):
            rounds = greater(rounds, cuts[first + lane + 1] - cuts[first + lane])
            head = order[cuts[first + lane]]
            for i in range(count):
                w[i, lane] = smoothing[members[head, i]]
                for k in range(dim):
                    xs[i, k, lane] = nodes[members[head, i], k]
        _assemble(basis, xs, w, frame, tail, matrix, floor)
        _reduce(tail, diagonal, matrix, w, work)
        _cholesky(matrix, q, count, floor)
        for turn in range(rounds):
            for lane in range(lanes):
                m = order[lesser(cuts[first + lane] + turn, cuts[first + lane + 1] - 1)]
                for k in range(dim):
                    y[k, lane] = points[m, k]
            _monomials(basis, frame, y, u, _ZERO, _ONE)
            _radial_row(basis, xs, y, count, w, _ZERO)
            _weights(tail, diagonal, matrix, u, w, work)
            for lane in range(lanes):
                if cuts[first + lane] + turn < cuts[first + lane + 1]:
                    m = order[cuts[first + lane] + turn]
                    head = order[cuts[first + lane]]
                    left[m] = not _add_values(values, members, head, m, w, lane, out)
