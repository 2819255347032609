"""A Gaussian process in a trust region, written for this benchmark.

It has a length for each variable under a log-normal prior that grows as √d (Hvarfner et al., 2024),
and climbs log expected improvement inside TuRBO's box (Eriksson et al., 2019). To be cheap, it
learns again only when the data have grown by a tenth, from the nearest 200 points.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import Bounds, minimize
from scipy.special import erfcx

from bench.quality.peers.peer import Attempt

_DESIGN, _MAX_POINTS, _CANDIDATES = 10, 200, 128
_FIRST_SIDE, _MIN_SIDE, _MAX_SIDE = 0.8, 0.5**7, 1.6


def _matern(A, B):
    """The 5/2 kernel, and −2 times its derivative by the squared distance."""
    squares = np.vecdot(A, A)[:, None] + np.vecdot(B, B) - 2 * A @ B.T
    r = np.sqrt(5 * squares.clip(0))
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


def _log_posterior(logs, U, y):
    """Its negative and the gradient, by the log lengths and the log variance of the noise."""
    Z, noise, identity = U / np.exp(logs[:-1]), np.exp(logs[-1]), np.eye(len(y))
    K, slopes = _matern(Z, Z)
    factor = cho_factor(K + noise * identity)
    inverse = cho_solve(factor, identity)
    weights = inverse @ y
    S = inverse - np.outer(weights, weights)
    W = S * slopes
    gradient = np.append(W.sum(axis=1) @ Z**2 - np.vecdot(Z.T, Z.T @ W), noise * np.trace(S) / 2)
    offsets = logs - np.append(np.full(U.shape[1], np.sqrt(2) + np.log(U.shape[1]) / 2), -4)
    precisions = np.append(np.full(U.shape[1], 1 / 3), 1)
    value = y @ weights / 2 + np.log(np.diag(factor[0])).sum()
    return value + precisions @ offsets**2 / 2 + logs.sum(), gradient + precisions * offsets + 1


def _next_point(U, y, logs, side, rng):
    lengths, best, dim = np.exp(logs[:-1]), U[y.argmin()], U.shape[1]
    Z = U / lengths
    inverse = np.linalg.inv(_matern(Z, Z)[0] + np.exp(logs[-1]) * np.eye(len(y)))
    weights = inverse @ y

    def minus_log_improvement(points):
        k, slopes = _matern(np.atleast_2d(points) / lengths, Z)
        solved = k @ inverse
        std = np.sqrt((1 - np.vecdot(solved, k)).clip(1e-12))
        z = ((y.min() - k @ weights) / std).clip(-1e3, 20)
        mills = np.sqrt(np.pi / 2) * erfcx(-z / np.sqrt(2))  # Φ/φ
        values = z * z / 2 - np.log(std * (1 + z * mills))
        if points.ndim > 1:
            return values
        pulls = (mills * weights + solved[0] / std) / (std * (1 + z * mills)) * slopes[0]
        return values[0], (pulls @ Z - pulls.sum() * points / lengths) / lengths

    half = side / 2 * lengths / np.exp(logs[:-1].mean())
    low, high = (best - half).clip(0), (best + half).clip(None, 1)
    moved = rng.random((_CANDIDATES, dim)) < 20 / dim
    candidates = np.where(moved, rng.uniform(low, high, moved.shape), best)
    start = candidates[minus_log_improvement(candidates).argmin()]
    keywords = {"jac": True, "bounds": Bounds(low, high), "options": {"maxfun": 15}}
    return minimize(minus_log_improvement, start, **keywords).x


def turbo(attempt: Attempt):
    rng, dim = np.random.default_rng(attempt.seed), attempt.case.dim
    U = np.vstack([attempt.unit_start, rng.random((_DESIGN - 1, dim))])
    values = np.array([attempt.on_unit_cube(u) for u in U])
    logs = np.append(np.full(dim, np.sqrt(2) + np.log(dim) / 2 - 3), -5)
    limits = Bounds(np.append(np.full(dim, np.log(0.025)), np.log(1e-4)), 10)
    side, streak, learnt_at = _FIRST_SIDE, 0, 0
    while side > _MIN_SIDE:
        near = np.argsort(np.square(U - U[values.argmin()]).sum(axis=1))[:_MAX_POINTS]
        y = (values[near] - values[near].mean()) / (values[near].std() or 1)
        if len(U) > 1.1 * learnt_at:
            keywords = {"jac": True, "bounds": limits, "options": {"maxfun": 30}}
            logs, learnt_at = minimize(_log_posterior, logs, (U[near], y), **keywords).x, len(U)
        u = _next_point(U[near], y, logs, side, rng)
        value = attempt.on_unit_cube(u)
        gained = value < values.min() - 1e-3 * abs(values.min())
        streak = max(streak, 0) + 1 if gained else min(streak, 0) - 1
        if streak == 3 or -streak == max(dim, 4):
            side, streak = min(2 * side, _MAX_SIDE) if gained else side / 2, 0
        U, values = np.vstack([U, u]), np.append(values, value)
