"""What `noisy=True` adds: the estimate of the true best, and the points that average noise."""

import numpy as np
import pytest

from fastrbf import minimize, problems
from fastrbf.methods.grid import Grid
from fastrbf.methods.grid.smoothing import best_estimate, smooth

SIGMA = 0.02


def well(x):
    return 1 - np.exp(-3 * ((x - 0.37) ** 2).sum(axis=-1))


def noisy_run(seed, noisy, dim=3, factor=1.0, **keywords):
    rng = np.random.default_rng(seed)
    return minimize(
        lambda x: factor * (well(x) + SIGMA * rng.normal()),
        [(0, 1)] * dim,
        x0=[0.8] * dim,
        seed=seed,
        noisy=noisy,
        **{"method": Grid(), "max_evals": 120, **keywords},
    )


def test_the_estimate_beats_the_luckiest_draw_and_averaging_beats_refining():
    runs = [noisy_run(seed, True) for seed in range(10)]
    for run in runs:
        assert run.fun_raw == run.history.fun.min()
        assert "average" in run.history.phase
    regret = np.mean([well(run.x) for run in runs])
    assert regret < 0.6 * np.mean([well(run.x_raw) for run in runs])
    assert regret < 0.4 * np.mean([well(noisy_run(seed, False).x) for seed in range(10)])
    assert np.mean([abs(run.fun - well(run.x)) for run in runs]) < 0.4 * SIGMA
    assert np.mean([well(run.x_raw) - run.fun_raw for run in runs]) > 1.5 * SIGMA


def test_a_noisy_run_stays_on_its_grid_and_ends():
    run = noisy_run(0, True, dim=2, method=Grid(levels=4), max_evals=2000)
    assert "level 4" in run.message
    np.testing.assert_array_equal(run.history.x, run.history.x.round(4))


@pytest.mark.parametrize("factor", [1e-300, 1e307])
def test_the_scale_of_the_values_does_not_matter(factor):
    run = noisy_run(1, True, dim=2, factor=factor)
    assert well(run.x) < SIGMA
    assert abs(run.fun / factor) < SIGMA  # The luckiest draw is 2σ too low.


def test_without_noise_nothing_is_averaged():
    run = minimize(well, [(0, 1)] * 3, x0=[0.8] * 3, method=Grid(), noisy=True, max_evals=300)
    assert "average" not in run.history.phase
    assert run.fun == pytest.approx(0, abs=1e-14)


def test_the_shape_of_a_steep_function_is_not_taken_for_noise():
    for case in problems.collection("elster_neumaier")[::2]:
        for budget in (1, 10, 25):
            run = minimize(
                case.fun, case.bounds, x0=case.x0, method=Grid(), max_evals=budget, noisy=True
            )
            assert case.fun(run.x) - case.minimum <= 1.5 * abs(run.fun_raw - case.minimum)


@pytest.mark.parametrize("dim", [1, 2, 20])
def test_the_noise_level_is_recovered(dim):
    rng = np.random.default_rng(dim)
    U = rng.random((400, dim))
    y = ((U - 0.4) ** 2).sum(axis=1) + SIGMA * rng.normal(size=400)
    smoothed = smooth(U, y, np.ones(dim), int(y.argmin()))
    assert smoothed.confirmed
    assert smoothed.noise == pytest.approx(SIGMA, rel=0.2)


def test_failures_repeats_and_vast_values_are_borne():
    rng = np.random.default_rng(0)
    U = np.repeat([[0.1], [0.37], [0.5], [0.9], [1.0]], 12, axis=0)
    y = well(U) + SIGMA * rng.normal(size=60)
    y[:13], y[-12:] = np.nan, 1e308
    position, value, *_ = best_estimate(U, y)
    assert U[position] == 0.37
    assert value == pytest.approx(y[13:24].mean(), abs=0.1 * SIGMA)
    assert best_estimate(U[:13], y[:13]) is None
