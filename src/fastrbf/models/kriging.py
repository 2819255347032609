"""The DACE model of Quttineh's Paper III, §2, for given correlation parameters."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from fastrbf._types import Array
from fastrbf_kernels import _kriging, _kriging_merits
from fastrbf_kernels._simd import WIDE
from fastrbf_kernels._threads import run_split

# Added to R's diagonal: the first that lets R be factorised, so that no cluster of nodes is fatal.
_NUGGETS = (1e-12, 1e-10, 1e-8, 1e-5, 1e-2)
_FLOPS_PER_POWER = 50


class Correlation(NamedTuple):
    """θ and p of (2), an entry per coordinate."""

    theta: Array
    p: Array


class Kriging:
    """The predictor (4) with a constant mean. The values must not all be equal.

    Merits are functions of a point's *moments* (q, a, b) = rᵀR⁻¹(r, y − μ̂, 1), where r holds its
    correlations with the nodes. So one solve per point serves any number of targets.
    """

    def __init__(self, nodes: Array, values: Array, correlation: Correlation) -> None:
        self.nodes, self.values, self.correlation = nodes, values, correlation
        n = self.count = len(nodes)
        self.columns = np.zeros((nodes.shape[1], -(-n // WIDE) * WIDE))
        self.columns[:, :n] = nodes.T
        self.triangle = self._correlate(nodes, triangle=True)
        """R below its diagonal, in rows as wide as `columns`."""
        self.factor = self._factorise()
        """The upper triangular U of R = UᵀU."""
        self.log_determinant = 2 * float(np.log(self.factor.diagonal()).sum())
        sides = np.ones((2, n))
        sides[0] = values
        self._whitened = dtrtrs(self.factor, sides.T, trans=1, overwrite_b=1)[0]
        residuals, ones = self._whitened.T
        self.unit = float(ones @ ones)
        """1ᵀR⁻¹1"""
        self.mean = float(ones @ residuals) / self.unit  # (8)
        residuals -= self.mean * ones
        self.misfit = float(residuals @ residuals)
        self.variance = self.misfit / n  # (9)
        self.weights = dtrtrs(self.factor, self._whitened)[0].T
        """The rows R⁻¹(y − μ̂) and R⁻¹1."""

    def _correlate(self, points: Array, triangle: bool = False) -> Array:
        out = np.zeros((len(points), self.columns.shape[1]))
        flops = _FLOPS_PER_POWER * len(points) * self.columns.size / (2 if triangle else 1)
        arguments = (self.columns, self.count, *self.correlation, points, triangle, out)
        run_split(_kriging.correlate, len(points), flops, *arguments)
        return out

    def _factorise(self) -> Array:
        n = self.count
        for nugget in _NUGGETS:
            matrix = self.triangle[:, :n].copy()
            matrix.flat[:: n + 1] = 1 + nugget
            factor, failed = dpotrf(matrix.T, clean=0, overwrite_a=1)
            if not failed:
                return factor
        raise np.linalg.LinAlgError("the correlation matrix is not positive definite")

    def moments(self, points: Array) -> Array:
        """The moments of each point, shape (m, 3)."""
        r = self._correlate(np.ascontiguousarray(points))[:, : self.count]
        v = dtrtrs(self.factor, r.T, trans=1, overwrite_b=1)[0].T
        return np.column_stack([np.einsum("ij,ij->i", v, v), v @ self._whitened])

    def moments_and_slopes(self, points: Array) -> tuple[Array, Array]:
        """The moments, and their gradients with shape (m, 3, d)."""
        points, n = np.ascontiguousarray(points), self.count
        r = self._correlate(points)
        terms = np.zeros((len(points), 3, r.shape[1]))
        terms[:, 0, :n] = dpotrs(self.factor, r[:, :n].T)[0].T
        terms[:, 1:, :n] = self.weights
        terms *= r[:, None]
        slopes = self.point_slopes(points, terms)
        slopes[:, 0] *= 2
        return terms.sum(axis=2), slopes

    def point_slopes(self, points: Array, weights: Array) -> Array:
        """The gradients of Σᵢ weights[j, c, i]·log rᵢ at each point j, shape (m, c, d)."""
        out = np.zeros((*weights.shape[:2], points.shape[1]))
        _kriging.point_slopes(self.columns, self.count, *self.correlation, points, weights, out)
        return out

    def predict(self, points: Array) -> Array:
        """The predictor (4)."""
        return self.mean + self._correlate(np.ascontiguousarray(points))[:, : self.count].dot(
            self.weights[0]
        )

    def believing(self, points: Array) -> "Kriging":
        """The same predictor and variance σ̂², with no error left at `points`."""
        if not len(points):
            return self
        values = np.concatenate([self.values, self.predict(points)])
        model = Kriging(np.vstack([self.nodes, points]), values, self.correlation)
        model.variance = self.variance
        return model

    # Each merit returns a row per point: its value, and its derivatives by the three moments.

    def surface_merit(self, moments: Array) -> Array:
        """The predictor."""
        out = np.zeros((len(moments), 4))
        out[:, 0], out[:, 2] = self.mean + moments[:, 1], 1.0
        return out

    def improvement_merit(self, moments: Array, best: float) -> Array:
        """Minus the logarithm of the expected improvement on `best`. It is always finite."""
        out = np.empty((len(moments), 4))
        _kriging_merits.improvement_merit(moments, self.unit, self.variance, best - self.mean, out)
        return out

    def conditional_merit(self, moments: Array, target: float) -> Array:
        """n log(nσ̂²) + log|C|, which is −2 times (15) but for a constant."""
        out = np.empty((len(moments), 4))
        level = target - self.mean
        _kriging_merits.conditional_merit(moments, self.unit, self.misfit, self.count, level, out)
        out[:, 0] += self.log_determinant
        return out
