"""The algorithm against its paper: the steps of §2, the theorems of §3 and the figures of §4."""

import numpy as np
import pytest

from fastrbf import Integer, Real, minimize, problems
from fastrbf.methods.grid import Grid
from fastrbf.methods.grid.samples import Samples
from fastrbf.methods.grid.surrogate import TwoStageQuadratic

CENTRE = np.array([0.31415926, 0.62718281, 1.2])
CURVATURE = np.array([[3.0, 1.0, 0.5], [1.0, 2.0, 0.3], [0.5, 0.3, 1.0]])
CUBE = [(0, 1)] * 3


def bowl(x):
    """Not a quadratic, and its third variable ends at the upper bound."""
    s = x - CENTRE
    return s @ CURVATURE @ s / 2 + (s**4).sum()


def reduced_gradient(x):
    g = CURVATURE @ (x - CENTRE) + 4 * (x - CENTRE) ** 3
    return np.abs(np.where(x == 1, np.maximum(g, 0), np.where(x == 0, np.minimum(g, 0), g))).sum()


def test_phase_one_finds_the_best_vertex_of_a_monotone_function():
    signs = np.array([1, -1, -1, 1, -1])
    result = minimize(lambda x: np.exp(signs @ x), [(0, 1)] * 5, x0=[0.2] * 5, method=Grid())
    assert result.history.phase[:8] == ("x0", *["vertex"] * 7)
    assert result.history.x[1:3].tolist() == [[0] * 5, [1] * 5]
    assert result.history.best[7] == result.fun == np.exp(-3)


@pytest.mark.parametrize("levels", [1, 2, 4])
def test_points_are_round_and_distinct_and_the_last_level_ends_the_run(levels):
    result = minimize(bowl, CUBE, x0=[0.123456] * 3, method=Grid(levels=levels), max_evals=500)
    assert result.success
    assert f"level {levels}" in result.message
    points = result.history.x.tolist()
    assert len(set(map(tuple, points))) == len(points) < 100
    assert all(value == round(value, levels) for point in points[1:] for value in point)


def test_the_two_stage_fit_is_equations_six_to_eight():
    rng, samples = np.random.default_rng(0), Samples(3)
    surrogate = TwoStageQuadratic(samples, np.ones(3))
    i, j = np.indices((3, 3)).reshape(2, -1)
    for count, x in enumerate(rng.random((60, 3)), start=1):
        samples.add(x, bowl(x))
        model = surrogate.current()
        if count < 12:
            continue
        S = samples.Z - samples.Z[np.argmin(samples.y)]
        order = np.argsort(np.abs(S).max(axis=1))
        S, y = S[order], samples.y[order]
        A = np.column_stack([np.ones(count), S, S[:, i] * S[:, j] / 2])
        G = np.linalg.lstsq(A[:12], y[:12])[0][4:].reshape(3, 3)
        B = np.column_stack([A[:, :4], (S @ G * S).sum(axis=1) / 2])
        theta = np.linalg.lstsq(B[:8], y[:8])[0] / np.ptp(y[:8])
        np.testing.assert_allclose(model.gradient, theta[1:4], atol=1e-8)
        np.testing.assert_allclose(model.hessian, theta[4] * G, atol=1e-8)


def test_theorem_one_the_reduced_gradient_vanishes_with_the_grid():
    for level in range(1, 8):
        result = minimize(bowl, CUBE, x0=[0.5] * 3, method=Grid(levels=level), max_evals=500)
        assert reduced_gradient(result.x) < 5 * 10.0**-level


def test_theorem_one_needs_no_help_from_the_quadratic(monkeypatch):
    fit = TwoStageQuadratic._fit

    def uphill(self):
        model = fit(self)
        return model._replace(gradient=-model.gradient, hessian=0 * model.hessian)

    monkeypatch.setattr(TwoStageQuadratic, "_fit", uphill)
    result = minimize(bowl, CUBE, x0=[0.5] * 3, method=Grid(levels=6), max_evals=2000)
    assert reduced_gradient(result.x) < 1e-4


def test_corollary_noise_limits_the_gradient_to_the_root_of_gamma_delta():
    gamma = np.abs(CURVATURE).sum() + 12 * (np.maximum(CENTRE, 1 - CENTRE) ** 2).sum()  # (20)
    deltas, medians = 10.0 ** np.arange(-10, -1, 2), []
    for delta in deltas:
        gradients = []
        for seed in range(7):
            noise = iter(np.random.default_rng(seed).uniform(-delta, delta, 300))
            noisy = lambda x, noise=noise: bowl(x) + next(noise)  # noqa: E731
            result = minimize(noisy, CUBE, x0=[0.5] * 3, method=Grid(levels=8), max_evals=300)
            X, y = result.history.x, result.history.fun
            on_levels = [(X.round(level) == X).all(axis=1) for level in range(1, 9)]
            gradients.append(min(reduced_gradient(X[on][y[on].argmin()]) for on in on_levels))
        assert max(gradients) < 2 * np.sqrt(gamma * delta)
        medians.append(np.median(gradients))
    assert 0.4 < np.polyfit(np.log(deltas), np.log(medians), 1)[0] < 0.65


def test_table_three_without_noise():
    counts = []
    for case in problems.collection("elster_neumaier"):
        gap = case.fun(case.x0) - case.minimum
        targets = case.minimum + gap * np.array([1e-1, 1e-2, 1e-6])
        result = minimize(
            case.fun, case.bounds, x0=case.x0, method=Grid(), max_evals=200, target=targets[-1]
        )
        reached = result.history.best[:, None] <= targets
        counts.append(np.where(reached[-1], reached.argmax(axis=0) + 1, 200))
    # The paper has 25, 45 and 94, and a useless quadratic gives 42, 72 and 136. See bench.grid.
    assert (np.mean(counts, axis=0) < [32, 59, 113]).all()


@pytest.mark.parametrize(("factor", "offset"), [(1e-300, 0), (1e307, 0), (1, 1e4), (1, -7)])
@pytest.mark.parametrize(("low", "span"), [(0, 1e-200), (-1e200, 2e200), (1e6, 1)])
def test_scales_and_offsets_do_not_change_the_path(factor, offset, low, span):
    def unit_path(fun, low, span):
        box, x0 = [(low, low + span)] * 3, [low + span / 2] * 3
        result = minimize(lambda x: fun((x - low) / span), box, x0=x0, method=Grid(levels=3))
        return (result.history.x - low) / span

    scaled = unit_path(lambda x: factor * bowl(x) + offset, low, span)
    np.testing.assert_allclose(scaled, unit_path(bowl, 0, 1), atol=1e-9)


def test_one_variable():
    result = minimize(lambda x: np.cosh(x[0] - 0.123456), [(-2, 3)], method=Grid())
    assert result.x[0] == pytest.approx(0.123456, abs=1e-6)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_constant_function_ends(noisy):
    result = minimize(lambda x: 2.5, CUBE, method=Grid(), max_evals=500, noisy=noisy)
    assert result.fun == 2.5
    assert result.nfev < 60


def test_integer_logarithmic_and_fixed_variables():
    def cost(p):
        coupled = p["x"] - 0.0123 * p["n"]
        logs = np.log(p["rate"] / 0.0037) ** 2 + np.log(p["size"] / 212) ** 2
        return (p["n"] - 17.3) ** 2 + 5 * coupled**2 + logs + p["fixed"]

    bounds = {
        "n": Integer(0, 40),
        "fixed": (2, 2),
        "x": (-1, 1),
        "rate": Real(1e-6, 1, log=True),
        "size": Integer(1, 4096, log=True),
    }
    best = minimize(cost, bounds, method=Grid(levels=7), max_evals=300).x
    assert (best["n"], best["size"]) == (17, 212)
    assert (best["x"], best["rate"]) == pytest.approx((0.0123 * 17, 0.0037), rel=1e-4)


def test_an_integer_problem_ends_at_a_point_with_no_better_neighbour():
    def cost(x):
        return bowl(x / 30)

    result = minimize(cost, [(0, 30)] * 3, integrality=True, method=Grid(), max_evals=300)
    assert "level 2" in result.message
    neighbours = np.clip(result.x + np.vstack([np.eye(3), -np.eye(3)]), 0, 30)
    assert set(map(tuple, neighbours)) <= set(map(tuple, result.history.x))
    assert min(map(cost, neighbours)) >= result.fun


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
@pytest.mark.parametrize("x0", [[0.5, 0.5, 0.5], [0.45678, 0.5, 0.5], [0.0, 0.0, 0.0]])
def test_all_vertices_fail(bad, x0):
    def fragile(x):
        return bowl(x) if 0.05 < x[0] < 0.8 else bad

    result = minimize(fragile, CUBE, x0=x0, method=Grid(), max_evals=300, seed=0)
    assert reduced_gradient(result.x) < 1e-4


def test_slides_along_the_edge_of_a_failing_region():
    def fragile(x):
        return ((x - [0.2, 0.6543]) ** 2).sum() if x[0] >= 0.4321 else np.nan

    result = minimize(fragile, [(0, 1)] * 2, x0=[0.9, 0.1], method=Grid(levels=5), max_evals=400)
    np.testing.assert_allclose(result.x, [0.4321, 0.6543], atol=1e-4)
