"""What follows from a run's events at once: its ledger and what is left of its budget."""

import copy
import dataclasses
import math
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
        if events and (wider := enclosing(space, [event.row for event in events])) is not space:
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
        inside = context.wider is None or self._archive(event)
        earlier = ledger.find_row(event.row) if self._is_undecided else None
        if inside:
            _enter(ledger, event)
        if earlier is not None and isinstance(event, Asked | Told):
            self._review_repeat(event, earlier)
        if isinstance(event, Told):
            self.spent += event.counted * (self._cheap_cost if event.outcome.limits else 1.0)
            if self._is_undecided and (context.noisy or event.outcome.noise):
                context.noisy, context.may_repeat, self._is_undecided = True, False, False
            if context.lower_bound is not None and inside:
                review_lower_bound(context, warn)
        if context.cheap_cost is None:
            context.left = context.max_evals - self.spent - len(ledger.pending)
        else:
            reserved = sum(
                self._cheap_cost if p.asked.cheap else 1 for p in ledger.pending.values()
            )
            # Rounded, so that three calls at a third of the cost make exactly one.
            context.left = round(context.max_evals - self.spent - reserved, 9)

    def _archive(self, event: Event) -> bool:
        """Enter an event in the wider archive. Return whether it lies within the present bounds."""
        inside = bool(self.context.space.holds(np.array(event.row)))
        if inside and isinstance(event, Told):
            self.context.places.append(len(self.archive))
        _enter(self.archive, event)
        return inside

    def _review_repeat(self, event: Asked | Told, earlier: int) -> None:
        """Two readings of a point that differ make the run noisy, as does a told deviation."""
        context, ledger = self.context, self.context.ledger
        if ledger.told[earlier].row == event.row and not math.isnan(ledger.y[earlier]):
            context.may_repeat = False
            if isinstance(event, Told) and not math.isnan(ledger.y[-1]):
                context.noisy = readings_differ(ledger, earlier, -1)


def _enter(ledger: Ledger, event: Event) -> None:
    if isinstance(event, Asked):
        ledger.hand_out(event)
    elif isinstance(event, Told):
        ledger.append(event)
    elif isinstance(event, Cancelled):
        ledger.pending.pop(event.row, None)
