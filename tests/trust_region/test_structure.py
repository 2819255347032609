import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrbf
from fastrbf.trust_region.structure import Structures

TARGET, WEIGHTS = np.linspace(-3, 5, 6), np.geomspace(0.1, 10, 6)


def told(objective, outputs, **keywords):
    optimizer = fastrbf.Optimizer([(0, 1)], objective=objective, seed=0, **keywords)
    for x, y in zip(np.linspace(0, 1, len(outputs)), outputs, strict=True):
        optimizer.tell([x], y)
    return optimizer


def recognise(objective, count=6, scale=1.0, **keywords):
    outputs = scale * np.random.default_rng(0).normal(size=(4, count))
    structures = Structures(told(objective, outputs, **keywords)._core.ledger)
    structures.update(0)
    return structures.found[0]


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
@pytest.mark.parametrize(
    ("kind", "misfit"),
    [
        ("largest", lambda r: np.abs(WEIGHTS * r).max()),
        ("largest", lambda r: np.maximum(r - 1, -2 - r)[:4].max()),
        ("sum", lambda r: np.abs(r).mean() + 7),
        ("sum", lambda r: WEIGHTS @ np.maximum(r, -0.2 * r)),
        ("sum", lambda r: r[0] + 10 * max(r[3], 0)),
        ("squares", lambda r: WEIGHTS @ r**2),
        ("squares", lambda r: np.linalg.norm(r[1:])),
    ],
)
def test_the_structure_gives_the_function_at_outputs_never_seen(kind, misfit, scale):
    found = recognise(lambda y: misfit(y / scale - TARGET), scale=scale)
    Y = TARGET + np.random.default_rng(1).normal(size=(20, 6))
    own = (found.of_rows(found.rows(scale * Y)) + found.constant) ** found.power
    assert found.kind == kind
    assert_allclose(own, [misfit(y - TARGET) for y in Y], rtol=1e-6, atol=1e-8)


def test_the_least_of_the_outputs_is_recognised_when_it_is_maximised():
    assert recognise(np.min, maximize=True).kind == "largest"


@pytest.mark.parametrize(
    "function",
    [lambda y: y[0] / y[1], lambda y: np.sum(y**4), lambda y, x: np.abs(y).max() + x[0], np.median],
)
def test_other_functions_are_not_mistaken_for_one(function):
    assert recognise(function) is None


def test_thousands_of_outputs_are_not_probed_one_by_one():
    calls = []
    found = recognise(lambda y: calls.append(0) or np.abs(y).max(), count=5000)
    assert found.kind == "largest"
    assert len(calls) < 50


@pytest.mark.parametrize(
    "function", [lambda y: np.corrcoef(y, np.arange(len(y)))[0, 1], np.ptp, np.median, np.std]
)
def test_a_function_that_couples_the_outputs_is_dismissed_at_the_same_cost_for_any_count(function):
    def calls_for(count):
        calls = []
        assert recognise(lambda y: calls.append(0) or function(y), count=count) is None
        return len(calls)

    assert calls_for(400) == calls_for(20)


def test_a_structure_is_dropped_when_an_evaluation_contradicts_it():
    optimizer = told(lambda y: np.abs(y).max() + 5 * (abs(y[0] - 40) < 1), np.eye(3) + 1)
    structures = Structures(optimizer._core.ledger)
    assert structures.update(0)
    assert structures.found[0].kind == "largest"
    optimizer.tell([0.1], [40.0, 0, 0])
    assert structures.update(0)
    assert structures.found == [None]
