"""The most promising lattice point next to an evaluation."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.evaluations.ledger import Ledger
from fastrbf.models.rbf.scaling import Scaling
from fastrbf.models.rbf.scattered import fit_scattered
from fastrbf.space.moves import distinct, neighbours, paired_moves


@dataclass(frozen=True)
class PollingTuning:
    """Which neighbours are ranked, and on how many evaluations."""

    nodes_per_variable: int = 6
    paired_moves: int = 8
    strides: tuple[int, ...] = (1, 2)
    penalty_per_step: float = 0.05  # So that near points go first among equals.


TUNING = PollingTuning()


def best_neighbour(ledger: Ledger, centre: int) -> Array | None:
    """The free, feasible point one or two discrete moves away that a local model ranks best."""
    space, u = ledger.space, ledger.u[centre]
    # Measured in steps, since neighbours are a step away however wide the range.
    stretch = np.where(space.continuous, 10.0, space.steps)
    usable = np.flatnonzero(~np.isnan(ledger.y))
    offsets = (ledger.u[usable] - u) * stretch
    near = np.argsort(np.square(offsets).sum(axis=1), kind="stable")
    near = near[: TUNING.nodes_per_variable * (space.dim + 1)]
    indices = usable[near]
    values = Scaling.of("log", ledger.y[indices])(ledger.y[indices])
    model = fit_scattered(offsets[near], values + (ledger.violation[indices] > 0), smooth=False)

    singles = distinct(neighbours(space, u, TUNING.strides))
    order = np.argsort(model((singles - u) * stretch)[:, 0], kind="stable")
    points = np.vstack([singles, paired_moves(space, u, singles[order[: TUNING.paired_moves]])])
    scores = model((points - u) * stretch)[:, 0]
    scores += TUNING.penalty_per_step * np.abs((points - u) * stretch).sum(axis=1)
    feasible = space.violation(points) == 0
    ranked = points[feasible][np.argsort(scores[feasible], kind="stable")]
    return next((point for point in ranked if not ledger.is_taken(point)), None)
