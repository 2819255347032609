"""Where the next point may lie, and the search for a kriging merit's minimum there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from fastrbf._types import Array, BoolArray
from fastrbf.evaluations.context import Context
from fastrbf.maximisers.refine import feasible_sample, refine
from fastrbf.models import box_descent
from fastrbf.models.failure import failure_model
from fastrbf.models.gp.kriging import Kriging
from fastrbf.space.moves import neighbours

Merit: TypeAlias = Callable[[Array], Array]
"""One of `Kriging`'s merits, as a function of the moments alone."""


@dataclass(frozen=True)
class KrigingSearchTuning:
    """Distances are in the unit cube."""

    min_gap_to_evaluated: float = 1e-5
    min_gap_to_pending: float = 1e-2
    best_nodes: int = 5  # Around which half of the local candidates lie.
    log_step_range: tuple[float, float] = (math.log(1e-3), math.log(0.3))
    max_descents: int = 2
    min_gap_between_starts: float = 0.1
    max_merit_above_best: float = 3.0  # Of a further start.


TUNING = KrigingSearchTuning()


class Region:
    """The points that may be proposed now: feasible, new, and not likely to fail."""

    def __init__(self, context: Context) -> None:
        self._space, self._ledger, self._rng = context.space, context.ledger, context.rng
        self._failures = failure_model(self._ledger)
        self._cube = np.repeat([[0.0], [1.0]], self._space.dim, axis=1)
        self.is_box = self._space.constraints is None and self._failures is None

    def allows(self, points: Array) -> BoolArray:
        """Mark the points that may be proposed, among admissible ones."""
        allowed = self._is_new(points) & self._is_safe(points)
        allowed[allowed] = self._space.violation(points[allowed]) == 0
        return allowed

    def _is_new(self, points: Array) -> BoolArray:
        # Any change of an integer makes a new point, however fine its steps are.
        stretch = np.where(self._space.continuous, 1.0, self._space.steps)
        new = np.ones(len(points), dtype=bool)
        for taken, gap in (
            (self._ledger.u, TUNING.min_gap_to_evaluated),
            (self._ledger.pending_u, TUNING.min_gap_to_pending),
        ):
            if len(taken):
                new &= cdist(points * stretch, taken * stretch, "sqeuclidean").min(axis=1) > gap**2
        return new

    def _is_safe(self, points: Array) -> BoolArray:
        if self._failures is None:
            return np.ones(len(points), dtype=bool)
        return self._failures.risk(points)[0][:, 0] <= 0

    def candidates(self, leaders: Array) -> Array:
        """Draw allowed points: from everywhere, and at all scales around the best nodes."""
        space, rng = self._space, self._rng
        count = min(200 + 100 * space.dim, 1000) if space.constraints is None else 200
        points = feasible_sample(space, rng, count, leaders)
        if len(leaders):
            # Half surround the best few nodes, and half any of the better third.
            ends = np.repeat(
                [min(TUNING.best_nodes, len(leaders)), len(leaders) // 3 + 1], count // 4
            )
            steps = rng.standard_normal((len(ends), space.dim))
            steps *= np.exp(rng.uniform(*TUNING.log_step_range, (len(ends), 1)))
            near = space.snap(leaders[rng.integers(ends)] + steps)
            points = np.vstack([points, near])
            if not space.continuous.all():
                points = np.unique(np.vstack([points, neighbours(space, leaders[0])]), axis=0)
        return points[self.allows(points)]

    def descend(self, model: Kriging, merit: Merit, start: Array, tolerance: float = 1e-3) -> Array:
        """A feasible local minimum of the merit, which may be a point that is taken."""

        def objective(points: Array) -> tuple[Array, Array]:
            moments, slopes = model.moments_and_slopes(points)
            rows = merit(moments)
            return rows[:, 0], (rows[:, None, 1:] @ slopes)[:, 0]

        def at_one(point: Array) -> tuple[float, Array]:
            moments, slopes = model.moments_and_slopes(point[None])
            row = merit(moments)[0]
            return row[0], row[1:] @ slopes[0]

        if self._space.continuous.all():
            # This is many times quicker, and enough unless it leaves the region.
            end = box_descent.descend(at_one, start, self._cube, 0.4 * model.gap(start), tolerance)[
                1
            ]
            end = self._space.snap(end[None])
            if self.is_box or (self._space.violation(end)[0] == 0 and self._is_safe(end)[0]):
                return end[0]
        extra = None if self._failures is None else self._failures.risk
        return refine(
            self._space,
            objective,
            start,
            self._cube[0],
            self._cube[1],
            extra,
            tolerance=tolerance / 100,
        )

    def minimise(self, model: Kriging, merit: Merit, candidates: Array) -> tuple[Array, float]:
        """Descend from the best candidates. Return the best allowed point, and its merit."""
        values = merit(model.moments(candidates))[:, 0]
        ends = [candidates[values.argmin()]]
        worst = values.min() + TUNING.max_merit_above_best
        while len(ends) <= TUNING.max_descents and values.min() < worst:
            start = candidates[values.argmin()]
            ends.append(self.descend(model, merit, start))
            values[np.linalg.norm(candidates - start, axis=1) < TUNING.min_gap_between_starts] = (
                np.inf
            )
        points = np.array(ends)
        values = np.where(self.allows(points), merit(model.moments(points))[:, 0], np.inf)
        return points[values.argmin()], float(values.min())
