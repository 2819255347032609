"""Moving infeasible unit points onto the cheap constraints, within a box `low`, `high`."""

from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array
from fastrbf.space.constraints import Constraints
from fastrbf.space.moves import inside, paired_moves, single_moves
from fastrbf.space.quiet import without_solver_output
from fastrbf.space.space import Space
from fastrbf.space.variables import Ordinal


@dataclass(frozen=True)
class RepairTuning:
    """The limits of the Gauss-Newton projection and of the greedy integer repair."""

    max_trials: int = 120  # Of one point.
    stall_ratio: float = 0.9  # A step that leaves this share of the error is the last.
    stale_ratio: float = 0.3  # One that leaves this share calls for a new Jacobian.
    step_lengths: tuple[float, ...] = (1.0, 0.3, 0.05)
    max_nudge: float = 1e-6  # In the unit cube, of a point that the user chose.
    max_greedy_steps: int = 60
    max_greedy_entries: int = 2_000_000  # Points times moves times constraints.


_TUNING = RepairTuning()


def _constraints(space: Space) -> Constraints:
    assert space.constraints is not None
    return space.constraints


def infeasibility(space: Space, U: Array) -> Array:
    """Sum the violations, each relative to its constraint's scale."""
    constraints = _constraints(space)
    return (constraints.violations(U) / constraints.scale).sum(axis=1)


def snap_and_project(space: Space, U: Array, near: Array | None = None) -> Array:
    """Snap points and, if there are constraints, move them towards feasibility in the cube."""
    U = space.snap(U)
    if space.constraints is None:
        return U
    return project(space, U, np.zeros(space.dim), np.ones(space.dim), near)


def project(space: Space, U: Array, low: Array, high: Array, near: Array | None = None) -> Array:
    """Move the continuous coordinates towards feasibility by damped Gauss-Newton steps.

    Differences cost a call per variable, so Broyden's update stands in until a step gains little.
    The first steps use the Jacobian at `near`, a point whose own is likely to be remembered.
    """
    constraints, U, free = _constraints(space), U.copy(), space.continuous.nonzero()[0]
    if not (len(free) and len(U)):
        return U
    from fastrbf_kernels.solvers.projection import STAGE, UPDATED, next_trials, take_trials

    trials, found = U, constraints.residuals(U)
    rows = np.array([constraints.equality, constraints.tolerance, constraints.scale])
    jacobians, due = np.empty((*found.shape, len(free))), np.empty(len(U), dtype=np.int64)
    progress = np.zeros((len(U), 3))
    state = U, np.empty(found.shape), jacobians, progress, rows, free
    stale_ratio = 0.0 if constraints.all_linear else _TUNING.stale_ratio
    lengths, room = np.array(_TUNING.step_lengths), np.empty(U.shape)
    limits = len(lengths), stale_ratio, _TUNING.stall_ratio
    for turn in range(_TUNING.max_trials):
        count = take_trials(*state, *limits, trials, found, due)
        if count and turn == 0 and near is not None:
            jacobians[:], progress[due[:count], STAGE] = constraints.jacobian(near[None]), UPDATED
        elif count:
            jacobians[due[:count]] = constraints.jacobian(U.take(due[:count], 0))
        if not (count := next_trials(*state, low, high, lengths, room)):
            break
        trials = space.snap(room[:count]) if space.rounds else room[:count]
        found = constraints.residuals(trials)
    return U


def keep_feasible(space: Space, rows: Array, what: str) -> Array:
    """Check the user's rows against the kept constraints. One that misses by rounding moves in."""
    if not (broken := np.flatnonzero(space.breaks_kept(rows))).size:
        return rows
    constraints, U = _constraints(space), space.to_unit(rows[broken])
    moved = snap_and_project(space, U)
    gaps = (constraints.residuals(U) - constraints.tolerance)[:, constraints.kept]
    close = (gaps <= 0).all(axis=1) & (abs(moved - U) <= _TUNING.max_nudge).all(axis=1)
    kept = rows.copy()
    kept[broken[close]] = space.from_unit(moved[close])
    for row in rows[space.breaks_kept(kept)]:
        excess = constraints.violations(space.to_unit(row[None]))[0, constraints.kept].max()
        raise ValueError(
            f"{what} has the point {space.to_point(row)}, which breaks a constraint with "
            f"keep_feasible by {excess:.3g}"
        )
    return kept


def repair_integers(
    space: Space, rng: np.random.Generator, U: Array, low: Array, high: Array
) -> Array:
    """Step integers greedily until the real variables could meet each linear constraint."""
    constraints, integers = _constraints(space), space.owner[space.integers]
    if not constraints.matrix[:, integers].any():
        return U
    rows, first, last = space.from_unit(U), space.from_unit(low), space.from_unit(high)
    A = constraints.matrix / abs(constraints.matrix).max(axis=1, keepdims=True).clip(1e-300)
    scale = abs(constraints.matrix).max(axis=1).clip(1e-300)
    ends = np.stack([A * first, A * last])[:, :, ~space.discrete].astype(float)
    with np.errstate(over="ignore"):
        floor = constraints.low / scale - ends.max(axis=0).sum(axis=1)
        ceiling = constraints.high / scale - ends.min(axis=0).sum(axis=1)

    def missed(sums: Array) -> Array:
        return (np.maximum(floor - sums, 0.0) + np.maximum(sums - ceiling, 0.0)).sum(axis=-1)

    sizes = 2.0 ** np.arange(int(np.log2(space.steps.max())) + 1)
    variable = np.repeat(integers, 2 * len(sizes))
    stride = np.tile(np.concatenate([sizes, -sizes]), len(integers)) * space.strides[variable]
    slack = 1e-6 * space.strides[variable]
    effects = (A[:, variable] * stride).T
    moving = np.arange(min(len(U), _TUNING.max_greedy_entries // effects.size + 1))
    for _ in range(_TUNING.max_greedy_steps + len(integers)):
        sums = rows[moving][:, space.discrete] @ A[:, space.discrete].T
        gains = missed(sums)[:, None] - missed(sums[:, None] + effects)
        values = rows[moving][:, variable] + stride
        gains[(values < first[variable] - slack) | (values > last[variable] + slack)] = 0.0
        # Chance in the choice spreads the points over the feasible set.
        chosen = (gains * rng.uniform(0.3, 1.0, gains.shape)).argmax(axis=1)
        gained = gains[np.arange(len(moving)), chosen] > 1e-12
        moving, chosen = moving[gained], chosen[gained]
        if not moving.size:
            break
        rows[moving, variable[chosen]] += stride[chosen]
    return space.with_levels(U, space.to_levels(rows))


def solve_linear(space: Space, u: Array, low: Array, high: Array) -> Array:
    """Return a point near `u` that meets the linear constraints, or `u` if none is found."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    constraints, n = _constraints(space), space.n_variables
    if not len(constraints.matrix):
        return u
    row = space.from_unit(u)
    numeric = constraints.matrix.any(axis=0)
    first = np.where(numeric, space.from_unit(low), row)
    last = np.where(numeric, space.from_unit(high), row)
    width = np.where(last > first, np.minimum(last - first, space.widths), 1.0)
    # The uneven levels of an ordinal are treated as continuous, and rounded afterwards.
    even = space.discrete & [not isinstance(v, Ordinal) for v in space.variables]
    unit = np.where(even, space.strides, width)
    room = np.maximum(np.concatenate([last - row, row - first]), 0) / np.tile(unit, 2)
    A = constraints.matrix * unit
    scale = np.where(A.any(axis=1), abs(A).max(axis=1), 1.0)
    sums = constraints.matrix @ row
    # The unknowns are the steps up and the steps down from u.
    with without_solver_output():
        solution = milp(
            np.tile(unit / width, 2),
            integrality=np.tile(even, 2),
            bounds=Bounds(0, np.where(np.tile(even, 2), np.rint(room), room)),
            constraints=LinearConstraint(
                np.hstack([A, -A]) / scale[:, None],
                (constraints.low - sums) / scale,
                (constraints.high - sums) / scale,
            ),
            options={"node_limit": 2000, "mip_rel_gap": 1e3, "presolve": False},
        ).x
    if solution is None:
        return u
    moved = np.clip(row + (solution[:n] - solution[n:]) * unit, space.lower, space.upper)
    return space.snap(space.to_unit(moved))


def descend_lattice(space: Space, u: Array, low: Array, high: Array) -> Array:
    """Lower the infeasibility of `u` by discrete moves, each followed by a projection."""
    least = infeasibility(space, u[None])[0]
    for _ in range(_TUNING.max_greedy_steps):
        if least == 0:
            break
        moves = single_moves(space, u)
        for paired in (False, True):
            moves = moves[inside(moves, low, high)]
            moves = moves[np.argsort(infeasibility(space, moves), kind="stable")[:16]]
            projected = project(space, moves, low, high)
            errors = infeasibility(space, projected)
            if errors.min(initial=np.inf) < (1 - 1e-6) * least:
                u, least = projected[errors.argmin()], errors.min()
                break
            if paired:
                return u
            moves = paired_moves(space, u, moves)
    return u


def solve_nonlinear(space: Space, u: Array, low: Array, high: Array) -> Array:
    """Lower the squared violations of `u` by a trust region, where Newton's steps have stalled."""
    from scipy.optimize import least_squares

    constraints = _constraints(space)
    free = space.continuous & (low < high)
    if not free.any() or not np.isfinite(infeasibility(space, u[None])[0]):
        return u

    def place(x: Array) -> Array:
        point = u.copy()
        point[free] = x
        return point[None]

    def missed(x: Array) -> Array:
        residuals = constraints.residuals(place(x))[0] / constraints.scale
        return np.minimum(np.where(constraints.equality, residuals, residuals.clip(0)), 1e50)

    def jacobian(x: Array) -> Array:
        weights = (constraints.equality | (missed(x) > 0)) / constraints.scale
        return constraints.jacobian(place(x))[0][:, free[space.continuous]] * weights[:, None]

    start, bounds = np.clip(u, low, high)[free], (low[free], high[free])
    x = least_squares(missed, start, jacobian, bounds, "dogbox", gtol=1e-15, max_nfev=60).x
    return project(space, space.snap(place(x)), low, high)[0]
