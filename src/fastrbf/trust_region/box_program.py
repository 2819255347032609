"""A large quadratic program with elastic rows in a box, by Mehrotra's interior-point method.

At this size the work is in BLAS, and bounds only add to a diagonal.
"""

import numpy as np
from scipy.linalg import blas, lapack

from fastrbf._types import Array

_MAX_ITERATIONS = 40
_TO_BOUNDARY = 0.995


def solve_box_program(
    g: Array, B: Array, c: Array, A: Array, weight: float, box: Array, tolerance: float
) -> tuple[Array, Array]:
    """Minimise gᵀx + ½xᵀBx + weight·Σ max(c + Ax, 0) between the two rows of `box`.

    Return x and the rows' multipliers. g, the rows and the box are of order 1. If B is indefinite,
    x is a local minimum. `tolerance` bounds the mean duality gap.
    """
    m, n = A.shape
    x = box.mean(axis=0)
    # Each row's slack and excess, and each variable's distances to its bounds. Then their duals.
    state = np.empty((2, 2 * (m + n)))
    (gaps, duals), change, rows = state, np.empty_like(state), c + A @ x
    slack, excess = slice(m), slice(m, 2 * m)
    below, above = slice(2 * m, 2 * m + n), slice(2 * m + n, None)
    gaps[slack], gaps[below], gaps[above] = np.maximum(-rows, 0) + 1, x - box[0], box[1] - x
    duals[slack], duals[2 * m :] = 0.1 / gaps[slack], 0.1 / gaps[2 * m :]
    duals[excess] = weight - duals[slack]
    gaps[excess] = 0.1 / duals[excess]
    shift, left = 0.0, 1.0
    for _ in range(_MAX_ITERATIONS):
        gap = gaps @ duals / len(gaps)
        if gap < tolerance and left < tolerance**0.5:
            break
        stiffness = duals / gaps
        ratio = 1 / (1 / stiffness[slack] + 1 / stiffness[excess])
        M = blas.dsyrk(1.0, A.T * np.sqrt(ratio), 1.0, B.T, lower=1) if m else B.T.copy("F")
        factor, shift = _factorise(M, stiffness[below] + stiffness[above], shift)
        rows = c + A @ x + gaps[slack] - gaps[excess]
        slope = g + B @ x + duals[slack] @ A - duals[below] + duals[above]
        aim = -gaps
        for is_corrector in (False, True):
            pull, push = ratio * (rows + aim[slack] - aim[excess]), stiffness * aim
            right = push[below] - push[above] - slope - pull @ A
            step = lapack.dpotrs(factor, right, lower=1)[0]
            change[1, slack] = pull = pull + ratio * (A @ step)
            change[1, excess] = -pull
            change[1, below] = push[below] - stiffness[below] * step
            change[1, above] = push[above] + stiffness[above] * step
            change[0] = aim - change[1] / stiffness
            length = _TO_BOUNDARY / max(-(change / state).min(), _TO_BOUNDARY)
            if not is_corrector:
                reached = np.vecdot(*(state + length * change)) / len(gaps)
                barrier = max(gap * min(reached / gap, 1.0) ** 3, 0.1 * tolerance)
                aim = (barrier - length * change[0] * change[1]) / duals - gaps
        if not length > 0:
            break
        x, left = x + length * step, left * (1 - length)
        state += length * change
    return x, duals[slack]


def _factorise(M: Array, diagonal: Array, last_shift: float) -> tuple[Array, float]:
    """The Cholesky factor of M plus the diagonal, shifted if need be, and the shift."""
    entries, shift = np.einsum("ii->i", M), 0.0
    diagonal = (entries + diagonal) * (1 + 1e-13)
    while True:
        entries[:] = diagonal + shift
        factor, failed = lapack.dpotrf(M, lower=1, clean=0)
        if not failed or shift > 1e30:
            return factor, shift or last_shift
        shift = 4 * shift or max(last_shift / 2, 1e-3)
