import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import fastrbf

SPACE = {"a": (0, 1), "n": fastrbf.Integer(1, 9), "c": fastrbf.Categorical(["x", None, 2.5])}


def cost(x):
    return np.nan if x["n"] == 9 else (x["a"] - 0.3) ** 2 + abs(x["n"] - 4) + (x["c"] is None)


def advance(optimizer, steps):
    for _ in range(steps):
        points = optimizer.ask(2)
        optimizer.tell(points[::-1], [cost(x) for x in points[::-1]])
    return optimizer.result().history.x


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o))])
@pytest.mark.parametrize("steps", [0, 2, 8])
@pytest.mark.parametrize("y0", [None, 7.0])
def test_a_copy_continues_identically(duplicate, steps, y0):
    optimizer = fastrbf.Optimizer(SPACE, x0={"a": 0.5, "n": 2, "c": "x"}, y0=y0)
    advance(optimizer, steps)
    if steps:
        optimizer.cancel(optimizer.ask(2)[0])
    twin = duplicate(duplicate(optimizer))
    assert twin.pending == optimizer.pending
    np.testing.assert_array_equal(advance(twin, 5), advance(optimizer, 5))


def test_a_copy_leaves_the_journal_to_the_original(tmp_path):
    path = tmp_path / "run.jsonl"
    with fastrbf.Optimizer(SPACE, journal=path) as optimizer:
        advance(optimizer, 1)
        before = path.read_bytes()
        assert len(advance(copy.deepcopy(optimizer), 1)) == 4
        assert path.read_bytes() == before


def test_format_1_still_loads():
    optimizer = pickle.loads(
        (Path(__file__).parents[1] / "stored/optimizer_format_1.pickle").read_bytes()
    )
    assert optimizer.result().x == {"a": 0.25, "n": 4, "c": 2.5}
    assert len(optimizer.pending) == 1
    assert len(advance(optimizer, 1)) == 4


def test_a_later_format_is_refused():
    optimizer = fastrbf.Optimizer(SPACE)
    with pytest.raises(ValueError, match="version 99"):
        optimizer.__setstate__({**optimizer.__getstate__(), "version": 99})
