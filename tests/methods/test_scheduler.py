"""The scheduler, with stand-in steps whose points are as good as the test wants."""

import math
import pickle
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import fastrbf
from fastrbf.evaluations.context import Proposal
from fastrbf.methods.contract import Converged, MethodOptions, Step


@dataclass
class StandIn(Step):
    """Every `gains`th of its points is a new best one. The objective is the first coordinate."""

    gains: float = math.inf
    room: float = math.inf
    weight: float = 1.0
    urgent_for: int = 0
    points: float = math.inf
    ends: bool = False
    resumable: bool = False
    count: int = 0
    context: object = None

    def propose(self):
        if self.count >= self.points:
            if self.ends:
                raise Converged("It has ended.")
            return None
        self.count += 1
        done = len(self.context.ledger.taken_u)
        level = 0.5 - 1e-4 * done if self.count % self.gains == 0 else 0.6 + 1e-4 * done
        return Proposal(np.array([level, self.context.rng.random()]), "stand-in")

    def capacity(self):
        return self.room

    def share(self):
        return self.weight

    def is_urgent(self):
        return self.count < self.urgent_for

    def state(self):
        return {"count": self.count} if self.resumable else None

    def resume(self, state):
        self.count = state["count"]


@dataclass(frozen=True)
class Steps(MethodOptions):
    each: dict
    name = "steps"

    def _steps(self, context):
        return [(name, StandIn(**own, context=context)) for name, own in self.each.items()]

    def _design_size(self, context):
        return 0


def optimizer_of(**each):
    return fastrbf.Optimizer([(0, 1)] * 2, method=Steps(each), seed=0, noisy=False)


def choosers(optimizer, rounds, width=1):
    for _ in range(rounds):
        points = optimizer.ask(width)
        optimizer.tell(points, points[:, 0])
    return optimizer.result().history.method


def test_steps_of_equal_progress_get_points_by_their_shares():
    counts = Counter(choosers(optimizer_of(a={}, b={"weight": 3}), 400))
    assert counts["b"] == pytest.approx(300, abs=15)


@pytest.mark.parametrize("width", [1, 5])
def test_a_step_that_gains_gets_most_points_and_starves_no_other(width):
    counts = Counter(choosers(optimizer_of(idle={}, good={"gains": 3}), 300 // width, width))
    assert 0 < counts["idle"] < 75


def test_an_urgent_step_goes_first_and_pays_for_it():
    names = choosers(optimizer_of(a={}, b={"urgent_for": 10}), 20)
    assert names[:10] == ("b",) * 10 and names[10:].count("a") >= 8


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_batch_overflows_from_full_steps_to_one_without_a_share(one_by_one):
    optimizer = optimizer_of(spare={"weight": 0}, a={"room": 2}, b={"room": 3})
    points = np.array([optimizer.ask() for _ in range(9)]) if one_by_one else optimizer.ask(9)
    optimizer.tell(points, points[:, 0])
    assert Counter(optimizer.result().history.method) == {"a": 2, "b": 3, "spare": 4}
    assert "spare" not in choosers(optimizer, 20)[9:]


def test_a_cancelled_point_frees_its_steps_capacity():
    optimizer = optimizer_of(a={"room": 1}, spare={"weight": 0})
    optimizer.cancel(optimizer.ask())
    assert choosers(optimizer, 1) == ("a",)


def test_a_step_without_a_point_leaves_its_turn_and_gaps_are_filled_last():
    assert choosers(optimizer_of(a={"points": 1}, b={"points": 3}), 5) == (*"abbb", "")


def test_the_run_ends_only_when_every_step_has():
    optimizer = optimizer_of(a={"points": 1, "ends": True}, b={"points": 4, "ends": True})
    assert len(choosers(optimizer, 5)) == 5 and optimizer.done
    assert optimizer.result().message == "It has ended."


@pytest.mark.parametrize("resumable", [True, False])
def test_there_are_checkpoints_only_if_every_step_has_a_state(resumable):
    optimizer = optimizer_of(a={"gains": 7, "resumable": True}, b={"resumable": resumable})
    choosers(optimizer, 450)
    assert any("checkpoint" in event for event in optimizer.__getstate__()["events"]) == resumable
    copy = fastrbf.Optimizer.__new__(fastrbf.Optimizer)
    copy.__setstate__(optimizer.__getstate__())
    assert choosers(copy, 40) == choosers(optimizer, 40)
    assert pickle.dumps(copy.result().history.x) == pickle.dumps(optimizer.result().history.x)
