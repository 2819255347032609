"""How well a surface predicts throughout a space, which its data may cover very unevenly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fastrbf._types import Array, BoolArray
from fastrbf.models.gp.surface import Surface
from fastrbf.models.thinning import spaced


@dataclass(frozen=True)
class ValidationTuning:
    """The test points, and the refits that they may cost."""

    min_tests: int = 5
    max_tests: int = 60
    min_ratio: float = 0.25  # Of squared errors to variances. Less is luck, or a refit at a loss.
    min_folds: int = 3
    max_folds: int = 20
    max_entries: int = 200_000  # Points times coordinates, over all folds.


TUNING = ValidationTuning()


class Validation(NamedTuple):
    """Each output's estimated R² on fresh points. NaN if there were too few `tests`."""

    r2: Array
    tests: int


def validate(
    surface: Surface, refit: Callable[[BoolArray], Surface], U: Array, Y: Array, probes: Array
) -> Validation:
    """Judge a surface of values Y at points U on the region that `probes` sample.

    Leave-one-out is flattered by a descent's cluster. So a test point is predicted by a surface
    learnt anew without all the data that are nearer to it than a typical probe is to any. Such a
    surface knows less than the whole, so its errors count in units of its own deviations, and
    scale the deviations that the whole one has at the probes.
    """
    expected = np.square(surface.deviations(probes)).mean(axis=0)
    if not expected.any():  # A finite space whose every point is known.
        return Validation(np.ones(len(expected)), len(U))
    distances = cdist(probes, U)
    gap = max(float(np.median(distances.min(axis=1))), 1e-9)
    nearest = np.unique(distances.argmin(axis=1))
    tests = nearest[spaced(U[nearest], np.arange(len(nearest)), gap / 2)]
    tests = np.random.default_rng(0).permutation(tests)[: TUNING.max_tests]
    near = cdist(U[tests], U) < gap
    tests, near = tests[~near.all(axis=1)], near[~near.all(axis=1)]
    affordable = np.clip(TUNING.max_entries // U.size, TUNING.min_folds, TUNING.max_folds)
    folds, noise, ratios = min(len(tests), affordable), np.square(Y - surface(U)).mean(axis=0), []
    for fold in range(folds):
        own, kept = tests[fold::folds], ~near[fold::folds].any(axis=0)
        if kept.any():
            partial = refit(kept)
            variances = np.square(partial.deviations(U[own])) + noise
            ratios += [*np.square(Y[own] - partial.smooth(U[own])) / variances]
    if len(ratios) < TUNING.min_tests:
        return Validation(np.full(len(expected), np.nan), len(ratios))
    explained = surface.smooth(probes).var(axis=0)
    missed = expected * np.maximum(np.mean(ratios, axis=0), TUNING.min_ratio)
    return Validation(explained / (explained + missed), len(ratios))
