import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds

import fastrbf

NAMED = {"heat": (0, 9), "time": (0, 9)}
POINTS = pd.DataFrame({"heat": [1.0, 2, 3], "time": [4.0, 5, 6]}, index=["p", "q", "r"])
VALUES = POINTS["heat"] * 10
reorders = pytest.mark.filterwarnings("ignore:the rows of the points")


def history_after(*told, **keywords):
    optimizer = fastrbf.Optimizer(NAMED, seed=0, **keywords)
    optimizer.tell(*told)
    return optimizer.result().history


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.to_dict("list"),
        lambda table: table.to_dict("records"),
        lambda table: table.to_records(index=False),
        lambda table: table.set_index("HEAT"),
    ],
)
def test_labels_in_another_case_are_matched(form):
    table = POINTS[["time", "heat"]].set_axis(["Time ", "HEAT"], axis=1)
    assert_array_equal(history_after(form(table), [1, 2, 3]).x, POINTS)


def test_outputs_in_another_case_are_matched():
    assert_array_equal(history_after(POINTS.assign(Loss=VALUES), objective="loss").fun, VALUES)


def test_the_exact_spelling_wins_and_two_near_ones_are_refused():
    history = history_after(POINTS.assign(Heat=VALUES), objective="Heat")
    assert_array_equal(np.column_stack([history.x, history.fun]), POINTS.assign(Heat=VALUES))
    with pytest.raises(ValueError, match="could each mean 'heat'"):
        history_after({"Heat": 1, "HEAT": 2, "time": 3}, 1.0)
    with pytest.raises(ValueError, match="could mean"):
        fastrbf.Optimizer({"ab": (0, 1), "AB": (0, 1)}).tell({"Ab": 1}, 1.0)


@pytest.mark.parametrize("keyword", ["x0", "design", "candidates"])
@pytest.mark.parametrize("labels", [["T", "t"], [5, 7]])
def test_labels_of_no_variable_are_refused(keyword, labels):
    with pytest.raises(ValueError, match="unknown variable"):
        fastrbf.minimize(pytest.fail, NAMED, **{keyword: POINTS.set_axis(labels, axis=1)})


def test_positions_as_labels_are_followed():
    table = pd.DataFrame(POINTS.to_numpy())[[1, 0]]
    assert_array_equal(history_after(table, [1, 2, 3]).x, POINTS)
    assert_array_equal(history_after(table.iloc[0], 1.0).x, POINTS[:1])


@reorders
def test_a_dict_of_series_is_matched_by_index():
    points = {"heat": POINTS["heat"], "time": POINTS["time"][::-1]}
    outputs = {"loss": VALUES.iloc[[1, 2, 0]], "size": -VALUES[::-1]}
    for told in ([points, outputs], [points | outputs]):
        history = history_after(*told, objective="loss")
        assert_array_equal(history.x, POINTS)
        assert_array_equal(history.output_table, np.column_stack([VALUES, -VALUES]))


def test_rows_with_other_labels_are_refused_unless_one_side_has_none():
    with pytest.raises(ValueError, match="index of the values"):
        history_after(POINTS, VALUES.set_axis(["q", "r", "s"]))
    assert_array_equal(history_after(POINTS, VALUES.reset_index(drop=True)).fun, VALUES)


def test_labelled_keywords_follow_their_names():
    result = fastrbf.minimize(
        lambda p: {"a": p["heat"], "b": p["time"]},
        NAMED,
        integrality=pd.Series({"time": True, "heat": False}),
        x0={"heat": 0.5, "time": 8},
        objective=["a", "b"],
        maximize=pd.Series({"b": True, "a": False}),
        target=pd.Series({"b": 7, "a": 1}),
    )
    assert (result.nfev, result.history.maximize) == (1, (False, True))
    with pytest.raises(ValueError, match="target has the labels"):
        fastrbf.Optimizer(NAMED, objective=["a", "b"], target={"a": 1, "c": 2})


@pytest.mark.parametrize(
    ("keywords", "count"),
    [
        ({}, 1),
        ({"x0": [1, 2, 3]}, 3),
        ({"x0": np.eye(4)[:2]}, 4),
        ({"x0": [1, 2, 3], "y0": 6.0}, 3),
        ({"x0": [1, 2, 3], "y0": [1, 2, 3]}, 1),
    ],
)
def test_scalar_bounds_follow_the_start(keywords, count):
    first = fastrbf.minimize(np.sum, Bounds(-5, 5), max_evals=3, **keywords)
    second = fastrbf.minimize(np.sum, Bounds(-5, 5), max_evals=1, x0=first.history)
    assert first.x.shape == second.x.shape == (count,)


@reorders
@pytest.mark.parametrize("points", [POINTS, POINTS.to_numpy()])
def test_noise_is_matched_by_index(points):
    history = history_after(points, VALUES, VALUES[::-1] / 10)
    assert_array_equal(history.noise, history.fun / 10)
