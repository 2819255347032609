import numpy as np

import fastrbf
from fastrbf.acquisition.hypervolume_gain import HypervolumeGain
from fastrbf.models.gp.goal_model import GoalModel


def test_a_recurring_best_value_is_a_floor_except_in_an_optimistic_step():
    """The first objective is 0 along x₀ = 0, where the second is least at a known point."""
    optimizer = fastrbf.Optimizer([(0, 1)] * 2, objective=[0, 1], seed=0)
    inner = np.random.default_rng(0).uniform([0.1, 0], 1, (12, 2))
    for x in [*inner, [0, 0], [0, 0.1], [0, 0.2]]:
        optimizer.tell(x, np.array([np.sin(3 * x[0]) * (1 + np.sin(9 * x[1]) / 2), x[1] - x[0]]))
    context = optimizer._core.context
    model = GoalModel(noisy=False).update(context, [])
    on_the_floor = np.array([[0.0, 0.7]])
    plain, optimistic = (
        HypervolumeGain(model, 2.0, 1.0, optimism)(on_the_floor)[0] for optimism in (1.0, 1.001)
    )
    assert plain < optimistic - 5
