import copy
import itertools
import pickle
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.interpolate
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastrbf import DegeneratePointsError, RBFModel
from fastrbf.models.rbf import wavefront
from fastrbf.models.rbf.factor import Factor
from fastrbf.models.rbf.interpolant import Interpolant
from fastrbf.models.rbf.radial import default_shape
from fastrbf_kernels.runtime.atomic import CLAIMED
from tests.reference import PHI, DenseRBF, differences

every_kernel = pytest.mark.parametrize("kernel", PHI)


def data(n=70, dim=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, dim))
    return X, np.sin(3 * X).sum(axis=1), rng.random((45, dim))


@every_kernel
@pytest.mark.parametrize("smoothing", [0.0, 0.01, np.linspace(0, 0.1, 70)])
def test_values_and_mu_match_the_dense_system(kernel, smoothing):
    X, y, Y = data()
    options = {"kernel": kernel, "epsilon": 2.5, "smoothing": smoothing}
    model, dense = RBFModel(X, y, **options), DenseRBF(X, y, **options)
    assert_allclose(model(Y), dense(Y), atol=1e-9)
    assert_allclose(1 / model.mu(Y), dense.power(Y), rtol=1e-6)


@pytest.mark.parametrize(("kernel", "degree"), [("gaussian", -1), ("linear", 1), ("cubic", 3)])
def test_other_tails(kernel, degree):
    X, y, Y = data()
    options = {"kernel": kernel, "epsilon": 3.0, "degree": degree}
    model, dense = RBFModel(X, y, **options), DenseRBF(X, y, **options)
    assert_allclose(model(Y), dense(Y), atol=1e-9)
    assert_allclose(model.gradient(Y), differences(dense, Y), atol=1e-6)
    assert_allclose(1 / model.mu(Y), dense.power(Y), rtol=1e-7)


@every_kernel
def test_merit_and_gradients(kernel):
    X, y, Y = data()
    model, dense = RBFModel(X, y, kernel, epsilon=3.0), DenseRBF(X, y, kernel, 3.0)
    targets = np.array([-1.0, -5.0, -np.inf])

    def merit(Y):
        gaps = np.column_stack([dense(Y) + 1, dense(Y) + 5, np.ones(len(Y))])
        return dense.power(Y)[:, None] / gaps**2

    assert_allclose(model.gradient(Y), differences(dense, Y), atol=1e-6)
    assert_allclose(model.merit(Y, targets), merit(Y), rtol=1e-7)
    assert_allclose(model.merit_gradient(Y, targets), differences(merit, Y), rtol=1e-4, atol=1e-6)


@every_kernel
def test_at_the_nodes(kernel):
    X, y, _ = data()
    model = RBFModel(X, y, kernel, epsilon=3.0)
    assert_allclose(model(X), y, atol=1e-10)
    assert np.isposinf(model.mu(X)).all()
    assert not model.merit(X, [y.min(), -np.inf]).any()
    assert np.isfinite(model.gradient(X)).all()


@every_kernel
@pytest.mark.parametrize("smoothing", [0.0, 0.02])
def test_leave_one_out_matches_refitting(kernel, smoothing):
    X, y, _ = data(30)
    options = {"kernel": kernel, "epsilon": 2.0, "smoothing": smoothing}
    model = RBFModel(X[:20], y[:20], **options)
    model.loo_residuals()
    model.add(X[20:], y[20:])
    refits = [DenseRBF(np.delete(X, j, 0), np.delete(y, j), **options)(X[[j]]) for j in range(30)]
    assert_allclose(model.loo_residuals(), y - np.ravel(refits), atol=1e-8)


def test_leave_one_out_is_undefined_for_a_node_that_the_tail_needs():
    model = RBFModel([[0, 0], [1, 0], [2, 0], [3, 0], [1, 1]], [0, 1, 4, 9, 2])
    assert np.isnan(model.loo_residuals()).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("outputs", [1, 2, 21])
def test_new_values_and_outputs_share_the_factor(outputs):
    X, y, Y = data()
    values = np.random.default_rng(1).random((70, outputs))
    model = RBFModel(X[:60], y[:60])
    model.set_values(values[:60])
    model.add(X[60], values[60])
    model(Y)
    model.add(X[61:], values[61:])
    dense = DenseRBF(X, values)
    assert_allclose(model(Y), dense(Y), atol=1e-9)
    assert_allclose(model.gradient(Y), differences(dense, Y), atol=1e-5)
    assert_allclose(model.bumpiness(), np.sum(dense.coefficients[:70] * values, axis=0))


@given(st.integers(1, 6), st.lists(st.integers(1, 40), max_size=6), st.integers(0, 99))
def test_any_sequence_of_additions_matches_a_dense_solve(dim, batches, seed):
    X, y, Y = data(dim + 1 + sum(batches), dim, seed)
    X[:, 0] = np.random.default_rng(seed).permutation(len(X)) / len(X)
    model = RBFModel(X[: dim + 1], y[: dim + 1], "thin_plate_spline")
    for size in batches:
        new = slice(len(model), len(model) + size)
        model.add(X[new], y[new])
        model(Y[0])
    assert_allclose(model(Y), DenseRBF(X, y, "thin_plate_spline")(Y), atol=1e-6)
    assert_array_equal(model.X, X)


@pytest.mark.parametrize("dim", [2, 10])
def test_two_thousand_additions_lose_no_accuracy(dim):
    X, y, Y = data(2000 + dim + 1, dim)
    model = RBFModel(X[: dim + 1], y[: dim + 1])
    for point, value in zip(X[dim + 1 :], y[dim + 1 :], strict=True):
        model.add(point, value)
    assert_allclose(model(Y), DenseRBF(X, y)(Y), atol=1e-9)


def test_a_factor_that_outgrows_the_cache(set_threads):
    X, y, Y = data(2110, 6)
    results = []
    for threads in (1, 3):
        set_threads(threads)
        model = RBFModel(X[:2100], y[:2100])
        for point, value in zip(X[2100:], y[2100:], strict=True):
            model.add(point, value)
            model(point)
        results.append(np.append(model(Y), 1 / model.mu(Y[:2])))
    dense = DenseRBF(X, y)
    assert_array_equal(*results)
    assert_allclose(results[0], np.append(dense(Y), dense.power(Y[:2])), atol=1e-9)
    with pytest.raises(DegeneratePointsError, match="duplicates"):
        model.add(X[77], 0.0)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_large_factor_leaves_out_just_the_repeated_points(set_threads, threads):
    set_threads(threads)
    X, y, Y = data(500)
    repeats = [130, 131, 260, 499]
    X[repeats] = X[[5, 6, 259, 7]]
    factor = Factor(default_shape("cubic"), X, np.arange(500))
    assert (factor.count, len(np.unique(factor.points, axis=0))) == (496, 496)
    fit = Interpolant(factor, y[None, factor.labels])
    assert_allclose(fit(Y)[:, 0], DenseRBF(factor.points, y[factor.labels])(Y), atol=1e-9)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_in_one_group_of_rows_frees_the_waiting_threads(set_threads, monkeypatch, error):
    set_threads(3)
    X, y, Y = data(600)
    model, append, calls = RBFModel(X[:200], y[:200]), wavefront.append_groups, itertools.count()

    def failing(*arguments):
        if next(calls):
            return append(*arguments)
        arguments[-2][CLAIMED] += 1  # A group that is never finished.
        time.sleep(0.05)
        raise error

    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(wavefront, "append_groups", failing)
        model.add(X[200:], y[200:])
    model.add(X[200:], y[200:])
    assert_allclose(model(Y), DenseRBF(X, y)(Y), atol=1e-9)


def test_a_clustered_start_does_not_spoil_later_nodes():
    X, _, Y = data(150)
    X[:4] = 0.5 + 1e-3 * X[:4]
    y = np.sin(3 * X).sum(axis=1)
    model = RBFModel(X[:4], y[:4])
    for point, value in zip(X[4:], y[4:], strict=True):
        model.add(point, value)
    assert_allclose(model(Y), DenseRBF(X, y)(Y), atol=1e-9)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
@pytest.mark.parametrize("kernel", ["linear", "thin_plate_spline", "cubic", "quintic"])
def test_polyharmonic_models_ignore_scale_and_offset(kernel, scale, offset):
    X, y, Y = data()
    moved = RBFModel(X * scale + offset, y, kernel)
    assert_allclose(moved(Y * scale + offset), RBFModel(X, y, kernel)(Y), atol=1e-7)


@every_kernel
@pytest.mark.parametrize(("gap", "words"), [(0, "duplicates"), (1e-11, "nearly coincide")])
def test_a_refused_point_leaves_the_model_intact(kernel, gap, words):
    X, y, Y = data(30)
    model = RBFModel(X, y, kernel, epsilon=3.0)
    before = model(Y)
    for j in range(30):
        with pytest.raises(DegeneratePointsError, match=f"points {j} and 30 .*{words}"):
            model.add(X[j] + gap, 1.0)
    for other in (Y[0], Y[0] + 100):  # The second makes it choose new anchors.
        with pytest.raises(DegeneratePointsError):
            model.add([other, X[3] + gap], [1.0, 2.0])
    with pytest.raises(DegeneratePointsError, match=words):
        RBFModel(np.vstack([X, X[5] + gap]), [*y, 0], kernel, epsilon=3.0)
    assert_array_equal(model(Y), before)
    model.add(Y[0], 7.0)
    assert model(Y[0]) == pytest.approx(7.0)


def test_smoothing_admits_duplicates():
    X, y, Y = data()
    X[1] = X[0]
    assert_allclose(RBFModel(X, y, smoothing=0.1)(Y), DenseRBF(X, y, smoothing=0.1)(Y), atol=1e-10)


@pytest.mark.parametrize(
    ("X", "y", "options", "words"),
    [
        ([[0, 0], [1, 1], [2, 2], [3, 3]], [1, 2, 3, 4], {}, "affinely dependent"),
        ([[0, 0], [1, 1]], [1, 2], {}, "at least 3"),
        ([0, 1, 2], [1, 2, 3], {}, r"shape \(n, d\)"),
        ([[0], [1]], [1, np.nan], {}, "y must be finite"),
        ([[0], [1]], [1, 2, 3], {}, "y must have shape"),
        ([[0], [1]], [1, 2], {"kernel": "cubik"}, "Did you mean 'cubic'"),
        ([[0], [1]], [1, 2], {"degree": 0}, "at least 1"),
        ([[0], [1]], [1, 2], {"epsilon": 0}, "epsilon"),
        ([[0], [1]], [1, 2], {"smoothing": -1}, "negative"),
    ],
)
def test_bad_input_is_named(X, y, options, words):
    with pytest.raises(ValueError, match=words):
        RBFModel(X, y, **options)


def test_shapes_and_layouts():
    X, y, Y = data()
    model = RBFModel(np.asfortranarray(X), y)
    assert model(Y[0]) == model(Y)[0]
    assert model(Y[:0]).shape == model.mu(Y[:0]).shape == (0,)
    assert model.merit(Y, 0.0).shape == (45, 1)
    assert model.gradient(Y[0]).shape == (3,)
    assert_array_equal(model(np.asfortranarray(Y)[::2]), model(Y)[::2])
    X[:] = 0
    assert_allclose(model(model.X), y, atol=1e-10)
    with pytest.raises(ValueError, match="shape"):
        model(Y[:, :2])


@pytest.mark.parametrize("kernel", ["cubic", "thin_plate_spline"])
@pytest.mark.parametrize("n", [8, 9, 33])
def test_a_spline_gives_a_point_the_same_bits_alone_and_among_others(kernel, n):
    X, y, Y = data(n)
    model = RBFModel(X, y, kernel)
    assert_allclose(model(Y), DenseRBF(X, y, kernel)(Y), atol=1e-10)
    for count in (1, 2, 3, 17, 33, 34):
        assert_array_equal(model(Y[:count]), model(Y)[:count])


def test_added_points_are_copied_and_kept_in_order():
    X, y, _ = data(12)
    model, buffer = RBFModel(X[:6], y[:6]), np.empty(3)
    for x, value in zip(X[6:], y[6:], strict=True):
        buffer[:] = x
        model.add(buffer, value)
    assert_array_equal(model.X, X)
    assert_array_equal(pickle.loads(pickle.dumps(model)).X, X)


def test_a_model_grows_after_unpickling_left_out_a_node():
    X, y, Y = data(20)
    state = RBFModel(X, y).__getstate__()
    state["X"], state["y"] = np.vstack([X[:-1], X[0]]), np.append(y[:-1], y[0])
    model = RBFModel.__new__(RBFModel)
    model.__setstate__(state)
    model.add(Y[0], 7.0)
    assert model(Y[0]) == pytest.approx(7.0)
    assert np.isnan(model.loo_residuals()).sum() == 1
    with pytest.raises(DegeneratePointsError, match="points 20 and 21 are duplicates"):
        model.add(Y[0], 7.0)


def test_prediction_needs_no_matrix_of_kernel_values():
    X, y, _ = data(500)
    model, Y = RBFModel(X, y), np.zeros((20_000, 3))
    model(Y[:1]), model.gradient(Y[:1]), model.mu(Y[:1])
    tracemalloc.start()
    model(Y), model.gradient(Y), model.mu(Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 8 * len(X) * len(Y)


def test_results_do_not_depend_on_the_thread_count(set_threads):
    X, y, _ = data(600)
    Y = np.random.default_rng(1).random((999, 3))
    results = []
    for threads in (1, 2, 5):
        set_threads(threads)
        model = RBFModel(X, y)
        results.append([model(Y), model.mu(Y), model.gradient(Y), model.loo_residuals()])
    for other in results[1:]:
        for ours, theirs in zip(results[0], other, strict=True):
            assert_array_equal(ours, theirs)


@pytest.mark.parametrize("clone", [copy.copy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_predicts_alike_and_grows_apart(clone):
    X, y, Y = data()
    model = RBFModel(X, y, "gaussian", epsilon=3.0, smoothing=1e-3)
    twin = clone(model)
    assert_allclose(twin(Y), model(Y), atol=1e-12)
    twin.add(Y[0], 9.0)
    assert (len(model), len(twin)) == (70, 71)


def test_a_model_saved_in_format_1_opens():
    model = pickle.loads(
        (Path(__file__).parents[2] / "stored/rbf_model_format_1.pickle").read_bytes()
    )
    X, y, Y = data(12, 2)
    assert_allclose(model(Y), DenseRBF(X, y, "multiquadric", 2.0, 1, 0.01)(Y), atol=1e-10)


def test_a_tail_of_many_terms_is_anchored_or_found_deficient():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(160, 8)), rng.normal(size=(5, 8))
    y = np.sin(X).sum(axis=1)
    expected = scipy.interpolate.RBFInterpolator(X, y, kernel="cubic", degree=2)(Y)
    assert_allclose(RBFModel(X, y, degree=2)(Y), expected, atol=1e-9)
    with pytest.raises(DegeneratePointsError, match="have rank 44"):
        RBFModel(X / np.linalg.norm(X, axis=1, keepdims=True), y, degree=2)
