"""What the value that a run reached is worth, from 0 to 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bench.quality.cases.case import Case


class Score(NamedTuple):
    title: str
    of: Callable[[Case, float], float]


def _targets(
    first: int, last: int, unit: Callable[[Case], float], words: str = "", per_decade: int = 5
) -> Score:
    """Targets on the error in multiples of `unit`. COCO has five a decade."""
    targets = np.logspace(first, last, per_decade * (first - last) + 1)
    return Score(
        f"share of the {targets.size} targets from 1e{first} to 1e{last}{words} reached",
        lambda case, value: float(np.mean(value - case.minimum <= unit(case) * targets)),
    )


def _start_error(case: Case) -> float:
    return case.fun(case.start) - case.minimum


COCO = _targets(2, -8, lambda case: 1)
COARSE = _targets(2, -1, lambda case: 1)
FROM_START = _targets(-1, -7, _start_error, " of the start's error")
FIRST_DIGITS = _targets(0, -3, _start_error, " of the start's error", 10)
FROM_QUARTILE = _targets(
    0, -2, lambda case: case.quartile - case.minimum, " of random settings' lower quartile", 10
)
RELATIVE = _targets(0, -4, lambda case: abs(case.minimum), " of the best value known")
ONE_PERCENT = Score("share of runs that end within 1%", lambda case, v: float(case.solved(v)))


def log_error(case: Case, value: float) -> float:
    """Tells solvers apart where none reaches the first target, as happens at d = 100."""
    return float(np.log10(max(value - case.minimum, 1e-8)))
