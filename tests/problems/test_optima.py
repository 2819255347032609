"""Each problem attains its stated minimum, and a cheap search finds nothing lower."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, least_squares, minimize

from fastrbf import problems

SETS = [
    "costa_nannicini_continuous",
    "costa_nannicini_integer",
    "quttineh_box",
    "quttineh_constrained",
    "quttineh_ego_constrained",
    "quttineh_integer",
]
KNOWN = {problem.name: problem for name in SETS for problem in problems.collection(name)}
KNOWN["shepard"] = problems.shepard(3, 0)
ELSTER_NEUMAIER = [p.name for p in problems.collection("elster_neumaier") if p.name.endswith("_x1")]


def violation(problem, x):
    low, high = np.transpose(problem.bounds)
    excesses = [low - x, x - high, np.abs(x - x.round()) * (problem.integrality or False)]
    for constraint in problem.constraints:
        value = constraint.A @ x if isinstance(constraint, LinearConstraint) else constraint.fun(x)
        excesses += [constraint.lb - value, value - constraint.ub]
    return max(np.max(excess) for excess in excesses)


def candidates(problem, rng):
    """All of a small lattice; otherwise random points at three scales around the minimiser."""
    low, high = np.transpose(problem.bounds)
    integer = np.array(problem.integrality or [False] * problem.dim)
    if integer.all() and np.prod(high - low + 1) < 1000:
        return np.array(list(itertools.product(*map(np.arange, low, high + 1))))
    points = rng.uniform(low, high, (600, problem.dim))
    scales = np.repeat([1, 0.1, 0.02], 200)[:, None]
    points = problem.minimizer + scales * (points - problem.minimizer)
    return np.where(integer, points.round(), points)


def polished(problem, x):
    """A local minimum over the continuous variables."""
    integer = problem.integrality or [False] * problem.dim
    if all(integer):
        return x
    bounds = [(x[i], x[i]) if integer[i] else problem.bounds[i] for i in range(problem.dim)]
    options = {"ftol": 1e-10, "maxiter": 60}
    found = minimize(
        problem.fun,
        x,
        method="SLSQP",
        bounds=bounds,
        constraints=problem.constraints,
        options=options,
    )
    return np.clip(found.x, *np.transpose(bounds))


@pytest.mark.parametrize("problem", KNOWN.values(), ids=KNOWN)
def test_the_minimiser_is_feasible_and_attains_the_minimum(problem):
    assert violation(problem, np.array(problem.minimizer)) <= 1e-6
    assert problem.fun(problem.minimizer) == pytest.approx(problem.minimum, rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("problem", KNOWN.values(), ids=KNOWN)
def test_a_search_finds_nothing_lower(problem):
    points = candidates(problem, np.random.default_rng(0))
    starts = [np.array(problem.minimizer), *points[:6], min(points[:200], key=problem.fun)]
    found = [*points, *(polished(problem, x) for x in starts)]
    lowest = min(problem.fun(x) for x in found if violation(problem, x) <= 1e-7)
    assert lowest >= problem.minimum - 1e-6 * max(abs(problem.minimum), 1)


def least_value(problem, starts):
    (residuals,), bounds = problem.fun.formula.args, np.transpose(problem.bounds)
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-15, "max_nfev": 400}
    return min(problem.fun(least_squares(residuals, x, bounds=bounds, **tight).x) for x in starts)


@pytest.mark.parametrize("name", ELSTER_NEUMAIER)
def test_local_searches_reach_elster_and_neumaiers_target(name):
    problem = problems.get(name)
    low, high = np.transpose(problem.bounds)
    starts = [problem.x0, *np.random.default_rng(0).uniform(low, high, (3, problem.dim))]
    if name.startswith("trigonometric"):  # Its zeros are the multiples of 2π.
        starts = [2 * np.pi * np.ceil(low / (2 * np.pi))]
    if name.startswith("chebyquad9"):  # Its zero fits the box only with the nodes out of order.
        starts = [[0.4, 0.1, 0.2, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9]]
    found = least_value(problem, starts)
    if name.startswith("chebyquad"):  # The printed targets lie above these minima.
        assert found <= problem.minimum * (1 + 1e-6)
    else:
        accuracy = 3e-4 if name.startswith("penalty2") else 1e-5
        assert found == pytest.approx(problem.minimum, rel=accuracy, abs=1e-15)


def test_chebyquad_has_the_published_local_minimum():
    problem = problems.get("chebyquad10_x1")
    assert least_value(problem, [problem.x0]) == pytest.approx(6.50395e-3, rel=1e-5)
