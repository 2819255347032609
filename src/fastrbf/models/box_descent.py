"""Local minimisation within a box, for functions that cost less than a step of SciPy's solvers."""

import math
from collections.abc import Callable

import numpy as np

from fastrbf._types import Array
from fastrbf_kernels.solvers.trust_step import VALUE, trust_step

_MAX_EVALUATIONS = 60


def descend(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    limits: Array,
    first_step: float,
    tolerance: float,
) -> tuple[float, Array]:
    """Lower `objective(x) -> (value, gradient)` between the two rows of `limits`.

    It ends when the next step promises less than `tolerance`. Return the value and the point.
    """
    vectors = np.zeros((3, len(start)))
    best, _, trial = vectors
    best[:] = trial[:] = np.minimum(np.maximum(start, limits[0]), limits[1])
    value, gradient = objective(trial)
    ends = zip(gradient.tolist(), trial.tolist(), *limits.tolist(), strict=True)
    slopes = [abs(g) for g, x, low, high in ends if not (x <= low if g > 0 else x >= high)]
    steepest = max(slopes, default=0.0) if math.isfinite(sum(slopes)) else math.inf
    if not 1e-100 < steepest < 1e100:
        return value, best
    # The solver sees a gradient of order 1, and starts with the steepest descent.
    hessian = np.zeros((len(start), len(start)))
    hessian.ravel()[:: len(start) + 1] = 1 / first_step
    state = np.array([np.inf, first_step, 1.0, 0.0])
    limits = np.ascontiguousarray(limits)
    for _ in range(_MAX_EVALUATIONS):
        promised = trust_step(
            value / steepest, gradient / steepest, limits, hessian, state, vectors
        )
        if not promised * steepest > tolerance:
            break
        value, gradient = objective(trial)
    return state[VALUE] * steepest, best
