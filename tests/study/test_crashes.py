"""Huge values that stand for a crash, and a start that fails."""

import sys

import numpy as np
import pytest

import fastrbf

BOX = [(0, 1)] * 3
ENDS = np.array([[0.1, 0.3, 0.2], [0.6, 0.2, 0.4]])
SPAN = np.linalg.norm(ENDS[0] - ENDS[1])


def distances(x):
    return np.sum((x - ENDS) ** 2, axis=1)


def crashing(value, edge=0.65):
    return lambda x: np.array(value) + np.zeros(2) if x[2] > edge else distances(x)


@pytest.mark.parametrize(
    ("value", "edge"), [(1e15, 0.65), (2**31 - 1, 0.45), (sys.float_info.max, 0.65)]
)
def test_a_front_is_found_beside_crashes(value, edge):
    result = fastrbf.minimize(crashing(value, edge), BOX, objective=[0, 1], max_evals=50, seed=0)
    assert (result.history.fun == value).any() and not result.history.failed.any()
    assert np.sum(np.sqrt(result.front.fun).sum(axis=1) < 1.05 * SPAN) >= 12


@pytest.mark.parametrize("noisy", [False, True])
def test_a_crash_is_not_the_best_of_a_maximised_objective(noisy):
    def fun(x):
        return np.full(2, 1e9) if x[2] > 0.65 else distances(x) * [1, -1]

    keywords = {"objective": [0, 1], "maximize": [False, True], "noisy": noisy, "seed": 0}
    result = fastrbf.minimize(fun, BOX, x0=[[0.5, 0.5, 0.9]], max_evals=25, **keywords)
    assert len(result.front) > 1 and np.abs(result.front.fun).max() < 3


def test_the_model_of_a_result_leaves_crashes_out():
    points = np.random.default_rng(0).random((60, 3))
    values = [-1e30 if x[2] > 0.65 else -distances(x)[0] for x in points]
    model = fastrbf.Optimizer(BOX, x0=points, y0=values, maximize=True).result().model
    assert model([0.5, 0.5, 0.62]) == pytest.approx(-distances([0.5, 0.5, 0.62])[0], abs=0.05)


@pytest.mark.parametrize("top", [[1e6, 1e4], [1234567.891]])
def test_a_large_value_stays_if_others_lead_up_to_it_or_it_is_not_round(top):
    values = [[1, -1], [2, -2], [200, -3], *([value, -value] for value in top)]
    points = np.linspace(0, 1, len(values))[:, None]
    optimizer = fastrbf.Optimizer([(0, 1)], x0=points, y0=values, objective=[0, 1])
    assert len(optimizer.result().front) == len(values)


def test_a_run_with_crashes_resumes_with_the_same_points(tmp_path):
    keywords = {"objective": [0, 1], "seed": 0}
    whole = fastrbf.minimize(crashing(1e9, 0.45), BOX, max_evals=20, **keywords).history.x
    for count in (12, 8):
        with fastrbf.Optimizer(BOX, max_evals=20, journal=tmp_path / "j", **keywords) as optimizer:
            for _ in range(count):
                optimizer.tell(x := optimizer.ask(), crashing(1e9, 0.45)(x))
    np.testing.assert_array_equal(optimizer.result().history.x, whole)


@pytest.mark.parametrize("bounds", [[(0, 5)] * 3, [(0, None)] * 3])
def test_a_fit_recovers_from_a_start_that_fails(bounds):
    def residuals(x):
        return np.full(3, np.nan) if x[0] + x[1] > 5 else x**2 - [1, 4, 2]

    keywords = {"x0": [4, 4, 1], "max_evals": 45}
    costs = [fastrbf.least_squares(residuals, bounds, seed=k, **keywords).cost for k in range(5)]
    assert sum(cost < 1e-3 for cost in costs) >= 3
