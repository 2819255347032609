import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from fastrbf import problems

SIZES = {
    "dixon_szego": 8,
    "costa_nannicini_continuous": 20,
    "costa_nannicini_integer": 16,
    "elster_neumaier": 58,
    "quttineh_box": 12,
    "quttineh_constrained": 18,
    "quttineh_ego_constrained": 6,
    "quttineh_integer": 12,
}

# Quttineh, Paper I, Tables 3 and 11: variables, integers, linear and nonlinear constraints.
# The tables' rows for hs105 (that of fp1) and fp7's equalities are misprints.
SHAPES = {
    "kg98": (5, 3, 3, 2), "fl95": (3, 1, 2, 1), "po97": (2, 2, 3, 1), "kg89": (4, 2, 1, 4),
    "ke04": (5, 3, 3, 1), "fp1": (6, 2, 3, 2), "fp2": (5, 3, 3, 2), "fp3": (7, 4, 5, 4),
    "fp4": (11, 8, 4, 3), "fp5": (2, 2, 3, 1), "fp6": (2, 1, 2, 1), "fp7": (3, 1, 2, 1),
    "gomez2": (2, 0, 0, 1), "gomez3": (2, 0, 0, 1), "hs59": (2, 0, 0, 3), "hs65": (3, 0, 0, 1),
    "hs104": (8, 0, 0, 6), "hs105": (8, 0, 1, 0), "s234": (2, 0, 0, 1), "s236": (2, 0, 0, 2),
    "s237": (2, 0, 0, 3), "s239": (2, 0, 0, 1), "s330": (2, 0, 0, 1), "s332": (2, 0, 0, 2),
    "s343": (3, 0, 0, 2), "fp3_2": (8, 0, 3, 3), "fp3_3": (5, 0, 0, 6), "fp3_5": (3, 0, 2, 1),
    "fp4_10": (2, 0, 0, 2), "zimmerman": (2, 0, 0, 2),
}  # fmt: skip


@pytest.mark.parametrize(("name", "size"), SIZES.items())
def test_a_collection_has_its_size_and_each_name_means_one_problem(name, size):
    group = problems.collection(name)
    assert len({problem.name for problem in group}) == len(group) == size
    assert all(problems.get(problem.name) is problem for problem in group)


@pytest.mark.parametrize("name", SIZES)
def test_pickled_problems_give_finite_floats_even_at_corners(name):
    rng = np.random.default_rng(0)
    for original in problems.collection(name):
        problem = pickle.loads(pickle.dumps(original))
        low, high = np.transpose(problem.bounds)
        corners = np.where(rng.random((8, problem.dim)) < 0.5, low, high)
        for x in (low, high, (low + high) / 2, *corners):
            x.setflags(write=False)
            value = problem.fun(x)
            assert type(value) is float
            assert np.isfinite(value)
            assert value == original.fun(list(x))
            nonlinear = (c for c in problem.constraints if not isinstance(c, LinearConstraint))
            assert all(np.isfinite(c.fun(list(x))).all() for c in nonlinear)


@pytest.mark.parametrize(("name", "shape"), SHAPES.items())
def test_quttinehs_problems_have_the_printed_shapes(name, shape):
    problem = problems.get(name)
    linear = sum(len(c.A) for c in problem.constraints if isinstance(c, LinearConstraint))
    nonlinear = sum(len(c.fun(problem.minimizer)) for c in problem.constraints if hasattr(c, "fun"))
    assert (problem.dim, sum(problem.integrality or ()), linear, nonlinear) == shape


def test_starts_are_projected_multiples_of_the_standard_one():
    starts = [problems.get(f"rosenbrock_x{factor}").x0 for factor in (1, 10, 100)]
    assert starts == [(-1.2, 1), (-12, 10), (-50, 100)]
    assert problems.get("rosenbrock_x1").fun(starts[0]) == pytest.approx(24.2)
    assert problems.get("helical_valley_x1").fun([-1, 0, 0]) == pytest.approx(2500)


def test_helical_valley_is_continuous_across_the_negative_axis():
    fun = problems.get("helical_valley_x1").fun
    assert fun([-1, -1e-9, 1]) == pytest.approx(fun([-1, 1e-9, 1]))


@pytest.mark.parametrize(
    ("minimum", "inside", "outside"), [(200, 201.9, 202.1), (-200, -198.1, -197.9), (0, 0.01, 0.02)]
)
def test_solved_is_relative_unless_the_minimum_is_zero(minimum, inside, outside):
    problem = dataclasses.replace(problems.get("branin"), minimum=minimum)
    assert problem.solved(inside)
    assert problem.solved(minimum - 5)
    assert not problem.solved(inside, tolerance=1e-4)
    assert not any(map(problem.solved, (outside, np.nan, np.inf, -np.inf)))


def test_errors_name_their_cause():
    with pytest.raises(ValueError, match="did you mean 'branin'"):
        problems.get("Branin")
    with pytest.raises(ValueError, match="choose from dixon_szego"):
        problems.collection("all")
    with pytest.raises(ValueError, match=r"shape \(3,\), not \(6,\)"):
        problems.get("hartman3").fun(np.zeros(6))


@pytest.mark.parametrize(
    "bad", [{"dim": 0}, {"dim": 2.5}, {"seed": None}, {"points": 1}, {"height": np.nan}]
)
def test_shepard_refuses_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        problems.shepard(**{"dim": 2, "seed": 0} | bad)


def test_shepard_equals_the_printed_quotient_of_products():
    problem = problems.shepard(2, 1, points=20, height=10)
    nodes, values, powers = problem.fun.formula.args
    x = np.array([0.3, 0.8])
    factors = np.linalg.norm(x - nodes, axis=1) ** powers
    products = np.array([np.delete(factors, i).prod() for i in range(20)])
    assert problem.fun(x) == pytest.approx(products @ values / products.sum(), rel=1e-12)


def test_shepard_instances_repeat_and_are_independent():
    first, again = (pickle.loads(pickle.dumps(problems.shepard(2, 5))) for _ in range(2))
    assert first.fun([0.5, 0.5]) == again.fun([0.5, 0.5])
    others = [problems.shepard(2, 6), problems.shepard(2, 5, height=10)]
    assert all(other.minimizer != first.minimizer for other in others)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 20), st.integers(0, 2**40), st.integers(2, 2000), st.floats(0, 1))
def test_shepard_stays_between_zero_and_its_height(dim, seed, points, share):
    problem = problems.shepard(dim, seed, points=points, height=7)
    assert problem.fun(problem.minimizer) == problem.minimum == 0
    assert 0 <= problem.fun(np.multiply(problem.minimizer, share)) <= 7
