import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from fastrbf.maximisers.coverage import nearest, quality


@given(st.integers(0, 10_000), st.integers(1, 7), st.integers(1, 70))
def test_the_kernels_agree_with_the_definitions(seed, dim, count):
    rng = np.random.default_rng(seed)
    points, nodes, sample = rng.random((9, dim)), rng.random((count, dim)), rng.random((37, dim))
    gaps, positions = nearest(sample, nodes)
    np.testing.assert_allclose(gaps, cdist(sample, nodes).min(axis=1))
    np.testing.assert_array_equal(positions, cdist(sample, nodes).argmin(axis=1))

    weights = rng.random(37)
    after = np.array([cdist(sample, np.vstack([nodes, y])).min(axis=1) for y in points])
    expected = (gaps - after) @ weights
    np.testing.assert_allclose(quality(points, sample, gaps, weights), expected, atol=1e-13)
