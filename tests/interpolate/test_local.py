import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from fastrbf.interpolate import RBFInterpolator, local
from fastrbf.interpolate.tree import Tree
from fastrbf.models.rbf.radial import KERNELS
from tests.reference import DenseRBF

LAYOUTS = {
    "uniform": lambda points: points,
    "lattice": lambda points: np.round(4 * points) / 3,
    "clustered": lambda points: points**30,
    "sorted": lambda points: np.sort(points, axis=0),
    "one point": np.zeros_like,
    "minute": lambda points: points * 1e-170,
}


@settings(max_examples=150)
@given(st.integers(1, 700), st.integers(1, 6), st.integers(1, 90), st.sampled_from(list(LAYOUTS)))
def test_the_tree_finds_scipy_s_neighbours(n, dim, count, layout):
    rng, count = np.random.default_rng(n), min(count, n)
    nodes = LAYOUTS[layout](rng.random((n, dim)))
    points = np.vstack([nodes[:10], LAYOUTS[layout](rng.random((20, dim))), np.full(dim, 9.0)])
    expected = np.sort(KDTree(nodes).query(points, count)[1].reshape(-1, count))
    assert_array_equal(Tree(nodes).nearest(points, count), expected)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("degree", [None, 3])
def test_scattered_points_need_neither_slow_route(kernel, degree, monkeypatch):
    monkeypatch.setattr(local, "interpolate_locally", None)
    monkeypatch.setattr(Tree, "_arbiter", None)
    rng = np.random.default_rng(0)
    y, d, x = rng.random((200, 2)), rng.random(200), rng.random((2100, 2))
    values = RBFInterpolator(y, d, 25, kernel=kernel, epsilon=15, degree=degree)(x)
    for point, value in zip(x[::100], values[::100], strict=True):
        near = np.linalg.norm(y - point, axis=1).argsort()[:25]
        reference = DenseRBF(y[near] - point, d[near], kernel, 15, degree)
        assert_allclose(value, reference(np.zeros((1, 2))), atol=1e-7)


def test_neighbourhoods_with_the_same_hash_are_told_apart(monkeypatch):
    rng = np.random.default_rng(0)
    fitted, x = RBFInterpolator(rng.random((50, 2)), rng.random(50), 10), rng.random((40, 2))
    expected = fitted(x)
    monkeypatch.setattr(local, "_hash_weights", lambda count: np.zeros(count, dtype=np.int64))
    assert_allclose(fitted(x), expected, atol=1e-10)
