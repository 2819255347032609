"""The smoothing of noisy values, chosen by leave-one-out cross-validation."""

import numpy as np

from fastrbf._types import Array
from fastrbf.models.rbf.radial import Shape, anchored_basis, kernel_matrix, monomials

_MOST_POINTS = 500
# Shares of the largest eigenvalue: from all but interpolation to all but the tail alone.
_SHARES = np.logspace(-11, 1, 37)


def cross_validated_smoothing(shape: Shape, points: Array, values: Array) -> float:
    """The smoothing with the least mean absolute leave-one-out residual.

    One eigendecomposition serves every trial value. Many points are thinned evenly first.
    """
    stride = -(-len(points) // _MOST_POINTS)
    points, values = np.ascontiguousarray(points[::stride]), values[::stride]
    basis, anchors = anchored_basis(shape, points)
    matrix = kernel_matrix(basis, points, points)
    if len(points) < len(anchors) + 3:
        return 1e-6 * float(np.abs(matrix).max()) or 1e-6
    null_space = np.linalg.svd(monomials(basis, points))[0][:, len(anchors) :]
    eigenvalues, vectors = np.linalg.eigh(null_space.T @ matrix @ null_space)
    vectors = null_space @ vectors
    trials = _SHARES * max(eigenvalues[-1], 1e-100)
    inverses = 1 / (np.maximum(eigenvalues, 0)[:, None] + trials)
    weights = vectors @ ((values @ vectors)[:, None] * inverses)
    residuals = weights / np.maximum(vectors**2 @ inverses, 1e-300)
    return float(trials[np.abs(residuals).mean(axis=0).argmin()])
