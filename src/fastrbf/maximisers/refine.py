"""Local minimisation of a cheap function over the admissible, feasible points of a space."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastrbf._types import Array, BoolArray
from fastrbf.space import Space
from fastrbf.space.feasible import admissible_box, feasible_sample
from fastrbf.space.moves import inside, paired_moves, single_moves
from fastrbf.space.repair import project, solve_linear

__all__ = ["feasible_sample", "refine"]

Differentiable: TypeAlias = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class RefineTuning:
    """The effort of a local minimisation. Distances are in the unit cube."""

    max_rounds: int = 4  # Of discrete and continuous steps in turn.
    max_lattice_steps: int = 100
    paired_moves: int = 8
    projected_moves: int = 12
    chained_moves: int = 3
    max_solver_steps: int = 40
    first_step: float = 0.1
    constraint_margin: float = 1e-8  # How far inside the modelled constraints the solver aims.


TUNING = RefineTuning()


class _Rank(NamedTuple):
    """Points compare in this order."""

    violation: float
    extra_violation: float
    value: float


def refine(
    space: Space,
    objective: Differentiable,
    start: Array,
    low: Array,
    high: Array,
    extra: Differentiable | None = None,
    *,
    tolerance: float = 0.0,
    first_step: float = TUNING.first_step,
) -> Array:
    """Minimise `objective(U) -> (values, gradients)` from `start` within the box `low`, `high`.

    `extra(U) -> (values (m, k), jacobians (m, k, dim))` are further constraints <= 0. The result
    is no worse than the start: by the cheap constraints first, then `extra`, then the value.
    A continuous solve starts with a step of `first_step` and ends at a gain below `tolerance`.
    """
    search = _Refinement(space, objective, space.snap(start), low, high, extra)
    if space.constraints is not None and search.rank.violation > 0:
        search.offer(project(space, search.best[None], search.low, search.high))
    search.descend_lattice()
    for _ in range(TUNING.max_rounds):
        if not (search.solve_continuous(tolerance, first_step) and search.descend_lattice()):
            break
    return search.best


class _Refinement:
    """The best point so far, and the two kinds of step that improve it."""

    def __init__(
        self,
        space: Space,
        objective: Differentiable,
        start: Array,
        low: Array,
        high: Array,
        extra: Differentiable | None,
    ) -> None:
        self.space, self.objective, self.extra = space, objective, extra
        self.low = np.minimum(np.maximum(low, 0.0), start)
        self.high = np.maximum(np.minimum(high, 1.0), start)
        self.constrained = space.constraints is not None or extra is not None
        self.best, self.rank = start, _Rank(*self.ranks(start[None])[0])

    def ranks(self, U: Array) -> Array:
        ranks = np.zeros((len(U), 3))
        if len(U):
            ranks[:, 0], ranks[:, 2] = self.space.violation(U), self.objective(U)[0]
            if self.extra is not None:
                ranks[:, 1] = np.maximum(self.extra(U)[0], 0.0).sum(axis=1)
        return np.where(np.isnan(ranks), np.inf, ranks)

    def offer(self, U: Array, ranks: Array | None = None) -> bool:
        """Keep the best of `U` if it is an improvement, and tell whether it was."""
        if not len(U):
            return False
        ranks = self.ranks(U) if ranks is None else ranks
        i = np.lexsort(ranks.T[::-1])[0]
        if not _Rank(*ranks[i]) < self.rank:
            return False
        self.best, self.rank = U[i].copy(), _Rank(*ranks[i])
        return True

    def descend_lattice(self) -> bool:
        """Take the best discrete move until none helps, and tell whether any did."""
        if self.space.continuous.all():
            return False
        before = self.rank
        for _ in range(TUNING.max_lattice_steps):
            if not self._lattice_step():
                break
        return self.rank < before

    def _lattice_step(self) -> bool:
        u, rank = self.best, self.rank
        moves = self._in_box(single_moves(self.space, u))
        ranks = self.ranks(moves)
        if self.offer(moves, ranks):
            self.offer(self._combine(u, rank, moves, ranks))
            return True
        if not len(moves):
            return False
        firsts = moves[np.argsort(ranks[:, 2], kind="stable")[: TUNING.paired_moves]]
        pairs = self._in_box(
            paired_moves(self.space, u, firsts if self.constrained else firsts[:2])
        )
        pair_ranks = self.ranks(pairs)
        if self.offer(pairs, pair_ranks):
            return True
        if self.space.constraints is None:
            return False
        if not self.space.continuous.any():
            isolated = ranks[:, 0].all() and pair_ranks[:, 0].all()
            return bool(isolated) and self.offer(self._chains(u, firsts[: TUNING.chained_moves]))
        # A discrete move may be feasible only once the continuous variables follow it.
        blocked = [
            U[R[:, 0] > 0][np.argsort(R[R[:, 0] > 0, 2], kind="stable")[: TUNING.projected_moves]]
            for U, R in ((moves, ranks), (pairs, pair_ranks))
        ]
        return self.offer(project(self.space, np.vstack(blocked), self.low, self.high))

    def _chains(self, u: Array, moves: Array) -> Array:
        """Hold each move and let any number of other variables restore the linear constraints."""
        chains = []
        for move in moves:
            low, high = (np.where(move != u, move, end) for end in (self.low, self.high))
            chains.append(solve_linear(self.space, move, *admissible_box(self.space, low, high)))
        return self._in_box(np.array(chains))

    def _in_box(self, U: Array) -> Array:
        return U[inside(U, self.low, self.high)]

    def _combine(self, u: Array, rank: _Rank, moves: Array, ranks: Array) -> Array:
        """Make the best two, three, ... helpful moves of different variables at once."""
        point, points = u, []
        changed = np.zeros(self.space.n_variables, dtype=bool)
        for i in np.lexsort(ranks.T[::-1]):
            if not _Rank(*ranks[i]) < rank:
                break
            variable = self.space.owner[np.argmax(moves[i] != u)]
            if not changed[variable]:
                changed[variable] = True
                point = np.where(self.space.owner == variable, moves[i], point)
                points.append(point)
        return np.array(points[1:])

    def solve_continuous(self, tolerance: float, first_step: float) -> bool:
        """Improve the continuous coordinates with the discrete ones held."""
        free = self.space.continuous & (self.low < self.high)
        if not free.any() or not np.isfinite(self.rank).all():
            return False
        start = self.best
        end = self.space.snap(_Subproblem(self, free, first_step).solve(tolerance))
        if self.space.constraints is not None:
            end = project(self.space, end, self.low, self.high)
        if self.offer(end):
            return True
        if not self.constrained or abs(end - start).max() < 1e-9:
            return False
        # The solver ended outside the constraints: go back towards the start.
        shares = np.array([1 - 1e-6, 1 - 1e-4, 0.99, 0.9, 0.5, 0.1])[:, None]
        return self.offer(self.space.snap(start + shares * (end - start)))


class _Subproblem:
    """The continuous coordinates of a search, scaled for SciPy's solvers."""

    def __init__(self, search: _Refinement, free: BoolArray, first_step: float) -> None:
        self.search, self.free, self.start = search, free, search.best[None]
        self.low, self.high = search.low[free], search.high[free]
        self.length = min(first_step, float((self.high - self.low).max()))
        slope = float(np.hypot.reduce(abs(search.objective(self.start)[1][0, free])))
        self.scale = self.length * slope if 1e-300 < slope < np.inf else 1.0
        # At a stationary start the slope is only noise.
        self.scale = max(self.scale, 1e-6 * self.length * abs(search.rank.value))

    def place(self, z: Array) -> Array:
        U = self.start.copy()
        x = U[0, self.free] + self.length * np.where(np.isfinite(z), z, 0.0)
        x = np.where(x < self.low + 1e-12, self.low, x)
        U[0, self.free] = np.where(x > self.high - 1e-12, self.high, x)
        return U

    def value(self, z: Array) -> tuple[float, Array]:
        values, gradients = self.search.objective(self.place(z))
        if not (np.isfinite(values[0]) and np.isfinite(gradients[0]).all()):
            return 1e6, np.zeros(len(z))
        value = (values[0] - self.search.rank.value) / self.scale
        return value, gradients[0, self.free] * (self.length / self.scale)

    def solve(self, tolerance: float) -> Array:
        from scipy.optimize import Bounds, minimize

        x = self.start[0, self.free]
        bounds = Bounds((self.low - x) / self.length, (self.high - x) / self.length)
        settings: dict[str, Any] = {
            "method": "L-BFGS-B",
            "options": {"maxiter": TUNING.max_solver_steps, "ftol": 1e-10, "gtol": 1e-7},
        }
        if self.search.constrained:
            settings = {
                "method": "SLSQP",
                "constraints": self._cheap_constraints() + self._extra_constraints(),
                "options": {"maxiter": TUNING.max_solver_steps, "ftol": 1e-6},
            }
        settings["options"]["ftol"] = max(settings["options"]["ftol"], tolerance / self.scale)
        with warnings.catch_warnings():
            # SLSQP oversteps bounds by rounding, and SciPy before 1.16 warns as it clips.
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            z = minimize(self.value, np.zeros(len(x)), jac=True, bounds=bounds, **settings).x
        return self.place(z)

    def _cheap_constraints(self) -> list[dict[str, Any]]:
        from scipy.linalg import qr

        constraints = self.search.space.constraints
        if constraints is None:
            return []
        columns = self.free[self.search.space.continuous]
        residuals = _remember(lambda z: constraints.residuals(self.place(z))[0].clip(-1e100, 1e100))
        jacobian = _remember(lambda z: constraints.jacobian(self.place(z))[0][:, columns])
        origin = np.zeros(int(self.free.sum()))
        norms = np.linalg.norm(jacobian(origin), axis=1)
        scale = self.length * np.maximum(norms, 1e-6 * constraints.scale)
        # What is violated within the tolerance counts as met, or a constant row would be fatal.
        first = residuals(origin)
        slack = np.where(first <= constraints.tolerance, first.clip(0), 0.0) * (norms == 0)
        equal = np.flatnonzero(constraints.equality & (norms > 0))
        if equal.size > 1:  # SLSQP stops at dependent equalities.
            R, order = qr((jacobian(origin)[equal].T / norms[equal]), mode="r", pivoting=True)
            equal = equal[order[: np.count_nonzero(abs(R.diagonal()) > 1e-6)]]
        return [
            {
                "type": kind,
                "fun": lambda z, k=rows: (slack[k] - residuals(z)[k]) / scale[k],
                "jac": lambda z, k=rows: jacobian(z)[k] * (-self.length / scale[k, None]),
            }
            for kind, rows in (("eq", equal), ("ineq", np.flatnonzero(~constraints.equality)))
            if rows.size
        ]

    def _extra_constraints(self) -> list[dict[str, Any]]:
        extra = self.search.extra
        if extra is None:
            return []
        model = _remember(lambda z: extra(self.place(z)))
        values, jacobians = model(np.zeros(int(self.free.sum())))
        norms = np.linalg.norm(jacobians[0][:, self.free], axis=1)
        scale = np.maximum(norms, 1e-3 * abs(values[0]))
        scale[scale == 0] = 1.0
        margin = TUNING.constraint_margin * (norms > 0)
        return [
            {
                "type": "ineq",
                "fun": lambda z: -(model(z)[0][0] / scale + margin) / self.length,
                "jac": lambda z: -model(z)[1][0][:, self.free] / scale[:, None],
            }
        ]


def _remember(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """Keep the latest result, since SLSQP asks for each kind of constraint in turn."""
    latest: list[Any] = [None, None]

    def remembered(z: Array) -> Any:
        if z.tobytes() != latest[0]:
            latest[:] = z.tobytes(), function(z)
        return latest[1]

    return remembered
