"""How the schedule for small budgets and the evolutions share a long run or a wide batch."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fastrbf.methods.auto.large.digest import OnDigest, Schedule, representatives
from fastrbf.methods.auto.large.restarts import Evolutions
from fastrbf.parts.contract import Checkpoint, Context, Method, Proposal, Resumable


@dataclass(frozen=True)
class SharingTuning:
    """Counts are evaluations per d + 1 unless stated."""

    opening: float = 30.0  # These are the schedule's, unless batches are wide.
    useful_width: float = 4.0  # A descent needs rounds, so more points in one count as this many.
    max_undigested: int = 5000  # In points. A run that starts with more has no opening.
    min_left: float = 40.0  # For an evolution to begin, likewise.
    closing: float = 8.0  # The last, in which a descent refines the best point.
    min_turn: float = 15.0
    max_turn: float = 60.0
    patience: float = 3.0  # A turn goes on for so long after each new best point.
    share: float = 0.2  # The schedule's, of all evaluations.
    share_when_leading: float = 0.4  # If it found the best point.
    wide: float = 2.0  # A batch is wide if it has more points than this,
    min_wide_points: int = 16  # and than this many in all.
    share_of_wide: float = 0.5  # The schedule's, of a wide batch,
    max_pending: float = 1.5  # up to this many,
    min_pending_points: int = 12  # or this many in all.
    quick_from: int = 200  # Points in a batch, which must then not wait for a slow search.
    max_idle_rounds: float = 4.0  # After which a turn stops waiting for its points.
    checkpoint_interval: float = 15.0
    checkpoint_growth: float = 0.02  # Of the ledger, at least.


TUNING = SharingTuning()


class LargeScale(Resumable):
    """With few workers the two take turns. With many they work side by side."""

    state_format = "auto 1"

    def __init__(self, context: Context, schedule: Schedule) -> None:
        self._context, self._ledger, self._schedule = context, context.ledger, schedule
        self._unit = len(context.space.free) + 1
        self._evolutions = Evolutions(context)
        self._opening: Method | None = None
        if len(context.ledger) <= TUNING.max_undigested:
            self._opening = schedule(context)
        self._turn: OnDigest | None = None
        self._digest: list[int] = []
        self._digested = self._spent = self._proposed_at = 0
        self._turn_length = self._last_gain = 0.0
        self._best, self._closing, self._saved_at = self._ledger.best, False, len(self._ledger)

    def propose(self) -> Proposal | None:
        """The next point."""
        context = self._context
        width = len(self._ledger.pending) + context.wanted
        if self._ledger.best != self._best:
            self._best = self._ledger.best
            if not self._evolution_leads():
                self._last_gain = self._turn_length
        if width > max(TUNING.wide * self._unit, TUNING.min_wide_points):
            self._opening = None
            return self._side_by_side(width)
        if self._opening is not None and not self._opening_is_over():
            self._spent += 1
            self._turn_length += min(1, TUNING.useful_width / width)
            return self._opening.propose()
        self._opening = None
        return self._in_turns(width)

    def checkpoint(self) -> Checkpoint | None:
        """A state to go on from, if one is due. It has no room for a turn that is under way."""
        if self._opening is not None or self._turn is not None:
            return None
        done = len(self._ledger)
        interval = max(TUNING.checkpoint_interval * self._unit, TUNING.checkpoint_growth * done)
        if done < self._saved_at + interval:
            return None
        return {
            "evolutions": self._evolutions.state(),
            "digest": list(self._digest),
            "counts": [self._digested, self._spent],
        }

    def resume(self, checkpoint: Checkpoint) -> None:
        """Go on from a checkpoint."""
        self._opening, self._digest = None, list(checkpoint["digest"])
        self._digested, self._spent = checkpoint["counts"]
        self._evolutions = Evolutions(self._context, checkpoint["evolutions"])

    def _opening_is_over(self) -> bool:
        done = self._turn_length >= TUNING.opening * self._unit
        return done and self._context.left >= TUNING.min_left * self._unit and self._turn_is_over()

    def _turn_is_over(self) -> bool:
        length, unit = self._turn_length / self._unit, self._unit
        stalled = self._turn_length - self._last_gain > TUNING.patience * unit
        return length >= (TUNING.min_turn if stalled else TUNING.max_turn)

    def _evolution_leads(self) -> bool:
        return self._best is not None and self._ledger.told[self._best].phase == "evolution"

    def _in_turns(self, width: int) -> Proposal | None:
        context, done = self._context, len(self._ledger)
        if context.left <= TUNING.closing * self._unit and not self._closing:
            self._closing = True
            if self._turn is None:
                self._begin_turn()
        may_evolve = (
            done >= TUNING.opening * self._unit and context.left >= TUNING.min_left * self._unit
        )
        if self._turn is not None and may_evolve and self._turn_is_over():
            self._turn = None
        if self._turn is not None:
            return self._from_turn(context.wanted)
        if proposal := self._evolutions.propose():
            return proposal
        share = TUNING.share if self._evolution_leads() else TUNING.share_when_leading
        is_due = self._spent < share * done and self._evolutions.any_started
        if may_evolve and not is_due and (proposal := self._evolutions.start(width)):
            return proposal
        return self._from_turn(context.wanted)

    def _side_by_side(self, width: int) -> Proposal | None:
        most = max(TUNING.max_pending * self._unit, TUNING.min_pending_points)
        quota = int(min(TUNING.share_of_wide * width, most))
        waiting = 0 if self._turn is None else self._turn.waiting
        wanted = min(quota - waiting, self._context.wanted)
        is_stuck = len(self._ledger) - self._proposed_at > TUNING.max_idle_rounds * width
        if self._turn is not None and (self._turn_is_over() if wanted > 0 else is_stuck):
            self._turn = None  # The next point may then begin with a checkpoint.
        elif wanted > 0 and (proposal := self._from_turn(wanted)):
            return proposal
        return self._evolutions.propose() or self._evolutions.start(width - quota)

    def _from_turn(self, wanted: int) -> Proposal | None:
        turn, self._proposed_at = self._turn or self._begin_turn(), len(self._ledger)
        self._spent += 1
        self._turn_length += 1
        return turn.propose(wanted)

    def _begin_turn(self) -> OnDigest:
        ledger = self._ledger
        among = np.array([*self._digest, *range(self._digested, len(ledger))], dtype=np.int64)
        self._digest, self._digested = representatives(ledger, among), len(ledger)
        quick = len(ledger.pending) + self._context.wanted > TUNING.quick_from
        schedule = partial(self._schedule, quick=quick)
        self._turn = OnDigest(self._context, schedule, self._digest, self._closing)
        self._turn_length = self._last_gain = 0
        return self._turn
