"""Variables, constraints and designs from end to end, with both RBF methods."""

import functools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastrbf
from fastrbf import ARBF, Categorical, CostlyConstraints, Design, Integer, Ordinal, Real
from fastrbf.methods import METHODS
from fastrbf.space.designs.choice import NAMES


@pytest.fixture(params=[fastrbf.Gutmann(), ARBF()], ids=lambda method: method.name)
def minimize(request):
    return functools.partial(fastrbf.minimize, method=request.param, seed=0)


def bowl(x):
    return float(np.square(x - 0.3).sum())


def distinct(X):
    return len(np.unique(X, axis=0)) == len(X)


def test_integers_are_exact_and_never_repeat(minimize):
    result = minimize(
        lambda x: bowl(x - [0, 7, -40]),
        [(0, 1), (0, 9), (-49, -30)],
        integrality=[0, 1, 1],
        max_evals=80,
    )
    X = result.history.x
    assert distinct(X)
    np.testing.assert_array_equal(X[:, 1:], X[:, 1:].round())
    assert result.x[1:].tolist() == [7, -40]


def test_named_variables(minimize):
    def loss(p):
        assert [type(value) for value in p.values()] == [float, int, str, float]
        return (np.log10(p["rate"]) + 4) ** 2 + (p["n"] - 3) ** 2 + 3 * (p["kind"] != "c")

    variables = {
        "rate": Real(1e-6, 1, log=True),
        "n": Integer(1, 6),
        "kind": Categorical(["a", "b", "c"]),
        "fixed": (1, 1),
    }
    result = minimize(loss, variables, max_evals=60)
    assert (result.x["n"], result.x["kind"]) == (3, "c")
    assert result.x["rate"] == pytest.approx(1e-4, rel=0.5)


@pytest.mark.parametrize(
    ("constraints", "count"), [((), 24), (LinearConstraint([1, 1, 1], 3, 3), 6)]
)
def test_a_finite_space_is_used_up(minimize, constraints, count):
    result = minimize(
        bowl, [(0, 1), (0, 2), (0, 3)], integrality=True, constraints=constraints, max_evals=99
    )
    assert (result.nfev, result.success) == (count, True)
    assert "exhausted" in result.message
    assert distinct(result.history.x)


def test_the_few_feasible_points_of_a_large_lattice_are_used_up(minimize):
    corner = LinearConstraint([1, 1, 1], ub=2)
    result = minimize(bowl, [(0, 999)] * 3, integrality=True, constraints=corner, max_evals=20)
    assert (result.nfev, result.fun) == (10, bowl(np.zeros(3)))
    assert "exhausted" in result.message


@pytest.mark.parametrize(
    ("constraint", "minimum"),
    [
        (LinearConstraint([1, 1, 1], lb=1.5), 0.12),
        (LinearConstraint([1, 1, 1], 1.5, 1.5), 0.12),
        ({"type": "eq", "fun": lambda x: x @ x - 0.75}, 0.12),
        (NonlinearConstraint(lambda x: (x - 0.501) @ (x - 0.501), 0, 3e-6), 0.12),
    ],
    ids=["half space", "plane", "sphere", "tiny ball"],
)
def test_every_evaluation_is_feasible(minimize, constraint, minimum):
    result = minimize(bowl, [(0, 1)] * 3, constraints=constraint, max_evals=25)
    assert result.history.feasible.all()
    assert distinct(result.history.x)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.fun == pytest.approx(minimum, rel=1e-3)


def test_a_single_feasible_point_is_evaluated_once(minimize):
    result = minimize(
        bowl, [(0, 1)] * 3, constraints=LinearConstraint(np.eye(3), 0.7, 0.7), max_evals=9
    )
    assert (result.nfev, result.success) == (1, True)


def test_equalities_mixed_with_integers(minimize):
    constraints = [
        LinearConstraint([0, 0, 1, 1], 7, 7),
        NonlinearConstraint(lambda x: x[0] * x[1] - x[2], 0, 0),
    ]
    result = minimize(
        lambda x: x[0] + x[1] + (x[3] - 2.8) ** 2,
        [(0.5, 4), (0.5, 4), (0, 9), (0, 9)],
        integrality=[0, 0, 1, 1],
        constraints=constraints,
        max_evals=40,
    )
    X = result.history.x
    np.testing.assert_allclose(X[:, 0] * X[:, 1], X[:, 2], atol=1e-7)
    np.testing.assert_array_equal(X[:, 2] + X[:, 3], 7)
    np.testing.assert_allclose(result.x, [2, 2, 4, 3], atol=0.05)


@pytest.mark.parametrize("integrality", [False, True])
def test_without_a_feasible_point_the_least_infeasible_is_reported(minimize, integrality):
    beyond = NonlinearConstraint(np.sum, 9, np.inf)
    result = minimize(
        lambda x: 0.01 * bowl(x),
        [(0, 4)] * 2,
        integrality=integrality,
        constraints=beyond,
        max_evals=12,
    )
    assert not result.success
    assert result.maxcv == pytest.approx(1)
    np.testing.assert_allclose(result.x, 4)


def test_an_infeasible_design_is_followed_by_feasible_points(minimize):
    disc = NonlinearConstraint(lambda x: (x - 0.7) @ (x - 0.7), 0, 0.01)
    result = minimize(bowl, [(0, 1)] * 2, constraints=disc, design="lower_corner", max_evals=20)
    assert result.history.feasible.tolist() == [False] * 4 + [True] * 16


@pytest.mark.parametrize(("penalty", "error"), [(None, 1e-3), (2.0, 0.15)])
def test_costly_constraints(minimize, penalty, error):
    limits = CostlyConstraints(ub=[1.0], penalty=penalty)
    result = minimize(
        lambda x: (x.sum(), [x @ x]), [(-2, 2)] * 2, costly_constraints=limits, max_evals=60
    )
    assert result.success
    assert result.x @ result.x <= 1 + 1e-6
    assert result.fun == pytest.approx(-(2**0.5), abs=error)


def test_costly_and_cheap_constraints_with_integers(minimize):
    result = minimize(
        lambda x: (x.sum(), [6 - x[0] * x[1]]),
        [(0, 8)] * 2,
        integrality=[0, 1],
        constraints=LinearConstraint([-1, 1], lb=0),
        costly_constraints=1,
        max_evals=40,
    )
    assert np.all(result.history.x[:, 1] >= result.history.x[:, 0] - 1e-8)
    np.testing.assert_allclose(result.x, [2, 3], atol=0.01)


def test_isolated_solutions_within_loose_bounds_are_each_evaluated_once(minimize):
    roots = NonlinearConstraint(lambda x: x[0] ** 2 - x[1], 0, 0)
    result = minimize(
        np.sum, [(0, 1e8), (1, 5)], integrality=[0, 1], constraints=roots, max_evals=20
    )
    np.testing.assert_allclose(np.sort(result.history.x[:, 0]) ** 2, [1, 2, 3, 4, 5])


@pytest.mark.parametrize("name", NAMES)
def test_every_design_starts_a_run(minimize, name):
    result = minimize(bowl, [(0, 1)] * 2, design=name, max_evals=24)
    assert distinct(result.history.x)
    assert result.fun < 1e-2


def test_an_array_design_is_evaluated_as_given_and_completed(minimize):
    line = [[0.1, 0.1], [0.2, 0.2], [0.7, 0.7]]
    X = minimize(bowl, [(-5, 10)] * 2, design=line, max_evals=8).history.x
    assert X[:3].tolist() == line
    assert X[3, 0] != X[3, 1]


def test_a_design_beyond_the_budget_costs_no_evaluation(minimize):
    with pytest.raises(ValueError, match="21 evaluations"):
        minimize(pytest.fail, [(0, 1)] * 2, design=Design("maximin", "10d+1"), max_evals=20)


STEPPED = {
    "share": Real(0, 1, step=0.05),
    "size": Ordinal([10, 12, 15, 18, 22]),
    "grade": Ordinal(["low", "mid", "high"]),
    "count": Integer(0, 40, step=8),
}
CONDITIONAL = {
    "solver": Categorical(["adam", "sgd", "lbfgs"]),
    "momentum": Real(0, 1, when={"solver": "sgd"}),
    "layers": Integer(1, 2),
    "width": Ordinal([8, 16, 64], when={"layers": 2}),
}


def stepped_loss(p):
    assert p["share"] == round(p["share"] * 20) / 20
    assert (p["size"] in STEPPED["size"].choices, p["count"] % 8) == (True, 0)
    misses = [p["share"] - 0.36, (p["size"] - 15) / 12, (p["count"] - 16) / 40]
    return np.square(misses).sum() + 0.2 * (p["grade"] != "mid")


def conditional_loss(p):
    assert ("momentum" in p, "width" in p) == (p["solver"] == "sgd", p["layers"] == 2)
    return (p.get("momentum", 0.2) - 0.7) ** 2 + 0.1 * (p.get("width") != 16)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_steps_and_ordinals(method):
    result = fastrbf.minimize(stepped_loss, STEPPED, method=method, max_evals=40, seed=0)
    assert distinct(result.history.x)
    assert result.fun < 0.07


@pytest.mark.parametrize("method", [name for name in METHODS if name != "grid"])
def test_every_method_takes_conditions(method):
    result = fastrbf.minimize(conditional_loss, CONDITIONAL, method=method, max_evals=35, seed=0)
    assert len({repr(x) for x, _, _ in result.history}) == 35
    assert result.fun < 0.02


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("loss", "bounds"), [(stepped_loss, STEPPED), (conditional_loss, CONDITIONAL)]
)
def test_every_design_takes_steps_ordinals_and_conditions(name, loss, bounds):
    optimizer = fastrbf.Optimizer(bounds, design=name, method="dycors", seed=0)
    points = optimizer.ask(20)
    optimizer.tell(points, [loss(point) for point in points])
    assert len(set(map(repr, points))) == 20
