"""A run that can be driven, with each event in a journal before it takes effect."""

import contextlib
import dataclasses
import itertools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastrbf.core.ask_tell import AskTell
from fastrbf.core.interface import Reading
from fastrbf.core.returns import answer
from fastrbf.core.settings import Settings
from fastrbf.record.events import (
    Asked,
    Cancelled,
    Entry,
    Event,
    Finished,
    Lost,
    Row,
    Told,
    Withdrawn,
    held_after_rewind,
    standing,
    withdrawals,
)
from fastrbf.record.outcomes import Outcome
from fastrbf.run.background import compile_in_background, stop_compiling
from fastrbf.run.journal.journal import Journal
from fastrbf.run.journal.logfile import JournalError
from fastrbf.run.journal.source import Source
from fastrbf_kernels._collector import without_collection


class DescribedObjective(ABC):
    """An objective of ours that can say more about itself than its name."""

    @abstractmethod
    def journal_source(self) -> dict[str, str]:
        """Facts on which its values depend, such as a command."""


class Durable(AskTell):
    """Resumes from the journal at `path`, if there is one. `Drivable` describes its members."""

    def __init__(
        self,
        settings: Settings,
        path: Any = None,
        source: Source | None = None,
        stored: Sequence[Event] = (),
    ) -> None:
        self._journal: Journal | None = None
        self._held: dict[Row, Told] = {}
        self.lost: list[Lost] = []
        compile_in_background(settings.method.name)
        if path is None:
            super().__init__(settings, stored)
            return
        with without_collection():
            self._resume(Journal(path, settings, source), settings)

    def _resume(self, journal: Journal, settings: Settings) -> None:
        try:
            contents = journal.contents
            if not settings.seeded and contents.settings:
                settings = dataclasses.replace(settings, seed=contents.settings["seed"])
            super().__init__(settings, contents.events)
            if contents.events:
                self.commit(journal.corrections(settings.given))
            self._check_goal(journal)
            new = self.events[len(contents.events) :]
            journal.begin(settings, new, self.context.archive.goal)
        except BaseException:
            journal.close()
            raise
        self._journal, self._held, self.lost = journal, contents.held, contents.lost
        self.changed_at = contents.changed_at

    def _check_goal(self, journal: Journal) -> None:
        """Refuse a new goal that suits no stored evaluation. The old may suit a mended `fun`."""
        archive = self.context.archive
        if not archive.faults or journal.keeps_goal(archive.goal):
            return
        fault = next(iter(archive.faults.values()))
        if archive.goal.layout is None:
            was, now = journal.contents.settings["goal"]["paired"], self.settings.goal.limits.paired
            cause = fault if was == now else f"it has costly_constraints={was}, not {now}"
            raise JournalError(
                f"the journal {journal.path} is of another problem: {cause}"
            ) from fault
        warnings.warn(
            f"{len(archive.faults)} evaluation(s) in the journal {journal.path} do not suit the "
            f"goal, and count as failed: {fault}",
            stacklevel=2,
        )

    def store(self, entries: Sequence[Entry]) -> None:
        if self._journal is not None and entries:
            self._journal.append(entries, self.context.archive.goal)

    def commit(self, events: Sequence[Event]) -> None:
        super().commit(events)
        for event in events:
            if isinstance(event, Told | Cancelled):
                self._held.pop(event.row, None)

    def tell_each(self, outcomes: Sequence[Told], after_each: Callable[[], None]) -> None:
        before = len(self.events)
        self.store(outcomes)
        try:
            for told in outcomes:
                self._held.pop(told.row, None)
                self._apply(told)
                self.returns.accept([told.outcome])
                after_each()
        except BaseException:  # After an interrupt the state must still be the journal's.
            self._held = {r: t for r, t in self._held.items() if t not in outcomes}
            self._restore([*self.events[:before], *outcomes])
            raise

    def close(self) -> None:
        """Unlock the journal. Nothing more can be stored."""
        stop_compiling()
        if self._journal is not None:
            self._journal.close()

    @property
    def has_journal(self) -> bool:
        return self._journal is not None

    def leave_journal(self) -> None:
        self.close()
        self._journal = None

    @property
    def max_evals(self) -> float:
        return self.settings.max_evals

    @property
    def left(self) -> float:
        return self.context.left

    def is_open(self, row: Row) -> bool:
        return row in self.ledger.pending

    def write_journal(self, path: str) -> None:
        entries = [*self.events, *self.lost, *map(Finished, self._held.values())]
        with contextlib.closing(Journal(path, self.settings)) as journal:
            journal.begin(self.settings, entries, self.context.archive.goal)

    @property
    def has_begun(self) -> bool:
        return bool(self.events)

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def is_pending(self, row: Row) -> bool:
        return row in self.ledger.pending and row not in self._held

    def take_up_pending(self) -> list[Asked]:
        allowed: list[Asked] = []
        for row, (u, asked) in reversed(list(self.ledger.pending.items())):
            if row in self._held:
                continue
            refused = self.space.violation(u[None])[0] > 0
            if refused and asked.phase == "x0":
                refused = self.space.breaks_kept(np.array([row]))[0]
            if refused or self.context.left < 0:
                self.commit([Cancelled(row)])
            else:
                allowed.append(asked)
        return allowed[::-1]

    def read(self, asked: Asked, returned: Any, skip_errors: bool) -> Reading:
        return self.returns.read(asked, returned, self._state.archive.goal, skip_errors)

    def failure(self, asked: Asked, cause: str) -> Told:
        return answer(asked, Outcome(float("nan"), error=cause))

    def hold(self, outcomes: Sequence[Told]) -> None:
        self.store([Finished(told) for told in outcomes])
        self._held |= {told.row: told for told in outcomes}

    def complete_batch(self) -> list[Told]:
        return self._held_in_order() if self.ledger.pending.keys() <= self._held.keys() else []

    def release_held(self) -> None:
        self.commit(self._held_in_order())

    def _held_in_order(self) -> list[Told]:
        order = {row: place for place, row in enumerate(self.ledger.pending)}
        return sorted(self._held.values(), key=lambda told: order.get(told.row, -1))

    def note_lost(self, attempts: Sequence[Lost]) -> None:
        self.store(attempts)
        self.lost += attempts

    def outcomes(self) -> list[Told]:
        return [*(told for told in self.ledger.told if told.counted), *self._held_in_order()]

    def repeatable(self) -> list[Told]:
        outcomes = self.outcomes()
        rows = np.array([told.row for told in outcomes]).reshape(-1, self.space.n_variables)
        return list(itertools.compress(outcomes, ~self.space.breaks_kept(rows))) if outcomes else []

    def take_back(self, failures: Sequence[Told], may_rewind: bool) -> None:
        self.commit([told for told in failures if self._held.get(told.row) is told])
        identities = set(map(id, failures))
        start = next(place for place, event in enumerate(self.events) if id(event) in identities)
        kept = self._held | held_after_rewind(self.events, start)
        since = standing(self.events)[start:]
        if not may_rewind or any(_bars_rewind(event, kept) for event in since):
            self.retry(failures)
            return
        first = self.events[start]
        position = sum(isinstance(event, Told) for event in self.events[:start])
        self.commit([Withdrawn(first.row, position, rewind=True)])
        self._held = kept

    def failures(self) -> list[Told]:
        ledger = self.ledger
        return [
            t for t, failed in zip(ledger.told, ledger.failed, strict=True) if failed and t.counted
        ]

    def withdrawals(self, outcomes: Sequence[Told]) -> list[Event]:
        """The events that would take back some of the run's own `Told` events."""
        return withdrawals(self.events, outcomes)

    def retry(self, failures: Sequence[Told]) -> list[Asked]:
        again = {
            told.row: Asked(
                told.row,
                told.phase,
                told.outcome.limits is not None,
                again=True,
                method=told.method,
            )
            for told in failures
        }
        self.commit([*self.withdrawals(failures), *again.values()])
        return list(again.values())

    def describe_best(self) -> str:
        ledger = self.ledger
        if ledger.goal.n_objectives > 1:
            return f"front={len(ledger.front())}"
        if ledger.best is None:
            return ""
        infeasible = " (infeasible)" if ledger.violation[ledger.best] > 0 else ""
        return f"best={ledger.column('values')[ledger.best, 0]:.6g}{infeasible}"


def _bars_rewind(event: Event, kept: dict[Row, Told]) -> bool:
    """Whether making an event void would lose an outcome or a correction."""
    if isinstance(event, Asked):
        return event.row in kept
    if isinstance(event, Withdrawn):
        return not event.rewind
    return isinstance(event, Told) and (not event.counted or event.phase in ("told", "probe"))
