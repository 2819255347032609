"""Short probes from one evaluation, each along an axis, which measure the slopes there."""

from collections import deque
from typing import NamedTuple

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.evaluations.ledger import Ledger
from fastrbf.trust_region.trials import Trials
from fastrbf.trust_region.updated_model import UpdatedModel

_LONGER = 10.0


class Probe(NamedTuple):
    """Its length is in the model's offsets."""

    axis: int
    length: float
    is_retry: bool = False


class Sweep:
    """Hands out its probes without waiting. One that fails is tried on the other side."""

    def __init__(
        self, ledger: Ledger, model: UpdatedModel, base: int, axes: IntArray, length: float
    ) -> None:
        self._ledger, self._model, self._base = ledger, model, base
        self._origin = model.coordinates.of(ledger.u[base])
        inwards = [length if v < 0.5 else -length for v in self._origin[model.moving[axes]]]
        self._due = deque(map(Probe, axes.tolist(), inwards))
        self._trials: Trials[Probe] = Trials()
        self._found: dict[int, int] = {}

    def __contains__(self, index: int) -> bool:
        told = self._ledger.told[index]
        return (told.answers or told.row) in self._trials

    def review(self) -> bool:
        """Take in outcomes. Once all are in, give them to the model and return True."""
        for probe, index in self._trials.finished(self._ledger):
            # The user may have evaluated a rounded point in its place.
            moves = np.abs(self._model.offsets(np.array([index]), self._base)[0])
            is_along = moves[probe.axis] > moves.sum() / 2
            if is_along and self._model.are_sound([index], self._base)[0]:
                self._found[probe.axis] = index
            elif not probe.is_retry:
                length = -probe.length if is_along else _LONGER * probe.length
                self._due.append(Probe(probe.axis, length, is_retry=True))
        if self._trials or self._due:
            return False
        self._model.take_probes(self._base, self._found)
        return True

    def propose(self) -> Array | None:
        """The next probe, if one is due."""
        ledger, model = self._ledger, self._model
        while self._due:
            probe = self._due.popleft()
            v, column = self._origin.copy(), model.moving[probe.axis]
            v[column] = min(max(v[column] + probe.length * model.scale[probe.axis], 0.0), 1.0)
            u = ledger.u[self._base].copy()
            u[column] = model.coordinates.point(v.copy())[column]
            if v[column] != self._origin[column] and not ledger.is_taken(u):
                self._trials[ledger.row_of(u)] = probe
                return u
        return None
