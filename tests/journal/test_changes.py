"""A journal goes on under another goal or other variables, with every evaluation kept."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

import fastrbf
from fastrbf import Categorical, read_journal
from tests.toys import BOX, Walk, bowl

SPACE = {"a": (0, 4), "kind": Categorical(["p", "q", "r"])}
GOALS = [
    {"objective": "mass"},
    {"objective": "mass", "maximize": True, "costly_constraints": {"curve": (None, 3)}},
    {"objective": lambda out: out["curve"].max()},
    {"objective": lambda out, x: x["a"], "costly_constraints": {lambda out: out["mass"]: (1, 5)}},
    {"objective": ["mass", lambda out: out["curve"][1]], "maximize": [False, True]},
    {"objective": "curve[0]"},
]


def simulate(p):
    return {"mass": p["a"] + "pqrs".index(p["kind"]), "curve": [p["a"], p["a"] ** 2, np.pi]}


def test_the_goal_may_change_again_and_again(tmp_path):
    path, calls = tmp_path / "run.jsonl", []

    def counted(p):
        calls.append(p)
        return simulate(p)

    for turn, goal in enumerate(GOALS, start=1):
        method = "auto" if isinstance(goal["objective"], list) else Walk()
        result = fastrbf.minimize(
            counted, SPACE, method=method, max_evals=3 * turn, journal=path, seed=0, **goal
        )
        fresh = fastrbf.Optimizer(SPACE, **goal)
        fresh.tell(calls, [simulate(p) for p in calls])
        assert len(calls) == 3 * turn
        for other in (read_journal(path), fresh.result()):
            assert other.x == result.x
            for name in ("fun", "feasible", "output_table"):
                assert_array_equal(getattr(other.history, name), getattr(result.history, name))


@pytest.mark.parametrize(
    "variables",
    [
        {"a": (2, 3), "kind": SPACE["kind"]},
        {"a": (-4, 9), "kind": SPACE["kind"]},
        {"a": (2.5, 2.5), "kind": SPACE["kind"]},
        {"kind": Categorical(["s", "r", "q", "p"]), "a": (0, 4)},
        {"a": (0, 4), "kind": Categorical(["r", "q"])},
    ],
    ids=["narrower", "wider", "held", "reordered", "fewer"],
)
def test_variables_may_change(tmp_path, variables):
    keywords = {"objective": "mass", "journal": tmp_path / "run.jsonl", "seed": 1}
    before = fastrbf.minimize(simulate, SPACE, max_evals=8, **keywords).history
    with pytest.warns(UserWarning, match="variables of the journal .* have changed"):
        result = fastrbf.minimize(simulate, variables, max_evals=11, **keywords)
    again = fastrbf.minimize(simulate, variables, max_evals=11, **keywords)
    for other in (result, again, read_journal(keywords["journal"])):
        assert other.history[:8] == before[:]
        assert other.x == result.x
    for point in [result.x, *(x for x, _, _ in result.history[8:])]:
        assert variables["a"][0] <= point["a"] <= variables["a"][1]
        assert point["kind"] in variables["kind"].choices


def test_an_experiment_under_way_may_be_told_after_the_bounds_narrow(tmp_path):
    path = tmp_path / "run.jsonl"
    with fastrbf.Optimizer([(0, 1)], Walk(), x0=[0.1], journal=path) as optimizer:
        x = optimizer.ask()
    with (
        pytest.warns(UserWarning, match="have changed|miss the bounds"),
        fastrbf.Optimizer([(0.5, 1)], Walk(), journal=path) as optimizer,
    ):
        optimizer.tell(x, 1.0)
    assert read_journal(path).history.x.tolist() == [[0.1]]


def test_a_reader_follows_cheap_constraints_as_they_come_and_go(tmp_path):
    keywords = {"method": Walk(), "max_evals": 8, "seed": 0, "journal": tmp_path / "run.jsonl"}
    far = LinearConstraint(np.diag([1, 3]), lb=[1.5, 1.5])
    seen = set()
    for constraints in [(), LinearConstraint([1, 0], lb=0.8), far, ()]:
        result = fastrbf.minimize(bowl, BOX, constraints=constraints, **keywords)
        read = read_journal(keywords["journal"])
        assert (read.fun, read.success) == (result.fun, result.success)
        assert_array_equal(read.history.maxcv, result.history.maxcv)
        seen.add(result.fun)
    assert len(seen) > 1


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ([{1: -5, 2: 2}, {1: 5, 2: 2}], {1: 5, 2: 2}),
        ([{1: -5}, {1: 5}, {1: -5}], {1: -5}),
        ([{1: -5}, {3: -5}], {3: -5}),
        ([{1: -5, 2: 2}, {2: 2}], {2: 2}),
        ([{1: -5}, {2: 2}], {1: -5, 2: 2}),
        ([{1: -5}, {}, {1: 5}], {1: 5}),
    ],
    ids=["value", "undone", "point", "struck out", "other data", "left out once"],
)
def test_a_corrected_y0_replaces_the_stored_one(tmp_path, tables, expected):
    path = tmp_path / "run.jsonl"
    for table in [*tables, tables[-1]]:
        start = {"x0": [[x] for x in table], "y0": list(table.values())} if table else {}
        with fastrbf.Optimizer([(0, 4)], Walk(), journal=path, **start) as optimizer:
            result = optimizer.result()
    for history in (result.history, read_journal(path).history):
        assert sorted(zip(history.x[:, 0], history.fun, strict=True)) == sorted(expected.items())


def test_a_runs_own_history_adds_nothing_to_it(tmp_path):
    keywords = {"method": Walk(), "max_evals": 4, "journal": tmp_path / "run.jsonl"}
    history = fastrbf.minimize(bowl, BOX, **keywords).history
    assert len(fastrbf.minimize(bowl, BOX, x0=history, **keywords).history) == 4
