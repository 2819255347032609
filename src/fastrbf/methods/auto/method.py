"""The default method from top to bottom: explore, descend, remember the basin, and again."""

import itertools

from fastrbf.methods.arbf import ARBF
from fastrbf.methods.arbf.modes import Modes
from fastrbf.methods.auto.basins import Basins
from fastrbf.methods.auto.options import Auto
from fastrbf.methods.base import Context, Proposal, Proposals
from fastrbf.methods.dycors import Perturbations
from fastrbf.methods.gutmann import Gutmann
from fastrbf.methods.gutmann.cycle import TargetCycle
from fastrbf.methods.restarts import centre_first
from fastrbf.methods.trust_region import TrustRegion

_FIRST_LOOK, _LATER_LOOK = 2.0, 2.0
_RADIUS, _RADIUS_SHARE = 0.2, 0.3
_FINE, _COARSE = 1e-6, 1e-3
_WINDOW, _HOPE = 3, 0.3
_FINISH = 2
_FAR = 3
_CROWD = 2
_ARMS = "gg"


class AutoMethod:
    """The running method."""

    def __init__(self, context: Context, options: Auto) -> None:
        self._context, self._ledger = context, context.ledger
        self._gutmann = Gutmann(
            kernel=options.kernel, scaling=options.scaling, max_nodes=options.max_nodes
        )
        self._arbf = ARBF(
            kernel=options.kernel, scaling=options.scaling, max_nodes=options.max_nodes
        )
        self._looks = -1
        self._unit = context.space.dim + 1
        self._basins = Basins(context.ledger)
        self._leader: TrustRegion | None = None
        self._proposals = self._run()

    def propose(self) -> Proposal | None:
        """The next point."""
        leader = self._leader
        if leader and self._context.left <= _FINISH * self._unit and not leader.converged:
            leader.review()
            if leader.centre == self._ledger.best and (u := leader.propose()) is not None:
                return Proposal(u, "refinement")
        return next(self._proposals)

    def _run(self) -> Proposals:
        ledger = self._ledger
        yield from centre_first(self._context)
        look = _FIRST_LOOK
        while True:
            yield from itertools.islice(self._explore(), int(look * self._unit))
            look = _LATER_LOOK
            if ledger.best is not None and not self._basins.is_used(ledger.best):
                yield from self._descend(ledger.best, _RADIUS)
            elif start := self._basins.next_start():
                yield from self._descend(start[0], min(_RADIUS, _RADIUS_SHARE * start[1]))

    def _explore(self) -> Proposals:
        ledger = self._ledger
        self._looks += 1
        arm = _ARMS[
            min(self._looks, 1) + (self._looks - 1) % (len(_ARMS) - 1) if self._looks else 0
        ]
        if arm != "g":
            search = (Modes if arm == "a" else Perturbations)(
                self._context, self._arbf, len(ledger)
            )
            search.surrogate.nodes.include(self._basins.outline())
            while True:
                iteration = search.iteration()
                yield next(iteration, None)
                yield from iteration
        cycle = TargetCycle(self._context, self._gutmann, first=len(ledger))
        cycle.surrogate.nodes.include(self._basins.outline())
        while True:
            if self._basins.is_used(ledger.best) and cycle._step >= _FAR:
                cycle._step = 0
            yield cycle.propose()

    def _descend(self, start: int, radius: float) -> Proposals:
        ledger, search = self._ledger, TrustRegion(self._context, start, radius)
        path, spare = [start], self._explore()
        while not self._has_ended(search, path):
            u = search.propose() if search.waiting < _CROWD * self._unit else None
            if u is not None:
                yield Proposal(u, "refinement")
            elif not search.converged:
                yield next(spare)
            search.review()
            if u is not None:
                path.append(search.centre)
        self._basins.note_descent(path)
        if search.centre == ledger.best:
            self._leader = search

    def _has_ended(self, search: TrustRegion, path: list[int]) -> bool:
        y, best = self._ledger.y, self._ledger.best
        leads = search.centre == best
        if search.is_within(_FINE if leads else _COARSE):
            return True
        if leads:
            return False
        window, lag = _WINDOW * self._unit, y[search.centre] - y[best]
        hopeless = len(path) > window and y[path[-window]] - y[search.centre] < _HOPE * lag
        return hopeless or self._basins.leads_to_known_end(search.centre)
