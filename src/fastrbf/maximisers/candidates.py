"""Random candidates for a search: over the whole space, and in a cloud around a point."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.ledger import Ledger
from fastrbf.space import Space
from fastrbf.space.feasible import feasible_sample
from fastrbf.space.repair import project


@dataclass(frozen=True)
class CloudTuning:
    """The Gaussian perturbations of a point."""

    min_deviation: float = 0.005
    max_deviation: float = 0.3
    mean_coordinates_perturbed: int = 5


_TUNING = CloudTuning()
BOLD = CloudTuning(0.1, 0.5, 15)
"""For many variables, where scattered points are of no use and the cloud must explore."""


def scattered(ledger: Ledger, rng: np.random.Generator, count: int) -> Array:
    """Up to `count` admissible points from all over the space, feasible if any is found."""
    space = ledger.space
    if space.constraints is None:
        return space.sample(rng, count)
    return feasible_sample(space, rng, count, ledger.u[ledger.violation == 0], quick=True)


def cloud(
    ledger: Ledger, rng: np.random.Generator, count: int, centre: Array, low: Array, high: Array
) -> Array:
    """Admissible points at many distances from `centre`, within a box. Some may be infeasible."""
    space = ledger.space
    points = moved(space, centre, random_steps(space, rng, count), low, high)
    return points if space.constraints is None else project(space, points, low, high)


def random_steps(
    space: Space, rng: np.random.Generator, count: int, tuning: CloudTuning = _TUNING
) -> Array:
    """Steps of many lengths, each in a few coordinates."""
    ratio = tuning.min_deviation / tuning.max_deviation
    spreads = tuning.max_deviation * ratio ** rng.random((count, 1))
    if space.any_discrete and False in space.continuous:
        spreads = np.maximum(
            spreads, np.where(space.continuous, 0, 0.6 / np.maximum(space.steps, 1))
        )
    steps = spreads * rng.standard_normal((count, space.dim))
    if space.dim > tuning.mean_coordinates_perturbed:
        steps *= rng.random(steps.shape) < tuning.mean_coordinates_perturbed / space.dim
    return steps


def moved(space: Space, centres: Array, steps: Array, low: Array, high: Array) -> Array:
    """The admissible points in a box that steps lead to, whatever the constraints."""
    points = np.minimum(np.maximum(centres + steps, low), high)
    return space.snap(points) if space.rounds else points
