"""Figures compare with RBFOpt's only if the functions are the same."""

import numpy as np
import pytest

from fastrbf import problems

reference = pytest.importorskip("rbfopt.rbfopt_test_functions")

TABLE_2 = problems.collection("costa_nannicini_continuous") + problems.collection(
    "costa_nannicini_integer"
)


@pytest.mark.parametrize("problem", TABLE_2, ids=lambda problem: problem.name)
def test_same_domain_values_and_optimum(problem):
    theirs = getattr(reference, problem.name.replace("goldstein_price", "goldsteinprice"))
    low, high = np.transpose(problem.bounds)
    integer = np.array(problem.integrality or [False] * problem.dim)
    np.testing.assert_array_equal([low, high], [theirs.var_lower, theirs.var_upper])
    np.testing.assert_array_equal(integer, theirs.var_type == "I")
    assert problem.minimum == pytest.approx(theirs.optimum_value, rel=1e-4)

    # Half of the points lie near the optimum, where the penalties switch on and off.
    rng = np.random.default_rng(0)
    points = rng.uniform(low, high, (100, problem.dim))
    points[50:] = problem.minimizer + 0.03 * (points[50:] - problem.minimizer)
    points[:, integer] = points[:, integer].round()
    np.testing.assert_allclose(
        [problem.fun(x) for x in points], [theirs.evaluate(x) for x in points], 1e-10, 1e-10
    )
