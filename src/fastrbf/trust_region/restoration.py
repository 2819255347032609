"""Short steps that only restore feasibility.

Steps along a curved equality all miss it, so without these a descent would be feasible only once it
had converged.
"""

from dataclasses import dataclass

import numpy as np

from fastrbf.evaluations.context import Context
from fastrbf.trust_region.model import RowModels


@dataclass(frozen=True)
class RestorationTuning:
    """When it begins and ends."""

    max_setbacks: int = 4  # Steps that do not gain and halve the violation.
    last_rounds: int = 7  # Of the budget, which are kept for it.
    wait: float = 2.0  # Under refitted models, in evaluations per d + 1.
    reach: float = 1.5  # Of their steps, against the distance to the limits.


TUNING = RestorationTuning()


class Restoration:
    """Whether a descent is restoring feasibility."""

    def __init__(self, context: Context) -> None:
        self._context, self._ledger = context, context.ledger
        self.is_on, self._setbacks, self._last = False, 0, len(context.ledger)

    @property
    def is_late(self) -> bool:
        """Whether the budget has room for nothing else."""
        return self._context.left <= TUNING.last_rounds * self._context.width

    def begin(self, centre: int) -> bool:
        """Begin, and return True, if the centre is infeasible."""
        self.is_on, self._setbacks = self._ledger.violation.item(centre) > 0, 0
        return self.is_on

    def note(self, index: int, centre: int, gain: float) -> None:
        """Take in the outcome of one of its steps, and its gain in merit."""
        violation = self._ledger.violation
        self._setbacks += not (gain > 0 and violation[index] <= violation[centre] / 2)

    def goes_on(self, centre: int) -> bool:
        """Whether another step is needed, and worth trying."""
        has_hope = self._setbacks < TUNING.max_setbacks or self.is_late
        return bool(has_hope and self._ledger.violation.item(centre) > 0)

    def radius(self, fit: RowModels, centre: int) -> float:
        """That of the next step on refitted models under equalities. Below 1, it restores."""
        ledger, k = self._ledger, fit.rows.count
        if ledger.violation.item(centre) == 0 or (self.is_on and not self.goes_on(centre)):
            self.is_on, self._last = False, len(ledger)
        is_due = len(ledger) - self._last >= TUNING.wait * self._context.unit or self.is_late
        if not (self.is_on or (is_due and self.begin(centre))):
            return 1.0
        values, gradients = fit.values[k:], fit.gradients[k:]
        held = (values > 0) | fit.rows.equality
        for _ in range(3):  # Limits that the shortest step would cross are held too.
            z = np.linalg.lstsq(gradients[held], -values[held], rcond=None)[0]
            held |= values + gradients @ z > 0
        radius = TUNING.reach * float(np.linalg.norm(z))
        return radius if 0 < radius < 1 else 1.0
