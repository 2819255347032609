"""Monotone maps from the objective's values to those that a surrogate is fitted to.

They are defined by the minimum and the median, so a shift or a scale of f changes nothing.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastrbf._types import Array

SCALINGS = ("none", "clip", "log")


@dataclass(frozen=True)
class ScalingTuning:
    """Where the maps bend, in median gaps above the minimum."""

    max_value: float = 1e8  # Larger values would leave no digits for the others.
    compression_threshold: float = 1e5  # Even "none" compresses above this (Quttineh, Paper I).
    log_knee: float = 0.05


_TUNING = ScalingTuning()


class Scaling(NamedTuple):
    """Sends the least value to 0 and the median to 1.

    "clip" replaces what is above the median by it; "log" is linear near 0 and logarithmic beyond.
    """

    name: str
    half_minimum: float  # Halves, so that a difference of huge values cannot overflow.
    half_gap: float

    @classmethod
    def of(cls, name: str, values: Array) -> "Scaling":
        """Fit the map to finite values."""
        halves = np.sort(values) / 2
        gaps = halves - halves[0]
        gap = gaps[len(gaps) // 2]
        if gap == 0:  # A plateau holds most values.
            gap = gaps[gaps > 0][0] if gaps[-1] > 0 else max(abs(halves[0]), 1.0)
        return cls(name, float(halves[0]), float(gap))

    def __call__(self, values: Any) -> Any:
        limit = _TUNING.max_value * self.half_gap
        gaps = np.minimum(np.maximum(values / 2 - self.half_minimum, -limit), limit)
        z = gaps / self.half_gap
        if self.name == "clip":
            return np.minimum(z, 1.0)
        if self.name == "log":
            return np.copysign(np.log1p(np.abs(z) / _TUNING.log_knee), z) / np.log1p(
                1 / _TUNING.log_knee
            )
        return np.minimum(z, _TUNING.compression_threshold) + np.log10(
            1 + np.maximum(z - _TUNING.compression_threshold, 0.0)
        )
