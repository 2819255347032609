"""The schedule for small budgets, at work on a bounded digest of a long history."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fastrbf._types import IntArray
from fastrbf.methods.auto.large.ranking import ranked
from fastrbf.models.learnt.thinning import apart
from fastrbf.parts.contract import Context, Method, Proposal
from fastrbf.record.events import Asked
from fastrbf.record.ledger import Ledger
from fastrbf.record.tolerances import SCALE_SAMPLE


class Schedule(Protocol):
    """Starts the schedule, given the evaluations that descents have already passed through."""

    def __call__(
        self, context: Context, *, visited: Sequence[int] = (), quick: bool = False
    ) -> Method: ...


@dataclass(frozen=True)
class DigestTuning:
    """The evaluations that stand for all."""

    best: int = 60  # Each the best within the spacing.
    spread: int = 90  # Each the farthest from those before.
    spacing: float = 0.04  # As a share of the cube's diagonal.
    max_taken: int = 10  # Proposals in a row that only the digest held to be new.


TUNING = DigestTuning()


def representatives(ledger: Ledger, among: IntArray) -> list[int]:
    """The best evaluation of each of the best regions, and then some of all other regions."""
    among = among[ranked(ledger, among)]
    spacing = TUNING.spacing * ledger.space.dim**0.5
    chosen = apart(ledger.u.take(among, 0), TUNING.best + TUNING.spread, TUNING.best, spacing)
    return sorted(among[chosen].tolist())


class OnDigest:
    """The schedule on a ledger of its own, so that its cost depends on neither n nor the workers.

    That ledger has some evaluations to start with, and gains its own and each new best one.
    """

    def __init__(
        self, context: Context, schedule: Schedule, digest: list[int], refine_best: bool
    ) -> None:
        self._context, self._ledger = context, context.ledger
        ledger = self._ledger
        self._own = Ledger(context.space, ledger.goal.spec)
        self._view = dataclasses.replace(
            context, ledger=self._own, wider=None, places=[], cheap_cost=None
        )
        # The first evaluations set the constraints' tolerances.
        first = range(min(SCALE_SAMPLE, len(ledger)) if ledger.n_modelled else 0)
        indices = sorted({*digest, *first})
        for index in indices:
            self._own.append(ledger.told[index])
        passed = {index for index in indices if ledger.told[index].phase == "refinement"}
        passed -= {ledger.best} if refine_best else set()
        visited = [place for place, index in enumerate(indices) if index in passed]
        self._read, self._method = len(ledger), schedule(self._view, visited=visited)

    @property
    def waiting(self) -> int:
        """How many of its points are pending."""
        self._follow_ledger()
        return len(self._own.pending)

    def propose(self, wanted: int) -> Proposal | None:
        """The schedule's next point, of the `wanted` that it will be asked for."""
        ledger, own, view = self._ledger, self._own, self._view
        self._follow_ledger()
        view.left, view.lower_bound = self._context.left, self._context.lower_bound
        view.wanted = wanted
        for _ in range(TUNING.max_taken):
            if (proposal := self._method.propose()) is None:
                return None
            row = own.row_of(proposal.u) if proposal.row is None else tuple(proposal.row.tolist())
            if own.find_row(row) is not None or row in own.pending:
                return None
            if (earlier := ledger.find_row(row)) is not None:
                own.append(ledger.told[earlier])
                continue
            own.hand_out(Asked(row, proposal.phase))
            if row not in ledger.pending:
                return proposal._replace(row=np.array(row))
        return None

    def _follow_ledger(self) -> None:
        ledger, own = self._ledger, self._own
        if self._read == len(ledger) and len(own.pending) <= len(ledger.pending):
            return
        for index in range(self._read, len(ledger)):
            told = ledger.told[index]
            has_room = len(own) < TUNING.best + TUNING.spread
            if has_room or index == ledger.best or (told.answers or told.row) in own.pending:
                own.append(told)
        self._read = len(ledger)
        for row in [row for row in own.pending if row not in ledger.pending]:
            del own.pending[row]
