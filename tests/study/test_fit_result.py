import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrbf

T = np.linspace(0, 3, 20)
BOX = [(0.5, 4), (0.2, 3)]
TRUE = np.array([2.0, 1.1])


def growth(x):
    return x[0] * (1 - np.exp(-x[1] * T))


def exact_jacobian(x):
    return np.column_stack([1 - np.exp(-x[1] * T), x[0] * T * np.exp(-x[1] * T)])


MEASURED = growth(TRUE) + 0.02 * np.sin(11 * T)


def error_of(fit):
    exact = exact_jacobian(fit.x)
    return np.linalg.norm(fit.jac[:, :2] - exact) / np.linalg.norm(exact)


def printed(x, digits):
    return np.array([float(f"{value:.{digits}g}") for value in growth(x)])


@pytest.mark.parametrize(("digits", "budget"), [(17, 40), (6, 60), (4, 60), (4, 200)])
def test_the_jacobian_survives_rounding(digits, budget):
    fit = fastrbf.least_squares(
        lambda x: printed(x, digits) - MEASURED, BOX, max_evals=budget, seed=0
    )
    assert error_of(fit) < 0.1
    assert_allclose(fit.grad, exact_jacobian(fit.x).T @ fit.fun, atol=0.02)
    assert fit.optimality == np.abs(fit.grad).max()


@pytest.mark.parametrize("noisy", [True, False])
def test_the_jacobian_survives_noise_and_the_cost_is_that_of_fun(noisy):
    rng = np.random.default_rng(0)
    fit = fastrbf.least_squares(
        lambda x: growth(x) - MEASURED + 1e-3 * rng.standard_normal(20),
        BOX,
        noisy=noisy,
        max_evals=45,
        seed=0,
    )
    assert error_of(fit) < 0.25
    assert fit.cost == pytest.approx(fit.fun @ fit.fun / 2)
    assert_allclose(fit.fun, growth(fit.x) - MEASURED, atol=0.01)


@pytest.mark.parametrize("budget", [1, 2, 3])
def test_too_few_evaluations_tell_nothing(budget):
    fit = fastrbf.least_squares(lambda x: growth(x) - MEASURED, BOX, max_evals=budget, seed=0)
    assert np.isnan([*fit.jac.flat, *fit.grad, fit.optimality]).all()


def test_noise_alone_has_no_slopes():
    rng = np.random.default_rng(0)
    fit = fastrbf.least_squares(
        lambda x: rng.normal(size=20), BOX, noisy=False, max_evals=40, seed=0
    )
    assert np.isnan([*fit.jac.flat, fit.optimality]).all()


def test_points_on_a_line_do_not_tell_the_slopes_across_it():
    fit = fastrbf.least_squares(
        lambda x: growth(x) - MEASURED + x[2],
        [*BOX, (-1, 1)],
        candidates=[[a, a, c] for a in np.linspace(1.4, 1.8, 9) for c in np.linspace(-0.1, 0.1, 5)],
        max_evals=30,
        seed=0,
    )
    assert np.isnan(fit.jac[:, :2]).all()
    assert_allclose(fit.jac[:, 2], 1, atol=0.05)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_each_kind_of_variable_has_its_slope_in_the_users_units(unit):
    variables = {
        "top": fastrbf.Real(0.5, 4, log=True),
        "rate": BOX[1],
        "inert": (0, 1),
        "tilt": fastrbf.Ordinal([-20, -10, 0, 10, 20]),
        "held": (1, 1),
        "label": fastrbf.Categorical(["a", "b"]),
    }

    def residuals(p):
        curve = growth([p["top"], p["rate"]]) + 0.01 * p["tilt"] * np.cos(5 * T)
        return unit * (p["held"] * curve + (p["label"] == "b") * 0.1 * np.sin(7 * T) - MEASURED)

    # A search need not vary an inert or a discrete variable near its optimum, so these points do.
    rng = np.random.default_rng(0)
    x0 = [
        {"top": top, "rate": rate, "inert": rng.random(), "tilt": tilt, "held": 1, "label": "a"}
        for (top, rate), tilt in zip(
            rng.normal(TRUE, 0.02, (45, 2)), [-10, 0, 10] * 15, strict=True
        )
    ]
    fit = fastrbf.least_squares(residuals, variables, x0=x0, max_evals=70, seed=0)
    jacobian = fit.jac / unit
    assert_allclose(jacobian[:, :2], exact_jacobian([fit.x["top"], fit.x["rate"]]), atol=0.05)
    assert_allclose(jacobian[:, 2], 0, atol=0.01)
    assert np.isnan(jacobian[:, 4:]).all()
    assert np.isfinite(fit.optimality)
    assert_allclose(jacobian[:, 3], 0.01 * np.cos(5 * T), atol=0.005)
