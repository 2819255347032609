"""The QR factors of a quadratic least-squares problem, kept up by Givens rotations.

The design matrix A has a row (1, s, s_i s_j for j ≤ i) for each of m points, with s the offset
from the centre, and p columns. A = QR with Q square, which makes it stable to delete a row.
`Qt` holds Qᵀ: its column k belongs to the point `members[k]`. Inner loops run over slices from
zero, because only then do they vectorise.
"""

import math

import numpy as np

from fastrbf_kernels.runtime.jit import (
    Array,
    IntArray,
    reordering_helper,
    reordering_inline,
    reordering_kernel,
    reordering_leaf,
)


@reordering_inline
def _rotate(a: Array, b: Array, cos: float, sin: float) -> None:
    for k in range(len(a)):
        a[k], b[k] = cos * a[k] + sin * b[k], cos * b[k] - sin * a[k]


@reordering_inline
def _axpy(factor: float, a: Array, b: Array) -> None:
    for k in range(len(a)):
        b[k] += factor * a[k]


@reordering_leaf
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@reordering_leaf
def _fill_row(point: Array, centre: Array, unit: Array, row: Array) -> None:
    d = len(centre)
    row[0] = 1.0
    for i in range(d):
        row[1 + i] = (point[i] - centre[i]) / unit[i]
    start = d + 1
    for i in range(d):
        s, products = row[1 + i], row[start:]
        for j in range(i + 1):
            products[j] = s * row[1 + j]
        start += i + 1


@reordering_leaf
def _shift_centre(R: Array, m: int, shift: Array) -> None:
    """Moving the centre multiplies A by a sparse upper triangle, so R stays triangular."""
    d = len(shift)
    for r in range(m if m < d + 1 else d + 1):  # Later rows have no constant or linear part.
        row, start = R[r], d + 1
        for i in range(d):
            for j in range(i + 1):
                row[start + j] += shift[j] * (shift[i] * row[0] - row[1 + i])
                row[start + j] -= shift[i] * row[1 + j]
            start += i + 1
        for i in range(d):
            row[1 + i] -= shift[i] * row[0]


@reordering_leaf
def _insert(Qt: Array, R: Array, m: int) -> None:
    """Rotate the new row R[m] into the triangle."""
    for k in range(m):
        Qt[k, m] = Qt[m, k] = 0.0
    Qt[m, m] = 1.0
    for j in range(m if m < R.shape[1] else R.shape[1]):
        length = math.sqrt(R[j, j] * R[j, j] + R[m, j] * R[m, j])
        if R[m, j] != 0 and length > 0:
            cos, sin = R[j, j] / length, R[m, j] / length
            _rotate(R[j, j:], R[m, j:], cos, sin)
            _rotate(Qt[j, : m + 1], Qt[m, : m + 1], cos, sin)
        R[m, j] = 0.0


@reordering_leaf
def _delete(Qt: Array, R: Array, m: int, slot: int) -> None:
    """Gather a point's column of Qᵀ in the last row, which is then dropped."""
    last = m - 1
    for j in range(last - 1, -1, -1):
        length = math.sqrt(Qt[last, slot] * Qt[last, slot] + Qt[j, slot] * Qt[j, slot])
        if Qt[j, slot] != 0 and length > 0:
            cos, sin = Qt[last, slot] / length, Qt[j, slot] / length
            _rotate(R[last, j:], R[j, j:], cos, sin)
            _rotate(Qt[last, :m], Qt[j, :m], cos, sin)
        Qt[j, slot] = Qt[j, last]


@reordering_kernel
def update_factors(
    Qt: Array,
    R: Array,
    members: IntArray,
    m: int,
    X: Array,
    rows: IntArray,
    old_centre: Array,
    centre: Array,
    unit: Array,
) -> bool:
    """Turn the factors for `members[:m]` into those for the distinct `rows` of X.

    Return False if they were built anew, which happens when fewer than half of the rows stay.
    That also sets `unit`, the offsets' scale, which keeps their squares from overflowing.
    """
    d = len(centre)
    entering = np.empty(len(X), np.int64)
    for k in range(m):
        entering[members[k]] = -1
    for k in range(len(rows)):
        entering[rows[k]] = 1
    staying = 0
    for k in range(m):
        if entering[members[k]] == 1:
            entering[members[k]] = 0
            staying += 1
    updated = 2 * staying >= len(rows) and 2 * staying >= m
    if updated:
        for slot in range(m - 1, -1, -1):
            if entering[members[slot]] == -1:
                _delete(Qt, R, m, slot)
                m -= 1
                members[slot] = members[m]
        shift = np.empty(d)
        for i in range(d):
            shift[i] = (centre[i] - old_centre[i]) / unit[i]
        _shift_centre(R, m, shift)
    else:
        m = 0
        for i in range(d):
            reach = 0.0
            for k in range(len(rows)):
                offset = abs(X[rows[k], i] - centre[i])
                reach = offset if offset > reach else reach
            unit[i] = reach if reach > 0 else 1.0
    for k in range(len(rows)):
        if entering[rows[k]] == 1 or not updated:
            _fill_row(X[rows[k]], centre, unit, R[m])
            _insert(Qt, R, m)
            members[m] = rows[k]
            m += 1
    for i in range(d):
        old_centre[i] = centre[i]
    return updated


@reordering_kernel
def fill_design(X: Array, rows: IntArray, centre: Array, unit: Array, A: Array, D: Array) -> None:
    """Write the design matrix, and in D the largest magnitude in each of its columns."""
    for j in range(len(D)):
        D[j] = 0.0
    for k in range(len(rows)):
        row = A[k]
        _fill_row(X[rows[k]], centre, unit, row)
        for j in range(len(D)):
            D[j] = abs(row[j]) if abs(row[j]) > D[j] else D[j]


@reordering_kernel
def drift(Qt: Array, R: Array, A: Array, D: Array, probe: Array) -> float:
    """Measure (A − QR)D⁻¹ on a vector. Columns of R that should vanish are cleared first."""
    m, p = A.shape
    z, error = np.empty(p), np.empty(m)
    for j in range(p):
        z[j] = probe[j] / D[j] if D[j] > 0 else 0.0
        if D[j] == 0:
            for k in range(m):
                R[k, j] = 0.0
    for k in range(m):
        error[k] = _dot(A[k], z)
    for k in range(m if m < p else p):
        _axpy(-_dot(R[k, k:], z[k:]), Qt[k, :m], error)
    return math.sqrt(_dot(error, error) / m)


@reordering_leaf
def _echelon(U: Array, c: Array, order: IntArray, negligible: float) -> int:
    """Rotate U to echelon form and return its rank (Heath, 1982).

    `order` receives the columns with a pivot, then those without.
    """
    n, p = U.shape
    rank = 0
    for j in range(p):
        for k in range(rank + 1, j + 1 if j < n else n):
            length = math.sqrt(U[rank, j] * U[rank, j] + U[k, j] * U[k, j])
            if U[k, j] != 0 and length > 0:
                cos, sin = U[rank, j] / length, U[k, j] / length
                _rotate(U[rank, j:], U[k, j:], cos, sin)
                c[rank], c[k] = cos * c[rank] + sin * c[k], cos * c[k] - sin * c[rank]
        if rank < n and abs(U[rank, j]) > negligible:
            order[rank] = j
            rank += 1
        else:
            order[p - 1 - (j - rank)] = j
    return rank


@reordering_helper
def _absorb_dependent(U: Array, rank: int, order: IntArray, heads: Array) -> None:
    """Reflect the columns without a pivot into the triangle. The reflectors take their place."""
    p = U.shape[1]
    row = np.empty(p)
    for k in range(rank):
        for j in range(p):
            row[j] = U[k, order[j]] if order[j] >= order[k] else 0.0
        for j in range(p):
            U[k, j] = row[j]
    for k in range(rank - 1, -1, -1):
        tail = U[k, rank:]
        length = math.copysign(math.sqrt(U[k, k] * U[k, k] + _dot(tail, tail)), U[k, k])
        scale = 1.0 / math.sqrt(length * (length + U[k, k]))
        heads[k] = (U[k, k] + length) * scale
        U[k, k] = -length
        for j in range(len(tail)):
            tail[j] *= scale
        for i in range(k):
            along = U[i, k] * heads[k] + _dot(U[i, rank:], tail)
            U[i, k] -= along * heads[k]
            _axpy(-along, tail, U[i, rank:])


@reordering_helper
def _least_singular_value(U: Array, rank: int) -> float:
    """Estimate it from above by LINPACK's two triangular solves."""
    w = np.empty(rank)
    for k in range(rank):
        w[k] = 0.0
    for k in range(rank):
        w[k] = (w[k] + math.copysign(1.0, w[k])) / U[k, k]
        _axpy(-w[k], U[k, k + 1 : rank], w[k + 1 :])
    before = _dot(w, w)
    for k in range(rank - 1, -1, -1):
        w[k] = (w[k] - _dot(U[k, k + 1 : rank], w[k + 1 :])) / U[k, k]
    return math.sqrt(before / _dot(w, w))


@reordering_kernel
def solve_factors(
    Qt: Array, R: Array, D: Array, y: Array, negligible: float, U: Array, theta: Array
) -> float:
    """Find the least-squares solution with the least ‖Dθ‖, in O(p²) for each missing rank.

    U is work space of min(m, p) rows. The result can be trusted if the returned singular value,
    the least of AD⁻¹ that was kept, is well above `negligible`.
    """
    n, p = U.shape
    c, scale, heads, w = np.empty(n), np.empty(p), np.empty(n), np.empty(p)
    order = np.empty(p, np.int64)
    for j in range(p):
        scale[j] = 1.0 / D[j] if D[j] > 0 else 0.0
    for k in range(n):
        c[k] = _dot(Qt[k, : len(y)], y)
        source, target, factors = R[k, k:], U[k, k:], scale[k:]
        for j in range(p - k):
            target[j] = source[j] * factors[j]
    rank = _echelon(U, c, order, negligible)
    if rank < p:
        _absorb_dependent(U, rank, order, heads)
    for k in range(p - 1, -1, -1):
        w[k] = (c[k] - _dot(U[k, k + 1 : rank], w[k + 1 :])) / U[k, k] if k < rank else 0.0
    for k in range(rank if rank < p else 0):
        along = w[k] * heads[k] + _dot(U[k, rank:], w[rank:])
        w[k] -= along * heads[k]
        _axpy(-along, U[k, rank:], w[rank:])
    for j in range(p):
        theta[order[j]] = w[j] * scale[order[j]]
    return _least_singular_value(U, rank)
