"""Ask and tell: the events, the pending points and the budget of a run."""

import dataclasses
import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from fastrbf._checks import warn_user, whole_number
from fastrbf._public import public
from fastrbf.core.evaluations import EvaluationReader
from fastrbf.core.proposer import Proposer
from fastrbf.core.replay import Origin, next_of, replay, restore
from fastrbf.core.result import build_result
from fastrbf.core.returns import Returns
from fastrbf.core.rounding import answered_row, answered_rows
from fastrbf.core.settings import Settings
from fastrbf.core.state import State
from fastrbf.core.stopping import Status, Stop, reason_to_stop
from fastrbf.parts.contract import Context, Converged
from fastrbf.record.events import Asked, Cancelled, Entry, Event, Row, Told, Withdrawn
from fastrbf.record.ledger import Ledger
from fastrbf_kernels._blas import single_threaded_blas

Fixed = tuple[tuple[int, float], ...]


@public
class SearchFinished(RuntimeError):
    """Raised by `ask` when the budget, the space or the method has no point left.

    Examples
    --------
    >>> import fastrbf
    >>> optimizer = fastrbf.Optimizer([(0, 1)], max_evals=1)
    >>> optimizer.tell(optimizer.ask(), 3.0)
    >>> try:
    ...     optimizer.ask()
    ... except SearchFinished:
    ...     print("no point is left")
    no point is left
    """


class AskTell:
    """A run, whose state is a function of its settings and its events.

    Stored events restore the history at once. The method's own state is rebuilt at the next
    `ask`, by replaying them from the last checkpoint. If it then proposes other points than the
    stored ones (another machine, budget or method), it starts afresh on the whole history.
    """

    _state: State
    _origin: Origin
    _next: Asked | None
    _converged: str | None
    changed_at = 0
    """How many events came before the present settings."""

    def __init__(self, settings: Settings, stored: Sequence[Event] = ()) -> None:
        self.settings, self.space = settings, settings.space
        self.choosing_time = 0.0
        self._reader = EvaluationReader(
            self.space, settings.goal, settings.expected, settings.noisy
        )
        self._restore(stored)
        self.returns = Returns(settings, self._state.archive)
        if not stored:
            self.commit(settings.given)
        proposer = Proposer(settings, self.context)  # Refuses a bad design or problem now.
        self._proposer: Proposer | None = None if stored else proposer

    @property
    def context(self) -> Context:
        """What the method knows."""
        return self._state.context

    @property
    def ledger(self) -> Ledger:
        """The evaluations within the present bounds, and the pending points."""
        return self._state.context.ledger

    @property
    def spent(self) -> float:
        """The part of the budget that is used."""
        return self._state.spent

    @property
    def has_budget(self) -> bool:
        """Whether another point can be paid for."""
        return self._state.context.left >= 1

    def ask(self, count: int | None = None, fixed: Any = None) -> Any:
        """As `Optimizer.ask`."""
        wanted = 1 if count is None else whole_number(count, "count", minimum=1)
        points = self.points(asked.row for asked in self.hand_out(wanted, self._read_fixed(fixed)))
        if not len(points):
            reason = self._converged or "No point is left with the fixed values."
            budget = f"All {self.settings.max_evals} evaluations are handed out."
            raise SearchFinished(reason if self.has_budget or self._converged else budget)
        return points[0] if count is None else points

    def tell(self, x: Any, y: Any = ..., noise: Any = None) -> None:
        """As `Optimizer.tell`."""
        evaluations = self._reader.read(x, y, noise)
        if y is not ...:  # An earlier run may have had other bounds, but here it would be a slip.
            self._refuse_outside([row for row, _ in evaluations])
        self.returns.check(evaluations, self._state.archive.goal)
        archive = self.context.archive
        answered = answered_rows(archive.space, [row for row, _ in evaluations], archive.pending)
        events: list[Event] = []
        for (row, outcome), near in zip(evaluations, answered, strict=True):
            asked = Asked(row, "told") if near is None else archive.pending[near].asked
            if asked.cheap and outcome.is_blank:
                outcome = dataclasses.replace(outcome, limits=(math.nan, math.nan))
            if rounded := None if asked.row == row else asked.row:
                events.append(Cancelled(rounded))
            events.append(Told(row, outcome, asked.phase, answers=rounded, method=asked.method))
        self.commit(events)

    def cancel(self, x: Any) -> None:
        """As `Optimizer.cancel`."""
        self.commit([Cancelled(row) for row in self._pending_rows(x)])

    def oracle(self, x: Any) -> Any:
        """As `Optimizer.oracle`."""
        pending = self.ledger.pending
        kinds = ["cheap" if pending[row].asked.cheap else "exact" for row in self._pending_rows(x)]
        return kinds[0] if self.space.to_rows(x)[1] else kinds

    @property
    def pending(self) -> Any:
        """As `Optimizer.pending`."""
        return self.points(self.ledger.pending)

    @property
    def done(self) -> bool:
        """As `Optimizer.done`."""
        if self.goal_met() is not None:
            return True
        if self.ledger.pending:
            return self._converged is not None or not self.has_budget
        return self.peek() is None

    def result(self, stop: Stop | None = None, final: bool = True) -> OptimizeResult:
        """The result so far. Only a `final` one pays for estimates."""
        return build_result(self.settings, self.context, stop or self.stop(), final)

    def goal_met(self) -> Stop | None:
        """A reason to stop that the values give, whatever is pending."""
        return reason_to_stop(self._state.context, self.settings)

    def stop(self) -> Stop | None:
        """Why the run has ended, if it has."""
        if (stop := self.goal_met()) is not None or self.ledger.pending:
            return stop
        if self._converged is not None:
            return Stop(Status.CONVERGED, self._converged)
        if not self.has_budget:
            return Stop(Status.BUDGET, "The evaluation budget was used up.")
        return None

    def why_no_point(self) -> str | None:
        """What the method said when it had no point left."""
        return self._converged

    def peek(self, wanted: int = 1) -> Asked | None:
        """Choose the next point without handing it out."""
        with single_threaded_blas():
            return self._choose(wanted, ())

    def hand_out(self, count: int, fixed: Fixed = ()) -> list[Asked]:
        """Choose up to `count` points, and store them all at once."""
        chosen: list[Asked] = []
        before = len(self.events)
        try:
            with single_threaded_blas():  # Switching for each point would cost more than most do.
                while len(chosen) < count and (asked := self._choose(count - len(chosen), fixed)):
                    chosen.append(asked)
                    self._apply(asked)
            self.store(chosen)
        except BaseException:
            if len(self.events) > before:
                self._restore(self.events[:before])
            raise
        return chosen

    def store(self, entries: Sequence[Entry]) -> None:
        """Make entries durable before they take effect. A subclass with a journal does so."""

    def commit(self, events: Sequence[Event]) -> None:
        """Store events, and let them take effect."""
        self.store(events)
        archive = self.context.archive
        known, supplied = (
            len(archive),
            [e.row for e in events if isinstance(e, Told) and e.is_reported],
        )
        widens = bool(supplied) and not archive.space.holds(np.array(supplied)).all()
        if widens or any(isinstance(event, Withdrawn) for event in events):
            self._restore([*self.events, *events])
        else:
            for event in events:
                self._apply(event)
        self.returns.accept(e.outcome for e in events if isinstance(e, Told) and e.counted)
        if supplied:
            self._report_infeasible(known)

    def point(self, row: Row) -> Any:
        """A row as the objective takes it."""
        return self.space.to_point(row)

    def points(self, rows: Iterable[Row]) -> Any:
        """Rows as an array, or as a list of dicts if the variables have names."""
        return self.space.to_points(np.array(list(rows)).reshape(-1, self.space.n_variables))

    def _choose(self, wanted: int, fixed: Fixed) -> Asked | None:
        if not self.has_budget:
            return None
        try:
            if fixed:
                return self._propose(wanted, fixed)
            if self._next is None and self._converged is None:
                self._next = self._propose(wanted, ())
            return self._next
        except Converged as reason:
            self._converged = self._converged if fixed else str(reason)
            return None

    def _propose(self, wanted: int, fixed: Fixed) -> Asked:
        began = time.perf_counter()
        if (proposer := self._proposer) is None:
            self._state, proposer = replay(
                self.settings, self.events, self._origin, self.changed_at
            )
        # An interrupt leaves the method half way through a step, so it is then rebuilt.
        self._proposer = None
        try:
            if (checkpoint := proposer.checkpoint()) is not None:
                proposer = Proposer.resumed(self.settings, self.context, checkpoint) or proposer
            asked = next_of(proposer, self._state.context, wanted, fixed, checkpoint)
        except Converged:
            self._proposer = proposer
            raise
        finally:
            self.choosing_time += time.perf_counter() - began
        self._proposer = proposer
        return asked

    def _restore(self, events: Sequence[Event]) -> None:
        self.events = list(events)
        self._state, self._origin = restore(self.settings, self.events)
        self._proposer = None
        self._next = self._converged = None

    def _apply(self, event: Event) -> None:
        self.events.append(event)
        self._converged = None
        if self._next is not None and self._next.row == event.row:
            self._next = None
        self._state.apply(event, warn=True)

    def _read_fixed(self, fixed: Any) -> Fixed:
        return () if fixed is None else tuple(self.space.read_fixed(fixed).items())

    def _refuse_outside(self, rows: list[Row]) -> None:
        pending = self.context.archive.pending
        unasked = np.array([row for row in rows if row not in pending])
        if len(unasked) and not (held := self.space.holds(unasked)).all():
            self.space.to_rows(self.points(unasked[~held].tolist()))  # Raises, with the cause.

    def _report_infeasible(self, first: int) -> None:
        archive = self.context.archive
        beyond = first + np.flatnonzero(archive.column("cheap_violation")[first:] > 0)
        if len(beyond):
            warn_user(
                f"{len(beyond)} evaluation(s) miss the bounds or a constraint by more than "
                "rounding explains. They inform the search, but count as infeasible. "
                f"The first is {archive.space.to_point(archive.column('rows')[beyond[0]])}, "
                f"by {archive.column('cheap_maxcv')[beyond[0]]:.3g}."
            )

    def _pending_rows(self, x: Any) -> list[Row]:
        pending, rows = self.ledger.pending, []
        for row in map(tuple, self.space.to_rows(x)[0].tolist()):
            match = row if row in pending else answered_row(self.space, row, pending)
            if match is None:
                raise ValueError(f"{self.point(row)} is not a pending point")
            rows.append(match)
        return rows
