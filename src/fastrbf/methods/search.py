"""The search of one domain: the whole space, a slice of it or a table."""

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.context import Context, Proposal
from fastrbf.evaluations.crashes import Crashes
from fastrbf.evaluations.scales import present_scales
from fastrbf.evaluations.view import View
from fastrbf.maximisers.gaps import emptiest_point, is_exhausted
from fastrbf.methods.acquisition_step import Spread, is_informed
from fastrbf.methods.auto import Auto
from fastrbf.methods.auto.acquisitions import global_step, overall_model, replicating_step
from fastrbf.methods.contract import Converged, MethodOptions, Step, design_size, steps_of
from fastrbf.methods.scheduler import Scheduler
from fastrbf.methods.surrogate import SurrogateOptions
from fastrbf.methods.surrogate.oracle import TwoOracles, in_fast_phase
from fastrbf.models.gp.goal_model import GoalModel
from fastrbf.space.domains import CandidateTable, Fixed, domain_of
from fastrbf.space.repair import snap_and_project

_OPENING_ROUNDS = 3  # Of the ascent. No descent follows where the fixed values keep changing.


class DomainSearch:
    """A method's steps under the scheduler, and what stands in where they have no point.

    The steps see a slice or a table as their whole space, so all of them work there as anywhere.
    `model` is a model of all evaluations that the searches of a run share.
    """

    def __init__(
        self, options: MethodOptions, whole: Context, fixed: Fixed, model: GoalModel | None = None
    ) -> None:
        self._options, self._whole, self._fixed = options, whole, fixed
        self._crashes = Crashes(whole.ledger)
        self._has_scales = bool(whole.space.scales.any()) and whole.space.candidates is None
        self._enter(present_scales(whole.ledger, fixed) if self._has_scales else whole.space.scales)
        self.model = model or overall_model(self.context)

    def _enter(self, scales: Array) -> None:
        """Start the method afresh, on the evaluations within the domain."""
        whole, fixed, self._scales = self._whole, self._fixed, scales
        space = domain_of(whole.space, fixed, scales)
        is_plain = space is whole.space and not self._crashes
        self._view = None if is_plain else View(whole, space, crashes=self._crashes)
        self.context = whole if self._view is None else self._view.context
        self.scheduler: Scheduler | None = None
        self._method: Step | None = None
        self._opening: Step | None = None
        self._replicates: Step | None = None
        self._has_converged = False
        if not fixed:
            self._start()  # It may refuse the problem.

    def follow(self) -> None:
        """Catch up with the run. This comes before each point."""
        is_stale, scales = self._crashes.follow(), self._scales
        if self._has_scales:
            scales = present_scales(self._whole.ledger, self._fixed, kept=scales)
            is_stale |= scales is not self._scales
        if is_stale:
            self._enter(scales)
        elif self._view is not None:
            self._view.follow()

    def is_as_new(self) -> bool:
        """Whether a search begun now would have the same domain, and so could take its state."""
        if not self._has_scales:
            return True
        return np.array_equal(present_scales(self._whole.ledger, self._fixed), self._scales)

    def opening(self) -> Proposal | None:
        """Let evaluations outside the domain choose the points that a design would draw blindly."""
        context = self.context
        if len(context.archive) == len(context.ledger) or not context.space.dim:
            return None
        size = max(design_size(self._options, context), 2 * (context.space.dim + 1))
        if len(context.ledger) + len(context.ledger.pending) >= size:
            return None
        if not is_informed(context):
            return None if self._view is None else self._passed_on(Spread(context).propose())
        self._opening = self._opening or global_step(context, self.model, size, _OPENING_ROUNDS)
        return self._passed_on(self._opening.propose())

    def step(self) -> Proposal | None:
        """The method's next point. Under noise a finite space does not end with the method."""
        context, space = self.context, self.context.space
        if not space.dim or self._has_converged:
            return None
        try:
            return self._passed_on((self._method or self._start()).propose())
        except Converged:
            small = (space.size or np.inf) <= context.max_evals < np.inf
            if not (context.noisy and (small or is_exhausted(space, context.ledger))):
                raise
            self._has_converged = True
            return None

    def nearest(self, row: Array, phase: str) -> Proposal | None:
        """The point of the domain that stands in for a row of a design."""
        space = self.context.space
        u = space.to_unit(space.nearest(row))
        if isinstance(space, CandidateTable):
            return self._nearest_free_row(space, u, phase)
        u = snap_and_project(space, u[None])
        return None if space.violation(u)[0] else self._passed_on(Proposal(u[0], phase))

    def fill(self) -> Proposal | None:
        """A point in an empty region."""
        context, space = self.context, self.context.space
        if isinstance(space, CandidateTable):
            return self._nearest_free_row(space, context.rng.random(space.dim), "fill")
        u = emptiest_point(space, context.ledger, context.rng)
        if u is None or (self._view is not None and space.violation(u[None])[0]):
            return None
        return self._passed_on(Proposal(u, "fill", in_fast_phase(context)))

    def replicate(self) -> Proposal | None:
        """The evaluated point of which another noisy reading would tell most."""
        context, ledger = self.context, self.context.ledger
        self._replicates = self._replicates or replicating_step(context, self.model, None)
        if (proposal := self._replicates.propose()) is None:  # There is too little for a model.
            for index in np.flatnonzero(~ledger.failed & (ledger.violation == 0)).tolist():
                if (row := ledger.told[index].row) not in ledger.pending:
                    proposal = Proposal(ledger.u[index], "repeat", row=np.array(row), repeat=True)
        return self._passed_on(proposal)

    def _start(self) -> Step:
        context, options = self.context, self._options
        self._method = self.scheduler = Scheduler(context, steps_of(options, context))
        if context.cheap_cost is not None:
            forecast = options if isinstance(options, SurrogateOptions) else Auto()
            self._method = TwoOracles(self.scheduler, context, forecast)
        return self._method

    def _nearest_free_row(self, table: CandidateTable, u: Array, phase: str) -> Proposal | None:
        for position in np.argsort(np.square(table.u - u).sum(axis=1), kind="stable"):
            if not self.context.ledger.is_taken(table.u[position]):
                return self._passed_on(Proposal(table.u[position], phase))
        return None

    def _passed_on(self, proposal: Proposal | None) -> Proposal | None:
        if proposal is None or self._view is None:
            return proposal
        return self._view.passed_on(proposal)
