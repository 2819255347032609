"""Each pair of features keeps its strength. `python -m bench.pairs` has the finer figures."""

import numpy as np
import pytest

import fastrbf
from bench import pairs


def limit_of(features):
    """Random points have a regret of about 0.2."""
    if "front" in features or "noise" in features:
        return 0.03
    return 1e-7


@pytest.mark.parametrize("features", pairs.PAIRS, ids="+".join)
def test_a_pair_finds_the_optimum(features):
    regrets = (pairs.regret(set(features), instance) for instance in range(1, 4))
    assert any(regret < limit_of(features) for regret in regrets)


def noisy_run(costly_constraints):
    rng = np.random.default_rng(0)
    return fastrbf.minimize(
        lambda x: {"f": rng.normal(x @ x, 0.05), "g": x.sum()},
        [(-1, 2)] * 2,
        objective="f",
        costly_constraints=costly_constraints,
        noisy=True,
        max_evals=70,
        seed=0,
    )


def test_a_limit_that_never_binds_leaves_the_readings_on_the_slopes():
    """The knowledge gradient measures around the minimum, and the expected improvement at it."""
    spreads = []
    for limits in (None, {"g": (None, 50)}):
        history = noisy_run(limits).history
        local = history.x[np.isin(history.phase, ["local", "repeat"])]
        spreads.append(np.median(np.linalg.norm(local[-25:], axis=1)))
    assert spreads[1] > 0.4 * spreads[0]


def test_told_noise_leaves_the_outputs_modelled():
    """The goal has a kink that a model of its values could not place."""
    rng = np.random.default_rng(0)
    optimizer = fastrbf.Optimizer([(0, 1)] * 3, objective=lambda r: np.abs(r).sum(), seed=0)
    for k in range(38):
        x = rng.random(3) if k < 30 else optimizer.ask()
        optimizer.tell(x, rng.normal(x - 0.3, 1e-4), noise=1e-4)
    assert np.abs(optimizer.result().x - 0.3).max() < 0.012  # About 0.001, and else 0.04.


def test_evolutions_rank_by_the_residuals():
    def residuals(x):
        return np.append(30 * np.diff(x), x.sum() - 1)

    optimizer = fastrbf.Optimizer([(-2, 2)] * 6, objective=lambda r: np.abs(r).sum(), seed=0)
    for _ in range(12):
        points = optimizer.ask(48)
        optimizer.tell(points, [residuals(x) for x in points])
    history = optimizer.result().history
    assert history.fun[np.array(history.phase) == "evolution"].min() < 1e-3


def test_a_front_gets_exact_ends():
    def both(x):
        return [np.square(x - 0.2).sum(), np.cosh(3 * (x - 0.7)).sum() - 3]

    result = fastrbf.minimize(both, [(0, 1)] * 3, objective=[0, 1], max_evals=240, seed=0)
    assert "refinement" in result.history.phase and result.front.fun.min(axis=0).max() < 1e-7


def test_slices_that_alternate_each_get_a_descent():
    optimizer = fastrbf.Optimizer([(0, 1)] * 3, seed=0)
    for k in range(80):
        x = optimizer.ask(fixed={2: (0.2, 0.7)[k % 2]})
        optimizer.tell(x, np.cosh(x[:2] - x[2]).sum() - 2)
    values = optimizer.result().history.fun
    assert max(values[::2].min(), values[1::2].min()) < 1e-9
