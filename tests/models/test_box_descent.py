import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear, rosen, rosen_der

from fastrbf.models.box_descent import descend


@given(seed=st.integers(0, 2**32), size=st.integers(1, 8), scale=st.sampled_from([1e-9, 1, 1e9]))
def test_least_squares_in_a_box(seed, size, scale):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((3 * size, size)), 3 * rng.standard_normal(3 * size)
    limits = np.array([-rng.random(size), rng.random(size)])

    def objective(x):
        assert ((limits[0] <= x) & (x <= limits[1])).all()
        return scale * ((A @ x - b) ** 2).sum() / 2, scale * (A @ x - b) @ A

    value, x = descend(objective, rng.standard_normal(size), limits, 0.3, 1e-12 * scale)
    assert x == pytest.approx(lsq_linear(A, b, tuple(limits), method="bvls").x, abs=1e-4)
    assert value == pytest.approx(objective(x)[0])


def test_a_curved_valley_with_one_variable_fixed():
    limits = np.array([[-2.0, -2, 1], [2, 2, 1]])
    _, x = descend(lambda x: (rosen(x), rosen_der(x)), np.array([0.1, 0, 0]), limits, 0.3, 1e-12)
    assert x == pytest.approx(1, abs=1e-4)


def test_it_backs_out_of_values_that_are_not_numbers():
    def objective(x):
        return ((x[0] - 0.9) ** 2, 2 * (x - 0.9)) if x[0] < 1 else (np.nan, x * np.nan)

    _, x = descend(objective, np.zeros(1), np.array([[-9.0], [9.0]]), 5.0, 1e-12)
    assert x == pytest.approx(0.9, abs=1e-5)


def test_a_stationary_start_stays():
    value, x = descend(lambda x: (2.0, 0 * x), np.ones(2), np.array([[0.0, 0], [3, 3]]), 1.0, 0.0)
    assert (value, x.tolist()) == (2.0, [1.0, 1.0])
