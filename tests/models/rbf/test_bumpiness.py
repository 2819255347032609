import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from fastrbf.models.rbf.bumpiness import Bumpiness
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import default_shape
from tests.reference import DenseRBF


def interpolant(points, values, kernel="cubic"):
    factor = Factor(default_shape(kernel), points, np.arange(len(points)))
    return Interpolant(factor, values[None, factor.labels])


@given(
    seed=st.integers(0, 10_000),
    kernel=st.sampled_from(["cubic", "thin_plate_spline", "linear"]),
    count=st.integers(1, 25),
)
def test_the_minimum_is_that_of_the_dense_problem(seed, kernel, count):
    rng = np.random.default_rng(seed)
    fit = interpolant(rng.random((25, 3)), rng.standard_normal(25), kernel)
    free, values = rng.permutation(25)[:count], fit.values[0].copy()
    lower = values[free] + rng.uniform(-1, 0.3, count)
    upper = np.where(rng.random(count) < 0.3, np.inf, lower + rng.uniform(0.01, 1, count))
    chosen, bumpiness = Bumpiness(fit, free).minimise(lower, upper)

    form = np.linalg.inv(DenseRBF(fit.factor.points, values, kernel).A)[:25, :25]
    sizes, axes = np.linalg.eigh(form)
    root = (axes * np.sqrt(np.maximum(sizes, 0))).T
    values[free] = 0.0
    reference = lsq_linear(root[:, free], -root @ values, (lower, upper), "bvls", tol=1e-13)
    values[free] = chosen
    assert np.all((lower <= chosen) & (chosen <= upper))
    assert bumpiness == pytest.approx(values @ form @ values, rel=1e-6, abs=1e-7)
    assert bumpiness == pytest.approx(2 * reference.cost, rel=1e-6, abs=1e-7)


def test_limits_that_admit_a_plane_give_one():
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))
    fit = interpolant(points, points @ [3.0, -1.0] + rng.uniform(-0.1, 0.1, 40))
    bumpiness = Bumpiness(fit, np.arange(40)).minimise(fit.values[0] - 0.1, fit.values[0] + 0.1)[1]
    assert bumpiness < 1e-9 * fit.bumpiness()[0]


def test_clustered_nodes_end_no_bumpier_than_the_truth():
    rng = np.random.default_rng(1)
    points = np.vstack([rng.random((30, 2)), 0.5 + 1e-3 * rng.random((30, 2))])
    truth = np.sin(4 * points).sum(axis=1)
    fit = interpolant(points, truth + rng.uniform(-0.1, 0.1, 60))
    values = fit.values[0]
    bumpiness = Bumpiness(fit, np.arange(len(values))).minimise(values - 0.1, values + 0.1)[1]
    assert bumpiness <= interpolant(points, truth).bumpiness()[0] < 1e-3 * fit.bumpiness()[0]


def test_nodes_that_only_fix_the_tail_keep_their_values():
    fit = interpolant(np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([1.0, 2, 3]))
    chosen, bumpiness = Bumpiness(fit, np.arange(3)).minimise(np.zeros(3), np.full(3, 9.0))
    assert (chosen.tolist(), bumpiness) == (fit.values[0].tolist(), 0)
