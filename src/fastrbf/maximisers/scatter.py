"""The best of candidates from all over a domain, and from near the incumbents."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.acquisition.score import Score
from fastrbf.evaluations.context import Context
from fastrbf.maximisers.ascent import ascend
from fastrbf.maximisers.candidates import BOLD, CloudTuning, moved, random_steps, scattered
from fastrbf.maximisers.variation import offspring
from fastrbf.space.repair import project


@dataclass(frozen=True)
class ScatterTuning:
    """The candidates of a search."""

    stock: int = 960  # Scattered points or perturbations, drawn at once. Each search takes some.
    constrained_stock: int = 192  # Feasible points are dear, so they serve several times.
    scattered: int = 96
    near_best: int = 24
    near_front: int = 80
    carried_over: int = 12
    projected: int = 4  # If fewer perturbations are feasible, so many of the best are made so.


TUNING = ScatterTuning()


class ScatterSearch:
    """The best candidates carry over and are perturbed, so they improve from search to search.

    They are then ascended for some `rounds`.
    """

    def __init__(self, context: Context, rounds: int = 0) -> None:
        self._context, self._rounds = context, rounds
        dim = context.space.dim
        self._cube = np.zeros(dim), np.ones(dim)
        self._carried_over = self._stock = self._steps = np.empty((0, dim))

    def __call__(self, score: Score) -> Array:
        """Admissible points, from the best on."""
        space, rng = self._context.space, self._context.rng
        points = np.concatenate([self._scattered(), self._carried_over, self._nearby(score)])
        points = points[::2] if score.model.is_dear else points
        if not (count := len(points)):
            return points
        if self._rounds:
            axes = np.eye(space.dim)
            points, scores = ascend(space, score, points, self._cube, rng, axes, self._rounds)
        else:
            scores = score(points)
        order = (-scores).argsort(kind="stable")
        # The ascent's points crowd around a few starts.
        unpolished = order[order < count] if self._rounds else order
        self._carried_over = points.take(unpolished[: 3 * TUNING.carried_over : 3], 0)
        return points.take(order[: np.count_nonzero(scores > -np.inf)], 0)

    def _scattered(self) -> Array:
        ledger, rng = self._context.ledger, self._context.rng
        if not len(self._stock):
            if ledger.space.constraints is None:
                self._stock = scattered(ledger, rng, TUNING.stock)
            else:
                found = scattered(ledger, rng, TUNING.constrained_stock)
                if ledger.space.violation(found[:4]).all():  # Then none is feasible.
                    found = found[:0]
                self._stock = np.tile(found, (12, 1))
        taken, self._stock = self._stock[: TUNING.scattered], self._stock[TUNING.scattered :]
        return taken

    def _nearby(self, score: Score) -> Array:
        """Perturbations of the incumbents, and of the last search's best candidates."""
        ledger, space, rng = self._context.ledger, self._context.space, self._context.rng
        best = score.points if len(score.points) or ledger.best is None else ledger.u[[ledger.best]]
        if ledger.goal.n_objectives > 1 and len(best):
            points = offspring(space, rng, best, TUNING.near_front)
            return points[space.violation(points) == 0]
        leading = self._carried_over[:7].repeat(4, axis=0)
        centres = np.concatenate([best.repeat(TUNING.near_best, axis=0), leading])
        if len(self._steps) < len(centres):
            is_bold = space.dim > BOLD.mean_coordinates_perturbed and not self._context.noisy
            self._steps = random_steps(
                space, rng, TUNING.stock // 2, BOLD if is_bold else CloudTuning()
            )
        points = moved(space, centres, self._steps[: len(centres)], *self._cube)
        self._steps = self._steps[len(centres) :]
        if space.constraints is None or not len(points):
            return points
        feasible = points[:0]
        if True not in space.constraints.equality:
            feasible = points[space.violation(points) == 0]
        if len(feasible) >= TUNING.projected:
            return feasible
        order = np.argsort(-score(points), kind="stable")
        near = best[0] if len(best) else None
        projected = project(space, points[order[: TUNING.projected]], *self._cube, near)
        return np.concatenate([feasible, projected[space.violation(projected) == 0]])
