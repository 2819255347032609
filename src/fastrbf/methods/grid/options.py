"""The options of the grid algorithm."""

from dataclasses import dataclass
from typing import ClassVar

from fastrbf._checks import whole_number
from fastrbf._public import public
from fastrbf.evaluations.context import Context, Estimate
from fastrbf.methods.contract import MethodOptions, NamedSteps
from fastrbf.methods.grid.dispatch import Dispatcher
from fastrbf.methods.grid.lattice import DEEPEST
from fastrbf.methods.grid.smoothing import best_estimate
from fastrbf.space.variables import label


@public
@dataclass(frozen=True, kw_only=True)
class Grid(MethodOptions):
    """Elster and Neumaier's local search for noisy functions of up to about 20 variables.

    Parameters
    ----------
    levels
        The last level, from 1 to 14. Level g cuts each range into 10**g steps. The run ends
        when the last level yields no better point.
    start_level
        0 starts among the box's vertices. A higher level skips them, and starts at the grid
        point nearest to the best point known.

    Examples
    --------
    >>> import fastrbf
    >>> method = fastrbf.Grid(levels=2)
    >>> fastrbf.minimize(lambda x: (x[0] - 61.3) ** 2, [(0, 100)], method=method).x.round(9)
    array([61.])
    """

    levels: int = 12
    start_level: int = 0

    name: ClassVar[str] = "grid"
    takes: ClassVar[frozenset[str]] = frozenset({"noisy"})
    parallel: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for option, minimum in (("levels", 1), ("start_level", 0)):
            object.__setattr__(self, option, whole_number(getattr(self, option), option, minimum))
        if self.levels > DEEPEST:
            raise ValueError(
                f"levels must be at most {DEEPEST}, the limit of floats, not {self.levels}"
            )
        if self.start_level > self.levels:
            raise ValueError(f"start_level={self.start_level} exceeds levels={self.levels}")

    def _steps(self, context: Context) -> NamedSteps:
        space = context.space
        if space.categories:
            raise ValueError(
                f"method 'grid' needs ordered variables, but "
                f"{label(space.names, space.categories[0][0])} is categorical: use 'auto'"
            )
        if space.conditions:
            raise ValueError("method 'grid' takes no variables with when=: use 'auto'")
        return [(self.name, Dispatcher(context, self.start_level, self.levels))]

    def _design_size(self, context: Context) -> int:
        return 0

    def _estimate(self, context: Context) -> Estimate | None:
        return best_estimate(context.ledger.u, context.ledger.y)
