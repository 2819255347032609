"""The default method from top to bottom: descend from the start, search globally, and again."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, cycle, islice

import numpy as np

from fastrbf.methods.auto.basins import Basins
from fastrbf.methods.auto.descents import Descents
from fastrbf.methods.dycors import Perturbations
from fastrbf.methods.gutmann.cycle import TargetCycle
from fastrbf.parts.contract import Context, Proposal, Proposals
from fastrbf.parts.restarts import SurrogateSearch, centre_first, endless, new_design
from fastrbf.parts.surrogate import SurrogateOptions
from fastrbf.parts.surrogate.global_step import GlobalStep
from fastrbf.parts.surrogate.learnt import TUNING as LEARNT
from fastrbf.parts.surrogate.learnt import LearntSurrogate
from fastrbf.space.repair import snap_and_project


@dataclass(frozen=True)
class ScheduleTuning:
    """The lengths of global searches, in evaluations per d + 1."""

    first_length: float = 5.0
    later_length: float = 2.0
    length_growth: float = 0.3  # With each turn.
    max_length: float = 20.0
    patience: float = 1.0  # After a new best point, before a descent takes it up.
    rbf_searches_from: float = 30.0  # Evaluations in all. Until then expected improvement is alone.
    growth_to_compare: float = 0.3  # Of their nodes, before those choose a kernel again.


TUNING = ScheduleTuning()


class Alternation:
    """Global searches find starts, and descents follow them down.

    Descents come first. The global search has the points that they have not earned or cannot use.
    `visited` has evaluations that earlier descents passed through. If it must be `quick`, its only
    global search is DYCORS, which is so with any kind of variable.
    """

    def __init__(
        self,
        context: Context,
        options: SurrogateOptions,
        visited: Sequence[int] = (),
        quick: bool = False,
    ) -> None:
        self._context, self._ledger, self._options = context, context.ledger, options
        self._basins = Basins(context.ledger)
        for index in visited:
            self._basins.note(index, index)
        self._descents = Descents(context, self._basins)
        self._step = GlobalStep(context, _learnt_surrogate(context, options))
        self._turns = self._take_turns(quick)

    def propose(self) -> Proposal | None:
        """The next point."""
        return self._descents.propose() or next(self._turns)

    def _take_turns(self, quick: bool) -> Proposals:
        yield from self._open()
        # A user who names a kernel or a scaling gets the searches that have one.
        learns = self._options.kernel == self._options.scaling == "auto" and not quick
        searches = cycle(
            [self._gutmann] * (not quick) + [self._dycors] + [self._improvement] * learns
        )
        for turn in count():
            early = len(self._ledger) < TUNING.rbf_searches_from * self._descents.unit
            search = self._improvement() if early and learns else next(searches)()
            yield from self._until_new_best(islice(search, self._length(turn)))
            self._descents.start_next()
            if proposal := self._descents.propose():
                yield proposal

    def _open(self) -> Proposals:
        """Start the first descent, and give a design to the workers that it cannot use."""
        context, ledger, space = self._context, self._ledger, self._context.space
        if context.cheap_cost is not None:  # A descent has no use for cheap values.
            yield from centre_first(context)
            yield from islice(self._gutmann(), self._length(0))
        if not len(ledger.taken_u):
            centre = snap_and_project(space, np.full((1, space.dim), 0.5))
            yield Proposal(centre[0], "design") if space.violation(centre)[0] == 0 else None
        if len(ledger.taken_u) == 1:
            self._descents.start(ledger.taken_u[0], None)
        else:
            self._descents.start_next()
        if proposal := self._descents.propose():
            yield proposal
        while ledger.pending and not len(ledger):
            design = new_design(context, max(context.wanted, space.dim + 1), ledger.taken_u)
            while not len(ledger) and (u := next(design, None)) is not None:
                yield Proposal(u, "design")
            if not len(ledger):
                yield None

    def _length(self, turn: int) -> int:
        later = min(TUNING.later_length + TUNING.length_growth * turn, TUNING.max_length)
        return int((later if turn else TUNING.first_length) * self._descents.unit)

    def _until_new_best(self, search: Proposals) -> Proposals:
        """A search's points, until it has found a new best point and cannot better that."""
        for proposal in search:
            yield proposal
            best, patience = self._descents.unclaimed_best(), TUNING.patience * self._descents.unit
            if best is not None and len(self._ledger) - best > patience:
                return

    def _improvement(self) -> Proposals:
        while True:
            yield self._step.propose()

    def _gutmann(self) -> Proposals:
        search = TargetCycle(self._context, self._options, len(self._ledger))
        yield from _on(search, self._basins.outside_known_basins())

    def _dycors(self) -> Proposals:
        """Stays near the best point, where a rough function has more to give."""
        search = Perturbations(self._context, self._options, len(self._ledger))
        yield from _on(search, self._basins.representatives())


def _learnt_surrogate(context: Context, options: SurrogateOptions) -> LearntSurrogate:
    space, spacing = context.space, LEARNT.spacing
    if space.size is not None:  # On a fine lattice, neighbours must not count as one point.
        spacing = min(spacing, 0.5 / space.steps.max(initial=1))
    max_nodes = min(options.max_nodes, LEARNT.max_nodes)
    return LearntSurrogate(context, spacing, max_nodes, frugal=True)


def _on(search: SurrogateSearch, evaluations: list[int]) -> Proposals:
    """A search's points, on a model of some past evaluations and all that follow."""
    search.surrogate.nodes.include(evaluations)
    search.surrogate.growth_to_compare = TUNING.growth_to_compare
    return endless(search)
