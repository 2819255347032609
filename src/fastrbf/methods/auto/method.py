"""The default method from top to bottom: explore, descend, remember the basin, and again."""

import itertools

from fastrbf.methods.auto.basins import Basins
from fastrbf.methods.auto.explorers import Explorers
from fastrbf.methods.auto.options import Auto
from fastrbf.methods.base import Context, Proposal, Proposals
from fastrbf.methods.local import Descent
from fastrbf.methods.restarts import centre_first

# Counts of evaluations, per (dim + 1).
_FIRST_LOOK, _LATER_LOOK = 2, 2
_WINDOW = 3  # Over which a descent's progress is judged.
_FINISH = 3  # Kept for the best descent's last digits.
_CROWD = 2  # A descent's pending points, past which the workers explore.

_RADIUS, _RADIUS_SHARE = 0.2, 0.3
_FINE, _COARSE = 3e-7, 3e-3
_HOPE = 0.7  # The share of its lag that a descent must make up in a window.
_ROUNDS_BEFORE_DIGITS = 4


class AutoMethod:
    """The running method."""

    def __init__(self, context: Context, options: Auto) -> None:
        self._context, self._ledger = context, context.ledger
        self._unit = context.space.dim + 1
        self._basins = Basins(context.ledger)
        self._explorers = Explorers(context, options, self._basins)
        self._leader: Descent | None = None  # The descent that holds the best point.
        self._proposals = self._run()

    def propose(self) -> Proposal | None:
        """The next point."""
        leader = self._leader
        if leader and self._context.left <= _FINISH * self._unit:
            leader.tolerance = 0.0
            if leader.centre == self._ledger.best and (proposal := leader.propose()):
                return proposal
        return next(self._proposals)

    def _run(self) -> Proposals:
        ledger, basins = self._ledger, self._basins
        yield from centre_first(self._context)
        yield from itertools.islice(self._explorers.first(), int(_FIRST_LOOK * self._unit))
        for turn in itertools.count(1):
            if ledger.best is not None and not basins.is_used(ledger.best):
                yield from self._descend(Descent(self._context, ledger.best, _RADIUS, _COARSE))
            elif start := basins.next_start():
                radius = min(_RADIUS, _RADIUS_SHARE * start[1])
                yield from self._descend(Descent(self._context, start[0], radius, _COARSE))
            if self._leader and turn % _ROUNDS_BEFORE_DIGITS == 0:
                self._leader.tolerance = min(self._leader.tolerance, _FINE)
                yield from self._descend(self._leader)
            yield from itertools.islice(self._explorers.later(), int(_LATER_LOOK * self._unit))

    def _descend(self, descent: Descent) -> Proposals:
        # Among narrow wells the next may be deeper, so the digits of this one can wait.
        in_a_bowl = not self._basins.look_like_wells()
        path, spare = [descent.centre], self._explorers.first()
        while True:
            if descent.centre == self._ledger.best:
                self._leader = descent
                if in_a_bowl:
                    descent.tolerance = min(descent.tolerance, _FINE)
            elif self._is_hopeless(path):
                break
            if descent.finished:
                break
            if descent.waiting < _CROWD * self._unit and (proposal := descent.propose()):
                yield proposal
                path.append(descent.centre)
            elif not descent.finished:
                yield next(spare)
        self._basins.note_descent([*path, descent.centre])

    def _is_hopeless(self, path: list[int]) -> bool:
        """Whether a descent that lags has slowed too much, or nears a known minimum."""
        y, window = self._ledger.y, int(_WINDOW * self._unit)
        lag = float(y[path[-1]]) - float(y[self._ledger.best])
        slow = len(path) > window and float(y[path[-window]]) - float(y[path[-1]]) < _HOPE * lag
        return slow or self._basins.leads_to_known_end(path[-1])
