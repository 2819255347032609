"""The order in which a run's points come: x0, the initial design, then the method's."""

import numpy as np

from fastrbf._types import Array
from fastrbf.core.checkpoints import sealed, unsealed
from fastrbf.core.settings import Settings
from fastrbf.parts.candidate_table import CandidateTable
from fastrbf.parts.contract import (
    Checkpoint,
    Context,
    Converged,
    Method,
    Proposal,
    Resumable,
    design_size,
    start_method,
)
from fastrbf.parts.oracle import in_fast_phase
from fastrbf.parts.restricted import Fixed, RestrictedSearch, keeps_to, slice_box, with_fixed
from fastrbf.record.events import Asked, Row
from fastrbf.search.gaps import emptiest_point, is_exhausted
from fastrbf.space.designs import Design, Plan, initial_design
from fastrbf.space.repair import project
from fastrbf_kernels._blas import single_threaded_blas


class Proposer:
    """Draws on each source of points in turn, and lets only replicates through twice.

    With candidates or fixed variables, the restricted search takes the method's place. Whoever
    asks for points holds BLAS to one thread.
    """

    def __init__(self, settings: Settings, context: Context, with_design: bool = True) -> None:
        self._settings = settings
        self._context = context
        self._starts = list(settings.starts) if with_design else []
        self._restricted = RestrictedSearch(context)
        self._table: CandidateTable | None = None
        self._method: Method | None = None
        if context.space.candidates is None:
            self._method = start_method(settings.method, context)
        else:
            self._table = CandidateTable(context.ledger, context.space.candidates)
            _check_candidates(settings, self._table)
        self._known = -1
        self._plan: Plan | None = None
        self._in_design = with_design
        if with_design:
            with single_threaded_blas():
                self._plan_design()

    def checkpoint(self) -> Checkpoint | None:
        """The method's state, if it is time to start anew from that by `resumed`."""
        if self._in_design or self._starts or not isinstance(self._method, Resumable):
            return None
        if (state := self._method.checkpoint()) is None:
            return None
        return sealed(state, self._method, self._context.ledger)

    @classmethod
    def resumed(
        cls, settings: Settings, context: Context, checkpoint: Checkpoint
    ) -> "Proposer | None":
        """Go on from a checkpoint. None if it does not suit this method and these evaluations."""
        ledger = context.ledger
        context.rng = np.random.default_rng([settings.seed, 2, len(ledger), len(ledger.pending)])
        new = cls(settings, context, with_design=False)
        if not isinstance(method := new._method, Resumable):
            return None
        if (state := unsealed(checkpoint, method, ledger)) is None:
            return None
        method.resume(state)
        return new

    def _plan_design(self) -> None:
        settings, context = self._settings, self._context
        space, ledger = context.space, context.ledger
        self._known = len(ledger.taken_u)
        self._plan = None
        size = design_size(settings.method, context)
        if self._table is not None:
            size = 0 if settings.design is None else len(space.free) + 1
        if space.dim == 0 or (size == 0 and settings.design is None):
            return
        starts = [row for row in self._starts if self._is_free(row)]
        queued = space.to_unit(np.array(starts).reshape(len(starts), space.n_variables))
        known = np.vstack([ledger.taken_u, queued])
        if settings.design is not None:
            # A design that the user chose stays the same whatever is told before it.
            given = [told.row for told in settings.given] + list(settings.starts)
            known = space.to_unit(np.array(given).reshape(len(given), space.n_variables))
        left = context.left if settings.design is None else settings.max_evals
        budget = None if np.isinf(left) else max(int(left) - len(starts), 0)
        rng = np.random.default_rng([settings.seed, 1])
        self._plan = initial_design(space, settings.design, rng, budget, known, default_size=size)

    def next(self, fixed: Fixed | None = None) -> Asked:
        """Return the next point, or raise `Converged`. `fixed` has row values by variable."""
        fixed = fixed or {}
        asked = self._start(fixed) if self._starts else None
        if asked is None and (fixed or self._table is not None):
            asked = self._restricted_design(fixed) or self._restricted_step(fixed)
        elif asked is None:
            asked = self._informed_opening() or self._design() or self._step() or self._fill()
        if asked is None and self._context.noisy:
            asked = self._admit(self._restricted.replicate(fixed, self._table))
        if asked is None:
            raise Converged(self._why_none_is_left(fixed))
        return asked

    def _start(self, fixed: Fixed) -> Asked | None:
        """The next point of x0. One that lacks the fixed values waits."""
        while self._starts and not self._is_free(self._starts[0]):
            del self._starts[0]
        for row in self._starts:
            if self._is_free(row) and keeps_to(self._context.space, np.array([row]), fixed)[0]:
                self._starts.remove(row)
                return Asked(row, "x0")
        return None

    def _informed_opening(self) -> Asked | None:
        """Let evaluations outside the bounds choose the points that a design would draw blindly."""
        context, ledger = self._context, self._context.ledger
        if context.wider is None or self._settings.design is not None or not context.space.dim:
            return None
        size = max(design_size(self._settings.method, context), 2 * (context.space.dim + 1))
        if len(ledger.taken_u) >= size or not self._restricted.is_informed():
            return None
        return self._admit(self._restricted.within({}))

    def _design(self) -> Asked | None:
        ledger = self._context.ledger
        if 0 <= self._known < len(ledger.taken_u) and self._settings.design is None:
            self._plan_design()  # Points that come before its first shorten the default design.
        self._known = -1
        while self._plan is not None and (u := self._plan.next(self._value_at)) is not None:
            if asked := self._admit(Proposal(u, "design", cheap=True, row=self._plan.row(u))):
                return asked
        self._in_design = False
        return None

    def _step(self) -> Asked | None:
        context = self._context
        if self._method is None or not context.space.dim:
            return None
        if self._plan is not None and context.ledger.failed.all():
            return None
        try:
            return self._admit(self._method.propose())
        except Converged:
            small = (context.space.size or np.inf) <= context.max_evals < np.inf
            if not (context.noisy and (small or is_exhausted(context.space, context.ledger))):
                raise
            self._method = None  # The budget goes on the remaining points, and on replicates.
            return None

    def _fill(self) -> Asked | None:
        context = self._context
        u = emptiest_point(context.space, context.ledger, context.rng)
        return (
            None if u is None else Asked(context.ledger.row_of(u), "fill", in_fast_phase(context))
        )

    def _restricted_design(self, fixed: Fixed) -> Asked | None:
        """The next point of a design that the user chose, moved to the nearest that is allowed."""
        space, table, plan = self._context.space, self._table, self._plan
        if plan is None or self._settings.design is None:
            return None
        while (u := plan.next(self._value_at)) is not None:
            row = plan.row(u)
            if table is not None:
                free = np.flatnonzero(table.free() & keeps_to(space, table.rows, fixed))
                if not len(free):
                    return None
                row = table.rows[table.nearest(u, free, 1)[0]]
            elif space.constraints is not None:
                box = slice_box(space, fixed)
                moved = project(space, space.snap(np.clip(u[None], *box)), *box)
                if space.violation(moved)[0]:
                    continue
                row = with_fixed(space, space.from_unit(moved)[0], fixed)
            else:
                row = with_fixed(space, space.from_unit(u) if row is None else row, fixed)
            if asked := self._admit(Proposal(u, "design", row=row)):
                return asked
        return None

    def _restricted_step(self, fixed: Fixed) -> Asked | None:
        if self._table is None:
            return self._admit(self._restricted.within(fixed))
        return self._admit(self._restricted.among(self._table, fixed))

    def _why_none_is_left(self, fixed: Fixed) -> str:
        space = self._context.space
        if fixed:
            return "No untried feasible point with the fixed values was found."
        if self._table is not None:
            return "The candidates are exhausted: every feasible row has been tried."
        if is_exhausted(space, self._context.ledger):
            feasible = "feasible " if space.constraints is not None else ""
            return f"The search space is exhausted: every {feasible}point has been tried."
        return (
            "No other feasible point was found, though there may be some. "
            "If you know one, pass it as x0."
        )

    def _value_at(self, u: Array) -> float | None:
        ledger = self._context.ledger
        index = ledger.find(u)
        return None if index is None else float(ledger.y[index])

    def _cheap_is_affordable(self) -> bool:
        """The budget must keep room for an exact evaluation, since only those are reported."""
        cost = self._context.cheap_cost
        return cost is not None and self._context.left >= 1 + cost

    def _is_free(self, row: Row) -> bool:
        ledger = self._context.ledger
        return ledger.find_row(row) is None and row not in ledger.pending

    def _admit(self, proposal: Proposal | None) -> Asked | None:
        if proposal is None:
            return None
        ledger = self._context.ledger
        row = ledger.row_of(proposal.u) if proposal.row is None else tuple(proposal.row.tolist())
        cheap = proposal.cheap and self._cheap_is_affordable()
        earlier = ledger.find_row(row)
        confirms = earlier is not None and not ledger.exact[earlier] and not cheap
        if row in ledger.pending or (earlier is not None and not (confirms or proposal.repeat)):
            return None
        return Asked(row, proposal.phase, cheap)


def _check_candidates(settings: Settings, table: CandidateTable) -> None:
    space = settings.space
    if settings.method.name != "auto":
        raise ValueError(
            f"method {settings.method.name!r} does not take candidates, since it chooses points "
            "of its own: use 'auto'"
        )
    if settings.cheap_cost is not None:
        raise ValueError("candidates cannot be combined with cheap_oracle")
    given = {"x0": settings.starts}
    if not (settings.design is None or isinstance(settings.design, str | Design)):
        given["design"] = tuple(map(tuple, space.to_rows(settings.design)[0].tolist()))
    for name, rows in given.items():
        for row in rows:
            if table.position(row) is None:
                point = space.to_point(np.array(row))
                raise ValueError(f"{name} has the point {point}, which is not a feasible candidate")
