"""The best point within the window of a local model."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.acquisition.score import Score
from fastrbf.evaluations.context import Context
from fastrbf.maximisers.ascent import ascend
from fastrbf.models.gp.focus import WindowModel
from fastrbf.models.gp.window import Window
from fastrbf.space.moves import distinct, neighbours
from fastrbf.space.repair import snap_and_project


@dataclass(frozen=True)
class WindowSearchTuning:
    """Lengths are in radii of the window."""

    starts: int = 48  # Of an ascent.
    candidates: int = 128  # For a score that cannot be ascended.
    min_radius: float = 0.02
    max_reach: float = 1.4  # From the window's centre.


TUNING = WindowSearchTuning()


class WindowSearch:
    """Candidates lie around the incumbent at many distances, in the shape of the window."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._carried_over = np.empty((0, context.space.dim))

    def __call__(self, score: Score) -> Array:
        """Admissible points, from the best on."""
        assert isinstance(score.model, WindowModel)
        space, window = self._context.space, score.model.window
        centre = score.points[0] if len(score.points) else window.centre

        def within(U: Array) -> Array:
            return np.where(window.radii(U) <= TUNING.max_reach, score(U), -np.inf)

        count = TUNING.starts if score.is_pointwise else TUNING.candidates
        points = np.vstack([centre, self._carried_over, self._around(centre, window, count)])
        if score.is_pointwise:
            cube = np.zeros(space.dim), np.ones(space.dim)
            points, scores = ascend(space, within, points, cube, self._context.rng, window.axes)
            self._carried_over = points[[scores.argmax()]]
        else:
            points = points[np.r_[True, window.radii(points[1:]) <= TUNING.max_reach]]
            scores = score(points)
        return points[np.argsort(-scores, kind="stable")]

    def _around(self, centre: Array, window: Window, count: int) -> Array:
        """Feasible points, among them some of other choices."""
        space, rng = self._context.space, self._context.rng
        steps = rng.standard_normal((count, len(window.axes))) / np.sqrt(len(window.axes))
        steps *= TUNING.min_radius ** rng.random((count, 1))
        points = centre + steps @ window.axes
        if not space.continuous.all():
            near = neighbours(space, centre)
            points = np.vstack([points, near[rng.permutation(len(near))[: count // 2]]])
        points = snap_and_project(space, points)
        points = distinct(points) if space.rounds else points
        return points[space.violation(points) == 0]
