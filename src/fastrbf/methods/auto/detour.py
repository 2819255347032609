"""A step that watches the first descent, and takes over if a test shows a cheaper way."""

import math
from abc import abstractmethod
from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.context import Context, Proposal
from fastrbf.methods.auto.descents import FromCentre
from fastrbf.methods.contract import Checkpoint, Proposals, Step

Found = TypeVar("Found")
Asking: TypeAlias = Generator[Proposal | None, None, Found]
"""Yields points, or None while it waits for their values, and returns what they showed."""

_MANY_VARIABLES = 16  # With fewer, a gradient costs little more than the tests that could save it.


def has_many_axes(context: Context) -> bool:
    """Whether there are many ordered variables, which no limit ties together."""
    space = context.space
    has_limits = space.constraints is not None or bool(context.ledger.goal.spec.limits.each)
    return space.dim >= _MANY_VARIABLES and not (space.categories or has_limits)


def has_plain_axes(context: Context) -> bool:
    """Whether they are also real, and the objective is a single exact output."""
    is_real = bool(context.space.continuous.all())
    return (
        has_many_axes(context) and is_real and not (context.noisy or context.ledger.goal.composite)
    )


class Detour(Step):
    """It has the first call on every point until its generator ends."""

    phase: str

    def __init__(self, context: Context, descents: FromCentre) -> None:
        self._context, self._ledger, self._descents = context, context.ledger, descents
        self._proposals: Proposals | None = self._run()

    @abstractmethod
    def _run(self) -> Proposals:
        """None leaves a point to the other steps."""

    def is_urgent(self) -> bool:
        """See `Step`."""
        return self._proposals is not None

    def capacity(self) -> float:
        """See `Step`."""
        return 0 if self._proposals is None else math.inf

    def state(self) -> Checkpoint:
        """It ends at a checkpoint."""
        return {}

    def resume(self, state: Checkpoint) -> None:
        """See `Step`."""
        self._proposals = None

    def propose(self) -> Proposal | None:
        """See `Step`."""
        try:
            return None if self._proposals is None else next(self._proposals)
        except StopIteration:
            self._proposals = None
            return None

    def _values_at(self, *points: Array) -> Asking[list[float]]:
        """NaN for a point that fails or is cancelled."""
        ledger = self._ledger
        rows = [ledger.row_of(u) for u in points]
        for u in points:
            if not ledger.is_taken(u):
                yield Proposal(u, self.phase)
        while any(row in ledger.pending for row in rows):
            yield None
        return [np.nan if i is None else ledger.y.item(i) for i in map(ledger.find_row, rows)]
