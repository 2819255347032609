"""Drawing feasible points, also from tiny regions and under equalities."""

import weakref
from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.space import repair
from fastrbf.space.moves import apply_steps, distinct, inside, paired_moves, single_moves
from fastrbf.space.space import Space


@dataclass(frozen=True)
class SamplingTuning:
    """The effort spent on drawing feasible points."""

    same_point_distance: float = 1e-7
    max_enumerated_points: int = 8192
    max_draws_per_point: int = 12  # In rejection sampling.
    solver_starts: int = 3
    max_repaired_points: int = 160
    quick_repaired_points: int = 32  # A repair calls the constraints some ten times per variable.


_TUNING = SamplingTuning()

_lattices: weakref.WeakKeyDictionary[Space, tuple[Array, Array]] = weakref.WeakKeyDictionary()


def feasible_sample(
    space: Space,
    rng: np.random.Generator,
    m: int,
    known_feasible: Array | None = None,
    low: Array | None = None,
    high: Array | None = None,
    quick: bool = False,
) -> Array:
    """Draw up to `m` distinct, feasible, admissible unit points from the box `low`, `high`.

    `known_feasible` seeds the search, and its points may be among those returned. If no feasible
    point is found, the least infeasible ones are returned, best first. If `quick`, fewer come from
    the boundary of a small region, and more from walks within it.
    """
    if m <= 0:
        return np.empty((0, space.dim))
    low, high = admissible_box(space, low, high)
    if space.size is not None and space.size <= _TUNING.max_enumerated_points:
        return _from_lattice(space, rng, m, low, high)
    if space.constraints is None:
        U = sample_box(space, rng, m, low, high)
        varied = space.continuous.any() and np.all(low < high) and not space.conditions
        return U if varied else distinct(U)
    found = _by_rejection(space, rng, m, low, high)
    if len(found) >= m:
        return found[:m]
    known = np.empty((0, space.dim)) if known_feasible is None else known_feasible
    known = known[inside(known, low, high)]
    seeds = np.vstack([found, known])
    repairs = m - len(found)
    if quick and len(seeds) and not space.any_discrete:
        repairs = min(repairs, _TUNING.quick_repaired_points)
    tried = _by_repair(space, rng, repairs, seeds, low, high)
    if not len(seeds) and space.violation(tried).all():
        tried = np.vstack([_by_solvers(space, rng, tried, low, high), tried])
    violations = space.violation(tried)
    repaired = tried[violations == 0]
    seeds = distinct(np.vstack([repaired, seeds]))
    if not len(seeds):
        return distinct(_merged(space, tried[np.argsort(violations, kind="stable")], known))[:m]
    # Repairs end on the boundary, so half of the rest comes from walks, which lead inwards.
    half = (m - len(found)) // 2
    walked = _by_walks(space, rng, m - len(found), seeds, low, high)
    points = np.vstack([found, repaired[:half], walked, repaired[half:]])
    if space.continuous.any():
        points = _merged(space, points, known)
    return distinct(points)[:m] if len(points) else seeds[:m]


def _merged(space: Space, U: Array, known: Array) -> Array:
    """Make one of the points that differ only by the tolerance, as at an isolated solution."""
    points = np.vstack([known, U])
    # Sorted along a direction of no special meaning, such points are next to each other.
    weights = np.where(space.continuous, np.sqrt(np.arange(2, space.dim + 2)), 0.0)
    order = np.lexsort((points @ weights, *points[:, ~space.continuous].T))
    steps = abs(np.diff(points[order], axis=0, prepend=np.inf))
    starts = (steps > np.where(space.continuous, _TUNING.same_point_distance, 0.0)).any(axis=1)
    first = np.empty(len(points), dtype=np.int64)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    return points[first[len(known) :]]


def admissible_box(space: Space, low: Array | None, high: Array | None) -> tuple[Array, Array]:
    """Shrink a box to the admissible points in it, or move it to the nearest if it has none."""
    low = np.zeros(space.dim) if low is None else np.clip(low, 0.0, 1.0)
    high = np.ones(space.dim) if high is None else np.clip(high, 0.0, 1.0)
    if space.continuous.all() or not (low.any() or (high < 1).any()):
        return low, high
    centre = space.snap((low + high) / 2)
    index, owner = space.integers, space.owner[space.integers]
    ends = []
    for end, inward in ((low, 1.0), (high, -1.0)):
        row = space.from_unit(end, canonical=False)
        counted, reached = space.to_levels(row), space.to_unit(row, canonical=False)
        counted[owner] += inward * (inward * (reached - end)[index] < -1e-12)
        snapped = np.where(space.continuous, end, end > 1e-12 if inward > 0 else end > 1 - 1e-12)
        snapped[index] = space.to_unit(space.from_levels(counted), canonical=False)[index]
        ends.append(snapped)
    low, high = ends
    empty = low > high
    for _, columns in space.categories:
        empty[columns] = empty[columns].any() or low[columns].sum() > 1
    return np.where(empty, centre, low), np.where(empty, centre, high)


def sample_box(space: Space, rng: np.random.Generator, m: int, low: Array, high: Array) -> Array:
    """Draw uniform admissible points from an admissible box, ignoring the constraints."""
    if not (low.any() or (high < 1).any()):
        return space.sample(rng, m)
    margin = np.where(space.continuous, 0.0, 0.5 / np.maximum(space.steps, 1))
    U = np.clip(rng.uniform(low - margin, high + margin, (m, space.dim)), low, high)
    for _, columns in space.categories:
        count = columns.stop - columns.start
        choices = np.eye(count + 1, count, -1)
        U[:, columns] = rng.choice(choices[inside(choices, low[columns], high[columns])], m)
    return space.snap(U)


def _from_lattice(space: Space, rng: np.random.Generator, m: int, low: Array, high: Array) -> Array:
    if space not in _lattices:
        U = np.vstack(list(space.lattice()))
        _lattices[space] = U, space.violation(U)
    U, violations = _lattices[space]
    index = np.flatnonzero(inside(U, low, high))
    if violations[index].all():
        return U[index[np.argsort(violations[index], kind="stable")[:m]]]
    return U[rng.permutation(index[violations[index] == 0])[:m]]


def _by_rejection(space: Space, rng: np.random.Generator, m: int, low: Array, high: Array) -> Array:
    assert space.constraints is not None
    U = sample_box(space, rng, m + 8, low, high)
    found = U[space.violation(U) == 0]
    share = len(found) / len(U)
    if len(found) < m and (
        share * _TUNING.max_draws_per_point >= 1 or space.constraints.all_linear
    ):
        count = int(1.3 * (m - len(found)) / max(share, 1 / _TUNING.max_draws_per_point)) + 4
        U = sample_box(space, rng, count, low, high)
        found = np.vstack([found, U[space.violation(U) == 0]])
    return distinct(found)


def _by_repair(
    space: Space, rng: np.random.Generator, m: int, seeds: Array, low: Array, high: Array
) -> Array:
    U = sample_box(
        space, rng, min(max(m, 0 if len(seeds) else 32), _TUNING.max_repaired_points), low, high
    )
    if len(seeds) and space.continuous.any():
        # Discrete values that have been feasible once are likely to be so again.
        third = len(U) // 3
        U[:third] = np.where(space.continuous, U[:third], rng.choice(seeds, third))
    U = repair.project(space, repair.repair_integers(space, rng, U, low, high), low, high)
    return rng.permutation(U)


def _by_solvers(
    space: Space, rng: np.random.Generator, tried: Array, low: Array, high: Array
) -> Array:
    """Work harder on the least infeasible points, until one of them is feasible."""
    extra = sample_box(space, rng, 512, low, high)  # The constraints may be flat or undefined.
    tried = np.vstack([tried, extra])
    results = []
    for u in tried[
        np.argsort(repair.infeasibility(space, tried), kind="stable")[: _TUNING.solver_starts]
    ]:
        for solver in (repair.solve_linear, repair.solve_nonlinear, repair.descend_lattice):
            u = repair.project(space, solver(space, u, low, high)[None], low, high)[0]
            if space.violation(u[None])[0] == 0:
                return u[None]
            results.append(u)
    return np.array(results)


def _by_walks(
    space: Space, rng: np.random.Generator, m: int, seeds: Array, low: Array, high: Array
) -> Array:
    assert space.constraints is not None
    found = np.empty((0, space.dim))
    for attempt in range(4):
        pool = np.vstack([seeds, found])
        U = _mix(space, rng, m, pool, low, high, 0.2**attempt)
        if not space.continuous.all():
            U = rng.permutation(np.vstack([U, _step(space, rng, m, pool)]))
        U = U[inside(U, low, high)]
        if space.constraints.equality.any() or attempt:
            U = repair.project(space, U[:m] if space.continuous.any() else U, low, high)
        found = distinct(np.vstack([seeds, found, U[space.violation(U) == 0]]))[len(seeds) :]
        if 2 * len(found) >= m:
            break
    return found


def _mix(
    space: Space,
    rng: np.random.Generator,
    m: int,
    pool: Array,
    low: Array,
    high: Array,
    reach: float,
) -> Array:
    """Go from feasible points towards others, or towards random points if there are few."""
    starts, ends = rng.choice(pool, m), rng.choice(pool, m)
    lengths = rng.random((m, 1))
    lone = (starts == ends).all(axis=1)
    ends[lone] = sample_box(space, rng, int(lone.sum()), low, high)
    lengths[lone] *= reach
    return space.snap(starts + lengths * (ends - starts))


def _step(space: Space, rng: np.random.Generator, m: int, pool: Array) -> Array:
    """Take discrete steps. The difference of two feasible points keeps every linear equality."""
    ends, starts = (space.to_levels(space.from_unit(rng.choice(pool, m))) for _ in range(2))
    moves = [apply_steps(space, rng.choice(pool, m), ends - starts)]
    for u in rng.choice(pool, 3):
        singles = rng.permutation(single_moves(space, u))
        moves += [singles[:m], rng.permutation(paired_moves(space, u, singles[:8]))[:m]]
    return np.vstack(moves)
