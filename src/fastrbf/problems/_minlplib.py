"""The 16 integer and mixed-integer problems of Costa and Nannicini's Table 2.

They come from MINLPLib. The paper moves their constraints into the objective as exact
penalties but does not print the weights: these are the ones RBFOpt uses.
"""

from collections.abc import Sequence

import numpy as np

from fastrbf._types import Array
from fastrbf.problems._more_garbow_hillstrom import beale
from fastrbf.problems._problem import Formula, Problem, define


def _excess(*amounts: float) -> float:
    """The total violation of the constraints `amount <= 0`."""
    return sum(max(amount, 0.0) for amount in amounts)


def _ratio_error(teeth: Array) -> float:
    """How far a gear train falls short of the ratio 1/6.931."""
    return 0.14427932477276 - teeth[0] * teeth[1] / (teeth[2] * teeth[3])


def gear(x: Array) -> float:
    return _ratio_error(x) ** 2


def gear4(x: Array) -> float:
    slack = 1e6 * _ratio_error(x) + x[4]
    return slack + x[4] + 10 * _excess(-slack)


def himmelblau_cost(x: Array, curved: float) -> float:
    """Himmelblau's problem 11, with `curved` in the place of x₃²."""
    return 5.3578547 * curved + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141


def himmelblau_limits(x: Array, curved: float) -> Array:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * curved
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return np.array([-u, u - 92, 90 - v, v - 110, 20 - w, w - 25])


def nvs02(x: Array) -> float:
    # RBFOpt takes the root of x₃ where Himmelblau squares it, and its figures rest on that.
    root = np.sqrt(x[2])
    return 10 + 1e-4 * himmelblau_cost(x, root) + 10 * _excess(*himmelblau_limits(x, root))


def nvs03(x: Array) -> float:
    a, b = x
    return (a - 8) ** 2 + (b - 2) ** 2 + 100 * _excess(a**2 / 10 - b, a / 3 + b - 4.5)


def nvs04(x: Array) -> float:
    a, b = x[0] + 0.6, x[1] + 0.5
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def nvs06(x: Array) -> float:
    a, b = x**2
    return (12 + a + (1 + b) / a + (a * b + 100) / (a * b) ** 2) / 10


def nvs07(x: Array) -> float:
    a, b, c = x
    return a + 2 * b**2 + 5 * c + 10 * _excess(10 - 3 * a - b * c**2 - 5 * c, 2.66 - a + c)


def paviani(x: Array) -> float:
    return (np.log(x - 2) ** 2 + np.log(10 - x) ** 2).sum() - x.prod() ** 0.2


def nvs14(x: Array) -> float:
    return himmelblau_cost(x, x[2] ** 2) + 1000 * _excess(*himmelblau_limits(x, x[2] ** 2))


def nvs15(x: Array) -> float:
    a, b, c = x
    cost = 9 + 2 * a * (a + b + c - 4) + 2 * b * (b - 3) + c * (c - 4)
    return cost + 10 * _excess(a + b + 2 * c - 3)


def nvs16(x: Array) -> float:
    return (beale(x) ** 2).sum()


def prob03(x: Array) -> float:
    a, b = x
    return 3 * a + 2 * b + 10 * _excess(3.5 - a * b)


# A maximum cut: the pairs of variables whose product has weight +2, and those with −2.
_REPELLING = np.array([
    (0, 2), (0, 6), (1, 4), (1, 9), (3, 8), (4, 5), (4, 7), (5, 8),
    (6, 11), (6, 12), (7, 9), (7, 14), (8, 10), (9, 10), (9, 11), (13, 14),
])  # fmt: skip
_ATTRACTING = np.array([(2, 3), (2, 11), (2, 13), (3, 4), (3, 14), (6, 7), (8, 11), (12, 14)])


def sporttournament06(x: Array) -> float:
    def cut(pairs: np.ndarray) -> float:
        ends = x[pairs]
        return ends.sum() - 2 * ends.prod(axis=1).sum()

    return cut(_ATTRACTING) - cut(_REPELLING)


_KNAPSACK = np.array([20, 12, 11, 7, 4])


def st_miqp1(x: Array) -> float:
    return (x * (50 * x + [42, 44, 45, 47, 47.5])).sum() + 100 * _excess(40 - np.dot(_KNAPSACK, x))


def st_miqp3(x: Array) -> float:
    a, b = x
    return 6 * a**2 - 3 * b + 10 * _excess(b - 4 * a)


def st_test1(x: Array) -> float:
    cost = (x * (x * [50, 50, 0, 50, 50] + [42, -44, 45, -47, -47.5])).sum()
    return cost + 10 * _excess(np.dot(_KNAPSACK, x) - 40)


def _all_integer(
    name: str,
    formula: Formula,
    bounds: Sequence[tuple[float, float]],
    minimum: float,
    minimizer: Sequence[float],
) -> Problem:
    return define(name, formula, bounds, minimum, minimizer, integers=range(len(bounds)))


PROBLEMS = (
    # The least value is 2.7e-12. It is listed as 0, so that errors count as absolute.
    _all_integer("gear", gear, [(12, 60)] * 4, 0, [16, 19, 43, 49]),
    define(
        "gear4",
        gear4,
        [(12, 60)] * 4 + [(0, 100)],
        1.6434284740,
        [16, 19, 43, 49, 1.6434284740],
        integers=range(4),
    ),
    _all_integer("nvs02", nvs02, [(0, 200)] * 5, 5.9223932564, [0, 9, 9, 200, 197]),
    _all_integer("nvs03", nvs03, [(0, 200)] * 2, 16, [4, 2]),
    _all_integer("nvs04", nvs04, [(0, 200)] * 2, 0.72, [1, 2]),
    _all_integer("nvs06", nvs06, [(1, 200)] * 2, 1.7703125, [2, 2]),
    _all_integer("nvs07", nvs07, [(0, 200)] * 3, 4, [4, 0, 0]),
    _all_integer("nvs09", paviani, [(3, 9)] * 10, -43.134336918, [9] * 10),
    _all_integer("nvs14", nvs14, [(0, 200)] * 5, -40358.1547693, [0, 7, 9, 175, 200]),
    _all_integer("nvs15", nvs15, [(0, 200)] * 3, 1, [2, 0, 0]),
    _all_integer("nvs16", nvs16, [(0, 200)] * 2, 0.703125, [2, 0]),
    _all_integer("prob03", prob03, [(1, 5)] * 2, 10, [2, 2]),
    _all_integer(
        "sporttournament06",
        sporttournament06,
        [(0, 1)] * 15,
        -12,
        [0, 1, 1, 1, 0, 1, 1, 1, 0, 0, 1, 0, 0, 1, 0],
    ),
    _all_integer("st_miqp1", st_miqp1, [(0, 1)] * 5, 281, [1, 1, 1, 0, 0]),
    _all_integer("st_miqp3", st_miqp3, [(0, 3), (0, 50)], -6, [1, 4]),
    _all_integer("st_test1", st_test1, [(0, 1)] * 5, 0, [0] * 5),
)
