"""The acquisition steps of the default, each a choice of model, acquisitions and maximiser."""

import math
from functools import partial

import numpy as np

from fastrbf._types import Array
from fastrbf.acquisition.hypervolume_gain import HypervolumeGain
from fastrbf.acquisition.improvement import ConfidenceBound, ExpectedImprovement, LowestMean
from fastrbf.acquisition.knowledge_gradient import KnowledgeGradient
from fastrbf.acquisition.score import Acquisition
from fastrbf.evaluations.context import Context
from fastrbf.maximisers.enumeration import Enumeration
from fastrbf.maximisers.scatter import ScatterSearch
from fastrbf.maximisers.tournament import Tournament
from fastrbf.maximisers.window import WindowSearch
from fastrbf.methods.acquisition_step import AcquisitionStep, Maximiser
from fastrbf.models.gp.focus import Focus
from fastrbf.models.gp.goal_model import TUNING as MODEL
from fastrbf.models.gp.goal_model import GoalModel
from fastrbf.space.domains import CandidateTable

# Steps that fill the front alternate with steps that extend it.
_FILL = partial(HypervolumeGain, margin=0.15, reach=0.0)
_FRONT_CYCLE = (
    partial(HypervolumeGain, margin=0.3, reach=1.0, optimism=2.0),
    _FILL,
    partial(HypervolumeGain, margin=1.0),
    _FILL,
    partial(HypervolumeGain, margin=0.15),
    _FILL,
)
# Under noise the best point's neighbourhood is the local step's work, so these look elsewhere.
_NOISY_CYCLE = tuple(partial(ExpectedImprovement, margin=margin) for margin in (1.0, 0.1))
_LOCAL_CYCLE = (LowestMean, KnowledgeGradient, KnowledgeGradient, KnowledgeGradient)
_MAX_SCORED_ROWS = 2048
_FRONT_SPACING = 1e-4
_LOCAL_SHARE = 5.0


def overall_model(context: Context, max_nodes: int = MODEL.max_nodes) -> GoalModel:
    """The Gaussian process of all evaluations."""
    space, several = context.space, context.ledger.goal.n_objectives > 1
    spacing = _FRONT_SPACING if several else MODEL.spacing
    if space.size is not None:  # On a fine lattice, neighbours must not count as one point.
        spacing = min(spacing, 0.5 / space.steps.max(initial=1))
    # Tables are mostly measured, and the model learns it if there is little noise.
    noisy = context.noisy or isinstance(space, CandidateTable)
    frugal = not (noisy or several)  # Descents do the fine work.
    return GoalModel(noisy, spacing, min(max_nodes, MODEL.max_nodes), frugal)


def global_step(
    context: Context, model: GoalModel, width: float, rounds: int = 0
) -> AcquisitionStep:
    """The greatest expected improvement, or gain in hypervolume, in the whole domain."""
    acquisitions: tuple[Acquisition, ...] = (ExpectedImprovement,)
    phase = "global"
    if context.ledger.goal.n_objectives > 1:
        acquisitions, phase = _FRONT_CYCLE, "front"
        rounds = min(max((context.unit - 1) // 3, 1), 3)
    elif isinstance(context.space, CandidateTable):
        acquisitions = (ConfidenceBound,)
    elif context.noisy and not rounds:
        acquisitions = _NOISY_CYCLE
    return AcquisitionStep(
        context, model, acquisitions, _maximiser(context, rounds), phase, 1, width
    )


def bulk_step(context: Context, model: GoalModel) -> AcquisitionStep:
    """Fills wide batches with offspring of the incumbents."""
    acquisition = HypervolumeGain if context.ledger.goal.n_objectives > 1 else ExpectedImprovement
    maximiser = Tournament(context)
    return AcquisitionStep(context, model, [acquisition], maximiser, "offspring", 0, math.inf)


def local_step(context: Context, focus: Focus) -> AcquisitionStep:
    """The most informative noisy reading near the best point, which may be a repeat."""
    repeats, maximiser = not isinstance(context.space, CandidateTable), WindowSearch(context)
    return AcquisitionStep(
        context, focus, _LOCAL_CYCLE, maximiser, "local", _LOCAL_SHARE, repeats=repeats
    )


def replicating_step(context: Context, model: GoalModel, points: Array | None) -> AcquisitionStep:
    """The most informative noisy reading among some points, or else among those evaluated."""
    ledger, space = context.ledger, context.space

    def feasible() -> Array:
        U = np.unique(ledger.u, axis=0) if points is None else points
        return U[(space.violation(U) == 0) & (space.snap(U) == U).all(axis=1)]

    acquisition = HypervolumeGain if ledger.goal.n_objectives > 1 else KnowledgeGradient
    maximiser = Enumeration(feasible)
    return AcquisitionStep(context, model, [acquisition], maximiser, "local", 1, math.inf, True)


def _maximiser(context: Context, rounds: int) -> Maximiser:
    space = context.space
    if isinstance(space, CandidateTable) and len(space.u) <= _MAX_SCORED_ROWS:
        return Enumeration(lambda: space.u)
    return ScatterSearch(context, 0 if isinstance(space, CandidateTable) else rounds)
