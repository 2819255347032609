"""The Dixon–Szegő (1978) problems, with the six-hump camel as Costa and Nannicini count it."""

from functools import partial

import numpy as np

from fastrbf._types import Array
from fastrbf.problems._problem import define


def branin(x: Array) -> float:
    a, b = x
    valley = b - 5.1 * (a / (2 * np.pi)) ** 2 + 5 * a / np.pi - 6
    return valley**2 + (10 - 10 / (8 * np.pi)) * np.cos(a) + 10


def camel(x: Array) -> float:
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def goldstein_price(x: Array) -> float:
    # Both factors of the usual expanded form are quartics in one linear combination.
    u, v = x[0] + x[1], 2 * x[0] - 3 * x[1]
    return (1 + (u + 1) ** 2 * (3 * u**2 - 14 * u + 19)) * (30 + v**2 * (3 * v**2 - 16 * v + 18))


# One row for each of the four wells: its steepness along each axis, and its centre.
_HARTMAN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMAN_STEEPNESS = {
    3: np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
_HARTMAN_CENTRES = {
    3: np.array(
        [
            [0.3689, 0.1170, 0.2673],
            [0.4699, 0.4387, 0.7470],
            [0.1091, 0.8732, 0.5547],
            [0.03815, 0.5743, 0.8828],
        ]
    ),
    6: np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
}


def hartman(x: Array) -> float:
    exponents = (_HARTMAN_STEEPNESS[x.size] * (x - _HARTMAN_CENTRES[x.size]) ** 2).sum(axis=1)
    return -_HARTMAN_DEPTHS @ np.exp(-exponents)


_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
)


def shekel(wells: int, x: Array) -> float:
    squared = ((x - _SHEKEL_CENTRES[:wells]) ** 2).sum(axis=1)
    return -(1 / (squared + _SHEKEL_WIDTHS[:wells])).sum()


PROBLEMS = (
    define("branin", branin, [(-5, 10), (0, 15)], 5 / (4 * np.pi), [np.pi, 2.275]),
    define("camel", camel, [(-3, 3), (-2, 2)], -1.0316284535, [0.089842, -0.712656]),
    define("goldstein_price", goldstein_price, [(-2, 2)] * 2, 3, [0, -1]),
    define("hartman3", hartman, [(0, 1)] * 3, -3.8627821478, [0.114614, 0.555649, 0.852547]),
    define(
        "hartman6",
        hartman,
        [(0, 1)] * 6,
        -3.3223680114,
        [0.201690, 0.150011, 0.476874, 0.275332, 0.311652, 0.657301],
    ),
    define("shekel5", partial(shekel, 5), [(0, 10)] * 4, -10.1531996791, [4.000037, 4.000133] * 2),
    define(
        "shekel7",
        partial(shekel, 7),
        [(0, 10)] * 4,
        -10.4029405668,
        [4.000573, 4.000689, 3.999490, 3.999606],
    ),
    define(
        "shekel10",
        partial(shekel, 10),
        [(0, 10)] * 4,
        -10.5364098167,
        [4.000747, 4.000593, 3.999663, 3.999510],
    ),
)
