"""The grid of targets and its adaptive factor β.

Values are those of the surrogate's scaling: the least is 0 and the median is 1.
"""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array

# CandidateTable 2.
GLOBAL_WEIGHTS = np.concatenate(
    [
        [0, 1e-4, 1e-3],
        np.arange(1, 14) / 100,
        [0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 100, np.inf],
    ]
)
LOCAL_WEIGHTS = np.union1d(GLOBAL_WEIGHTS, [1e-6, 1e-5, 3e-4, 3e-3])
_LAST_ORDINARY = -3  # The position of the weight 3, before the two extremes.


@dataclass(frozen=True)
class BetaTuning:
    """The range of β, and the distances from the surrogate's minimiser that change it."""

    min_beta: float = 1e-3
    max_beta: float = 1e3
    raise_within: float = 0.05
    lower_beyond: float = 0.1


TUNING = BetaTuning()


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
    if away[: _LAST_ORDINARY + 1].max() < TUNING.raise_within:
        return min(beta * 10, TUNING.max_beta)
    if away[1] > TUNING.lower_beyond:
        return max(beta / 10, TUNING.min_beta)
    return beta
