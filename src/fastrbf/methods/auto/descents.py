"""The descents under way: which has the next point, which must share and which is abandoned."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.methods.auto.basins import Basins
from fastrbf.parts.contract import Context, Proposal
from fastrbf.parts.descent_progress import TrackedDescent
from fastrbf.parts.local import Descent


@dataclass(frozen=True)
class DescentsTuning:
    """The leading descent holds the best point, and the others trail.

    Counts are evaluations per d + 1, and distances are in the unit cube.
    """

    radius: float = 0.2
    radius_share: float = 0.3  # Of the distance to the nearest better point.
    radius_in_funnel: float = 0.03
    leading_tolerance: float = 2e-7
    trailing_tolerance: float = 3e-3
    min_lag_closed: float = 0.3  # In two windows, or a trailing descent is abandoned.
    max_ceded_share: float = 0.5  # Of the points, by a slow leading descent to the global search.
    min_ceded_share: float = 0.1
    halving_misses: float = 2.0  # Of the global search, after which it is ceded half as much.
    share_above_bound: float = 0.15  # Kept by a leading descent that will end above the bound.
    max_pending_leading: float = 0.8
    max_pending_trailing: float = 0.4
    min_pending_points: int = 6  # With few variables, a batch can then renew the quadratic.


TUNING = DescentsTuning()


class Descents:
    """The best descent that has a use for a point gets it."""

    def __init__(self, context: Context, basins: Basins) -> None:
        self._context, self._ledger, self._basins = context, context.ledger, basins
        self._active: list[TrackedDescent] = []
        self._credit = 0.0  # The leading descent has a point whenever this reaches 1.
        self._global_misses = 0  # Points left to the global search since it last found the best.
        self.unit = len(context.space.free) + 1
        """One more than the number of variables that matter to the leading descent."""

    def start(self, start: int | Array, radius: float | None) -> None:
        """Begin a descent at an evaluation or a unit point."""
        held = ~self._basins.relevant
        descent = Descent(self._context, start, radius, TUNING.trailing_tolerance, held=held)
        self._active.append(TrackedDescent(self._context, descent))

    def start_next(self) -> None:
        """Descend from the best point or, if a descent has been there, from another basin."""
        if (best := self.unclaimed_best()) is not None:
            self.start(best, TUNING.radius if self._basins.any_known else self._data_radius(best))
        elif (u := self._basins.funnel_bottom()) is not None:
            self.start(u, TUNING.radius_in_funnel)
        elif (other := self._basins.next_start()) is not None:
            self.start(other[0], min(TUNING.radius, TUNING.radius_share * other[1]))

    def unclaimed_best(self) -> int | None:
        """The best evaluation, unless a descent has been there or can go on from it."""
        best = self._ledger.best
        if best is None or self._basins.is_used(best):
            return None
        if any(tracked.review() == best for tracked in self._active):
            return None
        self._global_misses = 0
        return None if any(tracked.descent.absorbs(best) for tracked in self._active) else best

    def propose(self) -> Proposal | None:
        """The next point of the best descent that has a use for one."""
        self.unclaimed_best()  # A descent nearby moves to it.
        best = self._ledger.best
        order = sorted(self._active, key=self._rank) if len(self._active) > 1 else self._active[:]
        for tracked in order:
            descent, centre = tracked.descent, tracked.review()
            if centre is not None:
                self._basins.note(tracked, centre)
            if leads := best is None or centre == best:
                tracked.set_tolerance(TUNING.leading_tolerance)
                self.unit = tracked.unit
                self._basins.ignore(descent.held)
            if descent.finished or (not leads and self._should_abandon(tracked, centre)):
                self._active.remove(tracked)
                continue
            if (
                self._ledger.pending
                and centre is not None
                and descent.waiting >= self._max_pending(leads)
            ):
                continue
            if (not leads or self._has_turn(tracked)) and (proposal := tracked.propose()):
                return proposal
        self._global_misses += 1
        return None

    def _data_radius(self, index: int) -> float:
        """No wider than the user's evaluations nearby are spread, since they show the scale."""
        u = self._ledger.u
        if len(u) <= self.unit:
            return TUNING.radius
        distances = np.partition(np.linalg.norm(u - u[index], axis=1), self.unit)
        return float(np.clip(distances[self.unit], TUNING.trailing_tolerance, TUNING.radius))

    def _rank(self, tracked: TrackedDescent) -> tuple[float, float]:
        centre = tracked.descent.centre
        return (np.inf, np.inf) if centre is None else self._ledger.rank(centre)

    def _max_pending(self, leads: bool) -> float:
        if leads:
            return max(TUNING.max_pending_leading * self.unit, TUNING.min_pending_points)
        return TUNING.max_pending_trailing * self.unit

    def _has_turn(self, leader: TrackedDescent) -> bool:
        turns, self._credit = divmod(self._credit + self._share(leader), 1.0)
        return turns > 0

    def _share(self, leader: TrackedDescent) -> float:
        """The share of the points that the leading descent has earned."""
        if leader.ends_above_the_bound():
            return TUNING.share_above_bound
        space = self._context.space
        # A descent keeps its choices until it ends, so only the global search compares them.
        has_choices = bool(space.categories) and leader.gain() < np.inf
        if not (has_choices or (leader.is_slow() and not leader.has_priority())):
            return 1.0
        misses = self._global_misses / (TUNING.halving_misses * self.unit)
        return 1 - max(TUNING.max_ceded_share / (1 + misses**2), TUNING.min_ceded_share)

    def _should_abandon(self, tracked: TrackedDescent, centre: int | None) -> bool:
        """Whether a trailing descent has slowed too much, or nears a better one."""
        ledger, best = self._ledger, self._ledger.best
        if centre is None or best is None or ledger.violation.item(best) > 0:
            return False
        lag = abs(ledger.y.item(centre) - ledger.y.item(best))
        slow = tracked.gain(2) < TUNING.min_lag_closed * lag
        return slow or self._basins.leads_to_known_end(centre)
