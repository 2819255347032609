"""Whether any point meets the linear constraints, which a linear programme can settle."""

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.space.quiet import without_solver_output
from fastrbf.space.space import Space
from fastrbf.space.variables import Ordinal

_TRIALS = 32  # Random points, which spare most problems the solver.
_MAX_LEVELS = 1e6  # A variable with more counts as continuous.
_NEGLIGIBLE = 1e-8  # HiGHS drops coefficients below a tenth of this.
_MAX_NODES = 2000
_INFEASIBLE = 2


def refuse_impossible_constraints(space: Space) -> None:
    """Raise ValueError if it is proved that no point meets them. Doubt lets the run go on."""
    constraints = space.constraints
    if constraints is None or not len(constraints.matrix) or space.candidates is not None:
        return
    A, slack = constraints.matrix, constraints.linear_tolerance
    low, high = constraints.low - slack, constraints.high + slack
    sums = space.from_unit(space.sample(np.random.default_rng(0), _TRIALS)) @ A.T
    if ((low <= sums) & (sums <= high)).all(axis=1).any():
        return
    # A variable with a scale is measured from near 0, since its bounds would swamp the limits.
    origin = np.where(space.scales > 0, space.nearest(0 * space.lower), space.lower)
    ends = np.array([A * space.lower, A * space.upper])
    least, most = ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
    rounding = (
        1e-13 * abs(A) @ (abs(origin) + np.minimum(abs(space.upper), abs(origin) + space.widths))
    )
    low, high = low - rounding, high + rounding
    for k in np.flatnonzero((most < low) | (least > high)):
        raise ValueError(
            f"no point meets the linear constraints: within the bounds, row {k} of them runs from "
            f"{least[k]:.12g} to {most[k]:.12g}, but its limits are {constraints.low[k]:.12g} and "
            f"{constraints.high[k]:.12g}"
        )
    start = A @ origin
    if _is_infeasible(space, A, origin, low - start, high - start):
        values = " and on the variables' steps" if A[:, space.discrete].any() else ""
        raise ValueError(f"no point within the bounds{values} meets all the linear constraints")


def _is_infeasible(space: Space, A: Array, origin: Array, low: Array, high: Array) -> bool:
    """Of low <= A (x - origin) <= high."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not len(owner := np.flatnonzero(A.any(axis=0) & (space.lower < space.upper))):
        return False
    parts = [_unknowns(space, i) for i in owner.tolist()]
    owner = np.repeat(owner, [len(part[0]) for part in parts])
    units, counts, whole = map(np.concatenate, zip(*parts, strict=True))
    least, scaled = np.zeros(len(owner)), space.scales[owner] > 0
    reaches = (np.array([space.lower, space.upper]) - origin)[:, owner] / units
    least[scaled], counts[scaled] = reaches[:, scaled]
    A = A[:, owner] * units
    scale = np.where(A.any(axis=1), abs(A).max(axis=1), 1.0)
    A = A / scale[:, None]
    dropped = (abs(A) * (abs(A) < _NEGLIGIBLE)) @ (counts - least)
    rows = [LinearConstraint(A, low / scale - dropped, high / scale + dropped)]
    listed = [i for i in np.unique(owner) if isinstance(space.variables[i], Ordinal)]
    if listed:
        rows.append(LinearConstraint((owner == np.array(listed)[:, None]) * 1.0, 0, 1))
    with without_solver_output():
        solution = milp(
            np.zeros(len(owner)),
            integrality=whole,
            bounds=Bounds(least, counts),
            constraints=rows,
            options={"node_limit": _MAX_NODES, "presolve": False},
        )
    return bool(solution.status == _INFEASIBLE)


def _unknowns(space: Space, i: int) -> tuple[Array, Array, BoolArray]:
    """A variable above its lower bound, as units times unknowns from 0 to a count, whole or not."""
    if isinstance(space.variables[i], Ordinal):  # At most one of these is 1.
        rises = space.row_values(i)[1:] - space.lower[i]
        return rises, np.ones(len(rises)), np.ones(len(rises), dtype=bool)
    if space.scales[i]:  # The caller counts these.
        return space.scales[[i]], np.ones(1), np.zeros(1, dtype=bool)
    count = space.last_level[i] - space.first_level[i]
    whole = bool(space.discrete[i] and count <= _MAX_LEVELS)
    count = count if whole else 1.0
    return (
        np.array([(space.upper[i] - space.lower[i]) / count]),
        np.array([count]),
        np.array([whole]),
    )
