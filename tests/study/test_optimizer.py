import contextlib
import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import pdist

import fastrbf
from fastrbf import Optimizer, SearchFinished
from tests.toys import Walk

BOX = [(-1, 2), (-1, 2)]


def bowl(x):
    return float(np.sum((np.asarray(x) - 0.3) ** 2))


def drive(optimizer, rounds, batch=1):
    for _ in range(rounds):
        X = optimizer.ask(batch)
        optimizer.tell(X, [bowl(x) for x in X])
    return optimizer


def test_shapes_of_ask():
    optimizer = Optimizer(BOX, seed=0)
    assert optimizer.ask().shape == (2,)
    assert optimizer.ask(1).shape == (1, 2)
    assert optimizer.ask(4).shape == (4, 2)
    assert optimizer.pending.shape == (6, 2)


@pytest.mark.parametrize("method", ["auto", "gutmann"])
def test_ask_and_tell_repeat_minimize(method):
    options = {"seed": 3, "max_evals": 40, "method": method}
    by_hand = drive(Optimizer(BOX, **options), 40).result()
    assert_array_equal(by_hand.history.x, fastrbf.minimize(bowl, BOX, **options).history.x)


@pytest.mark.parametrize("method", ["auto", "gutmann"])
def test_a_batch_is_spread_out(method):
    optimizer = drive(Optimizer(BOX, seed=0, method=method), 6)
    assert pdist(optimizer.ask(12)).min() > 1e-4


@given(st.lists(st.sampled_from(["ask", "ask", "tell", "fail", "cancel", "own"]), max_size=40))
def test_any_order_of_calls_keeps_the_books_and_replays(actions):
    optimizer, rng = Optimizer(BOX, seed=1), np.random.default_rng(0)
    waiting, told = [], 0
    for action in actions:
        if action == "ask":
            waiting.append(optimizer.ask())
        elif action == "own":
            optimizer.tell(x := rng.random(2), bowl(x))
            told += 1
        elif waiting and action == "cancel":
            optimizer.cancel(waiting.pop(rng.integers(len(waiting))))
        elif waiting:
            x = waiting.pop(rng.integers(len(waiting)))
            optimizer.tell(x, np.nan if action == "fail" else bowl(x))
            told += 1
    history = optimizer.result().history
    assert len(np.unique(history.x, axis=0)) == len(history) == told
    assert_array_equal(optimizer.pending, np.reshape(waiting, (-1, 2)))
    restored = copy.deepcopy(optimizer)
    assert_array_equal(restored.ask(2), optimizer.ask(2))


def test_the_budget_counts_pending_points_and_cancel_frees_it():
    optimizer = Optimizer(BOX, max_evals=5, seed=0)
    X = optimizer.ask(8)
    assert len(X) == 5
    assert optimizer.done
    with pytest.raises(SearchFinished, match="5 evaluations"):
        optimizer.ask()
    optimizer.cancel(X[:2])
    assert len(optimizer.ask(8)) == 2


def test_a_point_told_in_single_precision_answers_the_pending_one():
    optimizer = Optimizer(BOX, seed=0)
    X = drive(optimizer, 8).ask(3)
    optimizer.tell(X.astype(np.float32), [1, 2, 3])
    assert len(optimizer.pending) == 0
    assert "told" not in optimizer.result().history.phase


def test_a_point_told_twice_is_kept_twice():
    optimizer = drive(Optimizer(BOX, seed=0), 10)
    optimizer.tell([[0.5, 0.5], [0.5, 0.5]], [0.08, 0.09])
    assert drive(optimizer, 20).result().nfev == 32


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        ([[0, 0], [5, 0]], [1, 2], "outside the bounds"),
        ([[0, 0], [1, 0]], [1], "2 points but 1 values"),
        ([[0, 0], [1, 0]], [1, "high"], "numeric"),
        ([0, 0], [1, 2], "scalar"),
        ([0, 0], "1.5", "numeric"),
        ([0, 0], 1j, "real"),
    ],
)
def test_a_bad_tell_stores_nothing(x, y, words):
    optimizer = Optimizer(BOX)
    with pytest.raises((TypeError, ValueError), match=words):
        optimizer.tell(x, y)
    assert optimizer.result().nfev == 0


def test_an_interrupt_inside_ask_does_not_change_the_run(monkeypatch):
    optimizer = drive(Optimizer(BOX, seed=0, method="gutmann"), 5)

    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("fastrbf.maximisers.merit.MeritSearch.maximise", interrupt)
        with pytest.raises(KeyboardInterrupt):
            optimizer.ask()
    undisturbed = drive(Optimizer(BOX, seed=0, method="gutmann"), 20)
    assert_array_equal(drive(optimizer, 15).result().history.x, undisturbed.result().history.x)


def test_x0_goes_first_and_y0_is_not_evaluated_or_counted():
    starts = [[0.1, 0.2], [1.0, 1.0], [0.1, 0.2]]
    result = fastrbf.minimize(bowl, BOX, x0=starts, max_evals=10, seed=0)
    assert result.history.x[:2].tolist() == starts[:2]
    calls = []
    again = fastrbf.minimize(
        lambda x: calls.append(x) or bowl(x),
        BOX,
        x0=result.history.x,
        y0=result.history.fun,
        max_evals=7,
        seed=0,
    )
    assert (len(calls), again.nfev, len(np.unique(again.history.x, axis=0))) == (7, 7, 17)


def test_the_target_ends_the_run_at_once():
    result = fastrbf.minimize(bowl, BOX, target=1e-3, seed=0)
    assert result.success
    assert "target" in result.message
    assert result.history.fun[-1] <= 1e-3 < result.history.fun[:-1].min()


def test_every_kind_of_seed_repeats():
    def first(**source):
        return Optimizer(BOX * 3, **source).ask(7).tolist()

    assert first(seed=5) == first(rng=5) != first(seed=6)
    assert first(rng=np.random.default_rng(1)) == first(seed=np.random.default_rng(1))
    assert first() != first()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "gutman"}, "Did you mean 'gutmann'"),
        ({"method": fastrbf.Gutmann}, "instance"),
        ({"max_eval": 3}, "max_eval"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"seed": 1, "rng": 1}, "not both"),
        ({"seed": "one"}, "seed"),
        ({"y0": 1.0}, "y0 needs x0"),
        ({"x0": [9, 9]}, "x0.*outside"),
        ({"x0": [[0, 0], [1, 1]], "max_evals": 1}, "x0 has 2 points"),
        ({"target": np.nan}, "target"),
        ({"noisy": "yes"}, "noisy"),
    ],
)
def test_bad_arguments_are_named_before_any_evaluation(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fastrbf.minimize(pytest.fail, BOX, **options)


def test_the_model_works_in_the_users_units():
    result = fastrbf.minimize(lambda x: bowl(x / 1e3), [(-1e3, 2e3)] * 2, max_evals=40, seed=0)
    assert_allclose(result.model(result.history.x), result.history.fun, atol=1e-6)
    assert result.model([500.0, 500.0]) == pytest.approx(0.08, abs=0.03)
    assert result.model.loo_residuals().shape == (40,)


@pytest.mark.parametrize("evaluations", [1, 2, 3])
def test_a_model_exists_from_the_first_success(evaluations):
    result = fastrbf.minimize(bowl, BOX * 2, max_evals=evaluations, seed=0)
    assert result.model(result.x) == pytest.approx(result.fun)


def test_a_result_pickles_without_its_constraint_functions():
    constraint = NonlinearConstraint(lambda x: x[0] * x[1], -np.inf, 1)
    result = fastrbf.minimize(bowl, BOX, constraints=constraint, max_evals=9, seed=0)
    twin = pickle.loads(pickle.dumps(result))
    assert twin.model([0.1, 0.2]) == result.model([0.1, 0.2])
    assert_array_equal(twin.history[-1].x, result.history.x[-1])


def test_a_result_saved_in_format_1_opens():
    result = pickle.loads(
        (Path(__file__).parents[1] / "stored/result_format_1.pickle").read_bytes()
    )
    assert result.history[1] == ({"rate": 0.1, "layers": 3, "kind": "b"}, 2.0, "told")
    assert result.model(result.x) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("asked", "told", "left"),
    [
        ([[78.7]], [[80]], 1),
        ([[78.7], [20]], [[80]], 2),
        ([[78.7, 31.2], [20, 20]], [[80, 30]], 2),
        ([[78.7], [20]], [[80], [50], [60]], 2),
        ([[78.7], [20]], [[79]], 1),
        ([[78.7, 31.2], [21, 19]], [[80, 30], [20, 20]], 0),
        ([[78.7, 31.2, 9], [20, 20, 20]], [[80, 30, 10]], 1),
    ],
)
def test_an_own_experiment_leaves_the_others_open(asked, told, left):
    optimizer = Optimizer([(0, 100)] * len(told[0]), Walk(), x0=asked)
    optimizer.ask(len(asked))
    optimizer.tell(told, [1.0] * len(told))
    assert len(optimizer.pending) == left


def test_threads_may_share_an_optimizer(tmp_path):
    def work(_):
        told = []
        with contextlib.suppress(fastrbf.SearchFinished):
            while True:
                told.append(x := optimizer.ask())
                optimizer.tell(x, bowl(x))
                assert copy.deepcopy(optimizer).result().nfev >= len(told)
        return told

    path = tmp_path / "run.jsonl"
    with Optimizer(BOX, max_evals=40, journal=path) as optimizer, ThreadPoolExecutor(5) as pool:
        told = [tuple(x) for points in pool.map(work, range(5)) for x in points]
    assert len(set(told)) == len(told) == 40
    assert sorted(map(tuple, fastrbf.read_journal(path).history.x)) == sorted(told)
