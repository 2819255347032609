"""The restricted likelihood of a Gaussian process with a constant mean, and its prior.

Transformed values have the covariance σ²(R + diag(nugget + noise·h)), where h is each reading's
relative variance after the transform. σ² is profiled out for each output, and the transform's
Jacobian is included. A *deviance* is −2 times a log-density, less a constant, per output.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastrbf._types import Array
from fastrbf.models.gp.coordinates import Coordinates
from fastrbf.models.gp.readings import Readings
from fastrbf.models.gp.transform import Transform
from fastrbf.models.rbf.radial import GP_KERNELS
from fastrbf_kernels.gp.likelihood import (
    MINUS_INVERSE,
    N_VECTORS,
    NOISES,
    ONES,
    VARIANCES,
    deviance,
)
from fastrbf_kernels.gp.likelihood import NOISE as NOISE
from fastrbf_kernels.gp.likelihood import NUGGET as NUGGET
from fastrbf_kernels.gp.likelihood import WIDTH as WIDTH
from fastrbf_kernels.runtime.simd import WIDE

# With these factors on distance, a length scale means the same for both kernels.
EPSILON = {"matern": math.sqrt(5.0), "gaussian": math.sqrt(0.5)}


@dataclass(frozen=True)
class PriorTuning:
    """A prior whose deviance grows linearly far out, so that clear data always overrule it."""

    usual_scale: float = 3.0  # The norm of the real variables' inverse length scales.
    usual_categorical_scale: float = 0.5
    inert_log_scale: float = -8.0  # Added for a variable that seems to have no effect.
    level_weight: float = 2.0  # Holds the mean log scale to the usual one.
    spread_weight: float = 1.5  # Holds each log scale to that mean.
    usual_width: float = 6.0  # In median offsets from the transform's centre.
    width_weight: float = 1.0
    warp_weight: float = 0.3  # Draws a warped variable towards its logarithm.
    nugget_weight: float = 0.2  # Draws the nugget down.
    usual_noise: float = 0.01  # As a share of the signal's variance.
    noise_weight: float = 0.4


PRIOR = PriorTuning()
_WEIGHTS = np.array(
    [
        getattr(PRIOR, f"{name}_weight")
        for name in ("level", "spread", "warp", "nugget", "noise", "width")
    ]
)
_USUAL_NOISE_AND_WIDTH = np.log([PRIOR.usual_noise, PRIOR.usual_width])


class Hyperparameters(NamedTuple):
    """What a Gaussian process learns."""

    kernel: str
    centre: str
    unknowns: Array


def usual_log_scales(coordinates: Coordinates) -> Array:
    """The prior's mode of the logarithms of the inverse length scales."""
    real = PRIOR.usual_scale / math.sqrt(coordinates.n_variables)
    usual = np.log(np.where(coordinates.categorical, PRIOR.usual_categorical_scale, real))
    return usual + PRIOR.inert_log_scale * coordinates.seems_inert


def noise_unit(readings: Readings) -> float:
    """The variance to which those of the readings are relative."""
    return sum(readings.variances.tolist()) / len(readings.variances) or 1.0


class Deviance:
    """The penalised deviance of complete readings, as a function of the unknowns."""

    def __init__(self, coordinates: Coordinates, readings: Readings) -> None:
        self._coordinates, self._readings = coordinates, readings
        (count, outputs), n_features = readings.values.shape, len(coordinates.variable)
        unit, stride = noise_unit(readings), count + -count % WIDE
        self._points = np.ascontiguousarray(readings.points)
        self._values = np.ascontiguousarray(readings.values.T)
        self._matrices, self._vectors = np.empty((3, count, stride)), np.zeros((N_VECTORS, stride))
        self._vectors[VARIANCES, :count] = readings.variances / unit
        self._by_feature, self._log_multiple = np.empty((n_features, count + 1)), 0.0
        self._state: tuple[Any, ...] = (
            coordinates.variable,
            self._values,
            float(readings.freedom),
            math.log(unit),
            np.concatenate([usual_log_scales(coordinates), _USUAL_NOISE_AND_WIDTH]),
            _WEIGHTS,
            np.zeros((n_features, stride)),
            self._matrices,
            self._vectors,
            np.zeros((3, outputs, stride)),
            self._by_feature,
        )

    def __call__(self, kernel: str, base: Transform, unknowns: Array) -> tuple[float, Array]:
        """The deviance and its gradient. The width is a multiple of that of `base`."""
        coordinates, gradient = self._coordinates, np.zeros(len(unknowns))
        log_warps = unknowns[coordinates.n_variables : NUGGET]
        features = coordinates.features(self._points, log_warps)
        code, epsilon = GP_KERNELS[kernel].code, EPSILON[kernel]
        value, self._log_multiple = deviance(
            code, epsilon, features, *base, unknowns, gradient, *self._state
        )
        if len(log_warps) and value < math.inf:
            slopes = coordinates.warp_slopes(self._points, features, log_warps)
            scales = epsilon * np.exp(unknowns[coordinates.variable[coordinates.warped]])
            by_warp = np.vecdot(self._by_feature[coordinates.warped, :-1], slopes.T) * scales
            gradient[coordinates.n_variables : NUGGET] += by_warp
        return value, gradient

    def with_known_noise(self, kernel: str, base: Transform, unknowns: Array) -> Array:
        """Move what exceeds the known noise into the nugget, which no gradient does from near 0."""
        if not self._readings.freedom or self(kernel, base, unknowns)[0] == math.inf:
            return unknowns
        moved = unknowns.copy()
        if abs(self._log_multiple) > 1:
            moved[NOISE] -= self._log_multiple
        if self._log_multiple > 1:
            usual = self._vectors[NOISES].sum() / len(self._points)
            surplus = unknowns[NOISE] + math.log(usual + 1e-300)
            moved[NUGGET] = max(unknowns[NUGGET], surplus)
        return moved

    def compare(self, learnt: Hyperparameters, base: Transform, trials: list) -> Array:
        """The deviance, up to a constant, of pairs of a base and a log widening, on one matrix."""
        if self(learnt.kernel, base, learnt.unknowns)[0] == math.inf:
            return np.zeros(len(trials))
        outputs, count = self._values.shape
        log_widenings = np.array([log_widening for _, log_widening in trials])
        centres, widths = np.array([base for base, _ in trials]).transpose(1, 0, 2)
        widths = widths * np.exp(log_widenings)[:, None]
        values = Transform(centres[:, :, None], widths[:, :, None])(self._values).reshape(-1, count)
        jacobians = 2 * (np.add.reduce(np.abs(values), 1) / count + np.log(widths.ravel()))
        values -= np.add.reduce(values, 1)[:, None] / count
        misfits = -np.vecdot(values.dot(self._matrices[MINUS_INVERSE, :, :count]), values)
        misfits -= np.square(values.dot(self._vectors[ONES, :count]))
        fits = (np.log(np.maximum(misfits, 1e-300)) + jacobians).reshape(-1, outputs)
        prior = PRIOR.width_weight * np.hypot(1, log_widenings - math.log(PRIOR.usual_width))
        return (count - 1) / outputs * np.add.reduce(fits, 1) + prior
