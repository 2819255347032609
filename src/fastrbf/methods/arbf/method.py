"""ARBF from top to bottom: iterations, and restarts when they stall."""

from collections.abc import Iterator

import numpy as np

from fastrbf.methods.arbf.modes import Modes
from fastrbf.methods.arbf.options import ARBF
from fastrbf.methods.base import Context, Proposal
from fastrbf.methods.restarts import StallWatch, centre_of, restart_design

_STALLED_ITERATIONS = 14


class ARBFMethod:
    """The running method."""

    def __init__(self, context: Context, options: ARBF) -> None:
        self._context, self._options = context, options
        self._proposals = self._run()

    def propose(self) -> Proposal | None:
        """The next point."""
        return next(self._proposals)

    def _run(self) -> Iterator[Proposal | None]:
        context, ledger = self._context, self._context.ledger
        size = self._options._design_size(context)
        if len(ledger) <= 2 * size and (centre := centre_of(context)) is not None:
            yield Proposal(centre, "design")
        modes = Modes(context, self._options)
        while True:
            yield from self._iterations_until_stalled(modes)
            modes = Modes(context, self._options, first=len(ledger))
            for u in restart_design(context, size):
                if (earlier := ledger.find(u)) is not None:
                    modes.surrogate.adopt(earlier)
                elif not ledger.is_taken(u):
                    yield Proposal(u, "restart")

    def _iterations_until_stalled(self, modes: Modes) -> Iterator[Proposal | None]:
        ledger = self._context.ledger
        watch, told = StallWatch(), len(ledger)
        while not (self._options.restarts and watch.rounds >= _STALLED_ITERATIONS):
            iteration = modes.iteration()
            yield next(iteration, None)  # An iteration without a point has a gap filled.
            yield from iteration
            if len(ledger) > told + len(ledger.pending):  # Iterations within one batch count once.
                indices, told = modes.surrogate.nodes.indices, len(ledger)
                watch.note(np.where(ledger.violation[indices] > 0, np.nan, ledger.y[indices]))
