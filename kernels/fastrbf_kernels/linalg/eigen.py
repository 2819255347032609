"""Eigenpairs of a small symmetric matrix (Golub and Van Loan, §8.3). Each row is one vector."""

import math

from fastrbf_kernels.runtime.jit import Array, greater, keep_small, kernel, leaf
from fastrbf_kernels.runtime.simd import (
    ROW,
    at,
    fill_row,
    fma,
    keep_first,
    load_row,
    put,
    store,
    total,
)

WORK_SHAPE = 2 * ROW + 3, ROW
# Offsets in the work array, which begins with the matrix.
_VECTORS, _DIAGONAL = ROW * ROW, 2 * ROW * ROW
_BESIDE, _SPARE = _DIAGONAL + ROW, _DIAGONAL + 2 * ROW
_NEGLIGIBLE = 5e-17  # The largest entry is scaled to 1.
_MAX_STEPS = 30 * ROW


@leaf
def _tridiagonalise(work: Array, size: int) -> None:
    """By Householder's reflections, which the vectors take too. Row k becomes the k-th one's v."""
    keep_small()
    for k in range(size):
        own, row = k * ROW, load_row(work, k * ROW)
        diagonal, entry = at(work, own + k), at(work, own + k + 1)
        rest = row - keep_first(row, k + 2)
        squares = total(rest * rest)
        if squares > _NEGLIGIBLE * _NEGLIGIBLE:
            image = -math.copysign(math.sqrt(squares + entry * entry), entry)
            store(work, own, rest)
            put(work, own + k + 1, entry - image)
            v, beta = load_row(work, own), 1 / (image * (image - entry))
            w = along = fill_row(0.0)
            for i in range(k + 1, size):
                w = fma(load_row(work, i * ROW), beta * at(work, own + i), w)
                along = fma(load_row(work, _VECTORS + i * ROW), beta * at(work, own + i), along)
            w = fma(v, -0.5 * beta * total(w * v), w)
            store(work, _SPARE, w)
            for i in range(k + 1, size):
                place, share = i * ROW, -at(work, own + i)
                row = fma(v, -at(work, _SPARE + i), load_row(work, place))
                store(work, place, fma(w, share, row))
                store(work, _VECTORS + place, fma(along, share, load_row(work, _VECTORS + place)))
            entry = image
        put(work, _DIAGONAL + k, diagonal)
        put(work, _BESIDE + k, entry)


@leaf
def _diagonalise(work: Array, size: int) -> bool:
    """By implicit QR steps with Wilkinson's shift. Return whether they converged."""
    keep_small()
    end = size - 1
    for _ in range(_MAX_STEPS):
        while end > 0 and abs(at(work, _BESIDE + end - 1)) < _NEGLIGIBLE:
            end -= 1
        if end <= 0:
            return True
        start, f = end - 1, at(work, _BESIDE + end - 1)
        while start > 0 and abs(at(work, _BESIDE + start - 1)) >= _NEGLIGIBLE:
            start -= 1
        half = (at(work, _DIAGONAL + end - 1) - at(work, _DIAGONAL + end)) / 2
        root = math.copysign(math.sqrt(half * half + f * f), half)
        a, f, shift = at(work, _DIAGONAL + start), at(work, _BESIDE + start), f * f / (half + root)
        x, bulge = a - at(work, _DIAGONAL + end) + shift, f
        vector = load_row(work, _VECTORS + start * ROW)
        for k in range(start, end):
            length = math.sqrt(x * x + bulge * bulge)
            cos, sin = x / length, bulge / length
            if k > start:
                put(work, _BESIDE + k - 1, length)
            b, following = at(work, _DIAGONAL + k + 1), at(work, _BESIDE + k + 1)
            t = sin * (b - a) + 2 * cos * f
            put(work, _DIAGONAL + k, a + sin * t)
            a, x, f, bulge = b - sin * t, cos * t - f, cos * following, sin * following
            other = load_row(work, _VECTORS + (k + 1) * ROW)
            store(work, _VECTORS + k * ROW, fma(vector, cos, other * sin))
            vector = fma(other, cos, vector * -sin)
        put(work, _DIAGONAL + end, a)
        put(work, _BESIDE + end - 1, x)
        store(work, _VECTORS + end * ROW, vector)
    return False


@kernel
def decompose(matrix: Array, work: Array, values: Array, vectors: Array) -> bool:
    """Write the eigenvalues in rising order, and a row of `vectors` for each. False if it fails.

    `matrix` has at most ROW rows, and only its upper triangle is read. `work` is zero.
    """
    keep_small()
    size, largest = len(values), 1e-300
    for i in range(size):
        for j in range(i, size):
            if not abs(at(matrix, i * size + j)) < math.inf:
                return False
            largest = greater(largest, abs(at(matrix, i * size + j)))
    for i in range(size):
        put(work, _VECTORS + i * ROW + i, 1.0)
        for j in range(i, size):
            entry = at(matrix, i * size + j) / largest
            put(work, i * ROW + j, entry)
            put(work, j * ROW + i, entry)
    _tridiagonalise(work, size)
    if not _diagonalise(work, size):
        return False
    for i in range(size):
        value, rank = at(work, _DIAGONAL + i), 0
        for j in range(size):
            other = at(work, _DIAGONAL + j)
            rank += (other < value) | ((other == value) & (j < i))
        put(values, rank, value * largest)
        for j in range(size):
            put(vectors, rank * size + j, at(work, _VECTORS + i * ROW + j))
    return True
