"""The cost of residuals, ½ Σ C² ρ(r²/C²), with the losses ρ of `scipy.optimize.least_squares`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastrbf import _checks
from fastrbf._types import Array
from fastrbf.goals.selectors import GoalSlip, Selector

_WRONG_SHAPE = "a loss function must return ρ, ρ′ and ρ″ of z, with shape (3, m)"


def _huber(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(np.maximum(z, 1.0))
    return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0.0, -0.5 / root**3)


def _soft_l1(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3


# Each gives ρ, ρ′ and ρ″.
LOSSES: dict[str, Callable[[Array], tuple[Array, Array, Array]]] = {
    "linear": lambda z: (z, np.ones_like(z), np.zeros_like(z)),
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z), -2 * z / (1 + z * z) ** 2),
}


@dataclass(frozen=True)
class Loss:
    """`rho` is a name, or a function that returns ρ, ρ′ and ρ″. Residuals lie on the last axis."""

    rho: str | Callable[[Array], Any] = "linear"
    f_scale: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.rho):
            _checks.one_of(self.rho, "loss", LOSSES)
        elif isinstance(self.rho, np.ufunc):  # Others cannot be tried before m is known.
            raise ValueError(_WRONG_SHAPE)
        if math.isinf(_checks.positive_number(self.f_scale, "f_scale")):
            raise ValueError("f_scale must be finite")

    def cost(self, residuals: Array) -> Array:
        """The cost of each vector of residuals."""
        if self.rho == "linear":
            return 0.5 * np.einsum("...i,...i->...", residuals, residuals)
        return 0.5 * self.f_scale**2 * self.derivatives(residuals)[0].sum(axis=-1)

    def weights(self, residuals: Array) -> Array:
        """ρ′, with which the cost's gradient is Jᵀ(ρ′ r)."""
        return self.derivatives(residuals)[1]

    def derivatives(self, residuals: Array) -> tuple[Array, ...]:
        """ρ, ρ′ and ρ″ at each r²/C²."""
        with np.errstate(over="ignore", invalid="ignore"):  # An infinite cost marks a failure.
            z = np.square(residuals / self.f_scale)
            return _call_as_scipy(self.rho, z) if callable(self.rho) else LOSSES[self.rho](z)


def _call_as_scipy(rho: Callable[[Array], Any], z: Array) -> tuple[Array, ...]:
    """On one finite vector at a time, since the function may treat each residual differently."""
    rows = z.reshape(-1, z.shape[-1])
    parts = np.full((3, *rows.shape), math.nan)
    for i in np.flatnonzero(np.isfinite(rows).all(axis=1)).tolist():
        try:
            returned = np.asarray(rho(rows[i]), dtype=float)
        except Exception as error:
            raise GoalSlip(f"the loss function raised {type(error).__name__}: {error}") from error
        if returned.shape != (3, rows.shape[1]):
            raise GoalSlip(f"{_WRONG_SHAPE}, not {returned.shape} for m = {rows.shape[1]}")
        parts[:, i] = returned
    return tuple(parts.reshape(3, *z.shape))


class Residuals(NamedTuple):
    """The objective of `least_squares`: the loss of the outputs that a selector picks."""

    selector: Selector
    loss: Loss
