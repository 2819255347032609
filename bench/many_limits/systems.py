"""Problems whose variables are coupled, and whose responses are not reciprocal."""

import math

import numpy as np
from scipy.special import expit

from bench.many_limits.model import Model


def wing(stations: int, lift: float) -> Model:
    """The chords and twists of least drag, by Prandtl's lifting line.

    Sections must not stall, and lift, pitching moment and area are prescribed.
    """
    angles = (np.arange(stations) + 0.5) * np.pi / (2 * stations)
    orders, span = 2 * np.arange(stations) + 1, 10.0
    sines, y = np.sin(np.outer(angles, orders)), np.cos(angles)
    widths = np.sin(angles) * np.pi / (2 * stations)
    downwash = sines * orders / np.sin(angles)[:, None]

    def simulate(x):
        chords, twists = x[:stations], x[stations:]
        terms = np.linalg.solve(sines * (2 * span / (np.pi * chords))[:, None] + downwash, twists)
        loading = 4 * span * sines @ terms
        sections = loading / chords
        profile = widths @ (chords**0.8 * (0.006 + 0.01 * (sections - 0.3) ** 2))
        drag = np.pi * span * orders @ terms**2 + profile + 0.02 * np.sum(np.diff(twists) ** 2)
        bending = widths @ (loading * y) / (0.41 * lift * chords[-1] ** 0.2) - 1
        moment = widths @ (loading * (y - 0.25 * chords)) / lift - 0.12
        balances = widths @ loading / lift - 1, moment, widths @ chords - 1
        return drag, np.hstack([sections / (1.1 * lift) - 1, bending, balances])

    return Model(simulate, [(0.2, 2.0)] * stations + [(-0.1, 0.3)] * stations, 3)


def _steered(force, steps: int, duration: float, start, floor: float, most: float) -> Model:
    """Bring an oscillator to rest at least cost, with a floor under its speed."""
    dt = duration / (2 * steps)

    def simulate(controls):
        (x, v), cost, speeds = start, 0.0, []
        for u in controls.tolist():
            for _ in range(2):
                v += dt * (force(x, v) + u)
                x += dt * v
                cost += dt * (x * x + v * v + u * u)
            speeds.append(v)
        return cost, np.append(floor - np.array(speeds), [x, v])

    return Model(simulate, [(-most, most)] * steps, 2)


def van_der_pol(steps: int) -> Model:
    return _steered(lambda x, v: (1 - x * x) * v - x, steps, 5.0, (1.0, 0.0), -0.4, 1.5)


def pendulum(steps: int) -> Model:
    return _steered(lambda x, v: -math.sin(x) - 0.1 * v, steps, 6.0, (2.0, 0.0), -0.6, 2.0)


def ellipsoids(dim: int, count: int) -> Model:
    """The point nearest to a target, in a skewed norm, within many tilted elliptic cylinders."""
    rng = np.random.default_rng([dim, count])
    axes = rng.standard_normal((count, 4, dim)) / np.sqrt(dim)
    centres, target = 0.3 * rng.standard_normal((count, 4)), rng.uniform(-1.5, 1.5, dim)
    norm = np.eye(dim) + 0.5 * rng.standard_normal((dim, dim)) / np.sqrt(dim)
    sizes = np.sum(centres**2, axis=1) + rng.uniform(0.5, 2, count)

    def simulate(x):
        offsets = axes @ x - centres
        return np.sum((norm @ (x - target)) ** 2), np.vecdot(offsets, offsets) / sizes - 1

    return Model(simulate, [(-2.0, 2.0)] * dim)


def lamps(dim: int, count: int) -> Model:
    """Lamps that saturate must light each spot of a floor, none too brightly, on least power."""
    rng = np.random.default_rng([dim, count])
    places, spots = rng.random((dim, 1, 2)), rng.random((count // 2, 2))
    reach = (1 + dim * np.sum((places - spots) ** 2, axis=2)).T ** -1.5
    reach /= reach.sum(axis=1, keepdims=True)
    prices = rng.uniform(0.5, 1.5, dim)
    heating = np.exp(-dim * np.sum((places - places[:, 0]) ** 2, axis=2) / 2)

    def simulate(x):
        light = reach @ (np.tanh(2 * x) * expit(3 - heating @ x))
        return prices @ (x + 0.5 * x**2), np.append(1 - light / 0.3, light / 0.5 - 1)

    return Model(simulate, [(0.0, 1.0)] * dim)
