"""Least-squares quadratics through a set of points that changes little from fit to fit."""

from collections import Counter

import numpy as np
from scipy.linalg.lapack import dgelsy

from fastrbf._types import Array, IntArray
from fastrbf.models.quadratic.function import Quadratic

# All relative to columns whose largest entry is 1.
_RANK_TOLERANCE = 1e-11
_MAX_DRIFT = 1e-12
_CLEAR_RANK = 1e-9
# With more rows than this per coefficient, the square Q costs more than it saves.
_TALLEST = 8


def least_norm_fit(A: Array, y: Array) -> Array:
    """Minimise ‖Aθ − y‖, then ‖Dθ‖ with D the columns' maximum norms, by pivoted QR."""
    m, p = A.shape
    D = np.abs(A).max(axis=0)
    D[D == 0] = np.inf
    right = np.zeros((max(m, p), 1))
    right[:m, 0] = y
    pivots = np.zeros(p, dtype=np.int32)
    work = 36 * (p + 1) + min(m, p)
    return dgelsy(A / D, right, pivots, _RANK_TOLERANCE, work)[1][:p, 0] / D


class QuadraticFit:
    """Fits all (d + 1)(d + 2)/2 coefficients of a quadratic, keeping its QR factors.

    A point that enters or leaves costs O(d⁴), as do new values, a new centre and each missing
    rank. `paths` counts the fits that "updated" the factors, "rebuilt" them, or were too badly
    conditioned for them and "pivoted".
    """

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.n_coefficients = p = (dim + 1) * (dim + 2) // 2
        self.paths: Counter[str] = Counter()
        self._size = 0
        self._members = np.empty(0, dtype=np.int64)
        self._centre, self._unit = np.zeros(dim), np.ones(dim)
        self._probe = np.cos(np.arange(p) ** 2.0) / np.sqrt(p)
        i, j = np.indices((dim, dim))
        i, j = np.maximum(i, j), np.minimum(i, j)
        self._hessian_columns = dim + 1 + i * (i + 1) // 2 + j
        self._hessian_factors = 1.0 + np.eye(dim)

    def fit(self, X: Array, y: Array, rows: IntArray, centre: Array) -> Quadratic:
        """Fit the finite values `y[rows]` at the points `X[rows]`, for one or more distinct rows.

        X may grow between calls, but its rows must not change. y may. Where the points leave
        the fit open, it is that of `least_norm_fit` for offsets from the centre: subtract a
        prior model from y, or at least the value at the centre, to stay close to that.
        """
        X, rows = np.ascontiguousarray(X, dtype=float), np.ascontiguousarray(rows, dtype=np.int64)
        centre = np.array(centre, dtype=float)
        theta = self._solve(X, y, rows, centre)
        unit = self._unit
        hessian = theta[self._hessian_columns] * self._hessian_factors / unit / unit[:, None]
        return Quadratic(centre, float(theta[0]), theta[1 : self.dim + 1] / unit, hessian)

    def _solve(self, X: Array, y: Array, rows: IntArray, centre: Array) -> Array:
        from fastrbf_kernels.quadratic import qr

        m, p = len(rows), self.n_coefficients
        A, D, theta = np.empty((m, p)), np.empty(p), np.empty(p)
        if m > _TALLEST * p:
            self._size = 0
            reach = np.abs(X[rows] - centre).max(axis=0)
            self._unit = np.where(reach > 0, reach, 1.0)
            qr.fill_design(X, rows, centre, self._unit, A, D)
            self.paths["pivoted"] += 1
            return least_norm_fit(A, y[rows])
        self._reserve(m)
        Qt, R, members = self._Qt, self._R, self._members
        while True:
            updated = qr.update_factors(
                Qt, R, members, self._size, X, rows, self._centre, centre, self._unit
            )
            qr.fill_design(X, members[:m], centre, self._unit, A, D)
            if qr.drift(Qt, R, A, D, self._probe) <= _MAX_DRIFT or not updated:
                break
            self._size = 0
        self._size = m
        values = y[members[:m]].astype(float, copy=False)
        work = self._work[: min(m, p)]
        if qr.solve_factors(Qt, R, D, values, _RANK_TOLERANCE, work, theta) > _CLEAR_RANK:
            self.paths["updated" if updated else "rebuilt"] += 1
            return theta
        self.paths["pivoted"] += 1
        return least_norm_fit(A, values)

    def _reserve(self, m: int) -> None:
        if m <= len(self._members):
            return
        capacity, kept, p = m + m // 4 + 8, self._size, self.n_coefficients
        Qt, R = np.zeros((capacity, capacity)), np.zeros((capacity, p))
        if kept:
            Qt[:kept, :kept], R[:kept] = self._Qt[:kept, :kept], self._R[:kept]
        self._Qt: Array = Qt
        self._R: Array = R
        self._work = np.zeros((min(capacity, p), p))
        self._members = np.resize(self._members, capacity)
