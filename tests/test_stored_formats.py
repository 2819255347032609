"""Files of format 2 or later open, and their runs go on. A sample is never written again."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastrbf

STORED = Path(__file__).parent / "stored"
VARIABLES = {
    "width": (1, 4),
    "gauge": fastrbf.Ordinal([10, 12, 15]),
    "metal": fastrbf.Categorical(["steel", "brass"]),
    "coat": fastrbf.Real(0, 1, step=0.25, when={"metal": "steel"}),
}
GOAL = {"objective": "mass", "costly_constraints": {"stress": (None, 2)}}
# Each sample of `beam` was told these, and has one more point pending.
POINTS = [
    {"width": 2.0, "gauge": 10, "metal": "steel", "coat": 0.25},
    {"width": 1.0, "gauge": 12, "metal": "brass"},
    {"width": 4.0, "gauge": 15, "metal": "brass"},
    {"width": 3.0, "gauge": 12, "metal": "steel", "coat": 0.0},
]
BOX = [(-3, 5)] * 2
versions = pytest.mark.parametrize("version", [2, 3])


def beam(p):
    if p["width"] > 3.9:
        return np.nan
    stress = np.array([30, 15]) / (p["width"] * p["gauge"])
    return {"mass": p["width"] * p["gauge"] + p.get("coat", 0.5), "stress": stress}


def ripples(x):
    return float(np.sum((x - 0.3) ** 2 - np.cos(9 * x)))


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def check_history(history):
    assert [entry.x for entry in history][:4] == POINTS
    assert_array_equal(history.outputs["mass"][:4], [20.25, 12.5, np.nan, 36.0])
    assert_array_equal(history.outputs["stress"][:2], [[1.5, 0.75], [2.5, 1.25]])
    assert history.feasible[:4].tolist() == [True, False, False, True]
    assert history.method[:4] == ("",) * 4


def check_continued(result):
    check_history(result.history)
    assert len(np.unique(result.history.x, axis=0)) == len(result.history) == 12
    assert result.success and result.fun <= 20.25


@versions
def test_a_journal_with_named_outputs(tmp_path, version):
    path, calls = shutil.copy(STORED / f"journal_format_{version}.jsonl", tmp_path), []
    assert fastrbf.read_journal(path).x == POINTS[0]
    with fastrbf.Optimizer(VARIABLES, journal=path, **GOAL) as optimizer:
        (pending,) = optimizer.pending
    result = fastrbf.minimize(
        lambda p: calls.append(p) or beam(p), VARIABLES, max_evals=12, journal=path, **GOAL
    )
    assert len(calls) == 8 and calls[0] == pending
    method = "auto" if version > 2 else ""
    assert result.history.method[4] == result.history.to_frame()["method"][4] == method
    assert pickle.loads(pickle.dumps(fastrbf.read_journal(path))).history.method[4] == method
    check_continued(result)


def test_a_journal_with_a_checkpoint(tmp_path):
    path = Path(shutil.copy(STORED / "journal_format_2_checkpoint.jsonl", tmp_path))
    assert '"checkpoint"' in path.read_text(encoding="utf-8")
    before = fastrbf.read_journal(path).history
    assert before.fun == pytest.approx([ripples(x) for x in before.x])
    with fastrbf.Optimizer(BOX, journal=path) as optimizer:
        for _ in range(2):
            optimizer.ask(10)
            optimizer.tell(optimizer.pending, [ripples(x) for x in optimizer.pending])
    after = fastrbf.read_journal(path).history
    assert_array_equal(after.x[: len(before)], before.x)
    assert len(np.unique(after.x, axis=0)) == len(after) >= len(before) + 20


@versions
def test_an_optimizer(version):
    optimizer = unpickled(f"optimizer_format_{version}")
    assert optimizer.__getstate__()["keywords"]["noisy"] is None
    (pending,) = optimizer.pending
    optimizer.tell(pending, beam(pending))
    while not optimizer.done:
        optimizer.tell(point := optimizer.ask(), beam(point))
    check_continued(optimizer.result())


def test_a_result_with_its_model():
    result = unpickled("result_format_2")
    check_history(result.history)
    assert (result.x, result.fun, result.outputs["stress"][0]) == (POINTS[0], 20.25, 1.5)
    assert result.model.outputs(POINTS[3])["mass"] == pytest.approx(36.0)
    assert list(result.importances) == list(VARIABLES)


@versions
def test_a_history_starts_another_run(version):
    history = unpickled(f"history_format_{version}")
    check_continued(fastrbf.minimize(beam, VARIABLES, x0=history, max_evals=8, seed=0, **GOAL))


def test_a_journal_with_the_facts_of_its_function(tmp_path):
    path = shutil.copy(STORED / "journal_format_3_source.jsonl", tmp_path)
    result = fastrbf.read_journal(path)
    assert result.history.maxcv.tolist() == [2, 0, 0] and result.x.tolist() == [1, 0]
    calls = []

    def scaled(x, factor):
        calls.append(x)
        return factor * x[0]

    with pytest.raises(fastrbf.JournalError, match=r"args\[0\] was 2 and is now 3"):
        fastrbf.minimize(scaled, BOX, 3, journal=path, max_evals=4)
    assert fastrbf.minimize(scaled, BOX, 2, journal=path, max_evals=4).nfev == 4


# Made with keywords that are refused today. Each was told `total` thrice, and has a point pending.
SINCE_REFUSED = {
    "impossible": "no point meets",
    "rounded": "by what may be rounding",
    "kept_design": "keep_feasible",
    "labels": "unknown variable 'u'",
    **dict.fromkeys(["kept_starts", "array_args", "truth_output", "truth_function"]),
}


def total(point):
    x = list(point.values()) if isinstance(point, dict) else point
    return [sum(x), x[0] > 0.5]


@pytest.mark.parametrize(("name", "refusal"), SINCE_REFUSED.items())
def test_stricter_checks_cost_no_stored_evaluation(name, refusal):
    journal = fastrbf.read_journal(STORED / "since_refused" / f"{name}.jsonl")
    optimizer = pickle.loads(pickle.dumps(unpickled(f"since_refused/{name}")))
    for result in journal, optimizer.result():
        assert result.nfev == 3 and not result.history.failed.any()
        assert result.fun == pytest.approx(total(result.x)[0])
    assert optimizer.result().history.feasible.any() == (name != "impossible")
    (pending,) = optimizer.pending
    optimizer.tell(pending, total(pending))
    assert optimizer.result().nfev == 4 and not optimizer.done
    if refusal:
        with pytest.raises(ValueError, match=refusal):
            optimizer.ask()
    else:
        assert sum(optimizer.ask()) <= (1 if name == "kept_starts" else 3)


@pytest.mark.parametrize("name", SINCE_REFUSED)
def test_such_a_journal_goes_on_with_mended_keywords(tmp_path, name):
    path = shutil.copy(STORED / "since_refused" / f"{name}.jsonl", tmp_path)
    bounds = dict.fromkeys("abc", (0, 1)) if name == "labels" else [(0, 1)] * 3
    result = fastrbf.minimize(total, bounds, objective=0, max_evals=5, journal=path)
    assert_array_equal(
        result.history.x[:3],
        fastrbf.read_journal(STORED / "since_refused" / f"{name}.jsonl").history.x,
    )
    assert result.nfev == 5
