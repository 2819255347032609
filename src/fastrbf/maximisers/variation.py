"""New candidates from good ones, by mutation and by differences."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.space import Space
from fastrbf.space.repair import snap_and_project


@dataclass(frozen=True)
class VariationTuning:
    """How offspring differ from their parents."""

    max_deviation: float = 0.4  # In the unit cube.
    deviation_range: float = 30.0  # The largest deviation over the smallest.
    share_along_differences: float = 0.3
    share_with_a_redrawn_variable: float = 0.25
    redrawn_overshoot: float = 0.3  # Beyond each bound, so that bounds are often hit exactly.


_TUNING = VariationTuning()


def offspring(space: Space, rng: np.random.Generator, parents: Array, count: int) -> Array:
    """Admissible points near `parents`. Some may break the cheap constraints.

    Pareto-optimal points tend to lie on a surface, and the difference of two runs along it.
    """
    first, second = parents[rng.integers(len(parents), size=(2, count))]
    size, density, kind, length = rng.random((4, count, 1))
    deviations = _TUNING.max_deviation * _TUNING.deviation_range**-size
    if not space.continuous.all():
        one_step = np.where(space.continuous, 0, 0.5 / np.maximum(space.steps, 1))
        deviations = np.maximum(deviations, one_step)
    draws = rng.random((count, space.dim))
    moved = draws <= np.maximum(density, draws.min(axis=1, keepdims=True))
    points = first + moved * deviations * rng.standard_normal((count, space.dim))
    if len(parents) > 1:
        between = first + (1.2 * length - 0.5) * (second - first)
        points = np.where(kind < _TUNING.share_along_differences, between, points)
    redrawn = (kind > 1 - _TUNING.share_with_a_redrawn_variable) & (
        space.owner == space.free[rng.integers(len(space.free), size=(count, 1))]
    )
    overshoot = _TUNING.redrawn_overshoot
    points = np.where(redrawn, rng.uniform(-overshoot, 1 + overshoot, points.shape), points)
    return snap_and_project(space, points)
