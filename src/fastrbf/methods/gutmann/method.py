"""Gutmann's method from top to bottom: cycles, refinement and restarts."""

import math

import numpy as np

from fastrbf.methods.base import Context, Proposal, Proposals
from fastrbf.methods.gutmann.cycle import TargetCycle
from fastrbf.methods.gutmann.options import Gutmann
from fastrbf.methods.restarts import with_restarts
from fastrbf.methods.trust_region import TrustRegion

_STALLED_CYCLES = 6
_CYCLES_BEFORE_REFINING = 3
_REFINING_RADIUS, _REFINED = 0.1, 1e-6
_MISSES = 1.0


def run_gutmann(context: Context, options: Gutmann) -> Proposals:
    """All of the method's points."""
    patience = _STALLED_CYCLES if options.restarts else math.inf
    return with_restarts(context, lambda first: _Cycles(context, options, first), patience)


class _Cycles:
    """One model's cycles, each followed by trust-region steps while those succeed."""

    def __init__(self, context: Context, options: Gutmann, first: int) -> None:
        self._context, self._cycle = context, TargetCycle(context, options, first)
        self.surrogate = self._cycle.surrogate
        self._wait = (
            _CYCLES_BEFORE_REFINING if options.refinement and not context.noisy else math.inf
        )
        self._region: TrustRegion | None = None

    def iteration(self) -> Proposals:
        yield self._cycle.propose()
        while not self._cycle.at_start:
            yield self._cycle.propose()
        self._wait -= 1
        if self._wait <= 0:
            yield from self._refine()

    def _refine(self) -> Proposals:
        ledger, dim = self._context.ledger, self._context.space.dim
        self.surrogate.nodes.follow_ledger()
        best, region = self.surrogate.nodes.best(), self._region
        if best is None or not ledger.exact[best]:
            best = ledger.best
        if best is None:
            return
        if region is not None:
            region.review()
        if region is None or not region.holds(best):
            region = self._region = TrustRegion(self._context, best, _REFINING_RADIUS)
        misses = 0
        while misses < 2 + _MISSES * np.sqrt(dim) and not region.is_within(_REFINED):
            centre = region.centre
            if (u := region.propose()) is None:
                return
            yield Proposal(u, "refinement")
            region.review()
            misses = misses + 1 if region.centre == centre else 0
