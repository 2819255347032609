"""Peers that model the whole box. Only dlib is told of a start."""

import io
from unittest import mock

import numpy as np
from scipy.optimize import Bounds, minimize

from bench.quality.peers.peer import Attempt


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


def pysot(attempt: Attempt):
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    fun, low, high, integer, budget, seed = attempt[:6]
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


def soogo(attempt: Attempt):
    import soogo

    fun, low, high, _, budget, seed = attempt[:6]
    soogo.dycors(
        lambda rows: np.array([fun(x) for x in rows]),
        np.column_stack([low, high]).tolist(),
        max(budget, 2 * low.size + 4),
        seed=seed,
    )


def _rbfopt(algorithm, attempt: Attempt):
    import rbfopt

    fun, low, high, integer, budget, seed = attempt[:6]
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


def rbfopt_gutmann(attempt: Attempt):
    _rbfopt("Gutmann", attempt)


def rbfopt_msrsm(attempt: Attempt):
    _rbfopt("MSRSM", attempt)


def dlib_lipo(attempt: Attempt):
    import dlib

    fun, low, high, integer, budget, seed = attempt[:6]
    box = dlib.function_spec(low.tolist(), high.tolist(), integer.tolist())
    known = []
    if attempt.given:
        known.append(dlib.function_evaluation(attempt.start.tolist(), -fun(attempt.start)))
    search = dlib.global_function_search([box], [known], 0.001)  # dlib's default noise
    search.set_seed(seed)
    for _ in range(budget - len(known)):
        request = search.get_next_x()
        request.set(-fun(list(request.x)))  # dlib maximises.
