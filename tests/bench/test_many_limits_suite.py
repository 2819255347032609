import pytest

from bench.many_limits.__main__ import evaluations
from bench.many_limits.runs import Run
from bench.many_limits.suite import MODELS, optimum


@pytest.mark.parametrize("name", MODELS)
def test_a_name_gives_the_problems_size(name):
    run = Run(MODELS[name](), 1)
    assert name.endswith(f"_{len(run.low)}x{len(run.equality)}")
    assert 0 < optimum(name) < float("inf")


@pytest.mark.parametrize("solver", ["auto", "slsqp", "asymptotes"])
def test_each_solver_finds_the_wing_under_its_equalities(solver):
    assert 21 < evaluations("wing_20x14", solver) < 1000
