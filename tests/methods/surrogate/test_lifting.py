import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastrbf
from fastrbf.maximisers.merit import MeritSearch
from fastrbf.methods.surrogate import Surrogate, lifting
from fastrbf.problems import shepard

SQUARE = [(0, 1)] * 2
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 81)] * 2), axis=-1).reshape(-1, 2)


def dipping(scaling="none", lower_bound=0.0):
    """A steep rim around a flat floor, through which the interpolant plunges."""
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    x0 = 0.5 + np.vstack([0.3 * ring, 0.4 * ring, 0.5 * ring])
    y0 = np.repeat([1.0, 10.0, 12.0], 8) + 0.1 * x0[:, 0]
    optimizer = fastrbf.Optimizer(SQUARE, x0=x0, y0=y0, lower_bound=lower_bound, seed=0)
    options = fastrbf.Gutmann(kernel="cubic", scaling=scaling)
    return optimizer, Surrogate(optimizer._core.context, options)


@pytest.mark.parametrize("scaling", ["none", "clip", "log"])
def test_the_lifted_surrogate_interpolates_and_clears_the_bound(scaling):
    plain, fit = dipping(scaling, None)[1].fit(), dipping(scaling)[1].fit()
    assert plain.floor is None
    assert fit.floor == fit.scaling(0.0)
    assert fit.lowest[1] >= fit.floor - fit.slack
    # The search for dips is not exhaustive, so a shallow one may remain.
    disc = GRID[np.linalg.norm(GRID - 0.5, axis=1) < 0.5]
    before, after = (fit.floor - each.interpolant(disc).min() for each in (plain, fit))
    assert before > 10 * fit.slack
    assert after < 0.1 * before
    nodes = fit.interpolant.factor.points[:24]
    np.testing.assert_allclose(fit.interpolant(nodes)[:, 0], plain.values, atol=1e-9)


def test_only_points_on_the_floor_bend_the_surrogate_and_they_push_up():
    fit = dipping()[1].fit()
    heights = fit.interpolant.values[0, 24:] - fit.floor
    weights = fit.interpolant.expansion[0][0, 24 : fit.interpolant.count]
    assert len(heights) > 1
    assert heights.min() >= 0
    assert weights.min() > -1e-7
    np.testing.assert_allclose(heights * weights, 0, atol=1e-7)


def test_temporary_points_outlast_a_batch_but_not_an_evaluation():
    optimizer, surrogate = dipping()
    before = surrogate.fit().interpolant(GRID)
    first, second = optimizer.ask(2)
    surrogate.fit()
    optimizer.cancel(first)
    np.testing.assert_array_equal(surrogate.fit().interpolant(GRID), before)
    optimizer.tell(second, 50.0)
    fresh = Surrogate(optimizer._core.context, surrogate._options)
    optimizer._core.context.lower_bound = None
    assert surrogate.fit().interpolant.factor.count == len(optimizer.result().history) == 25
    np.testing.assert_allclose(
        surrogate.fit().interpolant(GRID), fresh.fit().interpolant(GRID), atol=1e-8
    )


def test_two_scalings_on_one_factor_keep_their_own_points():
    surrogate = dipping()[1]
    surrogate._local = ("cubic", "log")
    before = surrogate.fit().interpolant(GRID)
    surrogate.fit(local=True)
    np.testing.assert_allclose(surrogate.fit().interpolant(GRID), before, atol=0.02)


def test_targets_rise_to_the_floor_unless_lifting_failed(monkeypatch):
    fit = dipping(lower_bound=-500.0)[1].fit()
    targets = np.array([-np.inf, fit.floor - 1, fit.floor + 1])
    assert fit.reachable(targets, fit.lowest[1]).tolist() == [fit.floor, fit.floor, fit.floor + 1]

    fit = dipping()[1].fit()
    assert fit.floor - 2 * fit.slack <= fit.reachable(-9.0, fit.lowest[1]) < fit.lowest[1]

    monkeypatch.setattr(lifting, "_MAX_TEMPORARY_NODES", 0)
    fit = dipping()[1].fit()
    assert fit.reachable(fit.lowest[1] - 1, fit.lowest[1]) == fit.lowest[1] - 1 < fit.floor


def test_a_run_aims_no_lower_than_the_bound(monkeypatch):
    fits, margins, fit, maximise = [], [], Surrogate.fit, MeritSearch.maximise

    def noting_fit(self, local=False):
        fits.append(fit(self, local))
        return fits[-1]

    def noting_maximise(self, interpolant, targets, *rest):
        last = fits[-1]
        if last.lowest[1] >= last.floor - last.slack and np.isfinite(targets[0]):
            margins.append(targets[0] - last.floor + 2 * last.slack)
        return maximise(self, interpolant, targets, *rest)

    monkeypatch.setattr(Surrogate, "fit", noting_fit)
    monkeypatch.setattr(MeritSearch, "maximise", noting_maximise)
    method = fastrbf.Gutmann(refinement=False)
    fastrbf.minimize(shepard(2, 0).fun, SQUARE, method=method, lower_bound=0, max_evals=40, seed=0)
    assert len(margins) > 15
    assert min(margins) >= 0


@pytest.mark.parametrize("method", ["auto", "gutmann", "arbf"])
def test_reaching_the_bound_ends_the_run(method):
    def flat_bottomed(x):
        return max(np.abs(x - 0.3).sum() - 0.05, 0)

    result = fastrbf.minimize(flat_bottomed, SQUARE, method=method, lower_bound=0, seed=0)
    assert (result.fun, result.success) == (0, True)
    assert result.history.fun.argmin() == result.nfev - 1
    assert "lower bound" in result.message


@pytest.mark.parametrize("method", ["auto", "gutmann", "arbf"])
def test_a_wrong_bound_is_dropped_with_one_warning(method):
    with pytest.warns(UserWarning, match="below lower_bound=0.01") as caught:
        result = fastrbf.minimize(
            lambda x: np.square(x - 0.3).sum(),
            SQUARE,
            method=method,
            lower_bound=0.01,
            max_evals=40,
            seed=0,
        )
    assert len(caught) == 1
    assert result.fun < 1e-4


@pytest.mark.parametrize("bound", [0.0, -1e-300, -1e308])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"integrality": [True, False]}, {"constraints": LinearConstraint([[1, 1]], ub=5)}],
)
def test_batches_with_failures_converge_under_any_valid_bound(keywords, bound):
    optimizer = fastrbf.Optimizer([(0, 9)] * 2, lower_bound=bound, max_evals=48, seed=0, **keywords)
    while not optimizer.done:
        X = optimizer.ask(4)
        optimizer.tell(X, np.where(X[:, 0] > 7, np.nan, np.square(X - [2, 1.3]).sum(axis=1)))
    result = optimizer.result()
    assert result.fun < 0.02
    assert len(np.unique(result.history.x, axis=0)) == result.nfev


def test_infeasible_and_noisy_values_may_lie_below_the_bound():
    rng = np.random.default_rng(0)
    common = {"lower_bound": 0.0, "max_evals": 40, "seed": 0}
    result = fastrbf.minimize(
        lambda x: (x.sum() - 0.99, [1 - x.sum()]), SQUARE, costly_constraints=1, **common
    )
    assert result.fun == pytest.approx(0.01, abs=1e-3)
    result = fastrbf.minimize(
        lambda x: np.square(x - 0.3).sum() + rng.normal(0, 0.02), SQUARE, noisy=True, **common
    )
    assert result.fun_raw < 0
    assert np.abs(result.x - 0.3).max() < 0.2


@pytest.mark.parametrize("method", ["auto", "gutmann"])
def test_a_descent_that_nears_the_bound_keeps_the_evaluations(method):
    def flat_minimum(x):  # Quadratic models near it only linearly.
        return np.square(x - [0.31, 0.62]).sum() ** 1.4

    def median_digits(bound):
        keywords = {"method": method, "lower_bound": bound, "max_evals": 70}
        runs = [fastrbf.minimize(flat_minimum, SQUARE, seed=s, **keywords) for s in range(5)]
        return -np.log10(np.median([run.fun for run in runs]) + 1e-300)

    assert median_digits(0.0) > median_digits(None) + 1


@pytest.mark.parametrize(
    ("refinement", "max_evals", "deferred"),
    [(True, 60, True), (False, 60, False), (True, None, False)],
)
def test_local_steps_above_the_bound_wait_only_if_a_descent_will_finish(
    refinement, max_evals, deferred
):
    method = fastrbf.Gutmann(refinement=refinement)
    optimizer = fastrbf.Optimizer(SQUARE, method, lower_bound=0, max_evals=max_evals, seed=0)
    for _ in range(22):
        optimizer.tell(x := optimizer.ask(), 0.05 + np.square(x - 0.3).sum())
    assert ("local" not in optimizer.result().history.phase) == deferred


@pytest.mark.parametrize(("bound", "deferred"), [(0, True), (-100, False)])
def test_a_basin_above_a_near_bound_is_refined_only_at_the_end(bound, deferred):
    def bowl(x):
        return 0.2 + np.square(x - 0.3).sum()

    keywords = {"method": "gutmann", "lower_bound": bound, "max_evals": 60}
    runs = [fastrbf.minimize(bowl, SQUARE, seed=seed, **keywords) for seed in range(5)]
    assert (np.median([run.history.phase.index("refinement") for run in runs]) >= 35) == deferred
    assert np.median([run.fun for run in runs]) == pytest.approx(0.2, abs=1e-8)
