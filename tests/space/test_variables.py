"""Steps, ordinals and conditions."""

import pickle
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from fastrbf import minimize
from fastrbf.space import Categorical, Integer, Ordinal, Real, Space
from fastrbf.space.feasible import feasible_sample
from fastrbf.space.levels import ListedLevels, nearest_level
from fastrbf.space.moves import neighbours, paired_moves, single_moves

TREE = {
    "decay": Ordinal([0.5, 0.9, 0.99], when={"schedule": "steps"}),
    "solver": Categorical(["adam", "sgd", "lbfgs"]),
    "schedule": Categorical(["flat", "steps"], when={"solver": ["adam", "sgd"]}),
    "momentum": Real(0, 1, step=0.25, when={"solver": "sgd"}),
}


def points(space, U):
    return [space.to_point(row) for row in space.from_unit(U)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(-999, 999), st.integers(1, 99), st.integers(1, 40), st.integers(-30, 20))
def test_steps_are_the_decimals_that_were_meant(first, stride, count, exponent):
    exact = [float(Decimal(first + k * stride).scaleb(exponent)) for k in range(count + 1)]
    space = Space([Real(exact[0], exact[-1], step=float(Decimal(stride).scaleb(exponent)))])
    U = np.vstack(list(space.lattice()))
    assert space.from_unit(U)[:, 0].tolist() == exact
    np.testing.assert_array_equal(space.snap(U + 0.4 / count), U)


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 1, step=0.3), [0, 0.3, 0.6, 0.9]),
        (Real(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Real(0, np.pi, step=np.pi / 2), [0, np.pi / 2, np.pi]),
        (Real(0.1, 0.4, log=True, step=np.float32(0.1)), [0.1, 0.2, 0.3, 0.4]),
        (Integer(2, 13, step=5), [2, 7, 12]),
        (Ordinal([22, 10, 4.7]), [4.7, 10, 22]),
        (Ordinal(["low", "mid", "high"]), ["low", "mid", "high"]),
    ],
)
def test_the_values_of_a_discrete_variable(variable, values):
    space = Space({"v": variable})
    assert [p["v"] for p in points(space, next(space.lattice()))] == values
    assert {p["v"] for p in points(space, space.sample(np.random.default_rng(0), 99))} == {*values}
    middle = space.to_unit(space.to_rows({"v": values[1]})[0])[0]
    assert [p["v"] for p in points(space, neighbours(space, middle))] == [values[0], values[2]]
    assert Space({"v": space.variables[0]}).variables == space.variables


def test_points_that_differ_only_in_inactive_variables_are_one():
    space = Space(TREE)
    listed = points(space, np.vstack(list(space.lattice())))
    assert len(listed) == len(set(map(repr, listed))) == 1 + 4 + 4 * 5
    assert {"solver": "lbfgs"} in listed
    U = space.snap(np.random.default_rng(0).random((400, space.dim)))
    assert len(np.unique(U, axis=0)) == len(set(map(repr, points(space, U))))
    told = [{"solver": "lbfgs"}, {"solver": "lbfgs", "momentum": 7, "schedule": "steps"}]
    rows = space.to_rows(told)[0]
    assert rows[0].tolist() == rows[1].tolist()
    with pytest.raises(ValueError, match="lacks the variable 'schedule'"):
        space.to_rows({"solver": "adam"})


def test_rows_become_points_of_their_own_with_the_users_types():
    space = Space(TREE | {"n": Integer(0, 9), "x": Real(0, 1)})
    told = [
        {"solver": "lbfgs", "n": 1, "x": 1.0},
        {"decay": 0.9, "solver": "sgd", "schedule": "steps", "momentum": 0.0, "n": 0, "x": 0.3},
        {"solver": "adam", "schedule": "flat", "n": 1, "x": 0.0},
        {"solver": "lbfgs", "n": 1, "x": 1.0},
    ]
    rows = space.to_rows(told)[0]
    found = space.to_points(rows)
    assert repr(found) == repr([space.to_point(tuple(row)) for row in rows]) == repr(told)
    assert found[0] is not found[3]
    assert space.to_points(rows[:0]) == []
    assert space.to_columns(rows)["schedule"] == [None, "steps", "flat", None]


def test_neighbours_at_several_strides_stop_at_the_bounds():
    space = Space({"n": Integer(0, 9), "s": Real(0, 1, step=0.25, when={"n": 1})})
    u = space.to_unit(space.to_rows({"n": 1, "s": 0.75})[0])[0]
    found = [tuple(point.values()) for point in points(space, neighbours(space, u, [1, 3]))]
    assert found == [(0,), (1, 0.5), (2,), (1, 1), (0,), (1, 0), (4,), (1, 1)]


def test_an_ordinals_least_value_is_found_beside_a_log_scale():
    variables = {"rate": Real(1e-3, 1, log=True), "size": Ordinal([16, 32, 64, 128])}
    result = minimize(lambda x: x["size"] + np.log(x["rate"]) ** 2, variables, max_evals=20, seed=0)
    assert result.x["size"] == 16


def test_any_position_rounds_to_a_level_that_exists():
    positions = np.array([np.nan, -np.inf, -0.3, 1.4, 7, np.inf])
    levels = nearest_level(ListedLevels([1, 2, 4]), positions)
    assert levels.tobytes() == np.array([0.0, 0, 0, 1, 2, 2]).tobytes()


def test_moves_stay_admissible():
    space = Space(TREE | {"x": Real(0, 1, when={"momentum": 0.25}), "n": Integer(0, 20, step=4)})
    for u in space.sample(np.random.default_rng(0), 20):
        singles = single_moves(space, u)
        assert (singles != u).any(axis=1).all()
        moves = np.vstack([singles, paired_moves(space, u, singles)])
        np.testing.assert_array_equal(space.snap(moves), moves)


@pytest.mark.parametrize("last", [Real(0, 1, step=0.01), Ordinal([0.01, 0.02, 0.05, 0.1, 0.5])])
def test_a_mixture_on_steps_sums_to_one(last):
    share = Real(0, 1, step=0.01)
    space = Space([share] * 5 + [last], constraints=LinearConstraint(np.ones(6), 1, 1))
    rows = space.from_unit(feasible_sample(space, np.random.default_rng(0), 40))
    assert len(rows) == 40
    np.testing.assert_allclose(rows.sum(axis=1), 1, atol=1e-12)
    np.testing.assert_array_equal(rows, rows.round(2))


def test_a_variable_pickled_without_step_or_when_opens():
    old = object.__new__(Real)
    vars(old).update(low=0, high=1, log=False)
    opened = pickle.loads(pickle.dumps(old))
    assert (opened, hash(opened)) == (Real(0, 1), hash(Real(0, 1)))
    assert repr(opened) == "Real(low=0, high=1, log=False)"


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (Real(0, 1, step=0), "positive"),
        (Real(0, 1, step=2), "longer than its range"),
        (Real(0, 1, step=1e-17), "too fine"),
        (Integer(0, 9, step=1.5), "step must be one too"),
        (Ordinal([1, 1.0]), "twice"),
        (Ordinal([]), "no choices"),
        (Real(0, 1, when={"solvr": "sgd"}), "names 'solvr'"),
        (Real(0, 1, when={"solver": "SGD"}), "never takes the value 'SGD'"),
        (Real(0, 1, when={"momentum": 0.3}), "never takes the value 0.3"),
        (Real(0, 1, when={"solver": []}), "none of its values"),
        (Real(0, 1, when={"v": 1}), "continuous"),
        (Integer(0, 1, when={"v": 1}), "circle"),
    ],
)
def test_bad_variables(variable, message):
    with pytest.raises(ValueError, match=message):
        Space(TREE | {"v": variable})


def test_a_linear_constraint_cannot_hold_a_variable_that_may_be_absent():
    with pytest.raises(ValueError, match="'momentum' is conditional"):
        Space(TREE, constraints=LinearConstraint([0, 0, 0, 1], 0, 1))
