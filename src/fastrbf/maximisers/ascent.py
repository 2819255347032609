"""The maximum of a merit that is cheap for many points at once and has no gradient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.space import Space
from fastrbf.space.moves import neighbours
from fastrbf.space.repair import project


@dataclass(frozen=True)
class AscentTuning:
    """The effort of an ascent. Lengths are in the metric of the search."""

    starts: int = 3
    rounds: int = 3
    difference: float = 1e-4
    step_lengths: tuple[float, ...] = (0.4, 0.16, 0.06, 0.025, 0.01, 0.003)
    max_neighbours: int = 40  # On the lattice, for each start and round.


TUNING = AscentTuning()


def ascend(
    space: Space,
    merit: Callable[[Array], Array],
    candidates: Array,
    box: tuple[Array, Array],
    rng: np.random.Generator,
    axes: Array,
    rounds: int = TUNING.rounds,
) -> tuple[Array, Array]:
    """Improve the best of some admissible candidates. Return all points tried and their merits.

    Each round tries a line of steps up the difference gradient, in the metric whose unit steps are
    the rows of `axes`, and the neighbours on the lattice.
    """
    tried, merits = [candidates], [merit(candidates)]
    best = np.argsort(-merits[0], kind="stable")[: TUNING.starts]
    points, values = candidates[best], merits[0][best]
    axes = axes * space.continuous
    axes = axes[axes.any(axis=1)]
    directions = np.zeros((len(points), len(axes)))
    for _ in range(rounds):
        trials = np.empty((len(points), 0, space.dim))
        if len(axes):
            # Half of the last direction is kept, which damps the zigzag in a valley.
            directions = _unit(_slopes(space, merit, points, values, box, axes) + directions / 2)
            steps = np.array(TUNING.step_lengths)[:, None] * (directions @ axes)[:, None]
            trials = points[:, None] + steps
        owners = np.repeat(np.arange(len(points)), trials.shape[1])
        found = trials.reshape(-1, space.dim)
        if not space.continuous.all():
            for owner, point in enumerate(points):
                near = neighbours(space, point)
                near = near[rng.permutation(len(near))[: TUNING.max_neighbours]]
                found, owners = np.vstack([found, near]), np.r_[owners, np.full(len(near), owner)]
        found = space.snap(np.minimum(np.maximum(found, box[0]), box[1]))
        if space.constraints is not None:
            found = project(space, found, *box)
            allowed = space.violation(found) == 0
            found, owners = found[allowed], owners[allowed]
        if not len(found):
            break
        tried.append(found)
        merits.append(merit(found))
        scores = np.where(owners == np.arange(len(points))[:, None], merits[-1], -np.inf)
        if not (better := scores.max(axis=1) > values).any():
            break
        points = np.where(better[:, None], found[scores.argmax(axis=1)], points)[better]
        values, directions = scores.max(axis=1)[better], directions[better]
    return np.vstack(tried), np.concatenate(merits)


def _slopes(
    space: Space,
    merit: Callable[[Array], Array],
    points: Array,
    values: Array,
    box: tuple[Array, Array],
    axes: Array,
) -> Array:
    """The direction of steepest ascent along the axes. A bound that blocks a probe turns it."""
    steps = TUNING.difference * axes
    ahead = points[:, None] + steps
    signs = np.where(((ahead < box[0]) | (ahead > box[1])).any(axis=2), -1.0, 1.0)
    probes = np.minimum(np.maximum(points[:, None] + signs[:, :, None] * steps, box[0]), box[1])
    heights = merit(probes.reshape(-1, space.dim)).reshape(signs.shape)
    known = np.isfinite(heights) & np.isfinite(values)[:, None]
    slopes = signs * np.subtract(heights, values[:, None], where=known, out=0 * signs)
    moved = np.minimum(
        np.maximum(points[:, None] + np.sign(slopes)[:, :, None] * steps, box[0]), box[1]
    )
    return _unit(slopes * (moved != points[:, None]).any(axis=2))


def _unit(vectors: Array) -> Array:
    vectors = vectors / (np.abs(vectors).max(axis=1, keepdims=True) + 1e-300)
    return vectors / (np.sqrt(np.square(vectors).sum(axis=1, keepdims=True)) + 1e-300)
