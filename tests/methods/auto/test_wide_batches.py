import pickle
from collections import Counter

import numpy as np
import pytest
from scipy.stats import special_ortho_group

import fastrbf
from fastrbf import Categorical, Integer, Ordinal, Real
from fastrbf.methods.cmaes import Evolutions, ranking
from fastrbf.methods.cmaes.evolution import Evolution
from fastrbf.models.subset import SpreadSubset

BOX = [(-2, 2)] * 4


def run(optimizer, fun, rounds, width):
    for _ in range(rounds):
        points = optimizer.ask(width)
        assert len(points) == width
        optimizer.tell(points, [fun(x) for x in points])
    return optimizer.result()


def bowl(x):
    return float(np.sum((x - 0.7) ** 2))


def test_the_model_carries_an_evolution_down_a_narrow_valley(monkeypatch):
    axes = special_ortho_group.rvs(4, random_state=0) * np.logspace(0, 3, 4)

    def least_of_offspring():
        optimizer = fastrbf.Optimizer(BOX, seed=0)
        history = run(optimizer, lambda x: np.sum(((x - 0.7) @ axes) ** 2), 14, 40).history
        return history.fun[np.array(history.phase) == "evolution"].min()

    assert least_of_offspring() < 1e-6
    monkeypatch.setattr(Evolution, "_trusted_generations", lambda *_: 0)
    assert least_of_offspring() > 1e-3


def test_every_kind_of_variable():
    variables = {
        "rate": Real(1e-4, 1, log=True),
        "gap": Real(0, 1, step=0.05),
        "width": Integer(1, 100),
        "size": Ordinal([1, 2, 5, 10]),
        "kind": Categorical(["a", "b", "c"]),
        "extra": Real(0, 1, when={"kind": "c"}),
    }

    def fun(x):
        whole = (x["width"] - 37) ** 2 / 100 + (x["size"] != 5) + abs(x["gap"] - 0.35)
        return (np.log10(x["rate"]) + 2.5) ** 2 + whole + (x.get("extra", 1.3) - 0.3) ** 2

    result = run(fastrbf.Optimizer(variables, noisy=False, seed=0), fun, 12, 256)
    assert result.fun < 1e-4
    assert len(np.unique(np.nan_to_num(result.history.x), axis=0)) == 12 * 256


def test_costly_constraints():
    optimizer = fastrbf.Optimizer(BOX, costly_constraints=1, seed=0)
    history = run(optimizer, lambda x: (x.sum(), x @ x - 1), 14, 64).history
    evolved = history.feasible & (np.array(history.phase) == "evolution")
    assert history.fun[evolved].min() < -2 + 1e-2


def test_a_small_lattice_is_used_up_without_a_repeat():
    keywords = {"integrality": [1, 1], "batch_size": 40, "max_evals": 200, "seed": 0}
    result = fastrbf.minimize(bowl, [(0, 10)] * 2, **keywords)
    assert result.nfev == len(np.unique(result.history.x, axis=0)) == 121


@pytest.mark.parametrize("value", [1.0, np.nan, 1e300])
def test_a_plateau_with_one_dip(value):
    optimizer = fastrbf.Optimizer(BOX, seed=0)
    result = run(optimizer, lambda x: bowl(x) - 2 if bowl(x) < 2 else value, 10, 40)
    assert result.fun < -1.99


def test_points_that_never_return_do_not_hold_up_the_descents():
    optimizer = fastrbf.Optimizer(BOX, seed=0)
    optimizer.ask(40)
    assert "refinement" in run(optimizer, bowl, 14, 40).history.phase


def test_a_cheap_oracle():
    oracle = fastrbf.CheapOracle(lambda x: (bowl(x) + 0.05, bowl(x) - 0.1, bowl(x) + 0.1), cost=0.2)
    result = fastrbf.minimize(bowl, BOX, cheap_oracle=oracle, batch_size=40, max_evals=500, seed=0)
    assert result.nfev_cheap > 0
    assert result.fun < 1e-6


def test_under_noise_the_search_has_a_bounded_part():
    rng, optimizer = np.random.default_rng(0), fastrbf.Optimizer(BOX, noisy=True, seed=0)
    result = run(optimizer, lambda x: bowl(x) + rng.normal(0, 0.05), 4, 256)
    assert Counter(result.history.phase)["evolution"] >= 4 * (256 - 24)
    assert bowl(result.x) < 0.05


def test_offspring_fill_a_front_and_a_copy_goes_on_alike():
    def fun(x):
        return [bowl(x), bowl(x + 1)]

    optimizer = fastrbf.Optimizer(BOX, objective=[0, 1], seed=0)
    front = run(optimizer, fun, 4, 200).front
    assert len(front.x) > 100
    assert np.median(np.ptp(front.x, axis=1)) < 0.25  # The Pareto set lies on the diagonal.
    assert any("checkpoint" in event for event in optimizer.__getstate__()["events"])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(optimizer)).ask(20), optimizer.ask(20))


def test_an_old_evaluation_reaches_the_training_subset_and_the_ranking_model():
    X = np.random.default_rng(0).uniform(-2, 2, (5000, 4))
    X[0] = 0.7
    ledger = fastrbf.Optimizer(BOX, x0=X, y0=np.sum((X - 0.7) ** 2, axis=1))._core.ledger
    everything = np.arange(len(X))
    subset = SpreadSubset(ledger, spacing=0.04, size=100)
    assert subset.follow_ledger() and subset.indices[0] == 0 and 50 < len(subset.indices) <= 100
    distribution = ranking.Distribution(ledger.u[0], 0.1)
    nodes = ranking.nearest(ledger, everything, distribution, 45)
    assert nodes.tolist() == np.argsort(ledger.y)[:45].tolist()
    model = ranking.RankingModel(ledger, nodes, distribution)
    points = distribution.sample(np.random.default_rng(1), 30)
    truth = np.argsort(np.square(points - ledger.u[0]).sum(axis=1))
    assert model.order(points, 0).tolist() == truth.tolist()
    assert model.agreement(points[truth])[0] == 1
    assert model.agreement(points[truth[::-1]])[0] == -1


def test_eight_workers_leave_a_descent_the_rounds_that_it_needs():
    def valley(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    result = run(fastrbf.Optimizer([(-5, 10)] * 2, seed=0), valley, 20, 8)
    assert "evolution" not in result.history.phase


def test_one_evolution_serves_workers_that_finish_one_by_one(monkeypatch):
    started, start = [], Evolutions._start
    monkeypatch.setattr(Evolutions, "_start", lambda *given: started.append(1) or start(*given))
    optimizer = fastrbf.Optimizer(BOX, seed=0)
    running = list(optimizer.ask(100))
    for _ in range(300):
        optimizer.tell(running[0], bowl(running.pop(0)))
        running.append(optimizer.ask())
    assert len(started) == 1
