import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen
from scipy.stats import special_ortho_group

import fastrbf
from fastrbf import problems


def two_wells(x):
    """The centre of the box lies in the wider, shallower one."""
    return -np.exp(-10 * np.sum((x - 0.4) ** 2)) - 1.5 * np.exp(-40 * np.sum((x - 0.85) ** 2))


@pytest.mark.parametrize("dim", [2, 6])
def test_it_converges_on_a_rotated_ill_conditioned_bowl(dim):
    axes = special_ortho_group.rvs(dim, random_state=0) * np.logspace(0, 3, dim)
    result = fastrbf.minimize(lambda x: np.sum(((x - 0.7) @ axes) ** 2), [(-2, 2)] * dim, seed=0)
    assert result.fun < 1e-8


@pytest.mark.parametrize("dim", [20, 50])
def test_a_round_bowl_in_many_variables_takes_few_evaluations_for_each(dim):
    bottom = np.random.default_rng(dim).uniform(-4, 4, dim)
    bounds, budget = [(-5, 5)] * dim, 4 * (dim + 1)
    result = fastrbf.minimize(lambda x: np.sum((x - bottom) ** 2), bounds, max_evals=budget, seed=0)
    assert result.fun < 1e-7


@pytest.mark.parametrize("x0", [None, [1.0, -1.0, 0.5]])
def test_it_descends_at_once_from_x0_or_the_centre(x0):
    history = fastrbf.minimize(rosen, [(-2, 1.5)] * 3, x0=x0, max_evals=12, seed=0).history
    assert history.x[0].tolist() == (x0 or [-0.25] * 3)
    assert set(history.phase[7:]) == {"refinement"}


def test_a_run_that_is_given_more_budget_goes_on_descending(tmp_path):
    options = {"bounds": [(-2, 1.5)] * 4, "journal": tmp_path / "run.jsonl", "seed": 0}
    fastrbf.minimize(rosen, max_evals=20, **options)
    assert fastrbf.minimize(rosen, max_evals=30, **options).history.phase[20] == "refinement"


def test_it_follows_a_curved_valley():
    assert fastrbf.minimize(rosen, [(-2, 1.5)] * 2, max_evals=130, seed=0).fun < 1e-8


def test_it_leaves_the_first_basin_and_finishes_the_best():
    runs = [fastrbf.minimize(two_wells, [(0, 1)] * 2, max_evals=120, seed=s) for s in range(3)]
    assert np.median([run.fun for run in runs]) == pytest.approx(-1.51763, abs=1e-4)
    assert {"design", "global", "refinement"} <= set(runs[0].history.phase)


@pytest.mark.parametrize("method", ["auto", "gutmann"])
def test_scaling_f_or_x_by_a_power_of_two_changes_nothing(method):
    options = {"method": method, "max_evals": 70, "seed": 0}
    plain = fastrbf.minimize(two_wells, [(0, 1)] * 2, **options)
    scaled = fastrbf.minimize(lambda x: 2.0**40 * two_wells(x / 64), [(0, 64)] * 2, **options)
    np.testing.assert_array_equal(scaled.history.x / 64, plain.history.x)


def test_the_optimum_on_a_curved_constraint():
    disc = NonlinearConstraint(lambda x: x @ x, 0, 1)
    result = fastrbf.minimize(np.sum, [(-2, 2)] * 3, constraints=disc, max_evals=50, seed=0)
    assert result.history.feasible.all()
    assert result.fun == pytest.approx(-np.sqrt(3), abs=1e-5)


def test_the_optimum_on_a_costly_constraint():
    result = fastrbf.minimize(
        lambda x: (x.sum(), x @ x - 1), [(-2, 2)] * 3, costly_constraints=1, max_evals=70, seed=0
    )
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(3), abs=1e-4)


def test_the_optimum_on_the_edge_of_a_region_that_fails():
    results = [
        fastrbf.minimize(lambda x: np.nan if x.sum() < 1 else x @ x, [(-1, 2)] * 3, seed=seed)
        for seed in range(3)
    ]
    assert np.median([result.fun for result in results]) < 1 / 3 + 0.01  # Blind search: 0.5 to 0.9.
    assert np.mean([result.history.failed for result in results]) < 0.6


def test_an_equality():
    plane = LinearConstraint([1, 1, 1], 1, 1)
    result = fastrbf.minimize(
        lambda x: x @ (x * [1, 2, 2]), [(0, 1)] * 3, constraints=plane, max_evals=40, seed=0
    )
    assert result.fun == pytest.approx(0.5, abs=1e-7)


def test_mixed_variables():
    bounds = {
        "rate": fastrbf.Real(1e-4, 1, log=True),
        "width": fastrbf.Integer(1, 100),
        "kind": fastrbf.Categorical(["a", "b", "c"]),
    }

    def fun(x):
        return (np.log10(x["rate"]) + 2.5) ** 2 + (x["width"] - 37) ** 2 / 100 + (x["kind"] != "c")

    assert fastrbf.minimize(fun, bounds, max_evals=90, seed=0).fun < 1e-6


def test_a_lower_bound_and_a_cheap_oracle():
    problem, rng = problems.get("hartman3"), np.random.default_rng(0)

    def cheap(x):
        value = problem.fun(x) + rng.uniform(-0.1, 0.1)
        return value, value - 0.1, value + 0.1

    oracle = fastrbf.CheapOracle(cheap, cost=0.2)
    result = fastrbf.minimize(
        problem.fun, problem.bounds, lower_bound=-4, cheap_oracle=oracle, max_evals=70, seed=0
    )
    assert result.nfev_cheap > 0
    assert problem.solved(result.fun)


def test_batches_still_converge():
    optimizer = fastrbf.Optimizer([(-2, 2)] * 3, seed=0)
    for _ in range(15):
        X = optimizer.ask(8)
        optimizer.tell(X, np.cosh(X - 0.7).sum(axis=1))
    assert optimizer.result().fun < 3 + 1e-6


def test_with_noise_it_finds_the_deeper_well():
    def run(seed):
        rng = np.random.default_rng(seed)
        options = {"noisy": True, "max_evals": 150, "seed": seed}
        return fastrbf.minimize(
            lambda x: two_wells(x) + rng.normal(0, 0.02), [(0, 1)] * 2, **options
        )

    assert np.median([two_wells(run(seed).x) for seed in range(3)]) < -1.51  # Least: −1.518.


@pytest.mark.parametrize("method", ["auto", "dycors"])
def test_many_variables(method):
    def fun(x):
        return np.sum(np.abs(x - 0.7) ** 1.5)

    result = fastrbf.minimize(fun, [(-2, 2)] * 30, method=method, max_evals=300, seed=0)
    assert result.fun < 0.25 * fun(np.zeros(30))  # Blind search gains nothing on the centre.


def test_jumps_between_integers_do_not_slow_the_descent_of_a_real_variable():
    def jumpy(x):
        return 1e5 * abs(np.sin(x[0] * x[1])) + (x[2] - 3) ** 2

    bounds, integrality = [(1, 50), (1, 50), (0, 100)], [True, True, False]
    runs = [fastrbf.minimize(jumpy, bounds, integrality=integrality, seed=s) for s in range(3)]
    assert np.median([np.abs(run.history.x[:, 2] - 3).min() for run in runs]) < 1e-4


@pytest.mark.parametrize("keywords", [{"noisy": True}, {"objective": [0, 1]}])
def test_a_kernel_that_no_model_will_use_is_reported(keywords):
    with pytest.warns(UserWarning, match="neither kernel nor scaling"):
        fastrbf.Optimizer([(0, 1)] * 2, method=fastrbf.Auto(kernel="cubic"), **keywords)


def test_a_function_of_the_outputs_is_called_sparingly():
    times, calls = np.linspace(0, 1, 30), []

    def spread(curve):
        calls.append(curve)
        return np.std(curve - times) + abs(curve[0])

    result = fastrbf.minimize(
        lambda x: x[0] + np.sin(x[1] * times), [(-1, 2)] * 2, objective=spread, max_evals=80, seed=0
    )
    searches = list(result.history.phase).count("global")
    assert searches > 10
    assert len(calls) < 500 * searches
