"""The search of a sum of one function for each variable, however rugged or badly scaled."""

import math
from dataclasses import dataclass

import numpy as np

from fastrbf.methods.auto.detour import Asking, Detour
from fastrbf.methods.contract import Proposals
from fastrbf.models.axis_lines import AxisLines


@dataclass(frozen=True)
class AxesTuning:
    """The *hope* is the gain expected of a look for another valley."""

    max_interaction: float = 0.02  # As a share of the effects of the single moves.
    first_hope: float = 0.3  # As a share of the mean gain of an axis so far.
    misses: float = 0.2  # That divide the hope by e, per evaluation left for each axis.
    horizon: float = 30.0  # The most evaluations left for each axis that count.


TUNING = AxesTuning()


class AxisSearch(Detour):
    """Goes on from the first descent's points along the axes, while their effects add up.

    What is known along one axis then stays true when the others move. Each point goes to the axis
    that promises most, or looks for another valley if that has lately gained more.
    """

    phase = "axis"

    def _run(self) -> Proposals:
        context, ledger, dim = self._context, self._ledger, self._context.space.dim
        while len(ledger) < 2 * context.unit + 1:
            if context.left <= 1 and len(ledger):  # No descent will take a step, so leap.
                yield from self._values_at(np.array([a.vertex()[1] for a in AxisLines(ledger)]))
            yield None
        lines = AxisLines(ledger)
        if min(len(line.rises) for line in lines) < 2:  # The run began in another way.
            return
        hope, looks = TUNING.first_hope * (lines.first_value - lines.value) / dim, 0
        while (yield from self._effects_add_up(lines)):
            self._descents.start_anew()
            gains, places = np.array([line.vertex() for line in lines]).T
            [leap] = yield from self._values_at(places.copy())
            if math.isclose(lines.value - leap, gains.sum(), rel_tol=1e-6):  # It is a quadratic.
                return
            for _ in range(int(min(dim, context.left - 2))):  # The budget ends with a leap.
                axis, u, before = int(gains.argmax()), lines.u.copy(), lines.value
                if is_look := hope > gains[axis]:
                    axis, looks = looks % dim, looks + 1
                u[axis] = lines[axis].gap(hope) if is_look else places[axis]
                [value] = yield from self._values_at(u)
                lines.add(axis, u.item(axis), value)
                gains[axis], places[axis] = lines[axis].vertex()
                if is_look:
                    left = min(1 + context.left / dim, TUNING.horizon)
                    hope = max(hope * math.exp(-1 / (TUNING.misses * left)), before - value)

    def _effects_add_up(self, lines: AxisLines) -> Asking[bool]:
        """Move about half of the variables at once, each to the second best place on its line."""
        seconds = np.array([sorted(line.rises.items(), key=lambda p: p[1])[1] for line in lines])
        moves = self._context.rng.random(len(lines)) < 0.5
        if self._ledger.is_taken(u := np.where(moves, seconds[:, 0], lines.u)):
            return False
        [value] = yield from self._values_at(u)
        rises: list[float] = seconds[moves, 1].tolist()
        return abs(value - lines.value - sum(rises)) < TUNING.max_interaction * math.hypot(*rises)
