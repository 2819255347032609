"""Svanberg's method of moving asymptotes (1987) on the unit cube, with its usual constants."""

from collections.abc import Callable

import numpy as np

_PRICE = 1e3  # Of a violation.


def moving_asymptotes(linearise: Callable, x: np.ndarray, iterations: int) -> None:
    """`linearise` gives the values and gradients of the cost, and then of limits that are ≤ 0."""
    reach, last, before = np.full(len(x), 0.5), x, x
    for _ in range(iterations):
        values, slopes = linearise(x)
        turn = (x - last) * (last - before)
        reach = np.clip(reach * np.select([turn > 0, turn < 0], [1.2, 0.7], 1.0), 0.01, 10)
        spare = 1e-3 * np.abs(slopes) + 1e-5
        P, Q = (reach**2 * (np.maximum(side, 0) + spare) for side in (slopes, -slopes))
        move = np.minimum(0.9 * reach, 0.5)
        box = np.maximum(-move, -x), np.minimum(move, 1 - x)
        step = _solve(values - (P + Q) @ (1 / reach), P, Q, reach, *box)
        x, last, before = x + step, x, last


def _solve(levels, P, Q, reach, low, high) -> np.ndarray:
    """The step s for rows levels + P/(reach − s) + Q/(reach + s), by a primal-dual method."""
    count, dim = len(levels) - 1, len(reach)
    s, cuts = (low + high) / 2, [count, 2 * count, 2 * count + dim]
    gaps = np.concatenate([np.ones(2 * count), s - low, high - s])
    duals = np.concatenate([np.ones(count), np.full(count, _PRICE - 1), 1 / gaps[2 * count :]])
    for _ in range(200):
        slack, excess, below, above = np.split(gaps, cuts)
        price, rest, lift, press = np.split(duals, cuts)
        up, down, weights = 1 / (reach - s), 1 / (reach + s), np.append(1, price)
        rows, slopes = levels + P @ up + Q @ down, P * up**2 - Q * down**2
        if (gap := gaps @ duals / len(gaps)) < 1e-9:
            break
        barrier, A = 0.3 * gap, slopes[1:]
        ratio = 1 / (slack / price + excess / rest)
        shifted = rows[1:] + barrier / price - barrier / rest
        diagonal = 2 * weights @ (P * up**3 + Q * down**3) + lift / below + press / above
        right = barrier / below - barrier / above - weights @ slopes - (ratio * shifted) @ A
        ds = np.linalg.solve(A.T * ratio @ A + np.diag(diagonal), right)
        change = ratio * (shifted + A @ ds)
        bound_changes = (barrier - lift * ds) / below - lift, (barrier + press * ds) / above - press
        dual_changes = np.concatenate([change, -change, *bound_changes])
        gap_changes = (barrier - gaps * dual_changes) / duals - gaps
        length = 1 / max(1, -1.01 * min((gap_changes / gaps).min(), (dual_changes / duals).min()))
        s, gaps, duals = s + length * ds, gaps + length * gap_changes, duals + length * dual_changes
    return np.clip(s, low, high)
