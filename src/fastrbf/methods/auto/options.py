"""The user's options for the default method."""

from dataclasses import dataclass
from typing import TypeVar

from fastrbf.methods.base import Context, Estimate, Method, Sequential
from fastrbf.methods.grid import Grid
from fastrbf.methods.oracle import with_cheap_oracle
from fastrbf.methods.surrogate import SurrogateOptions

Options = TypeVar("Options", bound=SurrogateOptions)

_MOST_GRID_DIMENSIONS = 20


@dataclass(frozen=True, kw_only=True)
class Auto(SurrogateOptions):
    """Explores with RBF models and descends with quadratic ones, on one shared history."""

    max_nodes: int = 1000

    name = "auto"
    takes = SurrogateOptions.takes | {"cheap_oracle"}

    def _design_size(self, context: Context) -> int:
        return 0 if suits_the_grid(context) else context.space.dim + 1

    def _start(self, context: Context) -> Method:
        from fastrbf.methods.auto.method import Alternation
        from fastrbf.methods.auto.noisy import start_noisy

        if context.noisy:
            return start_noisy(context, self)
        return with_cheap_oracle(Sequential(Alternation(context, self).run()), context, self)

    def _lent_to(self, kind: type[Options]) -> Options:
        """Another RBF method's options, with these settings for its surrogate."""
        return kind(kernel=self.kernel, scaling=self.scaling, max_nodes=self.max_nodes)

    def _estimate(self, context: Context) -> Estimate | None:
        return Grid()._estimate(context) if suits_the_grid(context) else None


def suits_the_grid(context: Context) -> bool:
    """Whether the problem is noisy, of moderate size and on a plain box."""
    space = context.space
    plain = space.constraints is None and context.ledger.costly is None and not space.categories
    return context.noisy and plain and 0 < space.dim <= _MOST_GRID_DIMENSIONS
