import numpy as np
import pytest

from fastrbf.models.quadratic.separable import Separable

DIM, ROWS = 7, 3


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def model(rng):
    parts = rng.normal(size=ROWS), *rng.normal(size=(2, ROWS, DIM))
    return Separable(rng.uniform(1e-6, 1, DIM), *parts, *rng.normal(size=(2, ROWS, 2, DIM)))


def differences(function, t):
    return np.transpose([function(t + h) - function(t - h) for h in 1e-5 * np.eye(DIM)]) / 2e-5


def test_derivatives_agree_with_differences(model, rng):
    t, weights = rng.normal(size=DIM), rng.random(ROWS)
    assert model.gradients(t) == pytest.approx(differences(model.at, t), abs=1e-6)
    hessian = model.coupling(weights) + np.diag(model.curvature(t, weights))
    assert hessian == pytest.approx(
        differences(lambda t: weights @ model.gradients(t), t), abs=1e-6
    )


def test_a_move_keeps_the_functions(model, rng):
    t, T = rng.normal(size=DIM), rng.normal(size=(5, DIM))
    assert model.moved(t).at(T / 100) == pytest.approx(model.at(T / 100 + t), abs=1e-4)
    separable = model._replace(left=0 * model.left)
    assert separable.moved(t).at(T) == pytest.approx(separable.at(T + t))


def test_first_models_are_exact_for_linear_and_reciprocal_terms(rng):
    def rows(t):
        return np.array([np.exp(t).sum(), np.exp(-t).sum(), -np.exp(t).sum()])

    ends, t = [*rng.normal(size=(2, DIM))], rng.normal(size=DIM)
    changes = np.transpose([rows(b) - rows(a) for a, b in zip(*map(np.diag, ends), strict=True)])
    convex = np.array([True, True, False])
    first = Separable.first(np.ones(DIM), rows(0 * t), np.arange(DIM), ends, changes, convex)
    assert first.at(t) == pytest.approx(rows(t))


def test_updates_meet_their_secant_conditions(model, rng):
    t, gradients = rng.normal(size=DIM), rng.normal(size=(ROWS, DIM))
    curved = model.with_gradients(t, gradients, np.ones(DIM, dtype=bool), blur=0.0)
    assert curved.gradients(t) == pytest.approx(gradients)
    assert curved.gradients(0 * t) == pytest.approx(model.slopes)
    T, values = rng.normal(size=(4, DIM)), rng.normal(size=(4, ROWS))
    assert model.with_values(T, values, np.ones(DIM), np.zeros(ROWS)).at(T) == pytest.approx(
        values, abs=0.3
    )
    assert np.abs(model.at(T) - values).max() > 5


def test_a_row_learns_only_in_the_variables_that_it_depends_on(rng):
    none = np.empty((DIM, 0, DIM))
    model = Separable(np.ones(DIM), np.zeros(DIM), np.eye(DIM), np.zeros((DIM, DIM)), none, none)
    T = np.vstack([np.zeros(DIM), rng.uniform(-1, 1, (3, DIM))])
    learnt = model.with_values(T, np.expm1(-T) + 2 * np.sinh(T), *np.zeros((2, DIM)))
    assert learnt.diagonal == pytest.approx(np.diag(learnt.diagonal.diagonal()), abs=1e-4)
    assert learnt.at(np.full(DIM, 0.5)) == pytest.approx(np.expm1(0.5), abs=0.02)
