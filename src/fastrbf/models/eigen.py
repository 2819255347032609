"""Eigenpairs of symmetric matrices, without the checks that make SciPy's wrapper slow."""

import numpy as np
from scipy.linalg import lapack

from fastrbf._types import Array


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues in rising order, and a row for each one's vector. NaN if there are none.

    Only the upper triangle is read.
    """
    values, columns, failed = lapack.dsyevd(matrix)
    return values * np.nan if failed else values, columns.T
