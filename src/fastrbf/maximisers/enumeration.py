"""The best of a few points, all of which are scored."""

from collections.abc import Callable

import numpy as np

from fastrbf._types import Array
from fastrbf.acquisition.score import Score


class Enumeration:
    """Ranks the points that a function lists."""

    def __init__(self, points: Callable[[], Array]) -> None:
        self._points = points

    def __call__(self, score: Score) -> Array:
        """All of them, from the best on."""
        points = self._points()
        return points[np.argsort(-score(points), kind="stable")] if len(points) else points
