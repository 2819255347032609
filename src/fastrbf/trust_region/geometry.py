"""Points that serve the next model rather than the objective."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fastrbf._types import Array, BoolArray
from fastrbf.evaluations.context import Context
from fastrbf.models.eigen import eigenpairs
from fastrbf.models.failure import FailureModel
from fastrbf.space.repair import snap_and_project
from fastrbf.trust_region.model import RowModels
from fastrbf.trust_region.penalty import Penalty
from fastrbf.trust_region.region import LocalRegion


@dataclass(frozen=True)
class GeometryTuning:
    """Lengths are in radii."""

    max_gradient_variance: float = 0.25  # As `TaylorFactor` scales it.
    length: float = 0.75
    min_length: float = 0.1  # That bounds and constraints must leave of it.
    max_directions: int = 4
    draws: int = 8  # For each further point of a batch.


TUNING = GeometryTuning()
_BOTH_SIDES = np.array([[TUNING.length], [-TUNING.length]])


def geometry_point(
    fit: RowModels, weights: Array | None, free: BoolArray, failures: FailureModel | None
) -> Array | None:
    """A point along the direction in which the gradient is least known, if it is so poorly.

    Of its two sides, that with the lower merit under the constraints' `weights` is taken.
    """
    region, covariance = fit.region, fit.factor.gradient_covariance()
    if sum(covariance.diagonal().tolist()) <= TUNING.max_gradient_variance:
        return None
    penalty = Penalty(fit, np.zeros(0) if weights is None else weights, region.centre)
    if region.is_whole(free):
        variances, directions = eigenpairs(covariance)
    else:
        basis = region.subspace(free)
        variances, directions = eigenpairs(basis.T @ covariance @ basis)
        directions = directions @ basis.T
    space = region.space
    poor = sum(variance > TUNING.max_gradient_variance for variance in variances.tolist())
    # Bounds and constraints may block a direction, so the next ones are tried too.
    for rank in range(min(poor, TUNING.max_directions)):
        z = directions[-1 - rank]
        pair = region.point(_BOTH_SIDES * z, free)
        pair = space.snap(pair) if space.rounds else pair
        allowed = None if space.constraints is None else space.violation(pair) == 0
        if allowed is not None and True not in allowed:
            pair = snap_and_project(space, pair, region.centre)
            allowed = space.violation(pair) == 0
        moves = region.offsets(pair)
        lengths = moves.dot(z) if allowed is None else moves.dot(z) * allowed
        if failures is not None:
            lengths *= failures.risk(pair)[0][:, 0] <= 0
        reach = scores = list(map(abs, lengths.tolist()))
        if min(reach) > 0.5 * max(reach):
            scores = [penalty.predicted_gain(moves[side], pair[side]) for side in (0, 1)]
        side = int(scores[1] > scores[0])
        if reach[side] > TUNING.min_length and not fit.rows.ledger.is_taken(pair[side]):
            return pair[side]
    return None


def point_near(
    context: Context, region: LocalRegion, free: BoolArray, aim: Array, length: float
) -> Array | None:
    """A feasible point at a distance in z from the unit point `aim`, apart from pending ones."""
    Z = context.rng.standard_normal((TUNING.draws, free.sum())) @ region.subspace(free).T
    Z = region.offsets(aim) + Z * (length / np.linalg.norm(Z, axis=1, keepdims=True))
    U = snap_and_project(region.space, region.point(Z, free))
    gaps = cdist(region.offsets(U), region.offsets(context.ledger.pending_u)).min(
        axis=1, initial=np.inf
    )
    gaps[region.space.violation(U) > 0] = 0.0
    return U[gaps.argmax()] if gaps.max() > 0 else None
