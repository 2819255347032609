"""Gutmann's method from top to bottom: cycles, refinement and restarts."""

from collections.abc import Iterator

import numpy as np

from fastrbf.methods.base import Context, Proposal
from fastrbf.methods.gutmann.cycle import TargetCycle
from fastrbf.methods.gutmann.options import Gutmann
from fastrbf.methods.restarts import StallWatch, centre_of, restart_design

_STALLED_CYCLES = 6


class GutmannMethod:
    """The running method."""

    def __init__(self, context: Context, options: Gutmann) -> None:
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
        cycle = TargetCycle(context, self._options)
        while True:
            yield from self._cycles_until_stalled(cycle)
            cycle = TargetCycle(context, self._options, first=len(ledger))
            for u in restart_design(context, size):
                if (earlier := ledger.find(u)) is not None:
                    cycle.surrogate.adopt(earlier)
                elif not ledger.is_taken(u):
                    yield Proposal(u, "restart")

    def _cycles_until_stalled(self, cycle: TargetCycle) -> Iterator[Proposal | None]:
        ledger = self._context.ledger
        watch, told = StallWatch(), len(ledger)
        while not (self._options.restarts and watch.rounds >= _STALLED_CYCLES):
            yield cycle.propose()
            while not cycle.at_start:
                yield cycle.propose()
            if len(ledger) > told + len(ledger.pending):  # Cycles within one batch count once.
                indices, told = cycle.surrogate.nodes.indices, len(ledger)
                watch.note(np.where(ledger.violation[indices] > 0, np.nan, ledger.y[indices]))
