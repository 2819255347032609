"""Other optimisers, each as `(fun, bounds, integrality, budget, seed) -> None`.

Settings not given here are the peer's defaults. One that stops early starts again with a new
seed, so that every peer spends its whole budget.
"""

import contextlib
import io
import logging
import warnings
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
from scipy.optimize import Bounds, minimize

_FIRST_STEP = 0.2  # of each variable's range, for the solvers that start from one point


class _BudgetSpent(BaseException):
    """Unwinds a peer. It is no Exception, so that the peer's own handlers let it pass."""


@contextlib.contextmanager
def _quiet():
    """Hide a peer's output and warnings, which would bury the tables."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(level)


def _spend_budget(attempt, fun, bounds, integrality, budget, seed) -> None:
    """Repeat `attempt(fun, low, high, integer, evaluations left, seed, first)` until the end."""
    low, high = np.array(bounds, dtype=np.float64).T.copy()
    integer = np.zeros(low.size, bool) if integrality is None else np.array(integrality, bool)
    rng = np.random.default_rng(seed)
    left = budget

    def counted(x):
        nonlocal left
        value = fun(np.asarray(x, dtype=np.float64))
        left -= 1
        if left == 0:
            raise _BudgetSpent
        return value

    with _quiet(), contextlib.suppress(_BudgetSpent):
        while left > 0:
            before = left
            attempt(counted, low, high, integer, left, int(rng.integers(1, 2**31)), left == budget)
            if left == before:
                raise RuntimeError("the peer stopped without evaluating a point")


def _minimize_rbf(settings, n, k, low, high, integers, _categories, nodes, weights, tail, best):
    """Takes the place of RBFOpt's call to Bonmin: L-BFGS-B from the best node, then rounding."""
    from rbfopt.rbfopt_utils import bulk_evaluate_rbf

    step = 1e-6 * np.maximum(high - low, 1e-6)
    stencil = np.vstack([np.zeros(n), np.diag(step), -np.diag(step)])

    def value_and_gradient(x):
        values = bulk_evaluate_rbf(settings, x + stencil, n, k, nodes, weights, tail)
        return values[0], (values[1 : n + 1] - values[n + 1 :]) / (2 * step)

    x = minimize(value_and_gradient, best, jac=True, method="L-BFGS-B", bounds=Bounds(low, high)).x
    if len(integers):
        x[integers] = x[integers].round()
    return x


def _rbfopt(algorithm, fun, low, high, integer, budget, seed, first):
    import rbfopt

    box = rbfopt.RbfoptUserBlackBox(low.size, low, high, np.where(integer, "I", "R"), fun)
    settings = rbfopt.RbfoptSettings(
        algorithm=algorithm,
        max_evaluations=budget,
        max_iterations=max(1000, 10 * budget),
        max_cycles=max(1000, 10 * budget),
        rand_seed=seed,
    )
    with mock.patch("rbfopt.rbfopt_aux_problems.minimize_rbf", _minimize_rbf):
        solver = rbfopt.RbfoptAlgorithm(settings, box)
        solver.set_output_stream(io.StringIO())
        solver.optimize()


def _pysot(fun, low, high, integer, budget, seed, first):
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    np.random.seed(seed)  # noqa: NPY002 - pySOT draws from the global generator
    problem = OptimizationProblem()
    problem.dim, problem.lb, problem.ub = low.size, low, high
    problem.int_var, problem.cont_var = np.flatnonzero(integer), np.flatnonzero(~integer)
    design = SymmetricLatinHypercube(low.size, 2 * (low.size + 1))
    controller = SerialController(fun)
    controller.strategy = DYCORSStrategy(
        max(budget, design.num_pts + 2), problem, design, RBFInterpolant(low.size, low, high)
    )
    controller.run()


def _soogo(fun, low, high, integer, budget, seed, first):
    import soogo

    soogo.dycors(
        lambda rows: np.array([fun(x) for x in rows]),
        np.column_stack([low, high]).tolist(),
        max(budget, 2 * low.size + 4),
        seed=seed,
    )


def _start(low, seed, first):
    """In the unit cube: the centre at first, and a random point after that."""
    return np.full(low.size, 0.5) if first else np.random.default_rng(seed).random(low.size)


def _on_unit_cube(fun, low, high):
    return lambda u: fun(np.clip(low + np.asarray(u) * (high - low), low, high))


def _lq_cma(fun, low, high, integer, budget, seed, first):
    import cma

    scaled = _on_unit_cube(fun, low, high)
    # cma needs two variables, so a problem with one gets a second that does nothing.
    start = np.resize(_start(low, seed, first), max(low.size, 2))
    options = {"bounds": [0, 1], "seed": seed, "verbose": -9, "verb_log": 0}
    cma.fmin_lq_surr2(lambda u: scaled(u[: low.size]), start, _FIRST_STEP, options)


def _cobyqa(fun, low, high, integer, budget, seed, first):
    minimize(
        fun,
        low + _start(low, seed, first) * (high - low),
        method="COBYQA",
        bounds=Bounds(low, high),
        # Scaling maps the box to [−1, 1], where the default radius would start on the faces.
        options={"maxfev": budget, "scale": True, "initial_tr_radius": 2 * _FIRST_STEP},
    )


def _tpe(fun, low, high, integer, budget, seed, first):
    import optuna

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(budget):
        trial = study.ask()
        x = [
            trial.suggest_int(f"x{i}", int(a), int(b))
            if whole
            else trial.suggest_float(f"x{i}", a, b)
            for i, (a, b, whole) in enumerate(zip(low, high, integer, strict=True))
        ]
        study.tell(trial, fun(x))


PEERS: dict[str, Callable[..., None]] = {
    "rbfopt-gutmann": partial(_spend_budget, partial(_rbfopt, "Gutmann")),
    "rbfopt-msrsm": partial(_spend_budget, partial(_rbfopt, "MSRSM")),
    "pysot": partial(_spend_budget, _pysot),
    "soogo": partial(_spend_budget, _soogo),
    "lq-cma": partial(_spend_budget, _lq_cma),
    "cobyqa": partial(_spend_budget, _cobyqa),
    "tpe": partial(_spend_budget, _tpe),
}
# soogo's DYCORS refuses a problem that has no continuous variable.
CONTINUOUS_ONLY = {"soogo", "lq-cma", "cobyqa"}
DISTRIBUTIONS = {
    "rbfopt-gutmann": "rbfopt",
    "rbfopt-msrsm": "rbfopt",
    "pysot": "pySOT",
    "soogo": "soogo",
    "lq-cma": "cma",
    "cobyqa": "scipy",
    "tpe": "optuna",
}
RBFOPT_NOTE = "RBFOpt minimises its surrogate by L-BFGS-B from the best node, in place of Bonmin."
