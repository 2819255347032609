"""The grid of targets and its adaptive factor β.

Values are those of the surrogate's scaling: the least is 0 and the median is 1.
"""

import numpy as np

from fastrbf._types import Array

# Table 2.
GLOBAL_WEIGHTS = np.concatenate(
    [
        [0, 1e-4, 1e-3],
        np.arange(1, 14) / 100,
        [0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 100, np.inf],
    ]
)
LOCAL_WEIGHTS = np.union1d(GLOBAL_WEIGHTS, [1e-6, 1e-5, 3e-4, 3e-3])
_LAST_ORDINARY = -3  # The position of the weight 3, before the two extremes.
_SMALLEST_BETA, _LARGEST_BETA = 1e-3, 1e3
_FAR, _CLOSE = 0.1, 0.05


def distances(points: Array, u: Array) -> Array:
    """The root mean square of the differences, as in the clustering."""
    return np.sqrt(np.square(points - u).mean(axis=-1))


def depths(values: Array, beta: float, local: bool) -> Array:
    """β·w·f_Δ, each target's depth below s_min. The median limits f_Δ where (20) has |f_min|."""
    spread = min(float(np.ptp(values)), 1.0) or 1.0
    return beta * spread * (LOCAL_WEIGHTS if local else GLOBAL_WEIGHTS)


def adapted_beta(beta: float, solutions: Array) -> float:
    """Raise β if all ordinary targets lead to one place, and lower it if the second leads away."""
    away = distances(solutions, solutions[0])
    if away[: _LAST_ORDINARY + 1].max() < _CLOSE:
        return min(beta * 10, _LARGEST_BETA)
    if away[1] > _FAR:
        return max(beta / 10, _SMALLEST_BETA)
    return beta
