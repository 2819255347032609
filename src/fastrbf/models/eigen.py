"""Eigenpairs of symmetric matrices, by whichever of a kernel and LAPACK suits their size."""

import numpy as np
from scipy.linalg import lapack

from fastrbf._types import Array
from fastrbf_kernels.linalg.eigen import WORK_SHAPE, decompose
from fastrbf_kernels.runtime.simd import ROW


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues in rising order, and a row for each one's vector. NaN if there are none.

    `matrix` is C-contiguous, and only its upper triangle is read.
    """
    if len(matrix) <= ROW:
        values, vectors = np.empty(len(matrix)), np.empty(matrix.shape)
        if decompose(matrix, np.zeros(WORK_SHAPE), values, vectors):
            return values, vectors
    values, columns, failed = lapack.dsyevd(matrix)
    return values * np.nan if failed else values, columns.T
