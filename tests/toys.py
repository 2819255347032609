"""A method that compiles nothing, so that tests of the machinery start quickly."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastrbf.evaluations.context import Proposal
from fastrbf.methods.contract import MethodOptions, Step

BOX = [(-2.0, 3.0), (-1.0, 2.0)]
PATIENCE = 180
ROOT = Path(__file__).parents[1]


def bowl(x):
    return float(((x - 0.4) ** 2).sum())


def dying_at(x, point):
    return os._exit(1) if list(x) == point else bowl(x)


def is_gone(pid):
    import psutil

    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@dataclass(frozen=True)
class Walk(MethodOptions):
    """Its points depend on its random state, on the values and on the order they were told in."""

    name = "walk"
    takes = frozenset({"constraints", "costly_constraints", "noisy", "cheap_oracle"})

    def _steps(self, context):
        return [(self.name, Walker(context))]

    def _design_size(self, context):
        return 0


@dataclass
class Walker(Step):
    context: object

    def propose(self):
        space, ledger, rng = self.context.space, self.context.ledger, self.context.rng
        u = rng.random(space.dim)
        if ledger.best is not None:
            u = 0.5 * ledger.u[ledger.best] + 0.2 * ledger.u[-1] + 0.3 * u
        u = space.snap(u[None])
        if np.any(space.violation(u)):
            return None
        return Proposal(u[0], "walk", cheap=len(ledger) % 2 == 0)
