"""Points far from all that are taken."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fastrbf._types import Array
from fastrbf.evaluations.ledger import Ledger
from fastrbf.space import Space
from fastrbf.space.enumeration import TooManyPoints, feasible_lattice, lattice_roots
from fastrbf.space.feasible import feasible_sample


@dataclass(frozen=True)
class GapTuning:
    """The effort spent on finding a point that is not taken."""

    samples: int = 128
    samplings: int = 3


_TUNING = GapTuning()


def emptiest_point(space: Space, ledger: Ledger, rng: np.random.Generator) -> Array | None:
    """Return a free point in an empty region, feasible if one is known. None if none is found."""
    if space.dim == 0:
        return None if ledger.is_taken(np.empty(0)) else np.empty(0)
    feasible = ledger.taken_u[space.violation(ledger.taken_u) == 0]
    for _ in range(_TUNING.samplings):
        candidates = feasible_sample(space, rng, _TUNING.samples, feasible, quick=True)
        if (u := _farthest_free(space, ledger, candidates)) is not None:
            return u
    try:
        for block in feasible_lattice(space):
            if (u := _farthest_free(space, ledger, block)) is not None:
                return u
    except TooManyPoints:
        for _ in range(_TUNING.samplings):
            if (u := _farthest_free(space, ledger, lattice_roots(space, rng))) is not None:
                return u
    if len(feasible):
        return None
    candidates = np.vstack([candidates, space.sample(rng, _TUNING.samples)])
    least_infeasible = candidates[np.argsort(space.violation(candidates), kind="stable")]
    return next((u for u in least_infeasible if not ledger.is_taken(u)), None)


def is_exhausted(space: Space, ledger: Ledger) -> bool:
    """Whether it is proven that every feasible point is taken."""
    try:
        return all(ledger.is_taken(u) for block in feasible_lattice(space) for u in block)
    except TooManyPoints:
        return False


def _farthest_free(space: Space, ledger: Ledger, candidates: Array) -> Array | None:
    candidates = candidates[space.violation(candidates) == 0]
    taken = ledger.taken_u
    if len(taken) and len(candidates):
        candidates = candidates[np.argsort(-cdist(candidates, taken).min(axis=1), kind="stable")]
    return next((u for u in candidates if not ledger.is_taken(u)), None)
