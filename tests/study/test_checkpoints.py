import copy
import pickle

import numpy as np
import pytest

import fastrbf
from fastrbf.study.proposer import Proposer

BOX = [(-3, 5)] * 2


def ripples(x):
    return float(np.sum((x - 0.3) ** 2 - np.cos(9 * x)))


def advance(optimizer, rounds, width):
    """The earliest third of the pending points stay so, and some never come back."""
    for _ in range(rounds):
        optimizer.ask(width)
        points = optimizer.pending[len(optimizer.pending) // 3 :]
        optimizer.tell(points, [ripples(x) for x in points])
    return optimizer.result().history.x


@pytest.fixture(scope="module")
def stored():
    optimizer = fastrbf.Optimizer(BOX, seed=0)
    advance(optimizer, 20, 30)
    return optimizer.__getstate__()


def restored(state):
    optimizer = fastrbf.Optimizer.__new__(fastrbf.Optimizer)
    optimizer.__setstate__(state)
    return optimizer


@pytest.fixture
def choices(monkeypatch):
    """Has an entry for each point that is chosen, be it in a replay."""
    calls, choose = [], Proposer.next
    monkeypatch.setattr(Proposer, "next", lambda *args: calls.append(1) or choose(*args))
    return calls


@pytest.mark.parametrize(("rounds", "width"), [(500, 1), (20, 30)])
def test_a_resumed_run_replays_its_end_and_goes_on_alike(rounds, width, tmp_path, choices):
    with fastrbf.Optimizer(BOX, seed=1, journal=tmp_path / "run.jsonl") as first:
        advance(first, rounds, width)
    live = fastrbf.Optimizer(BOX, seed=1)
    advance(live, rounds, width)
    unpickled, more = pickle.loads(pickle.dumps(live)), 90 // width
    expected = advance(live, more, width)
    choices.clear()
    with fastrbf.Optimizer(BOX, seed=1, journal=tmp_path / "run.jsonl") as resumed:
        np.testing.assert_array_equal(advance(resumed, more, width), expected)
    assert len(choices) - 90 < rounds * width / 2
    np.testing.assert_array_equal(advance(unpickled, more, width), expected)


DAMAGES = {
    "text": lambda good, earlier: "checkpoint",
    "list": lambda good, earlier: [1, 2],
    "no state": lambda good, earlier: {"crc": good["crc"], "format": good["format"]},
    "empty state": lambda good, earlier: good | {"state": {}},
    "wrong index": lambda good, earlier: good | {"state": good["state"] | {"steps": [10**9]}},
    "later format": lambda good, earlier: good | {"format": "auto 999"},
    "of other evaluations": lambda good, earlier: earlier,
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_checkpoint_starts_the_method_afresh(damage, stored, choices):
    state = copy.deepcopy(stored)
    *_, earlier, last = (event for event in state["events"] if "checkpoint" in event)
    last["checkpoint"] = DAMAGES[damage](last["checkpoint"], earlier["checkpoint"])
    before = restored(stored).result().history.x
    after = advance(restored(state), 2, 30)
    assert len(choices) == 60
    np.testing.assert_array_equal(after[: len(before)], before)
    assert len(np.unique(after, axis=0)) == len(after) > len(before)


@pytest.mark.parametrize(
    "change",
    [{"bounds": [(-3, 13)] * 2}, {"maximize": True}, {"noisy": True}, {"method": "dycors"}],
)
def test_a_checkpoint_of_other_settings_is_not_used(change, stored, choices):
    optimizer = restored(stored | {"keywords": stored["keywords"] | change})
    assert optimizer.result().nfev == restored(stored).result().nfev
    assert len(optimizer.ask(2)) == len(choices) == 2
