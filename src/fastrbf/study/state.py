"""What follows from a run's events at once: its ledger and what is left of its budget."""

import copy
import dataclasses
from collections.abc import Sequence

import numpy as np

from fastrbf.evaluations.context import Context
from fastrbf.evaluations.events import Asked, Cancelled, Event, Told
from fastrbf.evaluations.ledger import Ledger
from fastrbf.evaluations.noise import readings_differ
from fastrbf.methods.contract import tests_for_noise
from fastrbf.study.settings import Settings, enclosing
from fastrbf.study.stopping import review_lower_bound


class State:
    """It starts empty. `events` only show how wide the archive must be."""

    def __init__(self, settings: Settings, events: Sequence[Event]) -> None:
        self._settings, self.spent = settings, 0.0
        self._cheap_cost = settings.cheap_cost or 1.0
        self._is_undecided = settings.noisy is None and settings.cheap_cost is None
        space = settings.space
        ledger = self.archive = Ledger(space, settings.goal)
        if (wider := enclosing(space, [event.row for event in events])) is not space:
            self.archive = Ledger(wider, settings.goal, within=space)
        target = settings.target
        may_test = tests_for_noise(settings.method) and space.candidates is None
        self.context = Context(
            settings.space,
            ledger,
            np.random.default_rng(settings.seed),
            max_evals=settings.max_evals,
            left=settings.max_evals,
            target=float(target[0] * ledger.goal.signs[0]) if target and len(target) == 1 else None,
            lower_bound=settings.lower_bound,
            noisy=bool(settings.noisy),
            may_repeat=self._is_undecided and may_test,
            cheap_cost=settings.cheap_cost,
            wider=None if self.archive is ledger else self.archive,
        )

    def copy(self) -> "State":
        """One that takes in events apart from this. Its random numbers start from the seed."""
        new, context = copy.copy(self), self.context
        new.archive = self.archive.copy()
        new.context = dataclasses.replace(
            context,
            ledger=new.archive if context.wider is None else context.ledger.copy(),
            rng=np.random.default_rng(self._settings.seed),
            wider=None if context.wider is None else new.archive,
            places=context.places[:],
        )
        return new

    def apply(self, event: Event, warn: bool) -> None:
        """Take in an event. Withdrawals must already be resolved, by `standing`."""
        context, ledger = self.context, self.context.ledger
        settings, inside = self._settings, True
        if self.archive is not ledger:
            inside = bool(context.space.holds(np.array(event.row)))
            if inside and isinstance(event, Told):
                context.places.append(len(self.archive))
            _enter(self.archive, event)
        earlier = ledger.find_row(event.row)
        if inside:
            _enter(ledger, event)
        if self._is_undecided and isinstance(event, Asked | Told):
            self._review_noise(event, earlier)
        if isinstance(event, Told):
            self.spent += event.counted * (self._cheap_cost if event.outcome.limits else 1.0)
        if settings.cheap_cost is None:
            context.left = settings.max_evals - self.spent - len(ledger.pending)
        else:
            reserved = sum(
                self._cheap_cost if p.asked.cheap else 1 for p in ledger.pending.values()
            )
            # Rounded, so that three calls at a third of the cost make exactly one.
            context.left = round(settings.max_evals - self.spent - reserved, 9)
        if context.lower_bound is not None and inside and isinstance(event, Told):
            review_lower_bound(context, warn)

    def _review_noise(self, event: Asked | Told, earlier: int | None) -> None:
        """The run turns noisy at a told deviation, or when two readings of a point differ."""
        context, ledger = self.context, self.context.ledger
        is_told = isinstance(event, Told)
        is_repeat = earlier is not None and ledger.told[earlier].row == event.row
        if earlier is not None and is_repeat and not ledger.failed[earlier]:
            context.may_repeat = False
            if is_told and not ledger.failed[-1]:
                context.noisy = readings_differ(ledger, earlier, -1)
        if context.noisy or (isinstance(event, Told) and event.outcome.noise):
            context.noisy, context.may_repeat, self._is_undecided = True, False, False


def _enter(ledger: Ledger, event: Event) -> None:
    if isinstance(event, Asked):
        ledger.hand_out(event)
    elif isinstance(event, Cancelled):
        ledger.pending.pop(event.row, None)
    elif isinstance(event, Told):
        ledger.append(event)
