"""The values along each axis through a point: a model of a sum of functions of one variable."""

import math

import numpy as np

from fastrbf.evaluations.ledger import Ledger
from fastrbf.models.subset import ranked


class AxisLine:
    """`rises` has the values at some places on one axis, less that at the point."""

    def __init__(self, place: float) -> None:
        self.place, self.rises = place, {place: 0.0}

    def add(self, place: float, rise: float) -> None:
        """A lower value becomes the point. A failure counts as the highest."""
        self.rises[place] = max(self.rises.values()) if math.isnan(rise) else rise
        if rise < 0:
            self.place, self.rises = place, {each: own - rise for each, own in self.rises.items()}

    def parabola(self) -> tuple[float, float]:
        """The coefficients of t and t² through the point and two neighbours. 0 without those."""
        if len(places := sorted(self.rises)) < 3:
            return 0.0, 0.0
        first = min(max(places.index(self.place) - 1, 0), len(places) - 3)
        a, b = (place for place in places[first : first + 3] if place != self.place)
        to_a, to_b = self.rises[a] / (a - self.place), self.rises[b] / (b - self.place)
        curvature = (to_b - to_a) / (b - a)
        return to_a - curvature * (a - self.place), curvature

    def vertex(self) -> tuple[float, float]:
        """The gain at the parabola's least within the cube, and that place, if it is new."""
        slope, curvature = self.parabola()
        step = -slope / (2 * curvature) if curvature > 0 else -float(np.sign(slope))
        place = min(max(self.place + step, 0.0), 1.0)
        gain = (self.place - place) * (slope + curvature * (place - self.place))
        return (gain, place) if gain > 0 and place not in self.rises else (0.0, self.place)

    def gap(self, depth: float) -> float:
        """The middle of the gap in which the flattest parabola falls `depth` below the point."""
        places, rises = np.array(sorted(self.rises.items())).T
        places, roots = np.r_[0, places, 1], np.sqrt(np.r_[rises[0], rises, rises[-1]] + depth)
        easiest = (np.diff(places) / (roots[1:] + roots[:-1])).argmax()
        return float(places[easiest : easiest + 2].mean())


class AxisLines(list[AxisLine]):
    """They start where a run's first descent does, and follow its moves to lower values."""

    def __init__(self, ledger: Ledger) -> None:
        descent = (i for i, told in enumerate(ledger.told) if told.phase == "refinement")
        start = ranked(ledger, np.arange(next(descent, len(ledger)) or 1)).item(0)
        self.u, self.value = ledger.u[start].copy(), ledger.y.item(start)
        self.first_value = self.value
        super().__init__(AxisLine(place) for place in self.u.tolist())
        for u, value in zip(ledger.u, ledger.y.tolist(), strict=True):
            if len(axes := np.flatnonzero(u != self.u).tolist()) == 1:
                self.add(axes[0], u.item(axes[0]), value)

    def add(self, axis: int, place: float, value: float) -> None:
        """Take in the value at another place on one axis."""
        self[axis].add(place, value - self.value)
        if value < self.value:
            self.u[axis], self.value = place, value
