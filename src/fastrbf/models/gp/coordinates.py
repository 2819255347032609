"""The coordinates in which a Gaussian process measures distance."""

import math
from dataclasses import dataclass

import numpy as np

from fastrbf._types import Array, BoolArray, IntArray
from fastrbf.space import Space
from fastrbf_kernels.gp.warping import warp_columns

# A positive variable whose bounds are this many times apart may act through its logarithm.
_MIN_RATIO_TO_WARP = 8.0


@dataclass(frozen=True)
class Coordinates:
    """Maps unit points to *features*, of which each variable has one or, if categorical, several.

    A categorical variable gets its first choice's column back, so that every two choices are at
    distance 1 and one length scale serves them all. A `warped` column u becomes
    log(1 + ku)/log(1 + k): linear for a small k, and the variable's logarithm at the largest.
    """

    variable: IntArray  # Of each feature, counting the free variables only.
    categorical: BoolArray  # For each free variable.
    choices: tuple[slice, ...]  # The unit columns of each categorical variable.
    warped: IntArray
    max_log_warps: Array  # The largest log k.
    frame: tuple[Array, Array] | None = None  # An origin and a linear map, applied first.
    seems_inert: BoolArray | bool = False  # For each free variable. The prior expects no effect.

    @classmethod
    def of(cls, space: Space) -> "Coordinates":
        """The coordinates of a space's unit points."""
        owners = [owner for owner, _ in space.categories]
        free, variable = space.free, space.free.searchsorted([*space.owner.tolist(), *owners])
        low, high = space.lower[space.owner], space.upper[space.owner]
        linear = [not getattr(space.variables[owner], "log", False) for owner in space.owner]
        wide = (low > 0) & (high / _MIN_RATIO_TO_WARP >= low)
        warped = np.flatnonzero(wide & np.array(linear, dtype=bool))
        choices = tuple(columns for _, columns in space.categories)
        log_warps = np.log(high[warped] - low[warped]) - np.log(low[warped])
        categorical = np.array([i in owners for i in free.tolist()], dtype=bool)
        return cls(variable, categorical, choices, warped, np.minimum(log_warps, 30.0))

    @classmethod
    def plain(cls, dim: int) -> "Coordinates":
        """Real variables that are used as they are."""
        return cls(np.arange(dim), np.zeros(dim, dtype=bool), (), np.arange(0), np.empty(0))

    @property
    def n_variables(self) -> int:
        """The number of length scales."""
        return len(self.categorical)

    def features(self, U: Array, log_warps: Array) -> Array:
        """The features of unit points, before scaling."""
        if self.frame is not None:
            U = (U - self.frame[0]) @ self.frame[1]
        if not self.choices and not len(self.warped):
            return U
        if self.choices:
            firsts = [1 - U[:, columns].sum(axis=1) for columns in self.choices]
            features = np.ascontiguousarray(np.column_stack([U, *firsts]))
            features[:, self.categorical[self.variable]] *= math.sqrt(0.5)
        else:
            features = U.copy()
        if len(self.warped):
            warp_columns(features, self.warped, log_warps)
        return features

    def warp_slopes(self, U: Array, features: Array, log_warps: Array) -> Array:
        """The derivatives of the warped features by log k, within the cube."""
        k = np.exp(log_warps)
        ku = k * np.maximum(U.take(self.warped, 1), 0.0)
        return (ku / (1 + ku) - features.take(self.warped, 1) * (k / (1 + k))) / np.log1p(k)
