"""A surrogate at one moment."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastrbf._types import Array
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.scaling import Scaling


@dataclass(frozen=True)
class LowerBoundTuning:
    """How far a surrogate may dip below the lower bound and still count as above it."""

    relative_slack: float = 0.02  # A share of the best value's gap to the bound.
    min_slack: float = 1e-12


_TUNING = LowerBoundTuning()


class Fit(NamedTuple):
    """A surrogate in scaled values. Its factor ends with the pending points, which have none.

    The interpolant's first output is the objective. Any others are feasible at or below 0. Its
    nodes end with the temporary ones that hold it above the floor, which `values` leaves out.
    """

    interpolant: Interpolant
    scaling: Scaling
    values: Array  # The objective at the nodes, smoothed if it is noisy or cheap.
    best_u: Array
    best_value: float
    floor: float | None = None  # The known lower bound.
    lowest: tuple[Array, float] | None = None  # The minimiser and minimum, if already found.

    @property
    def slack(self) -> float:
        """How far below the floor still counts as on it."""
        gap = 0.0 if self.floor is None else self.best_value - self.floor
        return max(_TUNING.relative_slack * gap, _TUNING.min_slack)

    def reachable(self, targets: Any, minimum: float) -> Any:
        """Raise targets to the floor, given the surrogate's minimum (Cassioli, Schoen §3).

        Where lifting failed they stay as they are. Where the surrogate touches the floor they
        stay below it by the slack, since the merit needs targets strictly below the minimum.
        """
        if self.floor is None or minimum < self.floor - self.slack:
            return targets
        return np.maximum(targets, min(self.floor, minimum - self.slack))
