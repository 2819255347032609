"""Noticing that a search has stalled, and the design that opens the next one."""

import numpy as np

from fastrbf._types import Array
from fastrbf.methods.base import Context
from fastrbf.space.designs import initial_design

_WORTHWHILE_GAIN = 1e-3


class StallWatch:
    """Counts the rounds in a row that gained little (Costa and Nannicini §2.4 (b)).

    A gain is measured against the gap between the best value and the lower quartile, not against
    |f|, so that a shift of f changes nothing.
    """

    def __init__(self) -> None:
        self._best = np.inf
        self.rounds = 0

    def note(self, values: Array) -> None:
        """End a round, given all the values of this search so far."""
        values = np.sort(values[~np.isnan(values)]) / 2
        if len(values) and values[0] < self._best - _WORTHWHILE_GAIN * (
            values[len(values) // 4] - values[0]
        ):
            self._best, self.rounds = values[0], 0
        else:
            self.rounds += 1


def restart_design(context: Context, size: int) -> list[Array]:
    """The points of a new default design, which may repeat earlier evaluations."""
    nothing = np.empty((0, context.space.dim))
    plan = initial_design(context.space, None, context.rng, None, nothing, default_size=size)
    points = []
    while (u := plan.next(lambda u: None)) is not None:
        points.append(u)
    return points


def centre_of(context: Context) -> Array | None:
    """The centre of the box, if it is feasible and free."""
    space = context.space
    u = space.snap(np.full((1, space.dim), 0.5))
    return None if space.violation(u)[0] > 0 or context.ledger.is_taken(u[0]) else u[0]
