"""Many good points from one pass of a model."""

import numpy as np

from fastrbf._types import Array
from fastrbf.acquisition.score import Score
from fastrbf.evaluations.context import Context
from fastrbf.maximisers.candidates import scattered
from fastrbf.maximisers.variation import offspring

_RIVALS = 8  # For each point. The very best of all would crowd together.


class Tournament:
    """Each point is the best of a few offspring of the incumbents."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def __call__(self, score: Score) -> Array:
        """Feasible points for half of the present batch."""
        context, space = self._context, self._context.space
        count = context.width // 2 + 1
        if not len(score.points):
            points = scattered(context.ledger, context.rng, count)
            return points[space.violation(points) == 0]
        points = offspring(space, context.rng, score.points, _RIVALS * count)
        feasible = space.violation(points) == 0
        scores = np.where(feasible, score(points), -np.inf).reshape(count, _RIVALS)
        winners = _RIVALS * np.arange(count) + scores.argmax(axis=1)
        return points[winners[feasible[winners]]]
