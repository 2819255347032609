"""The process that `background` starts. It calls the kernels that a run will need.

It starts with those that the run needs last: the default's learnt model, or another method's
local search.
"""

import math
import os
import sys
import threading

import numpy as np

import fastrbf
from fastrbf.models.box_descent import descend
from fastrbf.models.factor import Factor
from fastrbf.models.interpolant import Interpolant
from fastrbf.models.radial import Shape
from fastrbf_kernels._improvement import log_improvements


def rehearse(method: str) -> None:
    """Take the late steps of a run, and then solve a small problem."""
    if method == "auto":
        _use_a_learnt_model()
    else:
        _solve("auto", max_evals=12)
    _solve(method)


def _solve(method: str, max_evals: int | None = None) -> None:
    fastrbf.minimize(
        lambda x: float(x @ x - math.cos(5 * x[0])),
        [(-1, 2)] * 2,
        method=method,
        max_evals=max_evals,
        seed=0,
    )


def _use_a_learnt_model() -> None:
    """Not through its class, since the run gets to the likelihood first."""
    points = np.random.default_rng(0).random((8, 2))
    factor = Factor(Shape("matern", 0), points, np.arange(8))
    newton = Interpolant(factor, points[None, :, 0]).newton
    _, power, mean = factor.solve_points(points, newton=newton, known=8)
    log_improvements(mean, power[:, None].copy(), 0.0, -math.inf, np.empty(8))
    descend(lambda x: (float(x @ x), 2 * x), points[0], np.array([[-1.0] * 2, [1.0] * 2]), 1.0, 1.0)


def _exit_with_owner() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_owner, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(10)  # The user's evaluations come first.
    rehearse(sys.argv[1])
