"""The RBF model behind the adapters whose host keeps the points and only ever appends to them."""

import numpy as np
from numpy.typing import ArrayLike

from fastrbf import _checks
from fastrbf._types import Array
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import Shape


class GrowingFit:
    """Follows a host's points at O(n²) each. One too near an earlier one is left out."""

    def __init__(self, shape: Shape, smoothing: float = 0.0) -> None:
        self._shape, self._smoothing = shape, smoothing
        self._fit: Interpolant | None = None
        self._seen = 0

    def refit(self, points: Array, values: ArrayLike) -> Interpolant:
        """Fit values at all the points, which begin with those of the last call."""
        if len(points) == 0:
            raise ValueError("the model has no points yet")
        columns = _checks.finite_array(values, "the model's values").reshape(len(points), -1)
        previous, first = self._fit, self._seen
        new = np.array(_checks.finite_array(points[first:], "the model's points"), order="C")
        labels, smoothing = np.arange(first, len(points)), np.full(len(new), self._smoothing)
        # If this is interrupted, the next call starts afresh.
        self._fit, self._seen = None, 0
        factor = previous.factor if previous else Factor(self._shape, new, labels, smoothing)
        if previous and len(new):
            factor.append(new, labels, smoothing)
        self._fit = Interpolant(factor, columns[factor.labels].T, previous)
        self._seen = len(points)
        return self._fit


def as_rows(x: ArrayLike, dim: int) -> Array:
    """A point or rows of points, laid out for the kernels."""
    rows = np.asarray(x, dtype=np.float64, order="C")
    if rows.ndim > 1 and rows.shape[-1] != dim:
        raise ValueError(f"points must have {dim} coordinates, but the shape is {rows.shape}")
    return (rows if rows.flags.behaved else rows.copy()).reshape(-1, dim)
