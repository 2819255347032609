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
