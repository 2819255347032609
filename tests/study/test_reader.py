"""Evaluations that users bring, in every form that a result gives them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastrbf
from fastrbf import Optimizer
from tests.toys import Walk

SPACE = {"a": (0, 1), "kind": fastrbf.Categorical(["p", "q"]), "n": fastrbf.Integer(1, 4)}
FORMS = {
    "number": (lambda p: p["a"], {}),
    "pair": (lambda p: (p["a"], [p["n"] - 3, -1]), {"costly_constraints": 2}),
    "array": (lambda p: np.array([p["a"], p["n"]]), {"objective": np.sum}),
    "dict": (
        lambda p: {"mass": p["a"], "phase": 2.0, "grid": np.full((2, 2), p["n"])},
        {"objective": lambda out: out["mass"], "costly_constraints": {"grid": (None, 3)}},
    ),
}
ROUTES = {
    "history": lambda history: (history,),
    "outputs": lambda history: ([x for x, _, _ in history], history.outputs),
    "frame": lambda history: (history.to_frame(),),
    "shuffled": lambda history: (history.to_frame().iloc[:, ::-1],),
    "two frames": lambda history: (history.to_frame()[list(SPACE)], history.to_frame()),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("form", FORMS)
def test_a_run_starts_from_another(form, route):
    fun, goal = FORMS[form]
    calls = iter(range(9))

    def failing_once(point):
        return np.nan if next(calls) == 2 else fun(point)

    first = fastrbf.minimize(failing_once, SPACE, method=Walk(), max_evals=7, seed=0, **goal)
    history = pickle.loads(pickle.dumps(first.history))
    arguments = ROUTES[route](history)
    told = Optimizer(SPACE, Walk(), **goal)
    told.tell(*arguments)
    starts = dict(zip(["x0", "y0"], arguments, strict=False))
    run = fastrbf.minimize(fun, SPACE, method=Walk(), max_evals=2, **starts, **goal)
    assert (run.nfev, told.result().x) == (2, first.x)
    for result in (told.result(), run):
        assert_array_equal(result.history.x[:7], history.x)
        assert_array_equal(result.history.fun[:7], history.fun)
        assert sorted(result.history.output_names) == sorted(history.output_names)


def test_values_alone_point_to_the_history_when_constraints_are_needed():
    with pytest.raises(ValueError, match=r"x0=result\.history"):
        Optimizer([(0, 1)], costly_constraints=1, x0=[[0.1], [0.2]], y0=[1.0, 2.0])


@pytest.mark.parametrize(
    "values",
    [
        [1.5, None],
        [1.5, pd.NA],
        pd.Series([1.5, None], dtype="Float64"),
        pd.Series([1.5, None], index=["first", "second"]),
        pd.DataFrame({"loss": [1.5, np.nan]}),
        pd.DataFrame([[1.5], [np.nan]]),
        np.ma.masked_values([1.5, -9999.0], -9999.0),
        np.array([1.5, np.nan], dtype=np.float32),
        np.array([(1.5,), (np.nan,)], dtype=[("loss", float)]),
        {"loss": [1.5, None]},
    ],
    ids=lambda values: type(values).__name__,
)
def test_a_missing_value_is_a_failure(values):
    optimizer = Optimizer([(0, 1)] * 2, Walk())
    optimizer.tell([[0, 0], [1, 1]], values)
    assert_array_equal(optimizer.result().history.fun, [1.5, np.nan])


def test_rows_in_another_order_are_matched_by_their_index():
    table = pd.DataFrame({"a": [0.9, 0.1, 0.5], "loss": [9.0, 1.0, 5.0]})
    optimizer = Optimizer({"a": (0, 1)}, Walk())
    with pytest.warns(UserWarning, match="matched by their index"):
        optimizer.tell(table.sort_values("a")[["a"]], table["loss"])
    assert optimizer.result().history.fun.tolist() == [1, 5, 9]


def test_a_column_is_never_guessed_to_be_the_objective():
    table = pd.DataFrame({"a": [0.9, 0.1], "batch": [1, 2], "who": ["A", "B"]})
    with pytest.raises(ValueError, match=r"values are missing.*'batch'"):
        Optimizer({"a": (0, 1)}, x0=table)
    with pytest.warns(UserWarning, match="'who'.* set aside"):
        assert Optimizer({"a": (0, 1)}, Walk(), x0=table, objective="batch").result().fun == 1


@pytest.mark.parametrize(
    "rounded", [lambda x: x.round(1), lambda x: (4 * x).round() / 4, np.float32]
)
def test_a_rounded_point_answers_the_asked_one(rounded):
    optimizer = Optimizer([(0, 10)] * 3, Walk(), max_evals=9, seed=0)
    while not optimizer.done:
        X = rounded(optimizer.ask(3))
        optimizer.tell(X[::-1], X.sum(axis=1)[::-1])
    result = optimizer.result()
    assert (result.nfev, len(optimizer.pending), set(result.history.phase)) == (9, 0, {"walk"})


def test_a_near_point_that_is_no_rounding_answers_nothing():
    optimizer = Optimizer([(0, 10)] * 2, Walk(), seed=0)
    optimizer.tell(optimizer.ask() + 0.0123, 1.0)
    assert len(optimizer.pending) == 1


def test_evaluations_outside_narrowed_bounds_are_kept_but_never_best():
    with pytest.warns(UserWarning, match="2 evaluation.* miss the bounds"):
        optimizer = Optimizer(
            [(1, 2), (3, 3)], Walk(), x0=[[0, 3], [1.5, 4], [1.5, 3]], y0=[0, 1, 2]
        )
    for result in (optimizer.result(), pickle.loads(pickle.dumps(optimizer.result()))):
        assert (result.x.tolist(), result.history.feasible.tolist()) == ([1.5, 3], [0, 0, 1])
    assert 1 <= optimizer.ask()[0] <= 2


@pytest.mark.parametrize("noise", [-1, np.nan, np.inf, "0.1", [0.1, -0.1], [0.1]])
def test_bad_noise_stores_nothing(noise):
    optimizer = Optimizer([(0, 1)] * 2, Walk(), noisy=True)
    with pytest.raises((TypeError, ValueError), match="noise"):
        optimizer.tell([[0, 0], [1, 1]], [1, 2], noise=noise)
    assert len(optimizer.result().history) == 0


def test_noise_is_kept_unless_the_run_denies_it():
    optimizer = Optimizer([(0, 1)] * 2, Walk(), noisy=True)
    optimizer.tell([[0, 0], [1, 1]], [1, 2], noise=[0.5, None])
    again = Optimizer([(0, 1)] * 2, Walk(), noisy=True, x0=optimizer.result().history.to_frame())
    assert_array_equal(again.result().history.noise, [0.5, np.nan])
    with pytest.raises(ValueError, match="noisy=False"):
        Optimizer([(0, 1)], Walk(), noisy=False).tell([0.5], 1.0, noise=0.1)


def test_noise_may_be_told_by_default_and_goes_on_to_another_run():
    optimizer = Optimizer([(0, 1)], seed=0)
    optimizer.tell([[0.1], [0.1], [0.9]], [1.0, 1.2, 2.0], noise=[0.1, 0.2, 0.3])
    history = optimizer.result().history
    for x0 in (history, history.to_frame()):
        again = Optimizer([(0, 1)], x0=x0).result().history
        assert_array_equal([again.fun, again.noise], [history.fun, [0.1, 0.2, 0.3]])


def test_an_output_named_noise_is_no_standard_deviation():
    fans = pd.DataFrame({"x0": [0.1, 0.9], "power": [1.0, 2.0], "noise": [60.0, 70.0]})
    first = Optimizer([(0, 1)], x0=fans, objective="power").result().history
    second = Optimizer([(0, 1)], x0=first.to_frame(), objective="power").result().history
    assert_array_equal(second.outputs["noise"], [60, 70])
    assert np.isnan(second.noise).all()
