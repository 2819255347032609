import pickle
import runpy
from pathlib import Path

import moocore
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastrbf

SQUARE = [(-1, 2), (-1, 1)]


def two_bowls(x):
    """The Pareto set runs from (0, 0) to (1, 0), where √f₀ + √f₁ = 1."""
    return np.array([x @ x, (x[0] - 1) ** 2 + x[1:] @ x[1:]])


def share(values):
    """Of the hypervolume of the true front of `two_bowls`."""
    return moocore.hypervolume(values, ref=[1.1, 1.1]) / (1.21 - 1 / 6)


def search(fun=two_bowls, bounds=SQUARE, max_evals=36, objective=(0, 1), seed=0, **keywords):
    return fastrbf.minimize(
        fun, bounds, objective=list(objective), max_evals=max_evals, seed=seed, **keywords
    )


def test_the_front_converges_and_has_both_ends():
    runs = [search(max_evals=100, seed=seed).history.fun for seed in range(3)]
    values = runs[0]
    assert 0.92 < share(values[:30]) < share(values[:60]) < share(values)
    assert share(values) > 0.98  # Blind search: 0.9.
    assert np.median([run.min(axis=0).max() for run in runs]) < 1e-3
    front = values[moocore.is_nondominated(values)]
    assert np.median(np.sqrt(front).sum(axis=1) - 1) < 3e-3


@pytest.mark.parametrize(
    ("unit", "offset"), [((1e-9, 1e9), (0, 0)), ((1, 1), (1e7, -1e4)), ((-1e100, 1e100), (0, 0))]
)
def test_units_offsets_and_senses_do_not_matter(unit, offset):
    senses = [factor < 0 for factor in unit]
    result = search(lambda x: two_bowls(x) * unit + offset, maximize=senses)
    found, plain = (result.front.fun - offset) / unit, search().front.fun
    assert share(found) == pytest.approx(share(plain), abs=0.005)


def test_a_front_that_starts_as_one_point_grows():
    """ZDT2: early on, the points with x₀ = 0 dominate all others."""

    def concave(x):
        distance = 1 + 3 * x[1:].sum()
        return np.array([x[0], distance - x[0] ** 2 / distance])

    front = search(concave, [(0, 1)] * 4, 45).front.fun
    assert front[:, 0].min() < 0.01 < 0.95 < front[:, 0].max()
    assert moocore.hypervolume(front, ref=[1.1, 1.1]) > 0.9 * (1.21 - 2 / 3)


def test_a_small_feasible_region_is_found_and_its_edge_followed():
    def outputs(x):
        return np.array([*x, np.sum((x - 0.5) ** 2)])

    result = search(outputs, costly_constraints={2: (None, 0.04)}, max_evals=45)
    radii = np.linalg.norm(result.front.fun - 0.5, axis=1)
    assert ((radii > 0.195) & (radii < 0.2001)).sum() >= 12
    assert np.ptp(result.front.fun, axis=0).min() > 0.06  # The whole arc spans 0.2.


def test_cheap_constraints_always_hold():
    result = search(constraints=LinearConstraint([[0, 1]], lb=0.3))
    assert result.history.x[:, 1].min() > 0.3 - 1e-6
    assert share(result.front.fun - 0.09) > 0.96


def test_nothing_is_spent_beyond_the_worst_acceptable_value():
    result = search(costly_constraints={0: (None, 0.25)})
    later = result.history.fun[14:]
    assert later[:, 0].max() < 0.35  # The whole front goes on to 1.
    assert result.front.fun[:, 1].min() < 0.3


def test_objectives_may_be_functions_of_outputs_and_point():
    objectives = [
        lambda out: out["z"] @ out["z"],
        lambda out, x: (x[0] - 1) ** 2 + out["z"][1] ** 2,
    ]
    assert share(search(lambda x: {"z": x}, objective=objectives, max_evals=25).front.fun) > 0.92


def test_integers_and_categories():
    def outputs(p):
        return two_bowls(np.array([p["x"], p["n"] / 5])) + {"a": 0.5, "b": 0, "c": 1}[p["kind"]]

    variables = {
        "x": (-1, 2),
        "n": fastrbf.Integer(-5, 5),
        "kind": fastrbf.Categorical(list("abc")),
    }
    assert share(search(outputs, variables, 45).front.fun) > 0.94


def test_a_small_lattice_is_tried_once_and_in_full():
    result = search(bounds=[(-1, 2), (-1, 1)], integrality=[True, True])
    assert result.nfev == len(np.unique(result.history.x, axis=0)) == 12
    assert result.front.fun.tolist() == [[0, 1], [1, 0]]


def test_a_region_of_failures_is_left_alone():
    result = search(lambda x: two_bowls(x) if x[0] < 0.7 else np.full(2, np.nan), max_evals=50)
    assert result.history.failed[20:].mean() < 0.25
    assert share(result.front.fun) > 0.9


def test_under_noise_the_points_gather_near_the_true_front():
    rng = np.random.default_rng(0)
    result = search(lambda x: two_bowls(x) + rng.normal(0, 0.05, 2), max_evals=60, noisy=True)
    true = np.array([two_bowls(x) for x in result.history.x])
    assert share(true) > 0.93
    assert np.median(np.sqrt(true[30:]).sum(axis=1) - 1) < 0.25  # Blind search: 1.1.


def test_a_batch_spreads_along_the_front_and_survives_pickling():
    optimizer = fastrbf.Optimizer(SQUARE, objective=[0, 1], seed=0)
    for x in np.random.default_rng(0).uniform(*np.transpose(SQUARE), (20, 2)):
        optimizer.tell(x, two_bowls(x))
    batch = np.array(optimizer.ask(8))
    along = np.sort(batch[np.abs(batch[:, 1]) < 0.1, 0])
    assert len(along) >= 5
    assert np.diff(along).min() > 0.02
    assert np.diff(np.r_[0, along, 1]).max() < 0.5
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(optimizer)).ask(), optimizer.ask())


def test_six_objectives():
    angles = np.arange(6) * np.pi / 3
    corners = np.c_[np.cos(angles), np.sin(angles)]
    result = search(lambda x: np.square(x - corners).sum(axis=1), [(-4, 4)] * 2, 40, range(6))
    assert len(result.front) >= 20  # Blind search: 5, and 0.7 below.
    assert result.front.fun.min(axis=0).max() < 0.3


@pytest.mark.parametrize("second", [lambda f: 7.0, lambda f: 2 * f], ids=["constant", "agreeing"])
def test_without_a_conflict_the_front_is_the_minimum(second):
    result = search(lambda x: np.array([x @ x, second(x @ x)]))
    assert len(result.front) == 1
    assert result.fun[0] < 1e-4


def test_the_example_trades_mass_for_stress():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "spring_trade_off.py"))
    front = example["main"]().front
    mass, stress = front.fun.T
    assert len(front) >= 20
    assert (np.diff(stress) < 0).all()
    assert mass[-1] > 4 * mass[0]  # About 10 times, and 3 below.
    assert stress[0] > 2 * stress[-1]
    assert front.outputs["travel"].min() > 31.99


def test_the_points_of_one_step_in_a_long_run_fill_different_gaps():
    optimizer = fastrbf.Optimizer(SQUARE, objective=[0, 1], seed=0)
    rough = np.random.default_rng(0).uniform([-1, 0.3], [2, 1], (500, 2))
    for x in [*rough, *np.c_[np.linspace(0, 1, 11), np.zeros(11)]]:
        optimizer.tell(x, two_bowls(x))
    batch = np.array(optimizer.ask(6))
    assert np.median(np.abs(batch[:, 1])) < 0.1
    assert len(set(np.floor(10 * batch[:, 0]))) >= 4


def test_a_front_repeats_no_point_by_a_variable_that_does_not_apply():
    variables = {
        "s": fastrbf.Real(0, 1, step=0.25),
        "c": fastrbf.Categorical([0, 1, 2]),
        "w": fastrbf.Real(0, 1, when={"c": 1}),
    }

    def fun(p):
        return [p["s"] + p.get("w", 0), 1 - p["s"] + p["c"]]

    limit = NonlinearConstraint(lambda p: p["s"], 0, 0.8)
    keywords = {"objective": [0, 1], "constraints": limit, "noisy": False, "max_evals": 70}
    for seed in range(3):
        assert "repeat" not in fastrbf.minimize(fun, variables, seed=seed, **keywords).history.phase
