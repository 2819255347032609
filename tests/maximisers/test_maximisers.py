import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastrbf
from fastrbf.acquisition.improvement import ExpectedImprovement
from fastrbf.maximisers.enumeration import Enumeration
from fastrbf.maximisers.scatter import ScatterSearch
from fastrbf.maximisers.tournament import Tournament
from fastrbf.models.gp.goal_model import GoalModel


@pytest.fixture
def score():
    variables, X = (
        [(0, 1), fastrbf.Integer(0, 9)],
        np.c_[np.linspace(0, 1, 10), [2, 7, 4, 9, 0] * 2],
    )
    optimizer = fastrbf.Optimizer(variables, constraints=LinearConstraint([9, 1], ub=19), seed=0)
    optimizer.tell(X, np.square(X - [0.3, 5]).sum(axis=1))
    context = optimizer._core.context
    context.wanted = 40
    return ExpectedImprovement(GoalModel(noisy=False).update(context, []))


@pytest.mark.parametrize("rounds", [0, 2])
def test_a_scatter_search_ranks_admissible_points(score, rounds):
    space = score.model.context.space
    points = ScatterSearch(score.model.context, rounds)(score)
    assert (space.snap(points) == points).all() and not space.violation(points).any()
    assert len(points) > 50 and (np.diff(score(points)[:20]) <= 1e-6).all()


def test_an_enumeration_ranks_all_of_its_points(score):
    points = score.model.context.space.sample(np.random.default_rng(0), 30)
    assert (
        Enumeration(lambda: points)(score).tolist() == points[np.argsort(-score(points))].tolist()
    )


def test_a_tournament_gives_many_points_that_are_better_than_chance(score):
    context = score.model.context
    points, chance = Tournament(context)(score), context.space.sample(context.rng, 200)
    assert len(points) > 15 and np.median(score(points)) > np.median(score(chance))
