"""Variables that had no effect at the start are held, and now and then all tried at once."""

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.evaluations.context import Context
from fastrbf.space.repair import snap_and_project
from fastrbf.trust_region.stencil import modelled
from fastrbf.trust_region.trials import Trials

_WAIT_GROWTH = 4
_MIN_EFFECT_PER_GAIN = 0.1  # On the objective, against the gain that the next step promises.


class InertVariables:
    """An effect may only have been hidden, as a rate is by an amplitude of 0, or by rounding."""

    def __init__(self, context: Context, held: BoolArray, radii: Array) -> None:
        self._context, self._ledger, self.held, self.radii = context, context.ledger, held, radii
        self.trials: Trials[tuple[int, float]] = Trials()
        self._wait = self._left = np.count_nonzero(~held) + 1
        self.confirmed = not held.any()
        """Whether they were tried once more at the end."""

    def probe(self, centre: int, gain: float, at_end: bool) -> Array | None:
        """A point that differs from the centre in all of them, if one is due."""
        self._left -= 1
        if self.confirmed or self.trials or (self._left >= 0 and not at_end):
            return None
        self._wait = self._left = _WAIT_GROWTH * self._wait
        self.confirmed = at_end
        ledger, space = self._ledger, self._context.space
        u = ledger.u[centre]
        moves = self.radii * self._context.rng.uniform(1, 2, space.dim) * np.where(u < 0.5, 1, -1)
        U = snap_and_project(space, (u + self.held * moves)[None])
        if space.violation(U)[0] > 0 or ledger.is_taken(U[0]):
            return None
        self.trials[ledger.row_of(U[0])] = (centre, 0.0 if at_end else gain)
        return U[0]

    def have_an_effect(self) -> bool:
        """Take in the outcome of a probe."""
        ledger = self._ledger
        for (centre, gain), index in self.trials.finished(ledger):
            effects = 2 * np.abs(modelled(ledger, index) - modelled(ledger, centre))
            limits = effects[1 : 1 + ledger.n_modelled]
            if not effects[0] <= _MIN_EFFECT_PER_GAIN * gain or (limits > 0).any():
                return True
        return False
