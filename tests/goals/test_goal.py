"""The goal ranks evaluations, and gives the same answer for predictions of their outputs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import fastrbf
from fastrbf.goals.losses import LOSSES, Loss, Residuals
from tests.toys import Walk

BOX = [(0, 1), (0, 1)]


def simulate(x):
    return {"mass": x[0] + x[1], "curve": np.array([x[0], x[1], 1.0]), "spare": np.eye(2) * x[0]}


def told(count=6, fun=simulate, **keywords):
    optimizer = fastrbf.Optimizer(BOX, Walk(), **keywords)
    X = np.random.default_rng(0).random((count, 2))
    optimizer.tell(X, [fun(x) for x in X])
    return optimizer


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("mass", lambda X: X.sum(axis=1)),
        ("curve[1]", lambda X: X[:, 1]),
        (lambda out: out["curve"].min(), lambda X: X.min(axis=1)),
        (lambda out, x: out["mass"] - 3 * x[0], lambda X: X[:, 1] - 2 * X[:, 0]),
    ],
)
def test_each_kind_of_objective_in_the_users_sign(objective, expected, maximize):
    limits = {"curve": (None, [2, 3, 4]), lambda out: out["spare"][0]: (-1, 5)}
    optimizer = told(objective=objective, maximize=maximize, costly_constraints=limits)
    result, ledger = optimizer.result(), optimizer._core.ledger
    values = expected(result.history.x)
    assert_allclose(result.history.fun, values)
    assert result.fun == pytest.approx(values.max() if maximize else values.min())
    assert result.history.best[-1] == result.fun
    assert_allclose(ledger.goal.objectives(ledger.outputs, ledger.u), ledger.objectives)
    assert_allclose(ledger.goal.excess(ledger.outputs, ledger.u), ledger.excess)
    assert ledger.excess.shape == (6, 7)


def test_only_the_outputs_that_the_goal_uses_are_modelled_but_all_are_kept():
    optimizer = told(objective="mass", costly_constraints={"curve[0]": (0.5, None)})
    result = optimizer.result()
    assert optimizer._core.ledger.outputs.shape == (6, 2)
    assert result.history.outputs["spare"].shape == (6, 2, 2)
    assert_array_equal(result.outputs["spare"], np.eye(2) * result.x[0])
    assert_array_equal(result.history.feasible, result.history.x[:, 0] >= 0.5)
    (limit,) = result.history.limits
    assert (limit.label, limit.low, limit.high) == ("curve[0]", 0.5, np.inf)


@pytest.mark.parametrize("objective", [np.max, max, np.linalg.norm])
def test_an_optional_second_argument_is_not_x(objective):
    result = told(fun=lambda x: x, objective=objective).result()
    assert result.fun == objective(result.x)


def test_a_function_cannot_spoil_the_stored_outputs():
    def in_place(outputs):
        outputs -= 5
        return outputs.sum()

    history = told(fun=lambda x: x, objective=in_place).result().history
    assert_array_equal(history.outputs, history.x)


@pytest.mark.parametrize("missing", [np.nan, np.inf, None, np.ma.masked])
def test_a_partial_result_is_used_for_what_it_has(missing):
    optimizer = fastrbf.Optimizer(BOX, Walk(), objective="f", costly_constraints={"c": (None, 1)})
    outputs = [{"f": missing, "c": 3.0}, {"f": -9.0, "c": missing}, {"f": 2.0, "c": 0.0}]
    optimizer.tell([[0, 0], [0, 1], [1, 1]], outputs)
    ledger, result = optimizer._core.ledger, optimizer.result()
    assert_array_equal(ledger.excess[:, 0], [2, np.nan, -1])
    assert_array_equal(ledger.objectives[:, 0], [np.nan, -9, 2])
    assert (result.fun, result.history.feasible.tolist()) == (2.0, [False, False, True])


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1.0])
@pytest.mark.parametrize("shift", [0.0, 2.0])
def test_the_default_tolerance_follows_the_scale(unit, shift):
    limits = {"c": (shift * unit, None)}
    optimizer = fastrbf.Optimizer(BOX, Walk(), objective="f", costly_constraints=limits)
    for i, margin in enumerate([1.0, -1.0, 2.0, -1e-3, -1e-8]):
        optimizer.tell([0, i / 10], {"f": -i, "c": (shift + margin) * unit})
    assert optimizer.result().history.feasible.tolist() == [True, False, True, False, True]


def test_a_given_tolerance_is_kept():
    limits = {"c": (None, 2e-9, 1e-6)}
    optimizer = fastrbf.Optimizer(BOX, Walk(), objective="f", costly_constraints=limits)
    optimizer.tell([0, 0], {"f": 1.0, "c": 5e-7})
    assert optimizer.result().success


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=25))
def test_the_front_is_the_feasible_evaluations_that_none_dominates(rows):
    Y = np.array(rows, dtype=float)
    goal = {"objective": [0, 1], "maximize": [False, True], "costly_constraints": {2: (None, 2)}}
    optimizer = fastrbf.Optimizer([(0, 1)], **goal)
    optimizer.tell(np.linspace(0, 1, len(Y))[:, None], Y)
    pairs = {(a, b) for a, b, c in rows if c <= 2}
    front = {p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in pairs)}
    result = optimizer.result()
    assert list(map(tuple, result.front.fun.tolist())) == sorted(front)
    assert result.success == bool(front)
    assert not front or tuple(result.fun) in front


@pytest.mark.parametrize("name", LOSSES)
def test_losses_are_scipys(name):
    residuals, loss = np.array([-3.0, 0.1, 0.0, 0.6, 40.0]), Loss(name, 0.5)
    theirs = least_squares(lambda x: x, residuals, loss=name, f_scale=0.5, max_nfev=1)
    assert loss.cost(residuals) == pytest.approx(theirs.cost)
    assert_allclose(loss.weights(residuals) * residuals, theirs.grad, rtol=1e-6)


def test_under_a_loss_the_residuals_themselves_are_modelled():
    objective = Residuals("curve", Loss("huber", 0.3))
    ledger = told(objective=objective, costly_constraints={"mass": (1, 1)})._core.ledger
    assert_array_equal(ledger.outputs[:, ledger.goal.residual_columns][:, :2], ledger.u)
    assert_allclose(ledger.goal.objectives(ledger.outputs, ledger.u), ledger.objectives)
    assert ledger.goal.equality.tolist() == [True, True]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"objective": 1.5}, "name, its index or a function"),
        ({"objective": []}, "0 objectives"),
        ({"objective": list(range(7))}, "7 objectives: give 1 to 6"),
        ({"objective": ["a", "a"]}, "twice"),
        ({"objective": lambda a, b, c: 0}, r"must take \(outputs\)"),
        ({"objective": [0, 1], "maximize": [True]}, "maximize has 1 entries for 2"),
        ({"objective": [0, 1], "method": "gutmann"}, "does not take several objectives"),
        ({"objective": [0, 1], "target": 0.5}, "one for each"),
        ({"maximize": "yes"}, "True or False"),
        ({"maximize": True, "lower_bound": 0}, "lower_bound only helps"),
        ({"costly_constraints": {"c": 250}}, r"'c' needs \(low, high\)"),
        ({"costly_constraints": {"c": (3, 2)}}, "no value lies within"),
        ({"costly_constraints": {"c": (np.nan, 2)}}, "no value lies within"),
        ({"costly_constraints": {"c": ([0, 0], [1, 1, 1])}}, "2 lower limits and 3 upper"),
        ({"costly_constraints": {"c": (0, 1, -1)}}, "tolerance"),
        ({"patience": 0}, "patience"),
    ],
)
def test_a_bad_goal_is_refused_before_any_evaluation(keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fastrbf.minimize(pytest.fail, BOX, **keywords)


def feasible_among(values, limits):
    optimizer = fastrbf.Optimizer(BOX, Walk(), objective="f", costly_constraints={"c": limits})
    for i, value in enumerate(values):
        optimizer.tell([0, i / 100], {"f": 0.0, "c": value})
    return optimizer.result().history.feasible.tolist()


@pytest.mark.parametrize("offset", [0.0, 1.0, 293.15, -1e5])
@pytest.mark.parametrize("equality", [False, True])
def test_the_default_tolerance_does_not_grow_with_an_offset(offset, equality):
    values = offset + np.array([0.01, 0.02, -0.01, 0.03, 5e-7, 1e-9])
    assert feasible_among(values, (offset if equality else None, offset))[-2:] == [False, True]


@pytest.mark.parametrize("whole", [1.0, 100.0])
def test_a_limit_just_short_of_a_whole_is_not_swallowed(whole):
    values = whole - np.array([0.1, 0.5, 0.9, 1e-7, 1.01e-9, 1e-9])
    assert feasible_among(values, (whole - 1e-9, None)) == [False] * 5 + [True]
