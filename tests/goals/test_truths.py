import numpy as np
import pandas as pd
import pytest

import fastrbf

BOX = [(0, 2)]
AT_MOST_0 = (None, 0)


@pytest.mark.parametrize("on_error", ["raise", "skip"])
@pytest.mark.parametrize(
    ("fun", "objective", "limits"),
    [
        (lambda x: (x[0], x[0] > 1), None, 1),
        (lambda x: (x[0], x > 1), None, 1),
        (lambda x: (x[0], [-0.5, bool(x[0] > 1)]), None, 2),
        (lambda x: [x[0], 0.5, x[0] > 1], 0, {2: AT_MOST_0}),
        (lambda x: {"f": x[0], "ok": x[0] > 1}, "f", {"ok": (0, None)}),
        (lambda x: pd.Series({"f": x[0], "ok": x[0] > 1}), "f", {"ok": AT_MOST_0}),
        (lambda x: {"f": x[0]}, "f", {lambda out: out["f"] > 1: AT_MOST_0}),
    ],
)
def test_a_truth_as_a_constraint_stops_the_run_at_once(fun, objective, limits, on_error, tmp_path):
    path = tmp_path / "run.jsonl"
    with pytest.raises(ValueError, match="True or False") as caught:
        fastrbf.minimize(
            fun,
            BOX,
            objective=objective,
            costly_constraints=limits,
            on_error=on_error,
            journal=path,
        )
    for result in (caught.value.partial_result, fastrbf.read_journal(path)):
        assert (result.nfev, result.success) == (1, False)


def test_a_column_of_truths_is_refused():
    table = pd.DataFrame({"x0": [0.5, 1.5], "f": [1.0, 2.0], "ok": [False, True]})
    with pytest.raises(TypeError, match="'ok' gave True or False"):
        fastrbf.Optimizer(BOX, x0=table, objective="f", costly_constraints={"ok": AT_MOST_0})
    asked_for = fastrbf.Optimizer(BOX, x0=table, objective="f", costly_constraints={"ok": (1, 1)})
    assert asked_for.result().fun == 2


def test_zeros_ones_and_other_truths_are_taken():
    result = fastrbf.minimize(
        lambda x: {"f": x[0], "cracks": int(x[0] < 1), "converged": True, "ok": x[0] > 1.2},
        BOX,
        objective="f",
        costly_constraints={"cracks": AT_MOST_0, "ok": (1, None)},
        max_evals=12,
        seed=0,
    )
    assert result.success and np.all(result.x > 1.2)
