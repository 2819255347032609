import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastrbf.maximisers.pool import CandidatePool
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import default_shape
from tests.reference import DenseRBF

ACTIONS = ["add", "add many", "add far", "drop", "new values", "replace"]


@given(st.lists(st.sampled_from(ACTIONS), max_size=10), st.sampled_from(["cubic", "linear"]))
def test_the_pool_follows_any_changes_like_a_dense_solve(actions, kernel):
    rng = np.random.default_rng(0)
    factor = Factor(default_shape(kernel), rng.random((9, 3)), np.arange(9))
    pool, values, fit = CandidatePool(factor, rng.random((50, 3))), rng.random((2, 999)), None
    for action in ["new values", *actions]:
        if action.startswith("add"):
            points = rng.random((45 if "many" in action else 1, 3)) + 30 * ("far" in action)
            factor.append(points, rng.integers(999, size=len(points)))
        elif action == "drop":
            factor.truncate(max(factor.count - 3, 4))
        elif action == "replace":
            pool.replace(32, rng.random((20, 3)))
        else:
            values = rng.random(values.shape)
        fit = Interpolant(factor, values[:, factor.labels], fit)
        dense = DenseRBF(factor.points, fit.values.T, kernel)
        assert_allclose(pool.values(fit), dense(pool.points).T, atol=1e-4)
        assert_allclose(pool.power(), dense.power(pool.points), atol=1e-8)


def test_a_restricted_factor_bounds_the_power_from_above():
    rng = np.random.default_rng(0)
    factor = Factor(default_shape("cubic"), rng.random((90, 3)), np.arange(90))
    part, Y = factor.restricted(np.arange(10, 40)), rng.random((50, 3))
    assert_allclose(part.power(Y), DenseRBF(part.points, np.zeros(34)).power(Y), rtol=1e-8)
    assert (part.power(Y) >= factor.power(Y)).all()
