"""Residuals of the least-squares functions of Moré, Garbow and Hillstrom (1981)."""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from fastrbf._types import Array

_PENALTY_WEIGHT = np.sqrt(1e-5)


def powell_badly_scaled(x: Array) -> Array:
    return np.array([1e4 * x.prod() - 1, np.exp(-x).sum() - 1.0001])


def brown_badly_scaled(x: Array) -> Array:
    return np.append(x - [1e6, 2e-6], x.prod() - 2)


def beale(x: Array) -> Array:
    return x[0] * (1 - x[1] ** np.arange(1, 4)) - [1.5, 2.25, 2.625]


def helical_valley(x: Array) -> Array:
    a, b, c = x
    turn = np.arctan2(b, a) / (2 * np.pi)
    if turn < -0.25:  # The angle runs from −1/4 to 3/4 of a turn.
        turn += 1
    return np.array([10 * (c - 10 * turn), 10 * (np.hypot(a, b) - 1), c])


def gaussian(x: Array) -> Array:
    rising = [0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521]
    t = np.linspace(3.5, -3.5, 15)
    return x[0] * np.exp(-x[1] * (t - x[2]) ** 2 / 2) - [*rising, 0.3989, *rising[::-1]]


# The number of residuals of the next two is free. Elster and Neumaier's targets need three.
def gulf(x: Array) -> Array:
    t = np.array([0.01, 0.02, 0.03])
    spread = np.abs(25 + (-50 * np.log(t)) ** (2 / 3) - x[1]) ** x[2]
    # At the bound x₁ = 0 the exponential takes its limit, 0.
    return np.exp(-spread / max(x[0], 1e-100)) - t


def box(x: Array) -> Array:
    t = np.array([0.1, 0.2, 0.3])
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def wood(x: Array) -> Array:
    a, b, c, d = x
    valleys = [10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c]
    return np.array([*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def brown_dennis(x: Array) -> Array:
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def biggs_exp6(x: Array) -> Array:
    t = np.arange(1, 14) / 10
    data = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)
    return x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - data


def watson(x: Array) -> Array:
    powers = polynomial.polyvander(np.arange(1, 30) / 29, x.size - 1)
    slope = powers[:, :-1] @ (np.arange(1, x.size) * x[1:])
    return np.append(slope - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def rosenbrock(x: Array) -> Array:
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def powell_singular(x: Array) -> Array:
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def penalty1(x: Array) -> Array:
    return np.append(_PENALTY_WEIGHT * (x - 1), x @ x - 0.25)


def penalty2(x: Array) -> Array:
    grown = np.exp(x / 10)
    missed = grown - np.exp(np.arange(1, x.size + 1) / 10)
    small = _PENALTY_WEIGHT * np.append(missed[1:] + missed[:-1], grown[1:] - np.exp(-0.1))
    return np.append(small, [x[0] - 0.2, np.arange(x.size, 0, -1) @ x**2 - 1])


def variably_dimensioned(x: Array) -> Array:
    total = np.arange(1, x.size + 1) @ (x - 1)
    return np.append(x - 1, [total, total**2])


def trigonometric(x: Array) -> Array:
    versine = 1 - np.cos(x)
    return versine.sum() + np.arange(1, x.size + 1) * versine - np.sin(x)


def chebyquad(x: Array) -> Array:
    errors = chebyshev.chebvander(2 * x - 1, x.size).mean(axis=0)[1:]
    errors[1::2] += 1 / (np.arange(2, x.size + 1, 2) ** 2 - 1)  # The odd integrals are 0.
    return errors
