"""Notices when values stop telling points apart: ripple, few digits, a plateau."""

import math
from dataclasses import dataclass
from statistics import median

from fastrbf.trust_region.region import LocalRegion


@dataclass(frozen=True)
class ResolutionTuning:
    """When a region shrinks by r, a model's errors fall by r² or more, and by r at a kink."""

    shrinkage: float = 4.0  # Over which the errors are compared.
    min_steps: int = 6
    max_error_ratio: float = 1.3  # Of the earlier errors to the later, for ripple.
    max_gain_in_errors: float = 3.0  # Over those steps, and from one ripple to the next.
    # Wider waves are worth descending: in the unit cube, and against the first region.
    max_radius: float = 1e-2
    max_size: float = 0.05
    min_ties: float = 2.0
    ties_per_variable: float = 0.5


TUNING = ResolutionTuning()


class Resolution:
    """Follows a descent's steps. `reached` is set once further ones would tell nothing."""

    def __init__(self, dim: int) -> None:
        self.reached = False
        self._ties, self._max_ties = 0, TUNING.min_ties + TUNING.ties_per_variable * dim
        self._steps: list[tuple[float, float, float]] = []  # Size, error and gain.
        self._gained = math.inf  # Since the last ripple.

    def note_tie(self) -> None:
        """Take in a step that told nothing. Each later gain makes up for one."""
        self._ties += 1
        self.reached |= self._ties >= self._max_ties

    def sees_ripple(self, region: LocalRegion, predicted: float, gain: float) -> bool:
        """Take in a step's gain. True at a ripple, unless none was gained since the last."""
        self._steps.append((region.size, abs(predicted - gain), max(gain, 0.0)))
        if gain > 0:
            self._ties, self._gained = max(self._ties - 1, 0), self._gained + gain
            return False
        if gain == 0:
            self.note_tie()
        small = region.size < TUNING.max_size and region.widest < TUNING.max_radius
        if not (small and (height := self._height())):
            return False
        self.reached |= self._gained < TUNING.max_gain_in_errors * height
        self._steps, self._gained = [], 0.0
        return not self.reached

    def _height(self) -> float:
        """The size of the errors if they have stopped falling, and else 0."""
        steps = self._steps
        for first in range(len(steps) - TUNING.min_steps, -1, -1):
            if steps[first][0] >= TUNING.shrinkage * steps[-1][0]:
                _, errors, gains = zip(*steps[first:], strict=True)
                half = len(errors) // 2
                earlier, later = median(errors[:half]), median(errors[-half:])
                stalled = sum(gains) < TUNING.max_gain_in_errors * later
                return later if stalled and earlier < TUNING.max_error_ratio * later else 0.0
        return 0.0
