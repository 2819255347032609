"""20 to 500 variables, on budgets of 0.2 to 10 evaluations for each: smooth, rugged and sparse.

The box is the unit cube. Each instance moves the minimiser, so that the centre is nothing special.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter
from scipy.stats import ortho_group

from bench.quality.cases.case import Case, generator
from fastrbf import problems


class Function(NamedTuple):
    fun: Callable[[np.ndarray], float]
    minimum: float = 0.0  # or a bound below it


Maker = Callable[[int, np.random.Generator], Function]


def _shifted(formula: Callable, width: float, rotated: bool = False) -> Maker:
    """A formula whose minimum is 0 at 0, in a box of that width."""

    def make(dim, rng):
        minimizer = rng.uniform(0.15, 0.85, dim)
        axes = ortho_group.rvs(dim, random_state=rng) if rotated else np.eye(dim)
        axes = width * axes[:, rng.permutation(dim)]
        return Function(lambda u: formula(axes @ (u - minimizer)))

    return make


def _ellipsoid(z):
    return np.logspace(0, 2, z.size) @ z**2


def _decaying(z):
    return z**2 @ (1 / np.arange(1, z.size + 1))


def _rosenbrock(z):
    x = z + 1
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + z[:-1] ** 2)


def _log_cosh(z):
    return np.sum(np.logaddexp(z, -z) - np.log(2))


def _chain(z):
    return np.sum((2 * z[1:] - z[:-1]) ** 2) + z[0] ** 2


def _powers(z):
    return np.sum(np.abs(z) ** np.linspace(2, 4, z.size))


def _ackley(z):
    bowl, ripples = np.sqrt(np.mean(z**2)), np.mean(np.cos(2 * np.pi * z))
    return 20 + np.e - 20 * np.exp(-0.2 * bowl) - np.exp(ripples)


def _rastrigin(z):
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def _levy(z):
    w = z / 4
    inner = w[:-1] ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)


def _schaffer(z):
    s = np.hypot(z[:-1], z[1:])
    return np.mean(np.sqrt(s) * (1 + np.sin(50 * s**0.2) ** 2)) ** 2


def _steps(z):
    return np.sum(np.round(z) ** 2)


def _path(fitted: bool) -> Maker:
    """A route across a field of obstacles, after the rover of Wang et al. (2018).

    The variables are points of the plane: a spline's controls, or the data of a fitted cubic.
    """

    def make(dim, rng):
        count, times = dim // 2, np.linspace(0, 1, 300)
        knots = np.r_[[0] * 3, np.linspace(0, 1, count - 2), [1] * 3]
        spline, powers = BSpline.design_matrix(times, knots, 3).toarray(), np.vander(times, 4)
        squares = maximum_filter(rng.random((100, 100)) < 0.011, size=5)
        blocked = np.pad(squares, 1, constant_values=True)
        ends = np.array([[0.05, 0.05], [0.95, 0.95]])

        def cost(u):
            points = 1.2 * u.reshape(count, 2) - 0.1
            if fitted:
                along = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T) + 1e-6)]
                route = powers @ np.linalg.lstsq(np.vander(along / along[-1], 4), points)[0]
            else:
                route = spline @ points
            cells = np.floor(100 * route + 1).clip(0, 101).astype(int)
            tolls = 0.05 + 20 * blocked[cells[:, 0], cells[:, 1]]
            lengths = np.hypot(*np.diff(route, axis=0).T)
            return lengths @ (tolls[1:] + tolls[:-1]) / 2 + 10 * np.abs(route[[0, -1]] - ends).sum()

        return Function(cost)

    return make


def _lasso(informative: int) -> Maker:
    """A penalty for each feature, as in LassoBench. The error is in units of the noise's."""

    def make(dim, rng):
        from sklearn.linear_model import lasso_path

        covariance = 0.6 ** np.abs(np.subtract.outer(range(dim), range(dim)))
        X = rng.multivariate_normal(np.zeros(dim), covariance, dim // 2, method="cholesky")
        truth = np.zeros(dim)
        truth[rng.choice(dim, informative, replace=False)] = rng.choice([-1, 1], informative)
        noise = 0.1 * np.std(X @ truth)
        y = X @ truth + noise * rng.standard_normal(len(X))
        largest = np.abs(X.T @ y).max() / len(X)

        def error(u):
            weights = largest * 100.0 ** (u - 1)
            scaled = np.asfortranarray(X / weights)
            found = lasso_path(scaled, y, alphas=[1.0], precompute=False, check_input=False)[1]
            miss = found[:, 0] / weights - truth
            return 1 + miss @ covariance @ miss / noise**2

        return Function(error, 1.0)

    return make


def _named(name: str) -> Maker:
    def make(dim, rng):
        problem = problems.get(name)
        low, high = np.transpose(problem.bounds)
        bends = rng.uniform(0.7, 1.4, dim)
        return Function(lambda u: problem.fun(low + u**bends * (high - low)), problem.minimum)

    return make


def _among(active: int, inner: Maker, leak: float = 0.0) -> Maker:
    """A few variables matter. All the others together have `leak` times their effect."""

    def make(dim, rng):
        (fun, minimum), order = inner(active, rng), rng.permutation(dim)
        others = rng.uniform(0.15, 0.85, dim - active)
        weight = leak * (fun(np.full(active, 0.5)) - minimum) / np.sum((others - 0.5) ** 2)
        return Function(
            lambda u: fun(u[order[:active]]) + weight * np.sum((u[order[active:]] - others) ** 2),
            minimum,
        )

    return make


# Variables, evaluations and function. Neighbours are alike, since the halves take turns.
PROBLEMS: dict[str, tuple[int, int, Maker]] = {
    "smooth-ellipsoid": (20, 200, _shifted(_ellipsoid, 10, rotated=True)),
    "smooth-powers": (24, 200, _shifted(_powers, 4, rotated=True)),
    "smooth-rosenbrock": (40, 300, _shifted(_rosenbrock, 4)),
    "smooth-chain": (50, 300, _shifted(_chain, 10)),
    "smooth-decaying": (150, 150, _shifted(_decaying, 10)),
    "smooth-decaying200": (200, 150, _shifted(_decaying, 10, rotated=True)),
    "smooth-logcosh": (60, 200, _shifted(_log_cosh, 6, rotated=True)),
    "smooth-ellipsoid100": (100, 250, _shifted(_ellipsoid, 10)),
    "rugged-route60": (60, 400, _path(fitted=True)),
    "rugged-route40": (40, 300, _path(fitted=True)),
    "rugged-spline30": (30, 250, _path(fitted=False)),
    "rugged-spline60": (60, 400, _path(fitted=False)),
    "rugged-ackley": (30, 250, _shifted(_ackley, 30, rotated=True)),
    "rugged-schaffer": (40, 300, _shifted(_schaffer, 10)),
    "rugged-rastrigin": (20, 200, _shifted(_rastrigin, 10)),
    "rugged-steps": (25, 200, _shifted(_steps, 12, rotated=True)),
    "rugged-levy": (80, 250, _shifted(_levy, 20)),
    "rugged-ackley100": (100, 300, _shifted(_ackley, 15)),
    "sparse-branin": (500, 100, _among(2, _named("branin"))),
    "sparse-hartman3": (400, 100, _among(3, _named("hartman3"))),
    "sparse-hartman6": (100, 150, _among(6, _named("hartman6"))),
    "sparse-rosenbrock": (200, 150, _among(5, _shifted(_rosenbrock, 4))),
    "sparse-lasso100": (100, 100, _lasso(5)),
    "sparse-lasso160": (160, 150, _lasso(8)),
    "sparse-leaky-levy": (200, 120, _among(4, _shifted(_levy, 20), leak=0.01)),
    "sparse-leaky-branin": (300, 100, _among(2, _named("branin"), leak=0.01)),
}


def make(name: str, key: str, instance: int) -> Case:
    dim, budget, maker = PROBLEMS[key]
    fun, minimum = maker(dim, generator(name))
    return Case(name, fun, ((0.0, 1.0),) * dim, minimum, source=__name__, budget=budget)
