import numpy as np
import pytest

from bench.front import problems, runs, score
from bench.quality.runs import Task


def test_each_problem_returns_what_it_declares():
    tuning, reporting = problems.halves().values()
    assert len(tuning | reporting) == 24
    for problem in (tuning | reporting).values():
        values = problem.fun(np.mean(problem.bounds, axis=1))
        assert values.shape == (problem.n_objectives + problem.n_constraints,)
        assert np.isfinite(values).all()


def test_shares_are_of_the_joint_front_whatever_the_units():
    sets = [np.array([[0.0, 50.0]]), np.array([[0.0, 50.0], [2.0, 10.0]]), np.empty((0, 2))]
    assert score.shares(sets) == pytest.approx([0.11 / 0.21, 1, 0])


def test_a_stored_run_is_reused_and_only_feasible_points_count(tmp_path):
    task = Task("nsga2", "constr", 20, 0)
    run = runs.run(task, tmp_path)
    assert runs.run(task, tmp_path) == run
    feasible = [values[:2] for values in run.values if max(values[2:]) <= 0]
    assert 0 < len(feasible) < 20
    assert score.feasible_objectives(problems.load("constr"), run).tolist() == feasible
