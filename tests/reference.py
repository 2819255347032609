"""Plain NumPy references for the RBF kernels, built on the dense saddle-point system."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

PHI = {
    "linear": lambda r: -r,
    "thin_plate_spline": lambda r: xlogy(r * r, r),
    "cubic": lambda r: r**3,
    "quintic": lambda r: -(r**5),
    "multiquadric": lambda r: -np.sqrt(1 + r * r),
    "inverse_multiquadric": lambda r: 1 / np.sqrt(1 + r * r),
    "inverse_quadratic": lambda r: 1 / (1 + r * r),
    "gaussian": lambda r: np.exp(-r * r),
}
DEGREE = dict.fromkeys(PHI, 0) | {"thin_plate_spline": 1, "cubic": 1, "quintic": 2}


class DenseRBF:
    """Costa and Nannicini (4), (8) and (9), solved from scratch."""

    def __init__(self, X, y, kernel="cubic", epsilon=1.0, degree=None, smoothing=0.0):
        self.X, self.phi = X, lambda r: PHI[kernel](epsilon * r)
        self.degree = DEGREE[kernel] if degree is None else degree
        rows = self.rows(X)
        n, size = rows.shape
        self.A = np.zeros((size, size))
        self.A[:n], self.A[n:, :n] = rows, rows[:, n:].T
        self.A[np.arange(n), np.arange(n)] += smoothing
        padding = np.zeros((size - n, *np.shape(y)[1:]))
        self.coefficients = np.linalg.solve(self.A, np.concatenate([y, padding]))

    def rows(self, Y):
        variables = range(Y.shape[1])
        tail = [
            Y[:, list(factors)].prod(axis=1)
            for order in range(self.degree + 1)
            for factors in itertools.combinations_with_replacement(variables, order)
        ]
        return np.column_stack([self.phi(cdist(Y, self.X)), *tail])

    def __call__(self, Y):
        return self.rows(Y) @ self.coefficients

    def power(self, Y):
        rows = self.rows(Y)
        return self.phi(0.0) - np.sum(rows * np.linalg.solve(self.A, rows.T).T, axis=1)


def differences(function, Y, step=1e-5):
    """Central differences of a function of rows, with the variable as the last axis."""
    shifts = step * np.eye(Y.shape[1])
    return np.stack([function(Y + h) - function(Y - h) for h in shifts], axis=-1) / (2 * step)
