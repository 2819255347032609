"""Users' own methods, and lists of methods."""

import pickle
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastrbf
from fastrbf import Categorical, Integer, Real

BOX = [(2, 3)] * 2


def valley(x):
    return (x[0] - 2.3) ** 2 + 10 * (x[1] - 2 - (x[0] - 2) ** 2) ** 2


class Uniform(fastrbf.Method):
    def propose(self, run):
        return run.rng.random(run.dim)


class Returns(fastrbf.Method):
    """Three random points, and then what it is given."""

    def __init__(self, later):
        self.later = later

    def propose(self, run):
        return run.rng.random(run.dim) if len(run.y) < 3 else self.later()


def test_it_gets_every_kind_of_variable_evenly():
    variables = {
        "rate": Real(1e-4, 1, log=True),
        "held": (3, 3),
        "kind": Categorical(list("abcdef")),
        "n": Integer(1, 50),
    }
    history = fastrbf.minimize(lambda p: p["n"], variables, method=Uniform(), max_evals=300).history
    assert set(history.method) == {"Uniform"}
    assert min(Counter(point["kind"] for point, _, _ in history).values()) > 25
    assert 1e-3 < np.median(history.x[:, 0]) < 0.1


def test_it_sees_its_points_again_in_the_same_cube():
    class Watch(fastrbf.Method):
        def propose(self, run):
            seen.append((run.x, run.y, run.feasible, run.best, run.pending, run.wanted, run.left))
            return [0.25, 0.5 if len(seen) < 3 else 0.9, len(seen) / 10]

    seen, variables = [], {"a": (0, 4), "b": Categorical(list("abc")), "c": (0, 10)}
    optimizer = fastrbf.Optimizer(variables, method=Watch(), maximize=True, max_evals=9)
    optimizer.tell(optimizer.ask(2), [5.0, np.nan])
    optimizer.ask(2)
    x, y, feasible, best, pending, wanted, left = seen[-1]
    np.testing.assert_allclose(x, [[0.25, 0.5, 0.1], [0.25, 0.5, 0.2]])
    np.testing.assert_array_equal(y, [-5, np.nan])
    np.testing.assert_allclose([best, *pending], [x[0], [0.25, 5 / 6, 0.3]])
    assert (feasible.tolist(), wanted, left) == ([True, False], 1, 6)


def test_rows_are_all_evaluated_and_keep_to_constraints():
    class Rows(fastrbf.Method):
        def propose(self, run):
            calls.append(len(run.y))
            return run.rng.random((4, run.dim))

    calls, line = [], LinearConstraint([1, 1], 5, 5)
    result = fastrbf.minimize(valley, BOX, method=Rows(), constraints=line, max_evals=12, seed=0)
    assert calls == [0, 4, 8] and result.history.feasible.all()


@pytest.mark.parametrize(
    "keywords",
    [{"workers": 2}, {"noisy": True}, {"candidates": 2 + np.random.default_rng(0).random((99, 2))}],
    ids=lambda keywords: next(iter(keywords)),
)
def test_it_gets_the_features_of_a_run(keywords):
    result = fastrbf.minimize(np.sum, BOX, method=Uniform(), max_evals=8, seed=0, **keywords)
    assert len(np.unique(result.history.x, axis=0)) == 8 and "Uniform" in result.history.method


def test_a_resumed_run_goes_on_as_the_first_would_have(tmp_path):
    keywords = {"method": [Uniform(), "gutmann"], "seed": 0}
    whole = fastrbf.minimize(valley, BOX, max_evals=14, **keywords).history
    for budget in (8, 14):
        fastrbf.minimize(valley, BOX, max_evals=budget, journal=tmp_path / "run.jsonl", **keywords)
    read = fastrbf.read_journal(tmp_path / "run.jsonl").history
    assert read.method == whole.method and read.x.tolist() == whole.x.tolist()


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (lambda: [0.5], r"shape \(1,\)"),
        (lambda: np.zeros((1, 1, 2)), "shape"),
        (lambda: [[0.5, 0.5], [2.5, 0.5]], r"from 0 to 1.*\[2.5, 0.5\]"),
        (lambda: [np.nan, 0.5], "nan"),
        (lambda: {"x": 1}, "'x': 1"),
        (lambda: int("many"), "invalid literal"),
    ],
)
def test_a_bad_method_is_named_and_nothing_is_lost(later, message):
    with pytest.raises(ValueError, match=message) as caught:
        fastrbf.minimize(valley, BOX, method=Returns(later), max_evals=9)
    assert caught.match("Returns.propose") and caught.value.partial_result.nfev == 3


@pytest.mark.parametrize("later", [lambda: None, lambda: [0.5, 0.5]], ids=["none", "the same"])
def test_a_method_without_a_new_point_wastes_none(later):
    history = fastrbf.minimize(valley, BOX, method=Returns(later), max_evals=9).history
    assert len(np.unique(history.x, axis=0)) == 9


def test_the_papers_methods_learn_from_each_other():
    methods = ["gutmann", fastrbf.ARBF(kernel="cubic"), "GRID"]
    result = fastrbf.minimize(valley, BOX, method=methods, max_evals=90, seed=0)
    assert set(result.history.method) - {""} == {"gutmann", "arbf", "grid"}
    assert result.fun < 1e-4


def test_a_poor_method_costs_the_default_little():
    result = fastrbf.minimize(valley, BOX, method=[Uniform(), "auto"], max_evals=60, seed=0)
    assert 0 < result.history.method.count("Uniform") < 25 and result.fun < 1e-6


def test_a_list_survives_pickling():
    optimizer = fastrbf.Optimizer(BOX, method=["dycors", "auto"], seed=0)
    points = optimizer.ask(9)
    optimizer.tell(points, [valley(x) for x in points])
    assert pickle.loads(pickle.dumps(optimizer)).ask().tolist() == optimizer.ask().tolist()


@pytest.mark.parametrize(
    ("method", "keywords", "message"),
    [
        ([], {}, "empty"),
        (["auto", "gutman"], {}, "gutman"),
        (["auto", Uniform], {}, r"Uniform\(\)"),
        (["auto", "grid"], {"costly_constraints": 1}, "grid.* does not take costly"),
    ],
)
def test_a_bad_list_is_refused(method, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fastrbf.Optimizer(BOX, method=method, **keywords)
