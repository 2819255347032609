"""The solvers, and a run that ends as soon as it has a feasible point at its target."""

import contextlib
import time
import warnings

import numpy as np
from scipy.optimize import Bounds, minimize

import fastrbf
from bench.many_limits.asymptotes import moving_asymptotes
from bench.many_limits.model import Model

TOLERANCE = 1e-4  # For all. The peers near their limits from outside, so a finer one hurts them.
_DIFFERENCE_STEP = 1e-7


class _Over(BaseException):
    """Unwinds a solver. It is no Exception, so that the solver's own handlers let it pass."""


class Run:
    """Stands in for the simulation, and keeps the least feasible cost. It may end at a `last`."""

    def __init__(self, model: Model, budget: int, target: float = -np.inf, last: int = 0):
        self.model, self.budget, self.target, self._last = model, budget, target, last or budget
        self.low, self.high = np.transpose(model.bounds)
        self.start = np.full(len(self.low), 0.5)
        self.first_cost, values = model.simulate((self.low + self.high) / 2)
        self.equality = np.arange(len(values)) >= len(values) - model.equalities
        self.evaluations, self.best, self.seconds = 0, np.inf, 0.0
        self._known: dict[bytes, np.ndarray] = {}

    def __call__(self, x):
        self.seconds += time.process_time()
        cost, values = self.model.simulate(np.asarray(x))
        self.seconds -= time.process_time()
        self.evaluations += 1
        if np.where(self.equality, np.abs(values), values).max() <= TOLERANCE:
            self.best = min(self.best, float(cost))
        if self.best <= self.target or self.evaluations == self._last:
            raise _Over
        return cost, values

    def by(self, solver: str, seed: int = 0) -> "Run":
        """`seconds` becomes the processor time that was spent outside the simulation."""
        self.seconds -= time.process_time()
        with contextlib.suppress(_Over):
            SOLVERS[solver](self, seed)
        self.seconds += time.process_time()
        return self

    def rows(self, u) -> np.ndarray:
        """The cost, scaled to 10 at the start, and the values at a unit point. Repeats are free."""
        u = np.clip(u, 0, 1)
        if (key := u.tobytes()) not in self._known:
            cost, values = self(self.low + u * (self.high - self.low))
            self._known[key] = np.append(10 * cost / abs(self.first_cost), values)
        return self._known[key]

    def slopes(self, u) -> np.ndarray:
        steps = np.where(u < 0.5, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        here = self.rows(u)
        return np.transpose([self.rows(u + step) - here for step in np.diag(steps)]) / steps


def _default(run: Run, seed: int):
    limits = fastrbf.CostlyConstraints(np.where(run.equality, 0, -np.inf), 0)
    search = fastrbf.Optimizer(
        run.model.bounds, costly_constraints=limits, max_evals=run.budget, seed=seed
    )
    while not search.done:
        x = search.ask()
        search.tell(x, run(x))


def _scipy(run: Run, method: str, **options):
    def part(rows, sign):
        slopes = {"jac": lambda u: sign * run.slopes(u)[rows]} if method == "SLSQP" else {}
        return {"fun": lambda u: sign * run.rows(u)[rows]} | slopes

    kinds = {"ineq": np.flatnonzero(~run.equality), "eq": np.flatnonzero(run.equality)}
    limits = [{"type": kind} | part(1 + rows, -1) for kind, rows in kinds.items() if len(rows)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        problem = part(0, 1) | {"x0": run.start, "bounds": Bounds(0, 1), "constraints": limits}
        minimize(**problem, method=method, options=options | {"maxiter": run.budget})


def _asymptotes(run: Run, seed: int):
    """An equality is a band of half the tolerance to either side."""
    equality = np.append(False, run.equality)

    def linearise(u):
        values, slopes, band = run.rows(u), run.slopes(u), TOLERANCE / 2
        values = np.append(values - band * equality, -values[equality] - band)
        return values, np.vstack([slopes, -slopes[equality]])

    moving_asymptotes(linearise, run.start, run.budget // len(run.start))


SOLVERS = {
    "auto": _default,
    "slsqp": lambda run, seed: _scipy(run, "SLSQP", ftol=1e-10),
    "asymptotes": _asymptotes,
    "cobyla": lambda run, seed: _scipy(run, "COBYLA", rhobeg=0.2, tol=1e-8),
}
