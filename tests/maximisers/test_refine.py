import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastrbf.maximisers.refine import feasible_sample, refine
from fastrbf.space import Categorical, Integer, Real, Space


def ball(centre, radius):
    return NonlinearConstraint(lambda x: ((x - centre) ** 2).sum(), -np.inf, radius**2)


HARD = {
    "tiny ball": lambda: Space([(0, 1)] * 6, None, ball(0.3, 1e-3)),
    "thin slab": lambda: Space([(0, 1)] * 5, None, LinearConstraint(np.ones(5), 1, 1 + 1e-6)),
    "corner": lambda: Space([(0, 1)] * 20, None, LinearConstraint(np.ones(20), ub=0.1)),
    "simplex": lambda: Space([(0, 1)] * 8, None, LinearConstraint(np.ones(8), 1, 1)),
    "equality twice": lambda: Space([(0, 1)] * 3, None, LinearConstraint(np.ones((2, 3)), 1, 1)),
    "two inequalities as one equality": lambda: Space(
        [(0, 1)] * 3, None, LinearConstraint([[1, 2, 3], [-1, -2, -3]], ub=[2, -2])
    ),
    "sphere": lambda: Space([(-2, 2)] * 4, None, {"type": "eq", "fun": lambda x: x @ x - 1}),
    "huge scale": lambda: Space([(0, 1e12)] * 3, None, LinearConstraint([1, 3, 7], 1e12, 1e12)),
    "tiny scale": lambda: Space([(0, 1e-12)] * 3, None, LinearConstraint([1, 3, 7], 1e-12, 1e-12)),
    "huge curve": lambda: Space(
        [(0, 1e8)] * 2, None, {"type": "eq", "fun": lambda x: x[0] * x[1] - 1e15 / 3}
    ),
    "offset": lambda: Space([(1e6, 1e6 + 1)] * 3, None, ball(1e6 + 0.4, 0.01)),
    "log": lambda: Space([Real(1e-6, 1, log=True)] * 3, None, LinearConstraint([1, 1, 1], 1, 1)),
    "knapsack": lambda: Space([(0, 99)] * 4, True, LinearConstraint([31, 57, 73, 11], 5000, 5000)),
    "choose 5": lambda: Space([(0, 1)] * 40, True, LinearConstraint(np.ones(40), 5, 5)),
    "assignment": lambda: Space(
        [(0, 1)] * 25,
        True,
        LinearConstraint(np.vstack([np.kron(np.eye(5), [1] * 5), np.tile(np.eye(5), 5)]), 1, 1),
    ),
    "integer ball": lambda: Space([(0, 1000)] * 4, True, ball(321, 2.5)),
    "mixed equalities": lambda: Space(
        [(0, 3), (0, 3), (0, 20), (0, 20)],
        [0, 0, 1, 1],
        [
            LinearConstraint([0, 0, 1, 2], 21, 21),
            NonlinearConstraint(lambda x: x[0] ** 2 + x[1] + x[2], 9.5, 9.5),
        ],
    ),
    "named": lambda: Space(
        {
            "x": (0, 1),
            "y": (0, 1),
            "n": Integer(1, 99, log=True),
            "c": Categorical(["a", "b", "c"]),
        },
        None,
        {
            "type": "eq",
            "fun": lambda p: p["x"] * p["n"] + p["y"] - {"a": 200, "b": 7}.get(p["c"], 3),
        },
    ),
}


def bowl(centre, scale=1.0):
    return lambda U: (scale * ((U - centre) ** 2).sum(axis=1), 2 * scale * (U - centre))


def run(space, objective, start, extra=None):
    return refine(space, objective, start, np.zeros(space.dim), np.ones(space.dim), extra)


@pytest.mark.parametrize("name", HARD)
def test_hard_regions_are_sampled_and_searched(name):
    space, rng = HARD[name](), np.random.default_rng(1)
    U = feasible_sample(space, rng, 40, None)
    assert 10 <= len(U) <= 40
    assert len(np.unique(U, axis=0)) == len(U)
    assert not space.violation(U).any()
    np.testing.assert_array_equal(space.snap(U), U)
    objective = bowl(U[-1])
    u = run(space, objective, U[0])[None]
    assert space.violation(u) == 0
    np.testing.assert_array_equal(space.snap(u), u)
    assert objective(u)[0] < objective(U[:1])[0]


@pytest.mark.parametrize("integrality", [False, True])
def test_an_empty_region_gives_the_least_infeasible_points(integrality):
    space = Space([(0, 100)] * 3, integrality, LinearConstraint([1, 1, 1], lb=301))
    U = feasible_sample(space, np.random.default_rng(0), 5, None)
    assert space.violation(U)[0] == pytest.approx(1)


def test_a_constraint_that_is_undefined_in_places():
    space = Space(
        [(0, 1)] * 2, None, {"type": "eq", "fun": lambda x: x[1] - 0.5 if x[0] > 0.9 else np.nan}
    )
    U = feasible_sample(space, np.random.default_rng(0), 10, None)
    assert not space.violation(U).any()
    assert space.violation(run(space, bowl(0.0), U[0])[None]) == 0


def test_samples_stay_in_the_sub_box():
    space = Space({"x": (0, 1), "n": Integer(0, 10), "c": Categorical([1, 2, 3])})
    low, high = np.array([0.2, 0.25, 0, 0]), np.array([0.4, 0.55, 0.5, 1])
    rows = space.from_unit(feasible_sample(space, np.random.default_rng(0), 200, None, low, high))
    assert 0.2 <= rows[:, 0].min() < rows[:, 0].max() <= 0.4
    assert set(rows[:, 1]) == {3, 4, 5}
    assert set(rows[:, 2]) == {0, 2}


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e20])
def test_the_constrained_minimum_is_found_at_any_scale(scale):
    space = Space([(0, 1)] * 2, None, ball(0.0, 0.5))
    u = run(space, bowl(1.0, scale), np.array([0.1, 0.3]))
    np.testing.assert_allclose(u, 0.5**1.5, atol=1e-4)
    assert u @ u <= 0.25


def test_wide_integer_ranges_are_crossed_exactly():
    space = Space([(0, 10**6)] * 3 + [(0, 1)], [1, 1, 1, 0])
    goal = np.array([123456, 999999, 7, 0.25])
    u = run(space, bowl(space.to_unit(goal)), np.full(4, 0.5))
    np.testing.assert_allclose(space.from_unit(u), goal, atol=1e-6, rtol=0)


def test_extra_constraints_bind_and_are_reached_from_outside():
    def extra(U):
        return 1 - U.sum(axis=1, keepdims=True), -np.ones((len(U), 1, 2))

    for start in ([0.9, 0.7], [0.0, 0.0]):
        u = run(Space([(0, 1)] * 2), bowl(0.0), np.array(start), extra)
        np.testing.assert_allclose(u, 0.5, atol=1e-4)
        assert u.sum() >= 1


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_result_is_feasible_inside_the_box_and_no_worse(seed):
    rng = np.random.default_rng(seed)
    integrality, A, waves = rng.random(4) < 0.5, rng.normal(size=(2, 4)), rng.normal(0, 9, 4)
    row = rng.integers(0, 8, 4).astype(float)
    space = Space([(0, 7)] * 4, integrality, LinearConstraint(A, A @ row - [0, 1], A @ row))
    start = space.to_unit(row)
    low, high = start - rng.random(4), start + rng.random(4)

    def objective(U):
        return np.sin(U @ waves), np.cos(U @ waves)[:, None] * waves

    u = refine(space, objective, start, low, high)
    assert space.violation(u[None]) == 0
    assert np.all((low <= u) & (u <= high))
    assert objective(u[None])[0] <= objective(start[None])[0]


def test_a_tolerance_saves_calls():
    calls = []

    def quartic(U):
        calls[-1] += 1
        return ((U - 0.3) ** 4).sum(axis=1), 4 * (U - 0.3) ** 3

    for tolerance in (0.0, 1e-3):
        calls.append(0)
        refine(
            Space([(0, 1)] * 2), quartic, np.ones(2), np.zeros(2), np.ones(2), tolerance=tolerance
        )
    assert calls[1] < calls[0]
