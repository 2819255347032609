"""The record that describes a test problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastrbf._types import Array

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint
Formula: TypeAlias = Callable[[Array], float]


@dataclass(frozen=True)
class Problem:
    """A minimisation problem with a known optimum.

    Attributes
    ----------
    name : the key for `fastrbf.problems.get`.
    fun : the objective. It takes a 1-D array, returns a float and can be pickled.
    bounds : a (low, high) pair for each variable.
    minimum : the least feasible value, or the target that the source prints in its place.
    minimizer : one point where `minimum` is attained, if one is known.
    integrality : True for each integer variable; None if all are continuous.
    constraints : SciPy constraints beyond the bounds.
    x0 : the source's starting point, if it gives one.
    """

    name: str
    fun: Callable[[ArrayLike], float] = field(repr=False)
    bounds: tuple[tuple[float, float], ...]
    minimum: float
    minimizer: tuple[float, ...] | None = None
    integrality: tuple[bool, ...] | None = None
    constraints: tuple[Constraint, ...] = field(default=(), repr=False)
    x0: tuple[float, ...] | None = None

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.bounds)

    def solved(self, value: float, tolerance: float = 0.01) -> bool:
        """Whether `value` exceeds the minimum by at most `tolerance`, relatively.

        The error is absolute where the minimum is 0. NaN and infinities mark failed
        evaluations and solve nothing. Feasibility is the caller's to check.
        """
        allowed = tolerance * (abs(self.minimum) or 1.0)
        return bool(np.isfinite(value) and value - self.minimum <= allowed)


@dataclass(frozen=True)
class Objective:
    """Gives a formula a float vector of the right length, and its caller a Python float."""

    formula: Formula
    dim: int

    def __call__(self, x: ArrayLike) -> float:
        point = np.asarray(x, dtype=np.float64)
        if point.shape != (self.dim,):
            raise ValueError(f"x must have shape ({self.dim},), not {point.shape}")
        return float(self.formula(point))


def define(
    name: str,
    formula: Formula,
    bounds: Sequence[tuple[float, float]],
    minimum: float,
    minimizer: Sequence[float] | Array | None = None,
    *,
    integers: Sequence[int] = (),
    constraints: Sequence[Constraint] = (),
    x0: Sequence[float] | Array | None = None,
) -> Problem:
    """Build a `Problem` from plain lists. `integers` holds the integer variables' indices."""
    dim = len(bounds)
    return Problem(
        name=name,
        fun=Objective(formula, dim),
        bounds=tuple((float(low), float(high)) for low, high in bounds),
        minimum=float(minimum),
        minimizer=None if minimizer is None else tuple(map(float, minimizer)),
        integrality=tuple(i in integers for i in range(dim)) if integers else None,
        constraints=tuple(constraints),
        x0=None if x0 is None else tuple(map(float, x0)),
    )


def linear(weights: Sequence[float]) -> Formula:
    return partial(np.dot, np.array(weights, dtype=np.float64))


def at_most(rows: Sequence[Sequence[float]], limits: Sequence[float]) -> LinearConstraint:
    return LinearConstraint(rows, -np.inf, limits)


def _on_floats(function: Callable[[Array], Array], x: ArrayLike) -> Array:
    return function(np.asarray(x, dtype=np.float64))


def at_most_zero(limits: Callable[[Array], Array]) -> NonlinearConstraint:
    return NonlinearConstraint(partial(_on_floats, limits), -np.inf, 0)
