"""The choice of points from the clustered solutions, which the paper only outlines.

`solutions` has a row per target, and the first is the surrogate's minimiser, which the surface
step takes. `free` marks those that are clear of evaluated and pending points.
"""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.methods.arbf.targets import distances
from fastrbf.methods.clustering import jones_clusters, on_bounds


@dataclass(frozen=True)
class ClusterSelectionTuning:
    """Distances are root mean squares in the unit cube."""

    long_group_extent: float = 0.1  # A longer group gives its middle solution too.
    min_separation: float = 0.05  # Between the points of one grid.
    exploration_period: int = 3  # In global grids without progress.


TUNING = ClusterSelectionTuning()


def select_global(solutions: Array, continuous: BoolArray, free: BoolArray, idle: int) -> list[int]:
    """Choose from each group of interior solutions, after `idle` global grids without progress."""
    groups = jones_clusters(solutions, continuous)
    alpha = on_bounds(solutions, continuous).sum(axis=1)
    free = free & (np.arange(len(free)) > 0)
    # The bounds that the surrogate's minimiser lies on may well be active at the optimum.
    allowed = alpha[0]
    if idle and (beyond := free & (groups > 0)).any():
        allowed = max(allowed, alpha[beyond].min())
    chosen: list[int] = []
    for group in range(groups[-1] + 1):
        members = np.flatnonzero((groups == group) & free & (alpha <= allowed)).tolist()
        if not members or (group == groups[-1] and chosen and not idle):
            continue
        if distances(solutions[members[0]], solutions[members[-1]]) > TUNING.long_group_extent:
            chosen.append(members[(len(members) - 1) // 2])
        chosen.append(members[-1])
    # The target −∞ fills the space, on which convergence rests, so it must recur.
    if free.any() and (not chosen or (idle and idle % TUNING.exploration_period == 0)):
        chosen.insert(0, int(np.flatnonzero(free)[-1]))
    kept: list[int] = []
    for j in chosen:
        close = distances(solutions[kept], solutions[j]) <= TUNING.min_separation
        if not (close & (solutions[kept] == solutions[j])[:, ~continuous].all(axis=1)).any():
            kept.append(j)
    return kept


def select_local(
    solutions: Array, continuous: BoolArray, free: BoolArray, near: BoolArray
) -> list[int]:
    """Choose the first group's last solution of a `near` target, or else the first free one."""
    free = free & (np.arange(len(free)) > 0)
    first_group = np.flatnonzero(free & near & (jones_clusters(solutions, continuous) == 0))
    return first_group[-1:].tolist() or np.flatnonzero(free)[:1].tolist()
