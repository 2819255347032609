"""An RBF method's search as a step of the default."""

from collections.abc import Callable

from fastrbf.evaluations.context import Context, Proposal
from fastrbf.methods.auto.basins import Basins
from fastrbf.methods.contract import Checkpoint, Proposals, Step
from fastrbf.methods.surrogate import SurrogateOptions
from fastrbf.methods.surrogate.restarts import SurrogateSearch, endless

_LIFETIME = 10  # Of a model, in evaluations per d + 1.
_GROWTH_TO_COMPARE = 0.3  # Of the nodes, before a kernel is chosen again.


class OnSubset(Step):
    """It searches a model of the basins' representatives.

    A descent's cluster would set the model's median, and so its scale.
    """

    def __init__(
        self,
        context: Context,
        search: Callable[[Context, SurrogateOptions, int], SurrogateSearch],
        options: SurrogateOptions,
        basins: Basins,
    ) -> None:
        self._context, self._search, self._options = context, search, options
        self._basins = basins
        self._proposals: Proposals = iter(())
        self._expires = 0

    def capacity(self) -> float:
        """Every pending point enlarges the model, so a wide batch is left to other steps."""
        context = self._context
        is_narrow = context.width <= max(2 * context.unit, 16)
        return context.width * is_narrow

    def state(self) -> Checkpoint:
        """It can start on any ledger."""
        return {}

    def propose(self) -> Proposal | None:
        """See `Step`."""
        if (done := len(self._context.ledger)) >= self._expires:
            search = self._search(self._context, self._options, done)
            search.surrogate.nodes.include(self._basins.representatives().tolist())
            search.surrogate.growth_to_compare = _GROWTH_TO_COMPARE
            self._proposals, self._expires = endless(search), done + _LIFETIME * self._context.unit
        return next(self._proposals)
