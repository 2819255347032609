import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint

from fastrbf.space import Space
from fastrbf.space.repair import snap_and_project
from fastrbf_kernels.runtime.jit import kernel
from fastrbf_kernels.solvers.projection import newton_step


@kernel
def _step(jacobian, gaps, equality, down, up, out):
    newton_step(jacobian, gaps, equality, down, up, out)


def step(jacobian, gaps, equality, reach=1e6):
    out = np.empty(jacobian.shape[1])
    up = np.ones(out.shape) * reach
    _step(jacobian, np.array(gaps, float), np.array(equality, float), -up, up, out)
    return out


@given(st.integers(1, 3), st.integers(0, 2**32))
def test_equalities_get_the_step_of_least_norm_in_any_units(rows, seed):
    rng = np.random.default_rng(seed)
    jacobian, gaps = rng.normal(size=(rows, 7)), rng.normal(size=rows)
    units = 10.0 ** rng.integers(-150, 150, rows)
    found = step(jacobian * units[:, None], gaps * units, np.ones(rows))
    assert_allclose(jacobian @ found, -gaps, atol=1e-6)
    assert_allclose(found, -np.linalg.pinv(jacobian) @ gaps, atol=1e-4 * np.linalg.norm(found))


def test_a_row_that_the_step_would_cross_joins_in_and_a_slack_one_does_not():
    jacobian = np.array([[1.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
    assert_allclose(step(jacobian, [2, -0.5, -9], [0, 0, 0]), [-0.5, -1.5], atol=1e-9)


def test_a_limit_holds_its_variable_and_undefined_rows_are_left_out():
    jacobian = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 0.0]])
    found = step(jacobian, [2, np.inf, 1], [1, 0, 0], reach=np.array([0.25, 9]))
    assert_allclose(found, [-0.25, -1.75], atol=1e-9)


@pytest.mark.parametrize("integrality", [None, [False, False, True]])
def test_each_point_is_projected_as_if_it_were_alone(integrality):
    def radius(x):
        return x[:2] @ x[:2] if x[0] > -0.9 else np.nan

    ring = NonlinearConstraint(radius, 0.25, 0.36)
    space = Space([(-1, 1)] * 3, integrality=integrality, constraints=ring)
    U = space.sample(np.random.default_rng(0), 80)
    moved = snap_and_project(space, U)
    assert moved.tolist() == [snap_and_project(space, u[None])[0].tolist() for u in U]
    undefined, feasible = U[:, 0] <= 0.05, space.violation(U) == 0
    assert undefined.any()
    assert feasible.any()
    assert ((moved == U).all(axis=1) == (undefined | feasible)).all()
    assert (space.violation(moved) == 0).mean() > 0.85
    assert (moved[:, 2] == U[:, 2]).all()


def test_a_step_that_overshoots_is_shortened_and_a_flat_constraint_is_given_up():
    calls = []

    def level(x):
        calls.append(x)
        return np.arctan(50 * x[0]) if x[0] < 0.8 else 2.0

    space = Space([(-1, 1)], constraints=NonlinearConstraint(level, 0, 0))
    assert_allclose(snap_and_project(space, np.array([[0.53]])), 0.5, atol=1e-9)
    calls.clear()
    assert snap_and_project(space, np.array([[0.95]])) == 0.95
    assert len(calls) == 3  # The point, and the two of its difference.


@pytest.mark.parametrize("near", [[0.8, 0.75], [0.2, 0.25], [0.5, 0.5]])
def test_a_borrowed_jacobian_saves_calls_and_a_wrong_or_flat_one_does_no_harm(near):
    calls = []
    ring = NonlinearConstraint(lambda x: calls.append(1) or (x - 0.5) @ (x - 0.5), 0.1, 0.1)
    U, counts = np.random.default_rng(0).normal(0.77, 0.01, (8, 2)), []
    for lender in (None, np.array(near)):
        space = Space([(0, 1)] * 2, constraints=ring)
        calls.clear()
        projected = snap_and_project(space, U, lender)
        counts.append(len(calls))
        assert_allclose(np.square(projected - 0.5).sum(axis=1), 0.1, atol=1e-9)
        assert np.abs(projected - U).max() < 0.1
    assert (counts[1] < counts[0]) == (near[0] == 0.8)
