"""The bottom of the funnel in which a rugged function's local minima lie."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fastrbf._types import Array


@dataclass(frozen=True)
class TrendTuning:
    """The fit of a separable quadratic to the lower envelope of the values."""

    points_per_coefficient: float = 2.0
    weight_above: float = 0.1  # Of a value above the trend, against one below it.
    reweightings: int = 4
    min_explained: float = 0.3  # Share of the weighted variance.


TUNING = TrendTuning()


def trend_minimiser(points: Array, values: Array) -> Array | None:
    """The minimiser of an expectile regression. None unless that is convex and explains much."""
    dim = points.shape[1]
    if len(points) < TUNING.points_per_coefficient * (2 * dim + 1) or not np.ptp(values / 2) > 0:
        return None
    values = (values / 2 - values.min() / 2) / np.ptp(values / 2)
    basis = np.column_stack([np.ones(len(points)), points - 0.5, np.square(points - 0.5)])
    weights, ridge = np.ones(len(points)), 1e-12 * len(points) * np.eye(2 * dim + 1)
    for _ in range(TUNING.reweightings):
        # The basis is well scaled, and the ridge only settles a variable that has not varied.
        weighted = basis.T * weights
        coefficients = lapack.dposv(weighted.dot(basis) + ridge, weighted.dot(values))[1]
        residuals = values - basis @ coefficients
        weights = np.where(residuals > 0, TUNING.weight_above, 1.0)
    variance = weights @ np.square(values - weights.dot(values) / weights.sum())
    slopes, curvatures = coefficients[1 : dim + 1], coefficients[dim + 1 :]
    if curvatures.min() <= 0 or weights @ residuals**2 > (1 - TUNING.min_explained) * variance:
        return None
    return np.clip(0.5 - slopes / (2 * curvatures), 0.0, 1.0)
