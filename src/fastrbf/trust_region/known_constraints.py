"""Constraints that can be called: the user's cheap ones, and the risk of failure.

The compiled solver sees a quadratic for each, which is corrected at its solution until both agree.
"""

import numpy as np

from fastrbf._types import Array
from fastrbf.models.failure import FailureModel
from fastrbf.trust_region.box_subproblem import BoxSubproblem
from fastrbf.trust_region.subproblem import Subproblem

_MAX_CORRECTIONS = 5
_AGREEMENT = 1e-3  # In lengths of the step. A projection removes what is left.


class KnownConstraints:
    """Solves a subproblem under them."""

    def __init__(self, problem: Subproblem | BoxSubproblem, failures: FailureModel | None) -> None:
        self._problem, self._failures, self._region = problem, failures, problem.fit.region
        self._z = np.zeros(len(self._region.axes))
        U = self._region.centre[None]
        values, slopes = self._values(U), self._slopes(U)
        problem.extra = (values, slopes, np.zeros((*slopes.shape, len(self._z))))

    def solve(self, start: Array | None) -> Array:
        """A local minimum z. Gradients cost a call for each variable, so they are taken late."""
        z = start
        for _ in range(_MAX_CORRECTIONS):
            z = self._problem.solve(z)
            assert self._problem.extra is not None
            levels, gradients, hessians = self._problem.extra
            U, bent = self._region.point(z, self._problem.free)[None], hessians @ z
            values, expected = self._values(U), levels + (gradients + bent / 2) @ z
            allowed = _AGREEMENT * np.sqrt(np.vecdot(gradients, gradients) * (z @ z))
            inactive = np.maximum(values, expected) < -allowed
            step = z - self._z
            if (inactive | (np.abs(values - expected) <= allowed)).all() or step @ step < 1e-20:
                break
            # Powell's symmetric Broyden update.
            self._z, slopes, along = z, self._slopes(U), step / (step @ step)
            missed = slopes - gradients - bent
            update = (missed - np.outer(missed @ step, along / 2))[:, :, None] * along
            hessians = hessians + update + update.transpose(0, 2, 1)
            bent = hessians @ z
            self._problem.extra = (values - (slopes - bent / 2) @ z, slopes - bent, hessians)
        assert z is not None
        return z

    def _values(self, U: Array) -> Array:
        """At one point. They must be at most 0, so an equality gives two."""
        parts = [] if self._failures is None else [self._failures.risk(U)[0][0]]
        if (constraints := self._region.space.constraints) is not None:
            residuals = constraints.residuals(U)[0].clip(-1e100, 1e100)
            parts += [residuals, -residuals[constraints.equality]]
        return np.concatenate(parts)

    def _slopes(self, U: Array) -> Array:
        """Their gradients in z."""
        space = self._region.space
        parts = [] if self._failures is None else [self._failures.risk(U)[1][0]]
        if (constraints := space.constraints) is not None:
            slopes = np.zeros((len(constraints.equality), space.dim))
            slopes[:, space.continuous] = constraints.jacobian(U)[0]
            parts += [slopes, -slopes[constraints.equality]]
        return np.concatenate(parts) @ self._region.jacobian(U[0]).T
