"""How well the model predicts: throughout the bounds, and near its data."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fastrbf._types import Array, IntArray
from fastrbf.models.gp.transform import LARGEST_VALUE
from fastrbf.report.view import RunView
from fastrbf.study.history_model import MIN_R2, validation_of

Grade: TypeAlias = Literal["good", "fair", "local", "poor", "unknown"]


@dataclass(frozen=True)
class AccuracyTuning:
    """What a model must reach to be believed."""

    min_points: int = 8  # And more than a linear model has coefficients.
    good_r2: float = 0.9
    min_rank_correlation: float = 0.8  # R² hangs on a few values if they are far the largest.


TUNING = AccuracyTuning()


class ModelCheck(NamedTuple):
    """Values and their predictions from the other evaluations, and the R² throughout the bounds.

    A "good" or "fair" model holds throughout the bounds, and a "local" one near its data.
    """

    places: IntArray
    actual: Array
    predicted: Array
    r2: float
    grade: Grade

    @property
    def is_credible(self) -> bool:
        """Whether conclusions about the whole space may be drawn from the model."""
        return self.grade in ("good", "fair")

    @property
    def r2_words(self) -> str:
        """A low estimate is never negative, as the truth often is, so it has no figure."""
        if self.is_credible:
            return f"about {min(self.r2, 0.99):.2f}"
        return f"below {MIN_R2}" if self.r2 < MIN_R2 else "unknown"


def check_model(view: RunView, objective: int) -> ModelCheck:
    """Cross-validate the model of one objective."""
    view.modelled_best()
    residuals = view.result.model.loo_residuals().reshape(view.values.shape)[:, objective]
    places = np.flatnonzero(np.isfinite(residuals) & np.isfinite(view.values[:, objective]))
    actual, residuals = view.values[places, objective], residuals[places]
    check = ModelCheck(places, actual, actual - residuals, math.nan, "unknown")
    is_clipped = np.abs(actual).max(initial=0.0) > LARGEST_VALUE
    if len(places) < 2 or is_clipped or (spread := np.ptp(actual / 2)) == 0:
        return check
    check = check._replace(r2=float(validation_of(view.result.model).r2[objective]))
    if check.r2 >= MIN_R2:
        return check._replace(grade="good" if check.r2 >= TUNING.good_r2 else "fair")
    if len(places) < max(TUNING.min_points, len(view.space.free) + 3):
        return check
    near_r2 = 1 - np.mean((residuals / spread) ** 2) / np.var(actual / spread)
    ranks_well = _rank_correlation(actual, check.predicted) >= TUNING.min_rank_correlation
    return check._replace(grade="local" if near_r2 >= MIN_R2 and ranks_well else "poor")


def _rank_correlation(a: Array, b: Array) -> float:
    from scipy.stats import spearmanr

    return float(spearmanr(a, b).statistic) if b.min() < b.max() else 0.0
