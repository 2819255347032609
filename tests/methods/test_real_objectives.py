"""Awkward objectives, through every method."""

import numpy as np
import pytest

import fastrbf
from fastrbf.methods import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)
BOX = [(-1.0, 2.0)] * 2


def bowl(x):
    return float(np.sum((x - 0.31) ** 2))


def run(fun, bounds, method, max_evals=50, seed=0, **options):
    """Minimise, and check what every run promises."""
    calls = []
    result = fastrbf.minimize(
        lambda x: calls.append(x.copy()) or fun(x),
        bounds,
        method=method,
        max_evals=max_evals,
        seed=seed,
        **options,
    )
    low, high = np.transpose(bounds)
    assert np.array_equal(calls, result.history.x)
    assert len(np.unique(calls, axis=0)) == len(calls) == result.nfev <= max_evals
    assert ((low <= result.history.x) & (result.history.x <= high)).all()
    return result


@pytest.mark.parametrize("max_evals", [1, 2, 7])
def test_the_budget_is_exact(method, max_evals):
    assert run(bowl, BOX, method, max_evals).nfev == max_evals


def test_the_run_steers_away_from_failures(method):
    runs = [
        run(lambda x, bad=bad: bad if x[0] > 0.8 else bowl(x), BOX, method, seed=seed)
        for seed, bad in enumerate([np.nan, -np.inf, np.inf])
    ]
    assert all(result.success and 0 <= result.fun < 0.02 for result in runs)
    # The most explorative method has 0.2. Blind sampling would fail 40% of the time.
    assert np.mean([result.history.failed[10:].mean() for result in runs]) < 0.3


def test_it_stops_early_if_everything_fails(method):
    result = run(lambda x: np.inf, BOX, method)
    assert not result.success
    assert result.nfev < 20
    assert "failed" in result.message


def test_a_flat_function(method):
    assert run(lambda x: 7.0, BOX, method).fun == 7.0


def test_a_stepped_function(method):
    assert run(lambda x: np.floor(4 * np.abs(x + 0.2)).sum(), BOX, method).fun <= 1


def test_an_optimum_in_a_corner(method):
    assert run(lambda x: x[0] - x[1], BOX, method).x.tolist() == [-1.0, 2.0]


def test_one_variable_among_fixed_ones(method):
    result = run(bowl, [(0.31, 0.31), (-1, 2), (0.31, 0.31)], method, 30)
    assert result.fun < 2e-4


def test_all_variables_fixed(method):
    result = run(bowl, [(1, 1), (2, 2)], method)
    assert (result.nfev, result.success, result.model([1, 2])) == (1, True, result.fun)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, -1e9)])
def test_any_scale_or_offset_of_f(method, scale, offset):
    assert bowl(run(lambda x: scale * bowl(x) + offset, BOX, method).x) < 3e-3


def test_any_scale_or_offset_of_x(method):
    scale, offset = np.array([1e-12, 1.0]), np.array([0, 1e9])
    bounds = np.transpose([offset - scale, offset + 2 * scale])
    assert run(lambda x: bowl((x - offset) / scale), bounds, method).fun < 3e-3


def test_a_huge_penalty_value(method):
    assert run(lambda x: 1e308 if x.sum() > 1.5 else bowl(x), BOX, method).fun < 0.05
