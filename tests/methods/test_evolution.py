import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastrbf
from fastrbf.methods.auto import evolution

BOX = [(-3, 5)] * 3


def rugged_funnel(x):
    radii = np.hypot(x[:-1] - 0.3, x[1:] - 0.3)
    return np.mean(radii**0.5 * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2


def count(result):
    return list(result.history.phase).count("evolution")


def test_it_goes_further_down_a_rugged_funnel_than_looks_and_descents(monkeypatch):
    def mean_log_error():
        runs = [fastrbf.minimize(rugged_funnel, BOX * 2, max_evals=1200, seed=s) for s in range(3)]
        return np.mean([np.log10(run.fun) for run in runs])

    evolved = mean_log_error()
    monkeypatch.setattr(evolution.Evolutions, "is_due", lambda self: False)
    assert evolved < mean_log_error() - 0.5


def test_it_soon_gives_way_on_a_smooth_bowl():
    result = fastrbf.minimize(lambda x: x @ x, BOX, max_evals=800, seed=0)
    assert 0 < count(result) < 200


@pytest.mark.parametrize(
    "options", [{"max_evals": 270}, {"max_evals": 320, "integrality": [1, 0, 0]}]
)
def test_small_budgets_and_integers_have_none(options):
    assert count(fastrbf.minimize(rugged_funnel, BOX, seed=0, **options)) == 0


@pytest.mark.parametrize(
    "constraint",
    [LinearConstraint([1, 1, 1], 2, 2), NonlinearConstraint(lambda x: x @ x, 1, np.inf)],
)
def test_its_points_are_feasible_and_new(constraint):
    result = fastrbf.minimize(rugged_funnel, BOX, constraints=constraint, max_evals=400, seed=0)
    assert count(result) > 6  # More than a generation.
    assert result.history.feasible.all()
    assert len(np.unique(result.history.x, axis=0)) == 400


def test_it_takes_late_failed_and_cancelled_points():
    optimizer, rng = fastrbf.Optimizer(BOX, seed=0), np.random.default_rng(0)
    waiting = list(optimizer.ask(16))
    for _ in range(1200):
        x, luck = waiting.pop(rng.integers(16)), rng.random()
        if luck < 0.05:
            optimizer.cancel(x)
        else:
            optimizer.tell(x, np.nan if luck < 0.15 else rugged_funnel(x))
        waiting.append(optimizer.ask())
    history = optimizer.result().history
    assert history.best[-1] < 0.1 * history.best[list(history.phase).index("evolution")]


def test_the_run_goes_on_if_no_sample_is_admissible(monkeypatch):
    monkeypatch.setattr(evolution, "_admissible_sample", lambda *_: None)
    assert fastrbf.minimize(rugged_funnel, BOX, max_evals=400, seed=0).nfev == 400
