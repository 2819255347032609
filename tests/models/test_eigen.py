import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastrbf.models.eigen import eigenpairs

SPECTRA = {
    "spread": lambda rng, size: rng.normal(size=size),
    "graded": lambda rng, size: 10.0 ** rng.uniform(-30, 0, size),
    "repeated": lambda rng, size: rng.integers(-1, 2, size),
    "clustered": lambda rng, size: 1 + 1e-14 * rng.normal(size=size),
}


def symmetric(rng, spectrum, turn):
    size = len(spectrum)
    basis = np.linalg.qr(np.eye(size) + turn * rng.normal(size=(size, size)))[0]
    return (basis * spectrum) @ basis.T


@given(
    st.integers(1, 19),
    st.sampled_from(list(SPECTRA)),
    st.sampled_from([0, 1e-15, 1e-8, 10]),
    st.sampled_from([1e-250, 1, 1e300]),
    st.integers(0, 9999),
)
def test_pairs_are_orthonormal_and_those_of_numpy(size, kind, turn, scale, seed):
    rng = np.random.default_rng(seed)
    matrix = symmetric(rng, SPECTRA[kind](rng, size), turn)
    values, vectors = eigenpairs(np.triu(matrix) * scale)
    rounding = 1e-13 * np.abs(matrix).max()
    assert_allclose(values / scale, np.linalg.eigvalsh(matrix), rtol=0, atol=rounding)
    assert_allclose(vectors @ vectors.T, np.eye(size), atol=1e-13)
    assert_allclose((vectors.T * (values / scale)) @ vectors, matrix, rtol=0, atol=rounding)


@pytest.mark.parametrize("size", [3, 20])
@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_an_entry_that_is_not_finite_gives_nan(size, entry):
    matrix = np.ones((size, size))
    matrix[0, 1] = entry
    assert np.isnan(eigenpairs(matrix)[0]).all()
