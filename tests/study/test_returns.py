"""Outputs that do not suit the goal stop the run, and are kept."""

import numpy as np
import pytest

import fastrbf
from tests.toys import BOX, Walk

GOOD = {"mass": 1.0, "curve": [1.0, 2.0]}


def run(returns, **keywords):
    answers = iter(returns)
    keywords = {"objective": "mass", "max_evals": len(returns), "method": Walk(), **keywords}
    return fastrbf.minimize(lambda x: next(answers), BOX, **keywords)


@pytest.mark.parametrize("batch_size", [None, 2])
@pytest.mark.parametrize(
    ("returns", "keywords", "words"),
    [
        ([GOOD], {"objective": "mas"}, "unknown output 'mas'.* Did you mean 'mass'"),
        ([GOOD], {"objective": "mas", "on_error": "skip"}, "unknown output 'mas'"),
        ([GOOD], {"costly_constraints": {"stress": (0, 1)}}, "unknown output 'stress'"),
        ([GOOD], {"costly_constraints": {"curve": (0, [1, 2, 3])}}, "2 value.* 3 limits"),
        ([GOOD], {"objective": None}, "say which to optimise"),
        ([GOOD], {"objective": "curve"}, "'curve' must be one number"),
        ([GOOD], {"objective": lambda out: out["mas"]}, "function <lambda> raised KeyError"),
        ([[1.0, 2.0]], {"objective": 2}, "no output 2"),
        ([np.ones(100_001)], {"objective": 0}, "limit is 100,000"),
        ([GOOD | {"log": "ok"}], {}, "output 'log' must be real"),
        ([GOOD, GOOD | {"curve": [1.0]}], {}, r"'curve' has shape \(1,\), but had shape \(2,\)"),
        ([GOOD, {"mass": 1.0}], {}, "'curve' is missing"),
        ([GOOD, GOOD | {"cost": 1}], {}, "'cost' is new"),
        ([[1, 2], [1, 2, 3]], {"objective": sum}, r"array has shape \(3,\)"),
        ([GOOD, GOOD | {"mass": 0}], {"objective": lambda o: 1 / o["mass"]}, "ZeroDivisionError"),
    ],
)
def test_the_evaluation_that_shows_a_fault_is_kept(tmp_path, returns, keywords, words, batch_size):
    path = tmp_path / "run.jsonl"
    with pytest.raises((TypeError, ValueError), match=words) as caught:
        run(returns, journal=path, batch_size=batch_size, **keywords)
    for result in (caught.value.partial_result, fastrbf.read_journal(path)):
        assert result.nfev == len(returns)
        assert np.isfinite(result.history.output_table).any(axis=1).all()


def test_a_slip_in_the_goal_costs_no_evaluation_once_mended(tmp_path):
    path = tmp_path / "run.jsonl"
    with pytest.raises(ValueError, match="unknown output"):
        run([GOOD], journal=path, objective="mas")
    result = run([GOOD | {"mass": 3.0}], journal=path, max_evals=2)
    assert (result.history.fun.tolist(), result.history.error) == ([1, 3], (None, None))
    with pytest.raises(fastrbf.JournalError, match="unknown output 'weight'"):
        run([], journal=path, max_evals=3, objective="weight")


def test_a_curve_cut_short_never_becomes_the_best():
    result = run([[2, 2], [1], [3, 3]], objective=np.nansum, on_error="skip")
    assert (result.fun, result.history.failed.tolist()) == (4, [False, True, False])
    assert "shape" in result.history.error[1]


def test_a_resumed_run_may_add_outputs_and_keys_may_change_order(tmp_path):
    path = tmp_path / "run.jsonl"
    run([GOOD, dict(reversed(GOOD.items()))], journal=path)
    outputs = run([GOOD | {"cost": 7}], journal=path, max_evals=3).history.outputs
    np.testing.assert_array_equal(outputs["cost"], [np.nan, np.nan, 7])
    assert outputs["curve"].tolist() == [[1, 2]] * 3


def test_a_bad_tell_leaves_the_goal_open():
    optimizer = fastrbf.Optimizer(BOX, Walk(), objective="mass")
    with pytest.raises(ValueError, match="'curve' is missing"):
        optimizer.tell([[0, 0], [1, 1]], [GOOD, {"mass": 1.0}])
    optimizer.tell([0, 0], {"mass": 2.0})
    assert optimizer.result().history.outputs.keys() == {"mass"}
