import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import fastrbf
from fastrbf import problems
from fastrbf.maximisers.merit import merit_costs
from fastrbf.methods.arbf import ARBF
from fastrbf.methods.arbf.modes import Modes
from fastrbf.models.rbf.scaling import Scaling

BRANIN = problems.get("branin")
SEEDS = range(5)  # Up to one run in eight ends in another basin. bench.thesis counts how many.


def run(fun, bounds=BRANIN.bounds, method=None, **settings):
    return fastrbf.minimize(fun, bounds, method=method or ARBF(), **{"seed": 0} | settings)


@pytest.mark.parametrize("name", ["branin", "camel", "hartman3", "gomez3", "hs65"])
def test_solves_the_papers_problems(name):
    problem = problems.get(name)
    settings = {
        "constraints": problem.constraints,
        "max_evals": 90,
        "target": problem.minimum + 0.01 * abs(problem.minimum),
    }
    runs = (run(problem.fun, problem.bounds, seed=seed, **settings) for seed in SEEDS)
    assert any(problem.solved(result.fun) for result in runs)


def test_all_modes_occur_and_a_stall_restarts():
    phases = run(BRANIN.fun, max_evals=150).history.phase
    assert {"global", "local", "surface", "restart"} <= set(phases)
    grids = [phase for phase, _ in itertools.groupby(p for p in phases if p in ("global", "local"))]
    assert grids[:3] == ["global", "local", "global"]
    assert (
        "restart" not in run(BRANIN.fun, method=ARBF(restarts=False), max_evals=150).history.phase
    )


def test_a_surface_far_below_the_best_value_is_wild():
    runs = [run(np.sum, [(0, 1)] * 3, max_evals=6, seed=seed) for seed in SEEDS]
    assert {result.history.phase[-1] for result in runs} == {"wild"}
    assert np.median([result.fun for result in runs]) == 0


def shortfall_of_survey(seed):
    """The most by which its cost for a target exceeds the least on a fine mesh."""
    optimizer = fastrbf.Optimizer(
        BRANIN.bounds, method=ARBF(), seed=seed, design=fastrbf.Design(size=15)
    )
    X = optimizer.ask(15)
    optimizer.tell(X, [BRANIN.fun(x) for x in X])
    surrogate = Modes(optimizer._core.context, ARBF()).surrogate
    fit = surrogate.fit().interpolant
    minimiser, minimum = surrogate.search.minimum(fit, np.full(2, 0.5))
    targets = minimum - np.array([0.01, 0.1, 1, 100, np.inf])

    def costs(points):
        return merit_costs(fit.factor.power(points), fit(points).T, targets[:, None]).min(axis=1)

    mesh = np.array(list(itertools.product(np.linspace(0, 1, 101), repeat=2)))
    return np.max(costs(surrogate.search.survey(fit, targets, minimiser)) - costs(mesh))


def test_the_survey_nears_each_targets_optimum():
    shortfalls = [shortfall_of_survey(seed) for seed in range(9)]
    assert np.median(shortfalls) < 1  # About 0.01, and 10 for random points.


def test_a_grids_points_are_the_same_as_a_batch_or_one_by_one():
    history = run(BRANIN.fun, max_evals=40).history
    first = next(
        i for i in range(39) if history.phase[i - 1 : i + 2] == ("surface", "global", "global")
    )
    optimizer = fastrbf.Optimizer(BRANIN.bounds, method=ARBF(), seed=0, max_evals=40)
    for _ in range(first):
        optimizer.tell(x := optimizer.ask(), BRANIN.fun(x))
    np.testing.assert_array_equal(optimizer.ask(2), history.x[first : first + 2])


def test_large_batches_are_spread_and_converge():
    def least_value(seed):
        optimizer = fastrbf.Optimizer(BRANIN.bounds, method=ARBF(), seed=seed)
        for _ in range(10):
            X = optimizer.ask(8)
            assert pdist(X).min() > 1e-5
            optimizer.tell(X, [BRANIN.fun(x) for x in X])
        return optimizer.result().fun

    assert any(BRANIN.solved(least_value(seed)) for seed in SEEDS)


def test_the_scale_and_offset_of_f_change_nothing():
    def stepped(x):
        return np.round(BRANIN.fun(x) * 1024)

    plain = run(stepped, max_evals=30).history.x
    np.testing.assert_array_equal(
        run(lambda x: (stepped(x) - 2**30) / 2**70, max_evals=30).history.x, plain
    )


@pytest.mark.parametrize("bad", [1e300, np.nan])
def test_huge_values_and_failures(bad):
    result = run(
        lambda x: bad if x[0] > 0.85 else (x - 0.3) @ (x - 0.3), [(0, 1)] * 2, max_evals=80
    )
    assert result.fun < 1e-4


def test_huge_values_are_compressed_and_keep_their_order():
    values = np.array([0, 1, 1, 1, 2e5, 1e6])
    scaled = Scaling.of("none", values)(values)
    np.testing.assert_allclose(scaled, [0, 1, 1, 1, 1e5 + 5, 1e5 + 5.954], atol=1e-3)


@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: np.floor(3 * x[0])])
def test_flat_functions_use_the_budget_on_distinct_points(fun):
    assert len(np.unique(run(fun, [(0, 1)], max_evals=50).history.x)) == 50


def test_a_lower_bound_is_used():
    runs = [run(BRANIN.fun, max_evals=50, lower_bound=0.39, seed=seed) for seed in range(3)]
    assert any(BRANIN.solved(result.fun) for result in runs)
    assert not np.array_equal(runs[0].history.x, run(BRANIN.fun, max_evals=50).history.x)


def test_a_cheap_oracle_adds_points_within_the_budget():
    def rough(x):
        value = BRANIN.fun(x) + 0.1 * np.sin(9 * x[0])
        return value, value - 0.1, value + 0.1

    oracle = fastrbf.CheapOracle(rough, cost=0.1)
    runs = [run(BRANIN.fun, max_evals=20, cheap_oracle=oracle, seed=seed) for seed in SEEDS]
    assert all(result.history.exact.sum() < 20 < len(result.history) for result in runs)
    assert any(BRANIN.solved(result.fun) for result in runs)


def test_noise():
    rng = np.random.default_rng(0)
    result = run(lambda x: x @ x + rng.normal(0, 0.05), [(-1, 2)] * 2, noisy=True, max_evals=80)
    assert result.x @ result.x < 0.05


@pytest.mark.parametrize("option", [{"max_points": 0}, {"restarts": "no"}, {"min_distance": 2}])
def test_bad_options(option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        ARBF(**option)
