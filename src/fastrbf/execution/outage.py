"""Telling an outage, in which every point fails, from a region in which the objective fails.

A search that runs into such a region can fail many times in a row, so a streak raises the suspicion
soon only if its error is new to the run. Two probes settle it. The *control* is a point that has
succeeded, and the *retry* is the first of the failures. If the control fails or the retry succeeds,
the points were not at fault.
"""

import itertools
import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from fastrbf.evaluations.events import Asked, Row, Told


@dataclass(frozen=True)
class OutageTuning:
    """When to suspect an outage, and how long to wait for its end. Times are in seconds."""

    min_new_errors: int = 5  # In a streak, with a message that the run has not seen before.
    min_new_nans: int = 10  # Objectives more often return a bare NaN on purpose.
    min_final_streak: int = 10  # Of any failures, when only the probes' budget is left.
    min_streak: int = 25  # Of any failures.
    false_alarm_rate: float = 1e-3  # Per run, if points failed independently.
    wait_per_evaluating_time: float = 10.0
    min_wait: float = 10.0
    max_wait: float = 3600.0
    min_pause: float = 0.5  # Pauses between probes grow with the time waited.
    max_pause: float = 120.0
    signal_window: float = 5.0  # A failure this soon before the job's signal may be its work.
    final_wait: float = 1.0  # For that signal, by a run that would end on a failure.


TUNING = OutageTuning()
_PROBES = 2  # The most that are paid for. Those that fail in an outage evaluate nothing.


def affordable_wait(evaluating_time: float) -> float:
    """A run of cheap evaluations is better restarted than kept waiting."""
    return min(TUNING.wait_per_evaluating_time * evaluating_time, TUNING.max_wait)


def pause_after(waited: float) -> float:
    """How long to leave something alone that has been failing for that long."""
    return min(max(waited / 2, TUNING.min_pause), TUNING.max_pause)


class _Failure(NamedTuple):
    told: Told
    order: int
    time: float
    is_new: bool


def _kind(told: Told) -> str | None:
    """An error's message without its numbers. None for a bare NaN."""
    return told.outcome.error and re.sub(r"[-+]?\d[\w.+-]*", "", told.outcome.error)


class FailureStreak:
    """The failures that ended after the latest success began.

    Their streak is counted in the order of starting, since quick failures end before their
    neighbours. The cheap oracle may need no licence, so its outcomes are no evidence.
    """

    def __init__(self, earlier: Sequence[Told]) -> None:
        self.last_success: Told | None = None
        self._clock = itertools.count()
        self._attempts: dict[Row, tuple[int, _Failure | None]] = {}  # With when each began.
        self._failures: list[_Failure] = []
        self._streak: list[_Failure] = []
        # Of the outcomes that are no longer in doubt:
        self._kinds: set[str | None] = set()
        self._count = self._count_failed = self._count_new = self._longest_streak = 0
        for told in earlier:
            self.note_start(told.row, cheap=told.outcome.limits is not None)
            self.note_end(told, when=-math.inf)
        self._streak = []  # A finished run that is resumed evaluates nothing.

    def note_start(self, row: Row, cheap: bool) -> None:
        """An attempt has begun."""
        if not cheap:
            self._attempts.pop(row, None)
            self._attempts[row] = next(self._clock), None

    def note_end(self, told: Told, when: float) -> None:
        """An evaluation has its outcome."""
        began, _ = self._attempts.get(told.row, (None, None))
        if told.outcome.gave_nothing:
            failure = _Failure(told, next(self._clock), when, _kind(told) not in self._kinds)
            self._failures.append(failure)
            if began is not None:
                self._attempts[told.row] = began, failure
                self._find_streak()
            return
        self._count += 1
        if began is not None:
            self.last_success = told
            while self._attempts.pop(next(iter(self._attempts)))[0] < began:
                pass
            if self._failures:
                self._settle([failure for failure in self._failures if failure.order < began])
                self._find_streak()

    def _find_streak(self) -> None:
        ends = (failure for _, failure in self._attempts.values())
        runs = itertools.groupby(ends, key=lambda failure: failure is not None)
        streaks = (list(filter(None, run)) for failed, run in runs if failed)
        self._streak = max(streaks, key=len, default=[])

    def _settle(self, oldest: list[_Failure]) -> None:
        """Take the oldest failures to be their points' own doing."""
        kinds = {_kind(failure.told) for failure in oldest}
        self._count += len(oldest)
        self._count_failed += len(oldest)
        self._count_new += len(kinds - self._kinds)
        self._kinds |= kinds
        self._longest_streak = max(self._longest_streak, len(self._streak))
        del self._failures[: len(oldest)]

    def failures(self, since: float = -math.inf) -> list[Told]:
        """Those that ended at that time or later, oldest first."""
        return [failure.told for failure in self._failures if failure.time >= since]

    @property
    def is_under_way(self) -> bool:
        """Whether there are failures in a row, after a success."""
        return bool(self._streak) and self.last_success is not None

    def is_suspicious(self, budget: float) -> bool:
        """Whether chance is a poor explanation, and `budget` allows finding out."""
        if budget < _PROBES:
            return False
        new = [failure.told for failure in self._streak if failure.is_new]
        has_errors = any(told.outcome.error for told in new)
        least = TUNING.min_new_errors if has_errors else TUNING.min_new_nans
        if len(new) >= least and self._is_improbable(len(new), self._count_new):
            return True
        least = TUNING.min_final_streak if budget < _PROBES + 1 else TUNING.min_streak
        length = len(self._streak)
        is_long = length >= max(least, 2 * self._longest_streak)
        return is_long and self._is_improbable(length, self._count_failed)

    def _is_improbable(self, in_a_row: int, seen: int) -> bool:
        rate = (seen + 1) / (self._count + 2)  # Laplace's rule of succession.
        return self._count * rate**in_a_row < TUNING.false_alarm_rate

    def withdraw(self) -> None:
        """The failures were taken back, which ends the streak."""
        self._attempts, self._failures, self._streak = {}, [], []

    def accept(self) -> None:
        """The probes have shown that the points were at fault."""
        self._settle(self._failures[:])
        self.withdraw()


class Verdict(Enum):
    """What a probe has shown."""

    OPEN = auto()
    DOWN = auto()  # The control failed.
    RECOVERED = auto()  # The retry succeeded.
    POINT_FAILS = auto()  # The control succeeded, and the retry failed after it.


class OutageProbe:
    """Alternates the control and the retry, one at a time, until they give a verdict."""

    def __init__(self, success: Told, first: Told, patience: float) -> None:
        self.control, self.first = Asked(success.row, success.phase), first
        self.retry = Asked(
            first.row, first.phase, first.outcome.limits is not None, method=first.method
        )
        self.cause = first.outcome.error or "it returned no finite value"
        self.patience = max(patience, TUNING.min_wait)
        self.is_confirmed = self.is_running = False
        self.next = self.control
        self.due = self._began = time.perf_counter()
        self.success: Told | None = None  # The control's.

    @property
    def waited(self) -> float:
        """Seconds since the suspicion."""
        return time.perf_counter() - self._began

    def note_end(self, success: Told | None) -> Verdict:
        """Take in the outcome of the probe that was running, or None if it failed."""
        self.is_running = False
        if self.next is self.retry:
            self.next = self.control
            if success:
                return Verdict.RECOVERED
            return Verdict.POINT_FAILS if self.success else Verdict.OPEN
        # The retry follows each pause, so that the end of an outage wastes no evaluation.
        self.next, self.success = self.retry, success
        if success:
            return Verdict.OPEN
        pause = min(pause_after(self.waited), self.patience - self.waited)
        self.due = time.perf_counter() + pause
        return Verdict.DOWN
