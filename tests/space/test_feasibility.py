"""What counts as meeting a cheap constraint, through the public names."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastrbf
from fastrbf import Integer, Ordinal, Real

CUBE = [(0, 1)] * 3
SHARES = LinearConstraint([1, 1, 1], ub=1, keep_feasible=True)


def bowl(x):
    return float(np.sum((x - 0.8) ** 2))


def mixture(x):
    """It raises unless the last share is at least 0, however that is computed."""
    for a, b, c in itertools.permutations(x.tolist()):
        math.sqrt(min(1 - a - b - c, 1 - (a + b + c), -math.fsum([a, b, c, -1])))
    return bowl(x)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"method": "gutmann"},
        {"method": "dycors"},
        {"design": "corners"},
        {"design": "maximin_lhs"},
        {"x0": [1 / 3, 1 / 3, 1 / 3 + 1e-16]},
        {"design": [[0.8, 0.2, 0], [0.1, 0.1, 0.1]]},
        {"batch_size": 4},
    ],
)
def test_no_evaluated_point_breaks_a_kept_constraint(keywords):
    result = fastrbf.minimize(mixture, CUBE, constraints=SHARES, max_evals=30, seed=0, **keywords)
    assert result.nfev == 30
    assert result.x.sum() > 0.9


def test_a_kept_function_is_not_broken_and_its_boundary_is_reached():
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    result = fastrbf.minimize(bowl, CUBE, constraints=ball, max_evals=40, seed=0)
    assert max(x @ x for x in result.history.x) <= 1
    assert_allclose(result.x, 3**-0.5, atol=1e-2)


def test_whole_numbers_and_a_start_may_lie_on_a_kept_limit():
    limit = LinearConstraint([1, 1], ub=8, keep_feasible=True)
    result = fastrbf.minimize(lambda x: -x.sum(), [Integer(0, 5)] * 2, constraints=limit, seed=0)
    assert result.fun == -8
    result = fastrbf.minimize(bowl, CUBE, constraints=SHARES, x0=[0.5, 0.25, 0.25], max_evals=1)
    assert result.success
    assert_array_equal(result.x, [0.5, 0.25, 0.25])


@pytest.mark.parametrize("keyword", ["x0", "design"])
def test_a_point_that_breaks_a_kept_constraint_is_refused(keyword):
    limit = Bounds(0.1, 0.9, keep_feasible=[True, False, False])
    with pytest.raises(ValueError, match=f"{keyword}.*keep_feasible by 0.05"):
        fastrbf.minimize(pytest.fail, CUBE, constraints=limit, **{keyword: [[0.95, 0.5, 0.5]]})
    other = {keyword: [[0.5, 0.95, 0.5]], "max_evals": 1}
    assert fastrbf.minimize(bowl, CUBE, constraints=limit, **other).history.x[0, 1] == 0.95


@pytest.mark.parametrize(
    ("bounds", "constraint"),
    [
        (CUBE, LinearConstraint([1e-12, 1e-12, 0], lb=2.001e-12)),
        (CUBE, LinearConstraint([[1, 1, 0], [0, 1, 1], [1, 2, 1]], [1, 1, 0], [2, 2, 1.9])),
        (CUBE, [Bounds(0.5, 1), LinearConstraint([1, 1, 1], ub=1.4)]),
        ([Integer(0, 50)] * 2, LinearConstraint([2, 4], 31, 31)),
        ([Real(0, 1, step=0.25), (0, 0.1)], LinearConstraint([1, 1], 0.4, 0.45)),
        ([Ordinal([1, 2, 5])] * 2, LinearConstraint([1, 1], 8, 9)),
        ([(1, 1)], LinearConstraint([1], lb=2)),
    ],
)
def test_linear_constraints_that_no_point_meets_are_refused(bounds, constraint):
    with pytest.raises(ValueError, match=r"no point .*linear constraints"):
        fastrbf.minimize(pytest.fail, bounds, constraints=constraint)


@pytest.mark.parametrize(
    ("bounds", "constraint"),
    [
        ([(0, 0.1), (0, 0.7)], LinearConstraint([1, 1], lb=0.8)),
        ([(0, 1e12), (0, 1)], LinearConstraint([1, -1], ub=-0.5)),
        ([Real(0, 1, step=0.1)] * 2, LinearConstraint([1, 3], 0.7, 0.7)),
        ([Ordinal([1, 2, 5])] * 6, LinearConstraint(np.ones(6), 27, 27)),
    ],
)
def test_linear_constraints_that_few_points_meet_are_taken(bounds, constraint):
    assert fastrbf.minimize(bowl, bounds, constraints=constraint, max_evals=2, seed=0).success


def test_a_candidate_gets_no_allowance_for_rounding():
    keywords = {"constraints": LinearConstraint([1, 1], ub=100), "max_evals": 5}
    with pytest.warns(UserWarning, match="1 of the 3 candidates miss a constraint.*row 0"):
        result = fastrbf.minimize(
            lambda x: -x.sum(), [(0, 99)] * 2, candidates=[[50, 51], [9, 9], [99, 99]], **keywords
        )
    assert_array_equal(result.history.x, [[9, 9]])
    with pytest.warns(UserWarning, match="outside the bounds"):
        result = fastrbf.minimize(np.sum, [(0, 10)], candidates=[[10.01], [10 + 1e-14], [3]])
    assert sorted(result.history.x[:, 0]) == [3, 10]
    with pytest.raises(ValueError, match="none is within"):
        fastrbf.minimize(np.sum, [(0, 10)], candidates=[[10.01]])


@pytest.mark.parametrize("limit", [LinearConstraint([1, 1], ub=5), NonlinearConstraint(sum, 0, 5)])
@pytest.mark.parametrize("count", [1, 2, 6])
def test_fixed_variables_go_with_candidates_and_a_constraint(limit, count):
    result = fastrbf.minimize(sum, [(1, 1), (2, 2)], constraints=limit, candidates=[[1, 2]] * count)
    assert (result.fun, result.nfev, result.success) == (3, 1, True)


def test_an_array_of_arguments_is_unpacked():
    limit = {"type": "eq", "fun": lambda x, a, b: a * x[0] - b, "args": np.array([4.0, 1.0])}
    result = fastrbf.minimize(bowl, CUBE, constraints=limit, max_evals=3, seed=0)
    assert_allclose(result.history.x[:, 0], 0.25)
