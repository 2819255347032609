"""The RBF searches that `auto` runs between descents, each on a fresh outline of the history."""

import itertools

from fastrbf.methods.arbf import ARBF
from fastrbf.methods.arbf.modes import Modes
from fastrbf.methods.auto.basins import Basins
from fastrbf.methods.auto.options import Auto
from fastrbf.methods.base import Context, Proposals
from fastrbf.methods.dycors import Perturbations
from fastrbf.methods.gutmann import Gutmann
from fastrbf.methods.gutmann.cycle import TargetCycle
from fastrbf.methods.restarts import Search, endless

_ARMS = "agd"


class Explorers:
    """Gutmann's cycles first, and later ARBF, Gutmann and DYCORS in turn."""

    def __init__(self, context: Context, options: Auto, basins: Basins) -> None:
        self._context, self._options, self._basins = context, options, basins
        self._turns = itertools.cycle(
            [{"a": self._arbf, "g": self._gutmann, "d": self._dycors}[a] for a in _ARMS]
        )

    def first(self) -> Proposals:
        """Points without end."""
        yield from self._on_outline(self._gutmann())

    def later(self) -> Proposals:
        """Points without end, by the search whose turn it is."""
        yield from self._on_outline(next(self._turns)())

    def _on_outline(self, search: Search) -> Proposals:
        # A descent's cluster would set the median, and with it the scale of the targets.
        search.surrogate.nodes.include(self._basins.outline())
        return endless(search)

    def _gutmann(self) -> Search:
        options = self._options._lent_to(Gutmann)
        return TargetCycle(self._context, options, len(self._context.ledger))

    def _arbf(self) -> Search:
        return Modes(self._context, self._options._lent_to(ARBF), len(self._context.ledger))

    def _dycors(self) -> Search:
        return Perturbations(self._context, self._options, len(self._context.ledger))
