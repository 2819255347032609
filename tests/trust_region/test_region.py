import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastrbf.space import Space
from fastrbf.trust_region.region import LocalRegion


@pytest.mark.parametrize("rows", [(), (0,), (2,), (6000,)])
@given(st.integers(1, 7), st.integers(0, 3), st.integers(0, 99))
def test_steps_and_points_are_mapped_as_in_numpy(rows, moving, held, seed):
    rng, dim = np.random.default_rng(seed), moving + held
    centre, is_held = rng.random(dim), rng.permutation(dim) < held
    region = LocalRegion(Space([(-1, 1)] * dim), centre, rng.uniform(0.1, 0.5, dim), is_held)
    root = rng.standard_normal((moving, moving))
    region.align(root @ root.T, gain=1.0)
    Z = rng.standard_normal((moving, *rows)).T
    U = region.point(Z, np.ones(dim, dtype=bool))
    assert_allclose(U, (centre + Z @ region.axes).clip(0, 1), atol=1e-14)
    assert_allclose(region.offsets(U), (U - centre) @ region.inverse, atol=1e-13)


def test_the_narrowest_and_widest_follow_the_extent():
    region = LocalRegion(Space([(0, 1)] * 3), np.full(3, 0.5), np.full(3, 0.1), np.zeros(3, bool))
    for change in (lambda: region.align(np.diag([1.0, 5, 25]), 1.0), lambda: region.scale(0.3)):
        change()
        assert region.narrowest == region.extent.min() < region.extent.max() == region.widest
