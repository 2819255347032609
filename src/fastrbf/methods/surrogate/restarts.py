"""Restarts: a search on one model goes on until it stalls, then a new design opens the next."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.context import Context, Proposal
from fastrbf.maximisers.spacing import crowding_point
from fastrbf.methods.contract import Proposals, chosen_by_others
from fastrbf.methods.surrogate import Surrogate
from fastrbf.space.designs import initial_design

_MIN_RELATIVE_GAIN = 1e-3  # A round that gains less has stalled.


class SurrogateSearch(Protocol):
    """A search on one surrogate, in rounds."""

    surrogate: Surrogate

    def iteration(self) -> Proposals:
        """The points of one round."""


def with_restarts(
    context: Context, begin: Callable[[int], SurrogateSearch], patience: float
) -> Proposals:
    """Costa and Nannicini §2.4 (b). `begin(first)` starts on the evaluations from `first` on."""
    ledger = context.ledger
    yield from centre_first(context)
    search = begin(0)
    while True:
        yield from _until_stalled(context, search, patience)
        search = begin(len(ledger))
        for u in new_design(context, context.space.dim + 1, np.empty((0, context.space.dim))):
            if (earlier := ledger.find(u)) is not None:
                search.surrogate.adopt(earlier)
            elif not ledger.is_taken(u):
                yield Proposal(u, "restart")


def endless(search: SurrogateSearch) -> Proposals:
    """The points of one round after another."""
    while True:
        yield from _one_round(search)


def _one_round(search: SurrogateSearch) -> Proposals:
    iteration = search.iteration()
    yield next(iteration, None)  # A round without a point has a gap filled.
    yield from iteration


def centre_first(context: Context) -> Proposals:
    """Add the centre of the box to a small design, if it is feasible and free."""
    space, ledger = context.space, context.ledger
    u = space.snap(np.full((1, space.dim), 0.5))
    small = len(ledger) <= 2 * (space.dim + 1)
    if small and space.violation(u)[0] == 0 and crowding_point(ledger, u[0], 1e-6) is None:
        yield Proposal(u[0], "design")


def _until_stalled(context: Context, search: SurrogateSearch, patience: float) -> Proposals:
    """Run rounds until `patience` in a row gain little.

    A gain is measured against the gap between the best value and the lower quartile, not against
    |f|, so that a shift of f changes nothing.
    """
    ledger = context.ledger
    best, stalled, told = np.inf, 0.0, len(ledger)
    while stalled < patience:
        own = 0
        for proposal in _one_round(search):
            own += 1
            yield proposal
        if len(ledger) <= told + len(ledger.pending):  # Rounds within one batch count once.
            continue
        # Beside other methods a round takes longer, and counts for as much more.
        foreign = chosen_by_others(context, search.surrogate.method, told)
        indices, told = search.surrogate.nodes.indices, len(ledger)
        # Upper limits, since a lucky cheap value would never be beaten.
        values = ledger.limits[1][indices[ledger.violation[indices] == 0]]
        values = np.sort(values[~np.isnan(values)]) / 2
        stalled += 1 + foreign / own
        if len(values) and values[0] < best - _MIN_RELATIVE_GAIN * (
            values[len(values) // 4] - values[0]
        ):
            best, stalled = values[0], 0


def new_design(context: Context, size: int, known: Array) -> Iterator[Array]:
    """The points of a design that keeps away from some known ones."""
    size += len(known)
    plan = initial_design(context.space, None, context.rng, None, known, default_size=size)
    while (u := plan.next(lambda u: None)) is not None:
        yield u
