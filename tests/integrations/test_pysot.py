import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

host = pytest.importorskip("pySOT.surrogate")

from poap.controller import SerialController  # noqa: E402
from pySOT import strategy  # noqa: E402
from pySOT.experimental_design import SymmetricLatinHypercube  # noqa: E402
from pySOT.optimization_problems import Ackley  # noqa: E402

from fastrbf.integrations.pysot import RBFInterpolant  # noqa: E402

LOW, HIGH = np.array([-5.0, 0, 100]), np.array([10.0, 1, 300])


@pytest.mark.parametrize("transformation", [None, host.median_capping])
@pytest.mark.parametrize(
    ("kernel", "tail"),
    [
        (host.CubicKernel, host.LinearTail),
        (host.TPSKernel, host.LinearTail),
        (host.LinearKernel, host.LinearTail),
        (host.LinearKernel, host.ConstantTail),
    ],
)
def test_predictions_agree_with_the_host_s(kernel, tail, transformation):
    rng = np.random.default_rng(0)
    arguments = (3, LOW, HIGH, transformation, kernel(), tail(3), 1e-4)
    ours, theirs = RBFInterpolant(*arguments), host.RBFInterpolant(*arguments)
    queries = rng.uniform(LOW, HIGH, (20, 3))
    for step, count in enumerate([8, 1, 1, 30, 9, 1]):
        if step == 3:
            ours = pickle.loads(pickle.dumps(ours))
        X = rng.uniform(LOW, HIGH, (count, 3))
        for model in (ours, theirs):
            if step == 4:
                model.reset()
            model.add_points(X.squeeze(), np.sin(X[:, 0]).squeeze())
        for x in (queries, queries[0]):
            assert_allclose(ours.predict(x), theirs.predict(x), atol=1e-9, strict=True)
            assert_allclose(ours.predict_deriv(x), theirs.predict_deriv(x), atol=1e-8, strict=True)
        assert (ours.num_pts, ours.fX.tolist()) == (theirs.num_pts, theirs.fX.tolist())


def test_repeated_points_are_smoothed_as_by_the_host():
    rng = np.random.default_rng(0)
    X, y = rng.uniform(LOW, HIGH, (12, 3))[np.r_[:12, 0, 1, 1]], rng.random(15)
    ours, theirs = RBFInterpolant(3, LOW, HIGH), host.RBFInterpolant(3, LOW, HIGH)
    for model in (ours, theirs):
        model.add_points(X, y)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-7)


@pytest.mark.parametrize("name", ["DYCORSStrategy", "SRBFStrategy", "SOPStrategy"])
def test_a_strategy_visits_the_same_points(name, monkeypatch):
    monkeypatch.setattr(np, "int", int, raising=False)  # SOP uses this alias, which NumPy dropped.
    problem, visited = Ackley(dim=3), []
    for kind in (RBFInterpolant, host.RBFInterpolant):
        np.random.seed(1)  # noqa: NPY002 (pySOT draws from the global generator)
        controller = SerialController(problem.eval)
        design, surrogate = SymmetricLatinHypercube(3, 8), kind(3, problem.lb, problem.ub)
        controller.strategy = getattr(strategy, name)(40, problem, design, surrogate)
        controller.run()
        visited.append(controller.strategy.X)
    assert visited[0].shape == (40, 3)
    assert_allclose(*visited)


def test_bad_input_is_refused():
    class Custom(host.CubicKernel):
        pass

    with pytest.raises(TypeError, match="Custom"):
        RBFInterpolant(3, LOW, HIGH, kernel=Custom(), tail=host.LinearTail(3))
    with pytest.raises(ValueError, match="mismatch"):
        RBFInterpolant(3, LOW, HIGH, kernel=host.CubicKernel(), tail=host.ConstantTail(3))
    model = RBFInterpolant(3, LOW, HIGH)
    with pytest.raises(ValueError, match="no points"):
        model.predict(LOW)
    with pytest.raises(ValueError, match="2 points but 1 values"):
        model.add_points([LOW, HIGH], 1.0)
    with pytest.raises(ValueError, match="3 coordinates"):
        model.add_points(np.ones((3, 2)), np.ones(2))
    model.add_points(LOW, np.nan)
    with pytest.raises(ValueError, match="finite"):
        model.predict(LOW)
