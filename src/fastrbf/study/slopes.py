"""Derivatives at a point from the evaluations around it, which may be noisy or rounded.

Each output is taken to be its Taylor series, of which we want the plane. The quadratic and cubic
terms are random, with the sizes r² and r³ at a distance r in the unit cube. The rest of the series
and the noise are errors of each point, with the sizes r⁴ and h². So noise outweighs curvature
within the distance h. Restricted maximum likelihood chooses h and an amplitude for each output, and
generalised least squares gives the plane.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from fastrbf._types import Array, IntArray


@dataclass(frozen=True)
class SlopeTuning:
    """Tuned against the exact Jacobians of bench/quality's fits. Distances are in the cube."""

    noise_distances: tuple[float, ...] = tuple(10 ** (k / 2) for k in range(-14, 1))
    points: int = 160  # At most, with `points_per_variable`.
    points_per_variable: int = 6
    shells_per_decade: float = 2.0
    least_per_unknown: int = 6  # Points beyond the noise distance, when far ones are dropped.
    cubic_variance: float = 0.5
    rest_variance: float = 0.3
    shrinkage: float = 0.7  # Of h. The point itself matters, and not the fit to all of them.
    reach: float = 2.0  # Times the distance at which the cubic term outweighs the noise.
    max_loss_of_precision: float = 30.0  # By dropping far points.
    outlier_slope: float = 10.0  # Times the typical one. A steeper point counts as further away.
    judged_outputs: int = 32  # Those that choose h.
    jitter: float = 1e-8
    least_singular_value: float = 1e-11


_TUNING = SlopeTuning()


class Slopes(NamedTuple):
    """A plane for each of m outputs in d variables. An error is infinite if nothing is known."""

    values: Array  # (m,), at the point.
    slopes: Array  # (m, d)
    errors: Array  # (m, d), the standard errors of `slopes`.


def estimate_slopes(offsets: Array, outputs: Array) -> Slopes:
    """Fit finite `outputs`, shape (n, m), at `offsets` from the point, shape (n, d)."""
    chosen = _neighbours(offsets)
    offsets, base = offsets[chosen], outputs[chosen[0]]
    changes = outputs[chosen] - base
    distances, sizes = np.linalg.norm(offsets, axis=1), np.abs(changes).max(axis=0)
    remoteness = _remoteness(distances, np.abs(changes).max(axis=1))
    scales = np.where(sizes > 0, sizes, 1.0)  # Squares of the user's units could overflow.
    changes /= scales
    plane, h = _fit(offsets, remoteness, changes, _TUNING.noise_distances)
    # Far points find the noise, but misjudge the curvature here. So a second fit leaves them out.
    count = max(
        np.sum(distances < h) + _TUNING.least_per_unknown * (offsets.shape[1] + 1),
        np.sum(distances < _TUNING.reach * h ** (2 / 3)),
    )
    if count < len(offsets):
        ladder = [step for step in _TUNING.noise_distances if h / 40 < step < 4 * h]
        near = _fit(offsets[:count], remoteness[:count], changes[:count], ladder)[0]
        # The near points may share a variable's value, as at a bound.
        kept = near.errors.sum(axis=0) <= _TUNING.max_loss_of_precision * plane.errors.sum(axis=0)
        plane = Slopes(
            near.values,
            np.where(kept, near.slopes, plane.slopes),
            np.where(kept, near.errors, plane.errors),
        )
    return Slopes(
        base + plane.values * scales, plane.slopes * scales[:, None], plane.errors * scales[:, None]
    )


def _fit(
    offsets: Array, remoteness: Array, changes: Array, ladder: Sequence[float]
) -> tuple[Slopes, float]:
    """The planes, and the likeliest noise distance of the ladder."""
    judged = changes[:, changes.any(axis=0)]
    judged = judged[:, :: judged.shape[1] // _TUNING.judged_outputs + 1]
    h = min(ladder, key=lambda step: _Regression(offsets, remoteness, step).deviance(judged))
    return _Regression(offsets, remoteness, _TUNING.shrinkage * h).solve(changes), h


def _neighbours(offsets: Array) -> IntArray:
    """Points by distance, thinned in the crowded shells, since the right scale is not yet known."""
    distances = np.linalg.norm(offsets, axis=1)
    order = np.argsort(distances, kind="stable")
    shells = np.floor(_TUNING.shells_per_decade * np.log10(distances[order] + 1e-9))
    places = np.arange(len(order)) - np.searchsorted(shells, shells)
    count = _TUNING.points + _TUNING.points_per_variable * offsets.shape[1]
    return order[np.sort(np.argsort(places, kind="stable")[:count])]


def _remoteness(distances: Array, changes: Array) -> Array:
    """The distances, but larger where the outputs have changed wildly, as near a pole."""
    far = (distances >= distances[3 * len(distances) // 4]) & (distances > 0) & (changes > 0)
    if not far.any():
        return distances
    steepest = _TUNING.outlier_slope * np.median(changes[far] / distances[far])
    return np.maximum(distances, np.minimum(changes / steepest, 1e20))


class _Regression:
    """The generalised least squares of a plane, for one noise distance h."""

    def __init__(self, offsets: Array, remoteness: Array, h: float) -> None:
        products = offsets @ offsets.T
        covariance = np.square(products) * (1 + _TUNING.cubic_variance * products)
        rest = _TUNING.jitter * remoteness**4 + _TUNING.rest_variance * remoteness**8
        covariance[np.diag_indices(len(offsets))] += h**4 + rest
        # The variances span thirty decades, so only the correlations are factorised.
        self._deviations = np.sqrt(covariance.diagonal())[:, None]
        self._factor = np.linalg.cholesky(covariance / self._deviations / self._deviations.T)
        design = self._whiten(np.column_stack([np.ones(len(offsets)), offsets]))
        lengths = np.linalg.norm(design, axis=0)
        lengths[lengths == 0] = 1.0
        left, singular, right = np.linalg.svd(design / lengths, full_matrices=False)
        rank = np.count_nonzero(singular > _TUNING.least_singular_value)
        self._basis, self._freedom = left[:, :rank], len(offsets) - rank
        self._inverse = right[:rank].T / singular[:rank] / lengths[:, None]
        self._is_unseen = np.square(right[:rank]).sum(axis=0) < 1 - 1e-8
        diagonals = self._deviations, self._factor.diagonal(), singular[:rank], lengths
        self._log_determinant = 2 * sum(np.log(diagonal).sum() for diagonal in diagonals)

    def _whiten(self, columns: Array) -> Array:
        scaled = columns / self._deviations
        return solve_triangular(self._factor, scaled, lower=True, check_finite=False)

    def _project(self, outputs: Array) -> tuple[Array, Array]:
        """The coordinates in the basis, and the sums of squares that are left."""
        white = self._whiten(outputs)
        coordinates = self._basis.T @ white
        left = np.square(white - self._basis @ coordinates) + np.square(1e-13 * white)
        return coordinates, left.sum(axis=0) + np.finfo(float).tiny

    def deviance(self, outputs: Array) -> float:
        """Minus twice the restricted log-likelihood, for each output, at its best amplitude."""
        misfit = np.log(self._project(outputs)[1]).sum() / max(outputs.shape[1], 1)
        return float(self._freedom * misfit + self._log_determinant)

    def solve(self, outputs: Array) -> Slopes:
        """The planes. Without a point to spare, nothing shows their errors."""
        coordinates, squares = self._project(outputs)
        planes = (self._inverse @ coordinates).T
        amplitudes = np.sqrt(squares / max(float(self._freedom) - 2, 0.5))  # As for Student's t.
        errors = np.outer(amplitudes, np.linalg.norm(self._inverse, axis=1))
        errors[:, self._is_unseen | (self._freedom == 0)] = np.inf
        return Slopes(planes[:, 0], planes[:, 1:], errors[:, 1:])
