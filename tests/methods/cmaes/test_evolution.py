import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastrbf
from fastrbf.methods.cmaes.evolution import Evolution

BOX = [(-3, 5)] * 3


def rugged_funnel(x):
    radii = np.hypot(x[:-1] - 0.3, x[1:] - 0.3)
    return np.mean(radii**0.5 * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2


def count(result):
    return list(result.history.phase).count("evolution")


def offspring_medians(history):
    """Of about 20 at a time. Unlike the best value, these owe nothing to one lucky point."""
    values = history.fun[(np.array(history.phase) == "evolution") & ~history.failed]
    return [np.median(part) for part in np.array_split(values, len(values) // 20)]


def test_its_offspring_go_down_a_rugged_funnel():
    runs = [fastrbf.minimize(rugged_funnel, BOX, max_evals=600, seed=seed) for seed in range(3)]
    lowest = [min(offspring_medians(run.history)) for run in runs]
    assert np.median(lowest) < 0.1  # About 5e-4, and 1.5 if the distribution never learns.


def test_a_small_budget_has_none():
    assert count(fastrbf.minimize(rugged_funnel, BOX, max_evals=270, seed=0)) == 0


@pytest.mark.parametrize(
    "constraint",
    [LinearConstraint([1, 1, 1], 2, 2), NonlinearConstraint(lambda x: x @ x, 1, np.inf)],
)
def test_its_points_are_feasible_and_new(constraint):
    result = fastrbf.minimize(
        rugged_funnel, BOX, constraints=constraint, max_evals=450, noisy=False, seed=0
    )
    assert count(result) > 10  # More than a generation.
    assert result.history.feasible.all()
    assert len(np.unique(result.history.x, axis=0)) == 450


def test_a_whole_run_takes_late_failed_and_cancelled_points():
    optimizer, rng = fastrbf.Optimizer(BOX, seed=0), np.random.default_rng(0)
    waiting = list(optimizer.ask(16))
    for _ in range(1200):
        x, luck = waiting.pop(rng.integers(16)), rng.random()
        if luck < 0.05:
            optimizer.cancel(x)
        else:
            optimizer.tell(x, np.nan if luck < 0.15 else np.sum((x - 0.3) ** 2))
        waiting.append(optimizer.ask())
    medians = offspring_medians(optimizer.result().history)
    assert min(medians) < 1e-8 * medians[0]  # About 1e-20, and 0.03 if it never learns.


def test_the_run_goes_on_if_no_sample_is_admissible(monkeypatch):
    monkeypatch.setattr(Evolution, "_sample", lambda *_, **__: np.empty((0, 3)))
    result = fastrbf.minimize(rugged_funnel, BOX, max_evals=450, seed=0)
    assert (result.nfev, count(result)) == (450, 0)
