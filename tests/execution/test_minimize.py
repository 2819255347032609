import dataclasses
import io
import sys
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastrbf
from fastrbf.study.stopping import Status
from tests.toys import BOX, Walk, bowl


def failing_at(count, error):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == count:
            raise error
        return bowl(x)

    return fun


def test_default_budget_finds_the_minimum():
    result = fastrbf.minimize(bowl, BOX, seed=0)
    assert (result.nfev, result.success, result.status) == (90, True, Status.BUDGET)
    assert result.fun < 1e-4
    assert result.overhead > 0
    assert "lost" not in result


@pytest.mark.parametrize(
    "opening", [{"x0": np.linspace(0, 1, 70)}, {"design": fastrbf.Design("random", size=70)}]
)
def test_default_budget_grows_to_hold_the_opening(opening):
    assert fastrbf.minimize(bowl, [(0, 1)], seed=0, **opening).nfev == 90


def test_max_time_alone_lifts_the_budget(monkeypatch):
    calls = []
    monkeypatch.setattr(time, "perf_counter", lambda: float(len(calls)))
    result = fastrbf.minimize(lambda x: calls.append(x) or bowl(x), [(0, 1)], max_time=65, seed=0)
    assert (result.nfev, result.status, result.success) == (65, Status.TIME, True)
    assert result.overhead == 0  # The objective's time is no part of it.


def test_a_spent_budget_outranks_the_time_limit():
    assert fastrbf.minimize(bowl, BOX, max_evals=1, max_time=1e-9).status == Status.BUDGET


@pytest.mark.parametrize(("args", "received"), [((1, 2), (1, 2)), ([1, 2], ([1, 2],)), (3, (3,))])
def test_args(args, received):
    seen = []
    fastrbf.minimize(lambda x, *rest: seen.append(rest) or 0.0, BOX, args, max_evals=1)
    assert seen == [received]


def test_fun_may_overwrite_its_point():
    def vandal(x):
        value = bowl(x)
        x[:] = 99
        return value

    runs = [fastrbf.minimize(fun, BOX, max_evals=12, seed=1) for fun in (bowl, vandal)]
    np.testing.assert_array_equal(runs[0].history.x, runs[1].history.x)


def test_minimize_is_the_loop_over_ask_and_tell():
    optimizer = fastrbf.Optimizer(BOX, max_evals=20, seed=2)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, bowl(x))
    result = fastrbf.minimize(bowl, BOX, max_evals=20, seed=2)
    np.testing.assert_array_equal(result.history.x, optimizer.result().history.x)


def raise_stop(result):
    if result.nfev == 7:
        raise StopIteration


@pytest.mark.parametrize(
    "callback",
    [
        raise_stop,
        lambda xk: xk.nfev == 7,
        lambda *, intermediate_result: intermediate_result.nfev == 7,
    ],
)
def test_callback_stops(callback):
    result = fastrbf.minimize(bowl, BOX, callback=callback)
    assert (result.nfev, result.status, result.success) == (7, Status.CALLBACK, False)


@pytest.mark.parametrize("batch_size", [None, 4])
def test_callback_sees_every_evaluation(batch_size):
    seen = []
    result = fastrbf.minimize(bowl, BOX, max_evals=10, callback=seen.append, batch_size=batch_size)
    assert [r.nfev for r in seen] == list(range(1, 11))
    assert [r.fun for r in seen] == list(result.history.best)


@dataclasses.dataclass(frozen=True)
class FrozenError(Exception):
    code: int


@pytest.mark.parametrize(
    "error", [ValueError("bad"), KeyboardInterrupt(), SystemExit(), StopIteration(), FrozenError(1)]
)
@pytest.mark.parametrize("batch_size", [None, 3])
def test_an_exception_carries_the_result(error, batch_size):
    with pytest.raises(type(error)) as caught:
        fastrbf.minimize(failing_at(9, error), BOX, batch_size=batch_size)
    assert caught.value is error
    result = error.partial_result
    assert (result.nfev, result.status, result.success) == (8, Status.INTERRUPTED, False)
    assert "partial_result" in error.__notes__[-1]
    assert repr(result.fun) in error.__notes__[-1]


def test_an_interrupt_while_the_run_winds_up():
    class Slow(Walk):
        def _estimate(self, context):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        fastrbf.minimize(bowl, BOX, method=Slow(), noisy=True, max_evals=5)
    assert caught.value.partial_result.nfev == 5


def test_a_failing_callback_keeps_the_evaluation():
    with pytest.raises(ZeroDivisionError) as caught:
        fastrbf.minimize(bowl, BOX, callback=lambda result: 0 / (3 - result.nfev))
    assert caught.value.partial_result.nfev == 3


@pytest.mark.parametrize("invalid", [None, [1.0, 2.0], "1.5"])
def test_an_invalid_return_value(invalid):
    values = iter([1.0, 2.0, invalid] * 2)
    with pytest.raises((TypeError, ValueError), match="objective") as caught:
        fastrbf.minimize(lambda x: next(values), BOX)
    assert caught.value.partial_result.nfev == 2 + isinstance(invalid, list)  # Numbers are kept.
    result = fastrbf.minimize(lambda x: next(values), BOX, max_evals=3, on_error="skip")
    assert list(result.history.failed) == [False, False, True]


def test_skipped_errors_are_failed_points():
    result = fastrbf.minimize(failing_at(3, OSError("mesh")), BOX, max_evals=9, on_error="skip")
    assert result.nfev == 9
    assert result.history.error[2] == "OSError: mesh"
    assert result.history.failed.sum() == 1
    with pytest.raises(KeyboardInterrupt):
        fastrbf.minimize(failing_at(3, KeyboardInterrupt()), BOX, on_error="skip")


def test_when_everything_fails_the_run_says_why():
    result = fastrbf.minimize(lambda x: 1 / 0, BOX, on_error="skip")
    assert result.status == Status.ALL_FAILED
    assert result.nfev < 30
    assert "ZeroDivisionError" in result.message


def test_each_oracle_must_keep_to_its_form():
    def triple(x):
        return bowl(x), bowl(x) - 0.1, bowl(x) + 0.1

    with pytest.raises(ValueError, match="cheap oracle must return"):
        fastrbf.minimize(bowl, BOX, method=Walk(), cheap_oracle=fastrbf.CheapOracle(bowl, 0.1))
    with pytest.raises(ValueError, match="must return a scalar"):
        fastrbf.minimize(triple, BOX, method=Walk(), cheap_oracle=fastrbf.CheapOracle(triple, 0.1))


@pytest.mark.parametrize(
    ("keywords", "kind", "message"),
    [
        ({"maxiter": 3}, TypeError, "maxiter"),
        ({"max_time": -1}, ValueError, "max_time"),
        ({"callback": 3}, TypeError, "callable"),
        ({"callback": lambda xk, convergence: None}, TypeError, "one argument"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": map}, TypeError, "Executor"),
        ({"workers": 2, "max_pending": 2}, ValueError, "max_pending"),
        ({"batch_size": 0}, ValueError, "batch_size"),
        ({"eval_timeout": 0}, ValueError, "eval_timeout"),
        ({"retries": -1}, ValueError, "retries"),
        ({"on_error": "ignore"}, ValueError, "on_error"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"journal": 1}, TypeError, "journal"),
        ({"method": Walk(), "cheap_oracle": fastrbf.CheapOracle(cost=0.1)}, ValueError, "function"),
    ],
)
def test_bad_arguments_cost_no_evaluation(keywords, kind, message):
    with pytest.raises(kind, match=message):
        fastrbf.minimize(lambda x: pytest.fail("evaluated"), BOX, **keywords)


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(None, False, False), (None, True, True), (True, False, True), (False, True, False)],
)
def test_progress(monkeypatch, progress, terminal, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    result = fastrbf.minimize(bowl, BOX, max_evals=5, progress=progress)
    text = stream.getvalue()
    assert ("5/5" in text and f"best={result.fun:.6g}" in text) if shown else text == ""


def test_only_a_reported_point_may_miss_a_constraint_by_weighing():
    keywords = {"constraints": LinearConstraint([1, 1], ub=100), "x0": [[50, 50.1]], "max_evals": 1}
    box = [(0, 100)] * 2
    assert not fastrbf.minimize(sum, box, **keywords).success
    optimizer = fastrbf.Optimizer(box, **keywords)
    optimizer.tell(optimizer.ask(), 1.0)
    assert not optimizer.result().success
    assert fastrbf.Optimizer(box, y0=[1.0], **keywords).result().success
