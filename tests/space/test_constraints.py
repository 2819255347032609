import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fastrbf.space import Categorical, Integer, Real, Space
from fastrbf.space.feasible import feasible_sample

BOX = [(0, 2)] * 2


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 0], [0, 1]], [1, -np.inf], [1, 0.5]),
        LinearConstraint(sparse.eye_array(2), [1, -np.inf], [1, 0.5]),
        Bounds([1, -np.inf], [1, 0.5]),
        NonlinearConstraint(lambda x: x, [1, -np.inf], [1, 0.5]),
        [
            {"type": "eq", "fun": lambda x: x[0] - 1},
            {"type": "ineq", "fun": lambda x, top: [top - x[1]], "args": (0.5,)},
        ],
    ],
)
def test_every_form_means_the_same(constraints):
    space = Space(BOX, None, constraints)
    U = space.to_unit(np.array([[1 + 1e-10, 0.5], [0.5, 0], [2, 2]]))
    assert space.violation(U).tolist() == [0, 0.5, 2.5]
    assert space.maxcv(U).tolist() == [0, 0.5, 1.5]


@pytest.mark.parametrize(
    "jac", [None, lambda p: [p["n"] * p["b"], p["a"] * p["b"], p["a"] * p["n"]]]
)
def test_jacobians_are_by_unit_coordinates(jac):
    product = {"type": "eq", "fun": lambda p: p["a"] * p["n"] * p["b"], "jac": jac}
    variables = {"a": Real(0.1, 10, log=True), "n": Integer(1, 5), "b": (-3, 4)}
    space = Space(variables, None, [product, LinearConstraint([1, 2, 3], 0, 1)])
    U = space.sample(np.random.default_rng(0), 4)
    residuals = space.constraints.residuals
    expected = [(residuals(U + h) - residuals(U - h)) / 2e-6 for h in 1e-6 * np.eye(3)[[0, 2]]]
    np.testing.assert_allclose(space.constraints.jacobian(U), np.stack(expected, 2), rtol=1e-5)


def test_small_units_do_not_make_everything_feasible():
    space = Space([(0, 1e-10)], None, LinearConstraint([1], ub=5e-11))
    assert (space.violation(np.array([[0.5], [0.501]])) > 0).tolist() == [False, True]


def test_nan_is_infeasible():
    space = Space(BOX, None, NonlinearConstraint(lambda x: np.nan, 0, 1))
    assert space.violation(np.zeros((1, 2)))[0] == np.inf


def test_nothing_constrained_is_no_constraint():
    assert Space(BOX, None, LinearConstraint([1, 1])).constraints is None


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (LinearConstraint([1, 1, 1], 0, 1), "3 columns"),
        (LinearConstraint([1, np.nan], 0, 1), "finite"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "2 values"),
        (NonlinearConstraint(lambda x: x[0], 1, 0), "no value lies within"),
        (NonlinearConstraint(lambda x: None, 0, 1), "real numbers"),
        (NonlinearConstraint(lambda x: x[0] > 1, 0, 1), "real numbers"),
        (NonlinearConstraint(lambda x: x[0], 0, 1, jac=lambda x: [1]), "jac"),
        ({"type": "less", "fun": sum}, "'eq' or 'ineq'"),
        ({"type": "eq", "func": sum}, "unknown key 'func'"),
        ({"type": "eq"}, "callable"),
        (sum, "must be a LinearConstraint"),
    ],
)
def test_bad_constraints(constraint, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Space(BOX, None, constraint)


def test_a_choice_has_no_linear_weight():
    with pytest.raises(ValueError, match="'c' is categorical"):
        Space({"x": (0, 1), "c": Categorical([1, 2])}, None, LinearConstraint([1, 1], 0, 1))


def test_loose_bounds_do_not_loosen_the_tolerance():
    space = Space([(0, 1e8)], None, {"type": "eq", "fun": lambda x: x[0] ** 2 - 4})
    U = space.to_unit(np.array([[2.0], [2.0001]]))
    assert (space.violation(U) > 0).tolist() == [False, True]
    assert space.constraints.jacobian(U)[0].item() == pytest.approx(4e8, rel=1e-5)


def test_rounding_is_no_violation():
    space = Space([(0, 1e8)], None, {"type": "eq", "fun": lambda x: x[0] ** 2 - 2e15})
    U = np.sqrt([[0.2], [0.2 + 1e-13]])
    assert (space.violation(U) > 0).tolist() == [False, True]


@pytest.mark.parametrize("question", ["residuals", "violations", "jacobian"])
def test_a_point_is_asked_about_once_whatever_becomes_of_the_answer(question):
    calls = []
    space = Space(BOX, None, NonlinearConstraint(lambda x: calls.append(x) or x @ x, 0, 1))
    ask, U = getattr(space.constraints, question), np.array([[0.6, 0.7]])
    first = ask(U)
    expected, count = first.copy(), len(calls)
    first[:] = 99
    assert (ask(U.copy()) == expected).all()
    assert len(calls) == count
    assert (ask(0.9 * U) != expected).any()


def test_a_quick_sample_of_a_small_region_covers_it_with_fewer_calls():
    calls, centre = [], np.full(4, 0.7)
    ball = NonlinearConstraint(lambda x: calls.append(x) or (x - centre) @ (x - centre), 0, 0.01)
    space, counts = Space([(0, 1)] * 4, None, ball), []
    for quick in (False, True):
        calls.clear()
        U = feasible_sample(space, np.random.default_rng(0), 192, centre[None], quick=quick)
        counts.append(len(calls))
        assert len(U) > 150
        assert not space.violation(U).any()
        assert (np.ptp(U, axis=0) > 0.1).all()
    assert counts[1] < counts[0] / 2
