import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds

from fastrbf.space import Categorical, Integer, Ordinal, Real, Space
from fastrbf.space.moves import neighbours

NAMED = {
    "rate": Real(1e-5, 0.3, log=True),
    "fixed": (2, 2),
    "depth": Integer(-3, 4),
    "kind": Categorical(["a", None, 1.5]),
    "width": Integer(1, 4096, log=True),
    "x": (0.1, 0.7),
}
POINT = {"rate": 0.01, "fixed": 2.0, "depth": 0, "kind": None, "width": 7, "x": 0.2}

reals = st.builds(
    lambda low, width: Real(low, low + width), st.floats(-1e15, 1e15), st.floats(1e-200, 1e200)
)
integers = st.builds(
    lambda low, count, log: Integer(abs(low) + 1, abs(low) + 1 + count, log),
    st.integers(-(10**9), 10**9),
    st.integers(0, 10**12),
    st.booleans(),
)
logs = st.builds(
    lambda a, b: Real(10.0**a, 10.0 ** (a + b), True), st.integers(-150, 0), st.integers(1, 300)
)
choices = st.builds(lambda count: Categorical(range(count)), st.integers(1, 5))
stepped = st.builds(
    lambda first, count, step, log: Real(first * step, (first + count) * step, log, step=step),
    st.integers(1, 50),
    st.integers(1, 50),
    st.sampled_from([0.05, 1 / 3, 7.0, np.pi, 1e-30, 1e25]),
    st.booleans(),
)
stepped_integers = st.builds(
    lambda low, count, step: Integer(low, low + count * step, step=step),
    st.integers(-50, 50),
    st.integers(1, 9),
    st.integers(2, 9),
)
ordinals = st.builds(
    Ordinal,
    st.lists(st.sampled_from([-3, 0, 0.47, 1, 2.2, 16, 1e6]), min_size=1, max_size=4, unique=True)
    | st.just(["low", "mid", "high"]),
)
any_variables = st.lists(
    reals | integers | logs | choices | stepped | stepped_integers | ordinals,
    min_size=1,
    max_size=5,
)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(any_variables)
def test_the_forms_of_a_point_agree(variables):
    space = Space({f"v{i}": variable for i, variable in enumerate(variables)})
    rng = np.random.default_rng(0)
    U = space.snap(rng.uniform(-0.2, 1.2, (30, space.dim)))
    rows = space.from_unit(U)
    assert np.all((space.lower <= rows) & (rows <= space.upper))
    np.testing.assert_array_equal(space.snap(U), U)
    discrete = ~space.continuous
    np.testing.assert_array_equal(space.to_unit(rows)[:, discrete], U[:, discrete])
    np.testing.assert_allclose(space.to_unit(rows), U, atol=1e-11)
    np.testing.assert_array_equal(space.to_rows([space.to_point(row) for row in rows])[0], rows)
    ends = np.array([space.lower, space.upper])
    np.testing.assert_array_equal(space.from_unit(space.to_unit(ends)), ends)
    S = space.sample(rng, 9)
    np.testing.assert_array_equal(space.snap(S), S)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(any_variables)
def test_a_variable_converts_among_others_as_it_does_alone(variables):
    space = Space({f"v{i}": variable for i, variable in enumerate(variables)})
    U = np.random.default_rng(0).uniform(-0.2, 1.2, (30, space.dim))
    rows, counted = space.from_unit(U), space.to_levels(space.from_unit(U))
    for i, variable in enumerate(variables):
        alone, own = Space({"v": variable}), space.owner == i
        np.testing.assert_array_equal(rows[:, [i]], alone.from_unit(U[:, own]))
        np.testing.assert_array_equal(space.snap(U)[:, own], alone.snap(U[:, own]))
        np.testing.assert_array_equal(counted[:, [i]], alone.to_levels(rows[:, [i]]))
    np.testing.assert_array_equal(space.from_levels(counted), rows)
    np.testing.assert_array_equal(space.from_unit(U[0]), rows[0])


def test_layout_and_types():
    space = pickle.loads(pickle.dumps(Space(NAMED)))
    assert (space.dim, space.n_variables, space.size) == (6, 6, None)
    assert space.steps.tolist() == [0, 7, 1, 1, 4095, 0]
    rows, single = space.to_rows(POINT)
    point = space.to_point(rows[0])
    assert single
    assert point == POINT
    assert list(map(type, point.values())) == list(map(type, POINT.values()))


def test_scipy_forms():
    space = Space(Bounds([-1.5, 0], [2.5, 1]), [True, False])
    assert space.variables == (Integer(-1, 2), Real(0, 1))
    assert Space([(0, 3)] * 2, True).size == 16


def test_samples_are_uniform_also_at_integer_bounds():
    space = Space(
        {"n": Integer(0, 2), "c": Categorical(["a", "b", "c"]), "r": Real(1, 100, log=True)}
    )
    rows = space.from_unit(space.sample(np.random.default_rng(0), 9000))
    for column in (0, 1):
        np.testing.assert_allclose(np.bincount(rows[:, column].astype(int)), 3000, rtol=0.06)
    assert np.median(rows[:, 2]) == pytest.approx(10, rel=0.1)


def test_lattice_and_neighbours():
    space = Space({"n": Integer(0, 1999), "c": Categorical([1, 2, 3]), "fixed": (1, 1)})
    assert len(np.unique(np.vstack(list(space.lattice())), axis=0)) == space.size == 6000
    around = space.from_unit(neighbours(space, space.to_unit(np.array([0.0, 1, 1]))))
    assert sorted(around[:, :2].tolist()) == [[0, 0], [0, 2], [1, 1]]
    assert len(next(Space([(0, 9)] * 40, True).lattice())) == 4096


def test_one_variable_takes_scalars_and_flat_lists():
    space = Space([(0, 1)])
    assert [space.to_rows(x)[1] for x in (0.5, [0.5], [0.5, 0.6], [[0.5]])] == [
        True,
        True,
        False,
        False,
    ]


def test_descriptions_are_json_without_addresses():
    described = json.dumps(
        Space({"f": Categorical([lambda: 0, np.int64(3), np.nan])}).describe(), allow_nan=False
    )
    assert "0x" not in described
    assert Space([(0, 1)]).describe() != Space([(0, 1)], True).describe()


@pytest.mark.parametrize(
    ("bounds", "integrality", "message"),
    [
        ([(0, 1), (2, 1)], None, "variable 1 are reversed"),
        ({"a": (0, np.inf)}, None, "'a' must be finite"),
        ([(np.nan, 1)], None, "NaN"),
        ([(0, None)], None, "must be finite"),
        ((0, 1), None, "pair"),
        ([(0, 1, 2)], None, "pair"),
        ([("0", "1")], None, "pair"),
        ([(-1e308, 1e308)], None, "overflows"),
        ([], None, "at least one"),
        ([(0.2, 0.8)], True, "none lies within"),
        ([(0, 1e18)], True, "too large"),
        ([(0, 1)] * 3, [True, False], "3 variables"),
        ([(0, 1)] * 2, [0, 2], "True or False"),
        ({"a": Real(0, 1, log=True)}, None, "'a' is log-scaled"),
        ({"a": Categorical([])}, None, "no choices"),
        ({"a": Categorical([1, 1])}, None, "twice"),
        ([Categorical([1, 2])], None, "dict"),
    ],
)
def test_bad_bounds(bounds, integrality, message):
    with pytest.raises(ValueError, match=message):
        Space(bounds, integrality)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": 0.8}, "'x' is outside the bounds"),
        ({"x": np.nan}, "not finite"),
        ({"x": "big"}, "must be a number"),
        ({"depth": 0.5}, "'depth' is not an integer"),
        ({"kind": "b"}, "unknown choice 'b'"),
        ({"y": 0}, "unknown variable 'y'"),
    ],
)
def test_bad_points(change, message):
    with pytest.raises(ValueError, match=message):
        Space(NAMED).to_rows(POINT | change)


def test_queries_may_leave_the_bounds():
    assert Space([(0, 1)] * 2, True).to_rows([0.5, 7], check_bounds=False)[0].tolist() == [[0.5, 7]]
