"""Noise that the user has not declared, and the results that must rest on estimates."""

import numpy as np
import pytest
from scipy.optimize import rosen

import fastrbf

BOX = [(-1, 2)] * 2


def with_noise(fun, deviation, seed):
    rng = np.random.default_rng(seed)
    return lambda x: rng.normal(fun(x), deviation)


def bowl(x):
    return x @ x


def ripples(x):
    return x @ x + 0.1 * np.sin(300 * x).sum()


def repeats(result):
    return result.nfev - len(np.unique(result.history.x, axis=0))


@pytest.mark.parametrize(
    "keywords",
    [{}, {"max_evals": 14}, {"batch_size": 6}, {"integrality": [True, False]}],
    ids=lambda keywords: next(iter(keywords), "plain"),
)
def test_plain_noise_is_noticed(keywords):
    runs = [fastrbf.minimize(with_noise(bowl, 0.3, s), BOX, seed=s, **keywords) for s in range(7)]
    assert sum("fun_std" in run for run in runs) >= 4
    errors = [run.fun - bowl(run.x) for run in runs if "fun_std" in run]
    assert np.median(errors) > -0.3  # The luckiest readings err by about -0.6.


def test_noise_in_a_limit_alone_is_noticed():
    rng = np.random.default_rng(0)
    result = fastrbf.minimize(
        lambda x: (x.sum(), [rng.normal(x @ x - 1, 0.1)]), BOX, costly_constraints=1, seed=0
    )
    assert "fun_std" in result


@pytest.mark.parametrize("fun", [ripples, rosen, lambda x: np.abs(x - 0.3).sum()])
@pytest.mark.parametrize("batch_size", [1, 7])
def test_an_exact_function_costs_one_repeat_at_most(fun, batch_size):
    result = fastrbf.minimize(fun, BOX, max_evals=200, batch_size=batch_size, seed=0)
    assert repeats(result) <= 1 and "fun_std" not in result


@pytest.mark.parametrize("fun", [bowl, np.sum])
def test_a_function_that_a_polynomial_explains_costs_none(fun):
    assert repeats(fastrbf.minimize(fun, BOX, seed=0)) == 0


def test_rounding_in_the_last_digits_is_no_noise():
    assert "fun_std" not in fastrbf.minimize(with_noise(ripples, 1e-13, 0), BOX, seed=0)


def test_a_run_said_to_be_exact_never_repeats():
    result = fastrbf.minimize(with_noise(bowl, 0.3, 0), BOX, noisy=False, seed=0)
    assert repeats(result) == 0 and "fun_std" not in result


@pytest.mark.parametrize("evidence", [{"y": [1.0, 2.0]}, {"y": [1.0, 1.0], "noise": 0.5}])
def test_the_users_own_data_settle_it(evidence):
    optimizer = fastrbf.Optimizer(BOX, seed=0)
    optimizer.tell([[0.5, 0.5]] * 2, **evidence)
    assert optimizer.result().fun == pytest.approx(np.mean(evidence["y"]))
    assert optimizer.result().fun_std > 0


def test_a_journal_gives_the_estimate_and_resumes_alike(tmp_path):
    fun, path = with_noise(bowl, 0.3, 0), tmp_path / "run.jsonl"
    with fastrbf.Optimizer(BOX, seed=0, journal=path) as first:
        live = fastrbf.Optimizer(BOX, seed=0)
        for _ in range(45):
            first.tell(x := first.ask(), y := fun(x))
            live.tell(live.ask(), y)
    read, result = fastrbf.read_journal(path), live.result()
    assert (read.fun, read.fun_std) == (result.fun, result.fun_std)
    with fastrbf.Optimizer(BOX, seed=0, journal=path) as resumed:
        assert resumed.ask().tolist() == live.ask().tolist()


@pytest.mark.parametrize("noisy", [True, None])
def test_a_target_below_the_minimum_is_not_reached_by_luck(noisy):
    keywords = {"noisy": noisy, "target": -0.4, "max_evals": 60}
    runs = [fastrbf.minimize(with_noise(bowl, 0.3, s), BOX, seed=s, **keywords) for s in range(6)]
    assert sum(run.history.fun.min() <= -0.4 for run in runs) >= 4
    assert sum(run.status == 1 for run in runs) <= 2
    assert all(run.fun <= -0.4 for run in runs if run.status == 1)


def test_a_target_above_the_minimum_is_reached_by_the_estimate():
    fun = with_noise(lambda x: -bowl(x), 0.1, 0)
    result = fastrbf.minimize(fun, BOX, noisy=True, maximize=True, target=-0.2, seed=0)
    assert result.status == 1 and result.fun >= -0.2 and result.nfev < 45


@pytest.mark.parametrize("noisy", [True, None])
def test_a_front_holds_estimates(noisy):
    def true(x):
        return np.array([x[0], x[0] - 1]) + np.array([2, -2]) * x[1] ** 2

    keywords = {"objective": [0, 1], "maximize": [False, True], "noisy": noisy, "max_evals": 60}
    errors = []
    for seed in range(3):
        result = fastrbf.minimize(
            with_noise(true, 0.2, seed), [(0, 1), (-1, 1)], seed=0, **keywords
        )
        errors.append(np.square(result.front.fun - [true(x) for x in result.front.x]).mean() ** 0.5)
    assert np.median(errors) < 0.12  # About 0.04. Lucky readings err by 0.28.
    assert (np.diff(result.front.fun, axis=0) > 0).all()
    assert result.fun.tolist() in result.front.fun.tolist() and result.fun_std.shape == (2,)


def test_smooth_waves_that_workers_sample_coarsely_cost_no_repeat():
    def waves(x):
        return np.square(x - 0.3).sum() + 0.1 * np.sin(9 * x).sum()

    keywords = {"max_evals": 60, "batch_size": 4}
    runs = [fastrbf.minimize(waves, [(-1, 1)] * 3, seed=seed, **keywords) for seed in range(10)]
    assert sum(map(repeats, runs)) <= 2
