"""The default method from top to bottom: explore, descend, remember the basin, and again."""

from itertools import count, cycle, islice

from fastrbf.methods.arbf import ARBF
from fastrbf.methods.arbf.modes import Modes
from fastrbf.methods.auto.basins import Basins
from fastrbf.methods.auto.options import Auto
from fastrbf.methods.base import Context, Proposals
from fastrbf.methods.dycors import Perturbations
from fastrbf.methods.gutmann import Gutmann
from fastrbf.methods.gutmann.cycle import TargetCycle
from fastrbf.methods.local import Descent
from fastrbf.methods.restarts import Search, centre_first, endless

# Counts of evaluations, per (dim + 1).
_FIRST_LOOK, _LATER_LOOK, _LOOK_GROWTH, _LONGEST_LOOK = 3, 2, 0.3, 20
_WINDOW = 3  # Over which a descent's progress is judged.
_CROWD = 2  # A descent's pending points, past which the workers explore.

_RADIUS, _RADIUS_SHARE = 0.2, 0.3
_FINE, _COARSE = 2e-7, 3e-3  # Tolerances for the descent with the best point, and for the others.
_HOPE = 0.3  # The share of its lag that a descent must make up in a window.


class Alternation:
    """RBF searches find starts, and descents follow them down."""

    def __init__(self, context: Context, options: Auto) -> None:
        self._context, self._ledger, self._options = context, context.ledger, options
        self._unit = context.space.dim + 1
        self._basins = Basins(context.ledger)

    def run(self) -> Proposals:
        """All of the method's points."""
        ledger, basins = self._ledger, self._basins
        yield from centre_first(self._context)
        yield from islice(self._gutmann(), _FIRST_LOOK * self._unit)
        looks = cycle([self._gutmann, self._arbf, self._dycors])
        for turn in count():
            if ledger.best is not None and not basins.is_used(ledger.best):
                yield from self._descend(ledger.best, _RADIUS)
            elif start := basins.next_start():
                yield from self._descend(start[0], min(_RADIUS, _RADIUS_SHARE * start[1]))
            length = min(_LATER_LOOK + _LOOK_GROWTH * turn, _LONGEST_LOOK)
            yield from islice(next(looks)(), int(length * self._unit))

    def _gutmann(self) -> Proposals:
        search = TargetCycle(self._context, self._options._lent_to(Gutmann), len(self._ledger))
        yield from _on(search, self._basins.outside_known_basins())

    def _arbf(self) -> Proposals:
        search = Modes(self._context, self._options._lent_to(ARBF), len(self._ledger))
        yield from _on(search, self._basins.outside_known_basins())

    def _dycors(self) -> Proposals:
        """The one look that stays near the best point, where a rough function has more to give."""
        search = Perturbations(self._context, self._options, len(self._ledger))
        yield from _on(search, self._basins.outline())

    def _descend(self, start: int, radius: float) -> Proposals:
        descent = Descent(self._context, start, radius, _COARSE)
        path, spare = [start], self._gutmann()
        while True:
            if descent.centre == self._ledger.best:
                descent.tolerance = _FINE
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
        y, window = self._ledger.y, _WINDOW * self._unit
        lag = float(y[path[-1]]) - float(y[self._ledger.best])
        slow = len(path) > window and float(y[path[-window]]) - float(y[path[-1]]) < _HOPE * lag
        return slow or self._basins.leads_to_known_end(path[-1])


def _on(search: Search, evaluations: list[int]) -> Proposals:
    """A search's points, on a model of some past evaluations and all that follow."""
    search.surrogate.nodes.include(evaluations)
    return endless(search)
