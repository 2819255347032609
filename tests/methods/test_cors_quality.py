import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.spatial.distance import cdist, pdist

import fastrbf
from fastrbf.methods.cors import CORS
from fastrbf.methods.quality import Quality, integration_rule

SQUARE = [(0, 1)] * 2
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 61)] * 2), axis=-1).reshape(-1, 2)
both = pytest.mark.parametrize("method", [CORS(), Quality()], ids=lambda method: method.name)


def bowl(x):
    return np.square(x - 0.3).sum(axis=-1)


def first_step(method, seed):
    """A step on a plane, which the surrogate reproduces, with the grid's distances to the nodes."""
    x0 = np.random.default_rng(seed).random((12, 2))
    x = fastrbf.Optimizer(SQUARE, method=method, x0=x0, y0=x0.sum(axis=1), seed=seed).ask()
    return x0, x, cdist(GRID, x0).min(axis=1)


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_cors_finds_the_lowest_point_at_its_distance(share):
    distances, excesses = [], []
    for seed in range(7):  # The search may miss a sliver of the square that is far enough.
        x0, x, gaps = first_step(CORS(distances=[share], kernel="cubic", scaling="none"), seed)
        distances.append(cdist([x], x0).min() / (share * gaps.max()))
        excesses.append(x.sum() - GRID[gaps >= share * gaps.max()].sum(axis=1).min())
    assert np.median(distances) > 0.8
    assert np.median(excesses) < 0.05


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("focus", [0, 3])
def test_quality_nearly_maximises_the_integral(focus, seed):
    x0, x, gaps = first_step(Quality(focus=[focus], kernel="cubic", scaling="none"), seed)
    values = np.sort(x0.sum(axis=1))
    weights = np.exp(-focus * GRID.sum(axis=1) / (values[6] - values[0]))
    integrals = np.maximum(gaps - cdist(np.vstack([x, GRID[::7]]), GRID), 0) @ weights
    assert integrals[0] >= 0.8 * integrals.max()


@pytest.mark.parametrize("centre", [[0.5], [0.0, 0.9], [0.2, 1.0, 0.6]])
def test_the_rule_integrates_wide_and_narrow_functions(centre):
    points, volumes = integration_rule(np.array(centre), np.random.default_rng(0))
    assert volumes @ points.sum(axis=1) == pytest.approx(len(centre) / 2, rel=0.05)
    peak = np.exp(-np.abs(points - centre).sum(axis=1) / 0.01)
    exact = np.prod([0.01 if c in (0, 1) else 0.02 for c in centre])
    assert volumes @ peak == pytest.approx(exact, rel=0.25)


@both
@pytest.mark.parametrize("name", ["branin", "hartman3"])
def test_standard_problems_are_solved(method, name):
    problem = fastrbf.problems.get(name)
    keywords = {"method": method, "max_evals": 70}
    runs = (fastrbf.minimize(problem.fun, problem.bounds, seed=s, **keywords) for s in range(5))
    # Up to one run in eight ends in another basin. bench.quality counts how many.
    assert any(problem.solved(result.fun) for result in runs)


@both
@pytest.mark.parametrize(
    ("keywords", "minimum"),
    [
        ({"integrality": [True, False]}, 0.09),
        ({"constraints": LinearConstraint([[1, 1]], lb=1)}, 0.08),
        ({"constraints": LinearConstraint([[1, 1]], lb=1, ub=1)}, 0.08),
        ({"constraints": NonlinearConstraint(bowl, 0.25, np.inf)}, 0.25),
        ({"lower_bound": 0.0}, 0.0),
    ],
)
def test_batches_with_failures_stay_admissible(method, keywords, minimum):
    optimizer = fastrbf.Optimizer([(-2, 2)] * 2, method=method, max_evals=48, seed=0, **keywords)
    while not optimizer.done:
        X = optimizer.ask(4)
        assert len(X) == 1 or pdist(X).min() > 1e-5
        optimizer.tell(X, np.where(X[:, 0] > 1.5, np.nan, bowl(X)))
    result = optimizer.result()
    assert result.history.maxcv.max() < 1e-6
    assert result.fun == pytest.approx(minimum, abs=0.01)


@both
def test_costly_constraints_are_met(method):
    result = fastrbf.minimize(
        lambda x: (bowl(x), [1 - x.sum()]), SQUARE, method=method, costly_constraints=1, seed=0
    )
    assert result.success
    assert result.fun == pytest.approx(0.08, abs=0.005)


@both
def test_a_flat_lattice_is_walked_once(method):
    result = fastrbf.minimize(lambda x: 1.0, [(0, 4)] * 2, method=method, integrality=True, seed=0)
    assert result.nfev == len(np.unique(result.history.x, axis=0)) == 25


@pytest.mark.parametrize("bad", [[], 0.5, [-1], [np.nan], [[0.5]], "wide"])
def test_bad_cycles_are_refused(bad):
    with pytest.raises((TypeError, ValueError), match="distances"):
        CORS(distances=bad)
    with pytest.raises((TypeError, ValueError), match="focus"):
        Quality(focus=bad)
