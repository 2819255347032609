"""A descent to a local minimum: a stencil, trust-region steps, a poll of discrete neighbours."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.evaluations.context import Context, Proposal
from fastrbf.trust_region.inert import InertVariables
from fastrbf.trust_region.pattern import PatternMoves
from fastrbf.trust_region.polling import best_neighbour
from fastrbf.trust_region.region import LocalRegion
from fastrbf.trust_region.stencil import Stencil
from fastrbf.trust_region.trials import Trials
from fastrbf.trust_region.trust_region import Trial, TrustRegion


@dataclass(frozen=True)
class DescentTuning:
    """The stencil on a plateau, the polls that end a descent, and the region after one succeeds."""

    plateau_growth: float = 5.0
    max_plateau_radius: float = 0.1
    radius_after_release: float = 0.2  # Of the first, for variables that were not held.
    polls_per_variable: int = 3
    discrete_radius_after_poll: float = 15.0  # In lattice steps.
    radius_after_poll: float = 0.05


TUNING = DescentTuning()


class Descent:
    """Goes on until the minimum is found to within `tolerance`, a distance in the unit cube.

    `start` is an evaluation, or a unit point that is pending or yet to be proposed. A `radius` of
    None takes the scale from the start's own size and the bounds. The coordinates `held` are taken
    to have no effect, until a test of them all at once shows otherwise.
    """

    def __init__(
        self,
        context: Context,
        start: int | Array,
        radius: float | None,
        tolerance: float,
        held: BoolArray | None = None,
    ) -> None:
        self._context, self._ledger, self.tolerance = context, context.ledger, tolerance
        self._stencil = Stencil(context, start, radius, held)
        self._search: TrustRegion | None = None
        self._inert = InertVariables(context, self._stencil.inert(), self._stencil.radii)
        self._pattern = PatternMoves(context.space.dim)
        self._has_lattice = not context.space.continuous.all()
        self._polls: Trials[None] = Trials()
        self._polls_left = self._poll_allowance()

    @property
    def centre(self) -> int | None:
        """The best evaluation that it has reached. None until one has come back."""
        return (self._review() or self._stencil).centre

    @property
    def waiting(self) -> int:
        """How many of its points are being evaluated."""
        return self.review()[1]

    def review(self) -> tuple[int | None, int, BoolArray]:
        """Take in new outcomes. Return `centre`, `waiting` and `held`."""
        own, inert = self._review() or self._stencil, self._inert
        return own.centre, len(own.trials) + len(self._polls) + len(inert.trials), inert.held

    @property
    def finished(self) -> bool:
        """Whether it has no more to do at its tolerance."""
        if (search := self._review()) is None:
            return self._stencil.complete
        due = self._polls_left or self._polls or self._inert.trials or not self._inert.confirmed
        return not due and search.is_within(self.tolerance)

    @property
    def radius(self) -> float:
        """The region's largest half width in the unit cube."""
        search = self._review()
        return min(float(self._stencil.radii.max()) if search is None else search.region.widest, 1)

    @property
    def held(self) -> BoolArray:
        """The coordinates that seem to have no effect, and which its steps leave alone."""
        self._review()
        return self._inert.held

    @property
    def predicted_gain(self) -> float:
        """The fall in value that the model expected of its last step. ∞ before the first."""
        return np.inf if self._search is None else self._search.predicted_gain

    @property
    def sweep_size(self) -> int:
        """How many points in a row may only measure slopes, and so are no misses."""
        return 0 if self._search is None else self._search.sweep_size

    def absorbs(self, index: int) -> bool:
        """Whether an evaluation is near enough to go on from, in which case it does."""
        search = self._review()
        return index == self._stencil.centre if search is None else search.holds(index)

    def propose(self) -> Proposal | None:
        """The next point. None if it has finished, or must wait for its points."""
        u = self._stencil.propose() if self._review() is None else None
        if u is None and (search := self._review()) is not None:
            u = self._next_point(search)
        return None if u is None else Proposal(u, "refinement", exact=True)

    def _next_point(self, search: TrustRegion) -> Array | None:
        if not search.is_within(self.tolerance):
            u = self._inert.probe(search.centre, search.predicted_gain, at_end=False)
            u = self._pattern_move_or_step(search) if u is None else u
            if u is not None or not search.converged:
                return u
        if (u := self._inert.probe(search.centre, 0.0, at_end=True)) is not None:
            return u
        if self._polls_left and (u := best_neighbour(self._ledger, search.centre)) is not None:
            self._polls_left -= 1
            self._polls[self._ledger.row_of(u)] = None
            return u
        self._polls_left = 0
        return None

    def _pattern_move_or_step(self, search: TrustRegion) -> Array | None:
        if not self._has_lattice:
            return search.propose()
        centre = self._ledger.u[search.centre].copy()
        step = self._pattern.move(centre)
        if step is not None and (u := search.pattern_move(step)) is not None:
            self._pattern.note(centre, moved_to=u)
        elif (u := search.propose()) is not None:
            self._pattern.note(centre)
        return u

    def _poll_allowance(self) -> int:
        space = self._context.space
        return TUNING.polls_per_variable * int(np.count_nonzero(space.discrete[space.free]))

    def _review(self) -> TrustRegion | None:
        """Take in new outcomes. Return the trust region, once the stencil has given way to it."""
        if (search := self._search) is None:
            if self._stencil.trials:
                self._stencil.review()
            return self._leave_stencil() if self._stencil.complete else None
        if search.trials:
            search.review()
        if self._inert.trials and self._inert.have_an_effect():
            radii = np.where(self._inert.held, 1.0, TUNING.radius_after_release) * self._inert.radii
            self._stencil, self._search = Stencil(self._context, search.centre, radii), None
            self._inert = InertVariables(self._context, self._stencil.inert(), radii)
            return self._review()
        if not self._polls:
            return search
        for _, index in self._polls.finished(self._ledger):
            if search.improves(index):
                search = self._follow_poll(search.centre, index)
        return search

    def _leave_stencil(self) -> TrustRegion | None:
        stencil, inert = self._stencil, self._stencil.inert()
        if stencil.centre is None:
            return None
        if inert.all() and stencil.radii.min() < TUNING.max_plateau_radius:
            radii = np.minimum(TUNING.plateau_growth * stencil.radii, 0.5)
            self._stencil = Stencil(self._context, stencil.centre, radii)
            return self._review()
        self._inert = InertVariables(self._context, inert, stencil.radii)
        search = self._start_search(stencil.centre, stencil.radii)
        search.trials.update(dict.fromkeys(stencil.trials, Trial(stencil.centre)))
        return search

    def _follow_poll(self, centre: int, index: int) -> TrustRegion:
        space = self._context.space
        in_steps = np.minimum(TUNING.discrete_radius_after_poll / np.maximum(space.steps, 1), 0.4)
        self._pattern.note(self._ledger.u[centre], moved_to=self._ledger.u[index])
        self._polls_left = self._poll_allowance()
        radii = np.where(space.continuous, TUNING.radius_after_poll, in_steps)
        return self._start_search(index, radii)

    def _start_search(self, centre: int, radii: Array) -> TrustRegion:
        region = LocalRegion(self._context.space, self._ledger.u[centre], radii, self._inert.held)
        self._search = TrustRegion(self._context, centre, region)
        return self._search
