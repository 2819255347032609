import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastrbf.models.quadratic.taylor import TUNING, TaylorFactor


def quadratic(dim, seed):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((dim, dim))
    return rng, rng.standard_normal(dim), root + root.T


def values(Z, gradient, hessian):
    return Z @ gradient + 0.5 * np.sum(Z @ hessian * Z, axis=-1)


def by_length(Z):
    return Z[np.argsort(np.sum(Z * Z, axis=1))]


def bare(Z, *prior, **keywords):
    return TaylorFactor(Z, np.empty((0, len(Z))), *prior, **keywords)


@given(st.integers(1, 6), st.integers(0, 99))
def test_a_quadratic_is_recovered_and_the_smoothest_explanation_is_likeliest(dim, seed):
    rng, gradient, hessian = quadratic(dim, seed)
    Z = by_length(rng.standard_normal(((dim + 1) * (dim + 2), dim)))
    changes = values(Z, gradient, hessian)[None]
    smooth, rough = TaylorFactor(Z, changes, 1e-4), TaylorFactor(Z, changes, 1.0)
    assert smooth.deviance < rough.deviance
    gradients, hessians = smooth.derivatives()
    assert_allclose(gradients[0], gradient, atol=1e-4)
    assert_allclose(hessians[0], hessian, atol=1e-4)


@pytest.mark.parametrize("isotropy", [0.0, 2.0])
@given(st.integers(1, 4), st.integers(1, 9), st.integers(0, 99))
def test_the_kernels_agree_with_a_dense_posterior(isotropy, dim, outputs, seed):
    rng = np.random.default_rng(seed)
    Z, changes = by_length(rng.standard_normal((8, dim))), rng.standard_normal((outputs, 8))
    inner = Z @ Z.T
    t = inner.diagonal()
    v, w = TUNING.gradient * max(t[dim], 1), 0.5**2 / t[dim]
    K = v * inner + inner**2 + w * inner**3 + TUNING.quartic * w**2 * inner**4
    K += isotropy * np.outer(t, t)
    K += np.diag(t**2 * np.polyval([*TUNING.remainder[::-1], 0], w * t))
    K += 1e-13 * np.diag(K.diagonal())
    weights, factor = (np.linalg.solve(K, changes.T).T, TaylorFactor(Z, changes, 0.5, isotropy))
    if np.linalg.cond(K) < 1e9:
        gradients, hessians = factor.derivatives()
        assert_allclose(gradients, v * weights @ Z, rtol=1e-4, atol=1e-4)
        covariance = v * np.eye(dim) - v**2 * Z.T @ np.linalg.solve(K, Z)
        assert_allclose(factor.gradient_covariance(), covariance, atol=1e-6 * v)
        terms = np.einsum("ni,nj->nij", Z, Z) + isotropy * t[:, None, None] * np.eye(dim)
        assert_allclose(hessians, 2 * np.tensordot(weights, terms, 1), 1e-4, 1e-4)
    squares = (weights * changes).sum(axis=1)
    expected = 8 * np.log(squares).mean() + np.linalg.slogdet(K)[1]
    assert_allclose(factor.deviance, expected, atol=0.1)


def test_the_least_known_direction_is_the_one_not_sampled():
    Z = by_length(np.random.default_rng(0).standard_normal((12, 3)) * [1, 0, 1])
    factor = bare(Z, 0.1)
    variances, directions = np.linalg.eigh(factor.gradient_covariance())
    assert variances[1] < 0.1 < 10 < variances[2]
    assert_allclose(abs(directions[:, 2]), [0, 1, 0], atol=1e-9)
    assert factor.error(np.array([0.5, 0, 0])) < 0.1 * factor.error(np.array([0, 0.5, 0]))


def test_the_error_is_that_of_a_dense_posterior():
    rng = np.random.default_rng(0)
    Z, z = by_length(rng.standard_normal((6, 4))), rng.standard_normal(4)
    points = np.vstack([Z, z])
    inner = points @ points.T
    t = inner.diagonal()
    K = TUNING.gradient * max(t[4], 1) * inner + inner**2 + 2 * np.outer(t, t)
    variance = K[6, 6] - K[6, :6] @ np.linalg.solve(K[:6, :6], K[6, :6])
    assert_allclose(bare(Z, 1e-6, isotropy=2.0).error(z), variance**0.5, rtol=1e-6)


def test_an_output_with_gaps_gets_the_model_of_the_points_that_it_has():
    rng = np.random.default_rng(0)
    Z, changes = by_length(rng.standard_normal((12, 2))), rng.standard_normal((2, 12))
    changes[0, [4, 9]] = np.nan
    known, filled = ~np.isnan(changes[0]), bare(Z, 0.3).imputed(changes)
    alone = TaylorFactor(Z[known], changes[0, known][None], 0.3).derivatives()
    for together, expected in zip(TaylorFactor(Z, filled, 0.3).derivatives(), alone, strict=True):
        assert_allclose(together[:1], expected, rtol=1e-6)


@given(st.integers(1, 6), st.integers(1, 70), st.integers(0, 2**32))
def test_few_outputs_get_the_models_that_they_would_among_many(dim, count, seed):
    rng = np.random.default_rng(seed)
    Z, changes = by_length(rng.normal(size=(count, dim))), rng.normal(size=(70, count))
    models = (TaylorFactor(Z, rows, 0.3, 2.0).derivatives() for rows in (changes[:3], changes))
    for few, many in zip(*models, strict=True):
        assert_allclose(few, many[: len(few)], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("count", [16, 31, 32, 33, 70])
def test_a_factor_of_several_blocks_is_the_cholesky_factor(count):
    Z = by_length(np.random.default_rng(count).standard_normal((count, 6)))
    inner = Z @ Z.T
    t = inner.diagonal()
    v, w = TUNING.gradient * max(t[6], 1), 0.5**2 / t[6]
    K = v * inner + inner**2 + w * inner**3 + TUNING.quartic * w**2 * inner**4
    K += np.diag(t**2 * np.polyval([*TUNING.remainder[::-1], 0], w * t))
    changes = np.random.default_rng(0).standard_normal((40, count))
    factor = TaylorFactor(Z, changes, 0.5)
    assert_allclose(factor.cholesky, np.linalg.cholesky(K), atol=1e-7)
    assert_allclose(factor.whitened @ factor.cholesky.T, changes, atol=1e-9)


def test_a_covariance_that_overflows_has_an_infinite_deviance():
    assert TaylorFactor(np.array([[1.0], [1e80]]), np.ones((1, 2)), 0.5).deviance == np.inf
