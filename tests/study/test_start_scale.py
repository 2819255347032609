"""With a start, bounds may be generous or absent."""

import json
import math
import pickle
import re

import numpy as np
import pytest
from scipy import optimize

import fastrbf
from fastrbf.integrations.scipy import method

FREE = (None, None)
DOSES = np.geomspace(0.1, 30, 12)


def saturation(p):
    return p[0] * DOSES / (p[1] + DOSES) - 8 * DOSES / (2.5 + DOSES)


def bowl_at(*centre, units=1.0):
    return lambda x: float(np.sum(((x - centre) / units) ** 2))


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1e7)] * 2,
        [(-1e5, 1e5), (0, 1e300)],
        [(0, None), (0, math.inf)],
        [(None, 100), (1, 5)],
        optimize.Bounds(0, np.inf),
        None,
    ],
)
def test_a_fit_and_its_jacobian_do_not_depend_on_idle_bounds(bounds):
    fit = fastrbf.least_squares(saturation, bounds, x0=[6, 2], max_evals=40, seed=0)
    assert fit.success and fit.x == pytest.approx([8, 2.5], rel=1e-3)
    exact = np.column_stack([DOSES / (2.5 + DOSES), -8 * DOSES / (2.5 + DOSES) ** 2])
    assert fit.jac == pytest.approx(exact, abs=0.02)
    assert not fit.active_mask.any()


@pytest.mark.parametrize(
    ("start", "centre", "units"),
    [
        ([0, 0], [2, -3], 1.0),
        ([1, 1], [700, -400], 1.0),
        ([1e-15, 1], [2, 3], 1.0),
        ([0, 1], [3e9, 2], [1e9, 1]),
        ([2e-7, 5e6], [3e-7, 4e6], [1e-7, 1e6]),
        ([400, 900], [0.01, 0.02], 1.0),
    ],
)
def test_the_scale_follows_the_start_and_the_data(start, centre, units):
    bowl = bowl_at(*centre, units=np.array(units))
    assert fastrbf.minimize(bowl, [FREE] * 2, x0=start, max_evals=120, seed=0).fun < 1e-3


def test_a_small_positive_start_is_a_scale_too():
    bowl = bowl_at(3e-7, 0.4, units=np.array([1e-7, 1]))
    assert fastrbf.minimize(bowl, [(0, 1)] * 2, x0=[2e-7, 0.9], max_evals=30, seed=0).fun < 1e-4


@pytest.mark.parametrize("name", ["auto", "gutmann", "dycors", "ego", "arbf", "grid"])
def test_no_method_strays_where_there_is_no_bound(name):
    def fun(x):
        return math.exp(x[0]) - 2 * x[0] + x[1] ** 2

    result = fastrbf.minimize(fun, None, x0=[1, 1], method=name, max_evals=50, seed=0)
    assert np.abs(result.history.x).max() < 500
    assert len(np.unique(result.history.x, axis=0)) > 40


@pytest.mark.parametrize("start", [[0, 0], [0.5, 1e-9], [2, 300]])
def test_ordinary_bounds_stay_linear(start, tmp_path):
    path = tmp_path / "run.jsonl"
    fastrbf.minimize(sum, [(0, 1000), (-600, 600)], x0=start, max_evals=1, journal=path)
    assert '"scale"' not in path.read_text()


@pytest.mark.parametrize("pair", [FREE, (0, math.inf), fastrbf.Integer(None, 3)])
def test_without_a_start_an_infinite_bound_is_refused(pair):
    with pytest.raises(ValueError, match=r"'b' must be finite.*x0"):
        fastrbf.Optimizer({"a": (0, 1), "b": pair})


def test_a_bad_start_is_named_as_the_cause():
    with pytest.raises(ValueError, match=r"x0.*length 2"):
        fastrbf.Optimizer([FREE] * 2, x0=[1, 2, 3])
    with pytest.raises(ValueError, match=r"x0.*outside the bounds"):
        fastrbf.Optimizer([(0, None)], x0=[-5])


def test_every_kind_of_variable_may_lack_a_bound():
    variables = {
        "count": fastrbf.Integer(0, None),
        "size": fastrbf.Real(None, None, step=0.25),
        "rate": fastrbf.Real(1e-3, math.inf, log=True),
        "kind": fastrbf.Categorical(["a", "b"]),
        "extra": fastrbf.Real(0, None, when={"kind": "b"}),
    }

    def fun(p):
        misses = [p["count"] / 10 - 30, p["size"] + 1.75, math.log(p["rate"] / 2)]
        return np.sum(np.square(misses)) + p.get("extra", -1) + 1

    start = {"count": 3, "size": 1, "rate": 0.5, "kind": "a"}
    result = fastrbf.minimize(fun, variables, x0=start, max_evals=150, seed=0)
    assert result.fun < 0.5 and result.x["size"] % 0.25 == 0


@pytest.mark.parametrize("kind", ["cheap", "costly"])
def test_constraints_that_hold_only_far_from_the_start(kind):
    keywords = {
        "cheap": {"constraints": optimize.LinearConstraint([1, 1], lb=2000)},
        "costly": {"costly_constraints": {"sum": (2000, None)}},
    }[kind]
    result = fastrbf.minimize(
        lambda x: {"f": x @ x, "sum": x.sum()}, None, x0=[1, 2], objective="f", seed=0, **keywords
    )
    assert result.success and result.x == pytest.approx([1000, 1000], rel=0.02)


def test_linear_constraints_that_no_point_meets_are_still_refused():
    rows = optimize.LinearConstraint([[1, 1], [1, 0]], [-np.inf, 3], [2, np.inf])
    fastrbf.Optimizer([FREE] * 2, x0=[1, 1], constraints=rows)
    with pytest.raises(ValueError, match="no point"):
        fastrbf.Optimizer([FREE, (0, None)], x0=[1, 1], constraints=rows)


@pytest.mark.parametrize("design", ["corners", "direct", "maximin"])
def test_a_named_design_stays_near_the_start(design):
    result = fastrbf.minimize(bowl_at(2, 1), None, x0=[1, 1], design=design, max_evals=20, seed=0)
    assert result.history.phase.count("design") >= 2 and np.abs(result.history.x).max() < 500


def test_scipy_needs_no_bounds():
    for bounds in (None, [(0, None), FREE]):
        found = optimize.minimize(bowl_at(4, -9), [1, 1], method=method, bounds=bounds)
        assert found.x == pytest.approx([4, -9], abs=1e-2)


def test_an_unbounded_objective_is_no_success():
    result = fastrbf.minimize(lambda x: -x[0], [(0, None)], x0=[1], max_evals=200, seed=0)
    assert not result.success and "unbounded" in result.message


def test_a_resumed_or_unpickled_run_takes_the_same_points(tmp_path):
    bowl, path = bowl_at(900, -2), tmp_path / "run.jsonl"

    def advance(optimizer, count):
        for _ in range(count):
            optimizer.tell(x := optimizer.ask(), bowl(x))
        return optimizer.result().history.x

    keywords = {"bounds": [FREE, (None, 1e6)], "x0": [1, 1], "seed": 0}
    whole = advance(fastrbf.Optimizer(**keywords), 30)
    with fastrbf.Optimizer(**keywords, journal=path) as first:
        advance(first, 16)
        copy = pickle.loads(pickle.dumps(first))
    with fastrbf.Optimizer(**keywords, journal=path) as second:
        np.testing.assert_array_equal(advance(second, 14), whole)
    np.testing.assert_array_equal(advance(copy, 14), whole)
    np.testing.assert_array_equal(fastrbf.read_journal(path).history.x, whole)
    for line in path.read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)


def test_a_history_is_a_start_and_has_a_model():
    bowl = bowl_at(5, -3)
    first = fastrbf.minimize(bowl, [(0, 2)] * 2, max_evals=12, seed=0)
    second = fastrbf.minimize(bowl, [FREE] * 2, x0=first.history, max_evals=50, seed=0)
    assert second.fun < 1e-4
    model = pickle.loads(pickle.dumps(second)).model
    assert model([6, -2]) == pytest.approx(2, abs=1)
    assert fastrbf.minimize(bowl, None, x0=second.history, max_evals=3).fun <= second.fun


def test_the_report_shows_no_stand_in_for_infinity(tmp_path):
    result = fastrbf.minimize(bowl_at(-1, 3), [(0, None), FREE], x0=[1, 1], max_evals=40, seed=0)
    fastrbf.plot.report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "0 to ∞" in page and "x0 is at its lower bound" in page
    assert not re.search(r"1e\+20|1e20<", page)
