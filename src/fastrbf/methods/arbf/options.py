"""The user's options for ARBF."""

import math
from dataclasses import dataclass

from fastrbf import _checks
from fastrbf._public import public
from fastrbf.evaluations.context import Context
from fastrbf.methods.arbf.modes import DEFAULT_MODES, Modes, ModeSettings
from fastrbf.methods.contract import NamedSteps, Sequential
from fastrbf.methods.surrogate import SurrogateOptions
from fastrbf.methods.surrogate.restarts import with_restarts

_MAX_STALLED_ITERATIONS = 14  # Before a restart.


@public
@dataclass(frozen=True, kw_only=True)
class ARBF(SurrogateOptions):
    """The adaptive RBF method: solves for a grid of targets at once and clusters the solutions.

    Parameters
    ----------
    kernel, scaling, max_nodes
        As for `Gutmann`.
    max_points
        The most points taken from one grid.
    restarts
        Whether a new design and model begin after 14 iterations of little gain.
    min_distance
        The least distance of a new point from all others, in the unit cube.

    Examples
    --------
    >>> import fastrbf
    >>> method = fastrbf.ARBF(kernel="cubic")
    >>> box = [(-1, 2), (-1, 2)]
    >>> result = fastrbf.minimize(lambda x: x @ x, box, method=method, max_evals=25, seed=0)
    >>> result.fun < 0.01
    True
    """

    max_points: int = DEFAULT_MODES.max_points
    restarts: bool = True
    min_distance: float = DEFAULT_MODES.min_distance

    name = "arbf"
    takes = SurrogateOptions.takes | {"cheap_oracle"}

    def __post_init__(self) -> None:
        super().__post_init__()
        points = _checks.whole_number(self.max_points, "max_points", minimum=1)
        object.__setattr__(self, "max_points", points)
        _checks.flag(self.restarts, "restarts")
        if _checks.positive_number(self.min_distance, "min_distance") >= 1:
            raise ValueError("min_distance is measured in the unit cube and must be below 1")

    def _design_size(self, context: Context) -> int:
        return context.space.dim + 1

    def _steps(self, context: Context) -> NamedSteps:
        patience = _MAX_STALLED_ITERATIONS if self.restarts else math.inf
        settings = ModeSettings(self.max_points, self.min_distance)
        proposals = with_restarts(context, lambda at: Modes(context, self, at, settings), patience)
        return [(self.name, Sequential(proposals))]
