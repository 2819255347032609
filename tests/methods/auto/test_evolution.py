import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import gmean

import fastrbf
from fastrbf.methods.auto.large.evolution import Evolution
from fastrbf.methods.auto.large.sharing import LargeScale

BOX = [(-3, 5)] * 3


def rugged_funnel(x):
    radii = np.hypot(x[:-1] - 0.3, x[1:] - 0.3)
    return np.mean(radii**0.5 * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2


def count(result):
    return list(result.history.phase).count("evolution")


def test_it_goes_further_down_a_rugged_funnel_than_the_other_searches(monkeypatch):
    def mean_log_error():
        runs = [fastrbf.minimize(rugged_funnel, BOX, max_evals=600, seed=s) for s in range(3)]
        return np.mean([np.log10(run.fun) for run in runs])

    evolved = mean_log_error()
    monkeypatch.setattr(LargeScale, "_opening_is_over", lambda self: False)
    assert evolved < mean_log_error() - 0.5


def test_a_small_budget_has_none():
    assert count(fastrbf.minimize(rugged_funnel, BOX, max_evals=270, seed=0)) == 0


@pytest.mark.parametrize(
    "constraint",
    [LinearConstraint([1, 1, 1], 2, 2), NonlinearConstraint(lambda x: x @ x, 1, np.inf)],
)
def test_its_points_are_feasible_and_new(constraint):
    result = fastrbf.minimize(rugged_funnel, BOX, constraints=constraint, max_evals=450, seed=0)
    assert count(result) > 10  # More than a generation.
    assert result.history.feasible.all()
    assert len(np.unique(result.history.x, axis=0)) == 450


def test_a_whole_run_takes_late_failed_and_cancelled_points():
    """Rounding alone changes a run, and the best point before the evolutions may be a lucky one.

    The gain on it scatters over four decades, so it takes many runs to judge.
    """

    def ratios(seed):
        optimizer, rng = fastrbf.Optimizer(BOX, seed=seed), np.random.default_rng(seed)
        waiting = list(optimizer.ask(16))
        for _ in range(1200):
            x, luck = waiting.pop(rng.integers(16)), rng.random()
            if luck < 0.05:
                optimizer.cancel(x)
            else:
                optimizer.tell(x, np.nan if luck < 0.15 else rugged_funnel(x))
            waiting.append(optimizer.ask())
        history = optimizer.result().history
        evolved = np.array(history.phase) == "evolution"
        values = history.fun[evolved & np.isfinite(history.fun)]
        medians = [np.median(part) for part in np.array_split(values, len(values) // 30)]
        return history.best[-1] / history.best[evolved.argmax()], min(medians) / medians[0]

    of_best, of_offspring = np.transpose([ratios(seed) for seed in range(40)])
    assert gmean(of_best) < 0.1
    assert np.median(of_offspring) < 0.003  # About 0.1 if the distribution never learns.


def test_the_run_goes_on_if_no_sample_is_admissible(monkeypatch):
    monkeypatch.setattr(Evolution, "_sample", lambda *_, **__: np.empty((0, 3)))
    result = fastrbf.minimize(rugged_funnel, BOX, max_evals=450, seed=0)
    assert (result.nfev, count(result)) == (450, 0)
