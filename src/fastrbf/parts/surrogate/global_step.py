"""A step to the point of greatest expected improvement under a learnt surrogate."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.parts.contract import Context, Proposal
from fastrbf.parts.surrogate.learnt import LearntSurrogate
from fastrbf.search.candidates import moved, random_steps, scattered
from fastrbf.search.spacing import crowding_point
from fastrbf.space.repair import project


@dataclass(frozen=True)
class GlobalStepTuning:
    """The candidates of a step. The best carry over, so that they improve from step to step."""

    stock: int = 960  # Scattered points or perturbations, drawn at once. Each step takes some.
    constrained_stock: int = 192  # Feasible points are dear, so they serve several times.
    constrained_uses: int = 12
    scattered: int = 96
    near_best: int = 24
    carried_over: int = 12
    near_carried_over: int = 28
    projected: int = 4  # If fewer perturbations are feasible, so many of the best are made so.


TUNING = GlobalStepTuning()


class GlobalStep:
    """Maximises the surrogate's merit over the admissible points."""

    def __init__(self, context: Context, surrogate: LearntSurrogate) -> None:
        self._context, self._surrogate = context, surrogate
        dim = context.space.dim
        self._cube = np.zeros(dim), np.ones(dim)
        self._carried_over = self._stock = self._steps = np.empty((0, dim))

    def propose(self, margin: float = 0.0) -> Proposal | None:
        """The next point, or None if there is none to offer. `margin` is that of the merit."""
        context, surrogate = self._context, self._surrogate
        if not surrogate.ready():
            return None
        points = np.concatenate([self._scattered(), self._carried_over, self._nearby()])
        if not len(points):
            return None
        merits = surrogate.merit(points, margin)
        order = (-merits).argsort(kind="stable")
        self._carried_over = points.take(order[: 3 * TUNING.carried_over : 3], 0)
        for index in order.tolist():
            if not merits.item(index) > -np.inf:
                break
            if crowding_point(context.ledger, points[index], surrogate.spacing) is None:
                return Proposal(points[index], "global")
        return None

    def _scattered(self) -> Array:
        ledger, rng = self._context.ledger, self._context.rng
        if not len(self._stock):
            if ledger.space.constraints is None:
                self._stock = scattered(ledger, rng, TUNING.stock)
            else:
                found = scattered(ledger, rng, TUNING.constrained_stock)
                if ledger.space.violation(found[:4]).all():  # Then none is feasible.
                    found = found[:0]
                self._stock = np.tile(found, (TUNING.constrained_uses, 1))
        taken, self._stock = self._stock[: TUNING.scattered], self._stock[TUNING.scattered :]
        return taken

    def _nearby(self) -> Array:
        """Perturbations of the best evaluation, and of the last step's best candidates."""
        ledger, space = self._context.ledger, self._context.space
        best = ledger.u[:0] if ledger.best is None else ledger.u[ledger.best, None]
        leading = self._carried_over[: TUNING.near_carried_over // 4].repeat(4, axis=0)
        centres = np.concatenate([best.repeat(TUNING.near_best, axis=0), leading])
        if len(self._steps) < len(centres):
            self._steps = random_steps(space, self._context.rng, TUNING.stock // 2)
        points = moved(space, centres, self._steps[: len(centres)], *self._cube)
        self._steps = self._steps[len(centres) :]
        if space.constraints is None or not len(points):
            return points
        feasible = points[:0]
        if True not in space.constraints.equality:
            feasible = points[space.violation(points) == 0]
        if len(feasible) >= TUNING.projected:
            return feasible
        order = np.argsort(-self._surrogate.merit(points), kind="stable")
        near = best[0] if len(best) else None
        projected = project(space, points[order[: TUNING.projected]], *self._cube, near)
        return np.concatenate([feasible, projected[space.violation(projected) == 0]])
