"""An objective that notes what a solver finds, and how long the solver takes."""

import time

import numpy as np
from scipy.optimize import LinearConstraint

from fastrbf.problems import Problem

_CONSTRAINT_TOLERANCE = 1e-6


def admissible(problem: Problem, x: np.ndarray) -> bool:
    """Whether `x` keeps the problem's bounds, integrality and constraints."""
    low, high = np.transpose(problem.bounds)
    rounding = 1e-12 * (high - low)
    if not np.all((low - rounding <= x) & (x <= high + rounding)):
        return False
    if problem.integrality and np.any((x != x.round()) & problem.integrality):
        return False
    for constraint in problem.constraints:
        value = constraint.A @ x if isinstance(constraint, LinearConstraint) else constraint.fun(x)
        excess = np.maximum(np.subtract(constraint.lb, value), np.subtract(value, constraint.ub))
        if not np.all(excess <= _CONSTRAINT_TOLERANCE):
            return False
    return True


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


class Recorder:
    """Stands in for `problem.fun`. Its clocks start when it is made.

    `trace` has a pair (evaluations so far, value) for each new best value. A point that is not
    admissible, or that comes after the budget, costs an evaluation and earns nothing.
    """

    def __init__(self, problem: Problem, budget: int):
        self.problem = problem
        self.budget = budget
        self.evaluations = 0
        self.trace: list[tuple[int, float]] = []
        self._started = _clocks()
        self._inside = np.zeros(2)

    def __call__(self, x) -> float:
        entered = _clocks()
        x = np.array(x, dtype=np.float64)
        value = float(self.problem.fun(x))
        self.evaluations += 1
        best = self.trace[-1][1] if self.trace else np.inf
        in_budget = self.evaluations <= self.budget
        if in_budget and -np.inf < value < best and admissible(self.problem, x):
            self.trace.append((self.evaluations, value))
        self._inside += _clocks() - entered
        return value

    def overhead(self) -> tuple[float, float]:
        """Wall and CPU seconds per evaluation that were spent outside the objective."""
        wall, cpu = (_clocks() - self._started - self._inside) / max(self.evaluations, 1)
        return float(wall), float(cpu)
