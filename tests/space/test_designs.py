import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, direct
from scipy.spatial.distance import pdist

from fastrbf.space import Categorical, Integer, Real, Space
from fastrbf.space.designs import Design, initial_design
from fastrbf.space.designs.choice import NAMES

DISC = NonlinearConstraint(lambda x: ((x - 0.3) ** 2).sum(), 0, 0.05)
SPACES = {
    "box": Space([(0, 1)] * 3),
    "line": Space([(-1, 1), (2, 2)]),
    "named": Space({"a": Real(1, 99, log=True), "n": Integer(0, 4), "c": Categorical([1, 2, 3])}),
    "finite": Space([(0, 1), (0, 2)], True),
    "disc": Space([(0, 1)] * 2, None, DISC),
    "empty": Space([(0, 1)] * 2, None, LinearConstraint([1, 1], 3)),
}


def bowl(u):
    return float(((u - 0.31) ** 2).sum())


def plan_of(space, design, budget=None, known=None, size=8, seed=0):
    known = np.empty((0, space.dim)) if known is None else known
    rng = np.random.default_rng(seed)
    return initial_design(space, design, rng, budget, known, default_size=size)


def points_of(space, design, fun=bowl, **settings):
    plan, values, points = plan_of(space, design, **settings), {}, []
    while (u := plan.next(lambda u: values.get(u.tobytes()))) is not None:
        values[u.tobytes()] = fun(u)
        points.append(u)
    assert plan.remaining == 0
    return np.array(points).reshape(-1, space.dim)


def rank(U):
    return np.linalg.matrix_rank(U - U[0], tol=1e-6)


@pytest.mark.parametrize("kind", SPACES)
@pytest.mark.parametrize("name", NAMES)
def test_designs_are_admissible_distinct_and_of_full_rank(name, kind):
    space = SPACES[kind]
    U = points_of(space, name)
    np.testing.assert_array_equal(space.snap(U), U)
    assert len(np.unique(U, axis=0)) == len(U)
    assert rank(U) == space.dim


@pytest.mark.parametrize("name", ["maximin_lhs", "min_correlation_lhs", None])
def test_latin_hypercubes_have_one_point_per_stratum(name):
    U = points_of(Space([(0, 1)] * 4), name, size=15)
    assert (np.sort(np.floor(U * 15), axis=0) == np.arange(15)[:, None]).all()


def test_latin_hypercubes_beat_random_ones_by_their_criteria():
    space, rng = Space([(0, 1)] * 4), np.random.default_rng(0)
    plain = [(rng.random((20, 4)).argsort(axis=0) + rng.random((20, 4))) / 20 for _ in range(100)]

    def correlation(U):
        return abs(np.corrcoef(U.T) - np.eye(4)).max()

    assert pdist(points_of(space, "maximin_lhs", size=20)).min() > max(
        pdist(U).min() for U in plain
    )
    assert correlation(points_of(space, "min_correlation_lhs", size=20)) < 0.02


@pytest.mark.parametrize("name", [None, "constrained_lhs", "random", "maximin", "direct"])
@pytest.mark.parametrize(
    ("constraint", "dimensions"),
    [
        (DISC, 3),
        (NonlinearConstraint(lambda x: ((x - 0.3) ** 2).sum(), 0, 1e-6), 3),
        (LinearConstraint([1, 2, 3], 2, 2), 2),
    ],
)
def test_constrained_designs_are_feasible(name, constraint, dimensions):
    space = Space([(0, 1)] * 3, None, constraint)
    U = points_of(space, name)
    assert len(U) == 8
    assert not space.violation(U).any()
    assert rank(U) == dimensions


def test_optimised_maximin_nears_the_known_packing():
    assert pdist(points_of(Space([(0, 1)] * 2), Design("maximin", 5))).min() > 0.97 * 0.5**0.5


def test_random_design_keeps_its_radius_or_the_best_it_can():
    square = Space([(0, 1)] * 2)
    assert pdist(points_of(square, Design("random", 12, radius=0.2))).min() >= 0.2
    assert len(points_of(square, Design("random", 12, radius=5))) == 12


@pytest.mark.parametrize(
    ("size", "count"), [("d+1", 5), ("(d+1)(d+2)/2", 15), ("10d + 1", 41), (7, 7)]
)
@pytest.mark.parametrize("name", ["maximin_lhs", "direct"])
def test_sizes(name, size, count):
    U = points_of(Space([(0, 1)] * 4), Design(name, size))
    assert len(U) == count + 4 - rank(U[:count])


def test_corner_counts():
    space = Space([(0, 1)] * 4)
    lower = points_of(space, "lower_corner")
    np.testing.assert_array_equal(lower, np.vstack([np.zeros(4), np.eye(4), np.full(4, 0.5)]))
    assert len(points_of(space, "both_corners")) == 11
    assert len(points_of(space, Design("corners+maximin_lhs", 5))) == 21
    assert len(points_of(space, Design("corners+direct", 9))) == 25


def test_inner_corners_come_until_an_interior_point_is_lowest():
    square = Space([(0, 1)] * 2)
    assert len(points_of(square, "corners", bowl)) == 5
    U = points_of(square, "corners", lambda u: abs(u - [0.2, 0.9]).sum())
    np.testing.assert_array_equal(U[5:], [[0.25, 0.25], [0.25, 0.75]])
    assert len(points_of(square, "corners", np.sum)) == 9
    assert len(points_of(square, "corners", np.sum, budget=6)) == 6


def test_direct_follows_scipy():
    calls = []
    direct(
        lambda x: calls.append(x.copy()) or bowl(x), [(0, 1)] * 3, maxfun=70, locally_biased=False
    )
    np.testing.assert_array_equal(points_of(SPACES["box"], Design("direct", 60)), calls[:60])


@pytest.mark.parametrize("value", [None, np.nan])
def test_direct_goes_on_without_values(value):
    assert len(points_of(SPACES["box"], Design("direct", 30), lambda u: value)) == 30


def test_plans_pickle():
    plan = plan_of(SPACES["box"], "direct")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(plan)).next(bowl), plan.next(bowl))


def test_known_points_count_and_do_not_repeat():
    space = SPACES["finite"]
    known = space.to_unit(np.array([[0.0, 0], [1, 2]]))
    assert len(np.unique(np.vstack([known, points_of(space, None, known=known)]), axis=0)) == 6
    assert len(points_of(SPACES["box"], None, known=np.eye(3))) == 5


def test_a_flat_array_design_is_completed_and_keeps_its_numbers():
    space = Space([(-5, 10)] * 3)
    rows = np.array([[0.1] * 3, [0.3] * 3, [0.3] * 3, [0.7] * 3])
    U = points_of(space, rows)
    assert (len(U), rank(U)) == (5, 3)
    plan = plan_of(space, rows)
    assert plan.row(plan.next(bowl)).tolist() == [0.1] * 3


def test_the_default_design_shrinks_to_the_budget():
    assert len(points_of(SPACES["box"], None, budget=2)) == 2
    assert len(points_of(SPACES["box"], None, budget=0)) == 0


@pytest.mark.parametrize(
    ("dim", "design", "budget", "message"),
    [
        (3, "corners", 8, "needs 9 evaluations"),
        (3, Design("maximin", 11), 10, "needs 11 evaluations"),
        (3, np.eye(3), 2, "needs 3 evaluations"),
        (60, "corners", 100, "budget"),
        (60, "corners+direct", None, "memory"),
        (3, Design("random", 10**9), None, "memory"),
        (3, "maximin_lsh", None, "Did you mean 'maximin_lhs'"),
        (3, np.ones((4, 2)), None, "design.*length 3"),
        (3, 2 * np.eye(3), None, "design.*outside the bounds"),
    ],
)
def test_bad_designs_are_refused(dim, design, budget, message):
    with pytest.raises(ValueError, match=message):
        plan_of(Space([(0, 1)] * dim), design, budget)


@pytest.mark.parametrize(
    "arguments", [("corners", 5), ("random", 0), ("random", "2d"), ("maximin", 5, 0.1)]
)
def test_bad_options_are_refused(arguments):
    with pytest.raises(ValueError, match=r"size|radius"):
        Design(*arguments)


def test_the_default_design_does_not_import_scipy_stats():
    code = (
        "import sys, numpy as np; from fastrbf.space import Space, designs; "
        "designs.initial_design(Space([(0, 1)] * 3), None, np.random.default_rng(0), None, "
        "np.empty((0, 3)), default_size=8); "
        "sys.exit('scipy.stats' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
