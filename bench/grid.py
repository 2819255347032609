"""Elster and Neumaier's Table III, beside their figures and SciPy's Nelder–Mead and COBYQA.

python -m bench.grid [--sigma 0 0.05] [--seeds 1 2 3] [--solvers grid cobyqa] [--every 4]
"""

import argparse
import contextlib
import time
from collections import Counter
from functools import partial

import numpy as np
import scipy.optimize

import fastrbf
from fastrbf import problems

BUDGET = 200
REDUCTIONS = np.array([1e-1, 1e-2, 1e-6])
PAPER_CASES = 46
# Failures and mean evaluations of GR. With noise, the means of the paper's three runs.
PAPER = {
    0.0: ((2, 5, 15), (25, 45, 94)),
    0.01: ((11 / 3, 23 / 3, 24), (89 / 3, 151 / 3, 356 / 3)),
    0.05: ((16 / 3, 32 / 3, 26), (101 / 3, 175 / 3, 124)),
    0.1: ((19 / 3, 12, 82 / 3), (38, 188 / 3, 385 / 3)),
}


class Finished(Exception):
    """The budget is spent or the last reduction is reached."""


class Oracle:
    """Adds the noise (53), and records the quotients (54) of the true values."""

    def __init__(self, case, sigma, rng):
        self.case, self.sigma, self.rng = case, sigma, rng
        self.gap = case.fun(case.x0) - case.minimum
        self.quotients = []
        self.seconds = 0.0

    def __call__(self, x):
        start = time.process_time()
        value = self.case.fun(x)
        self.quotients.append((value - self.case.minimum) / self.gap)
        value *= 1 + self.sigma * self.rng.normal()
        self.seconds += time.process_time() - start
        if len(self.quotients) == BUDGET or self.quotients[-1] < REDUCTIONS[-1]:
            raise Finished
        return value

    def evaluations(self):
        """How many each reduction took, or NaN."""
        reached = np.array(self.quotients)[:, None] < REDUCTIONS
        return np.where(reached.any(axis=0), reached.argmax(axis=0) + 1, np.nan)


def grid(oracle, paths, noisy):
    case = oracle.case
    optimizer = fastrbf.Optimizer(case.bounds, method="grid", x0=case.x0, noisy=noisy, seed=0)
    try:
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, oracle(x))
    finally:
        if (search := optimizer._core._proposer._search.scheduler.steps[0].search) is not None:
            paths.update(search.surrogate.fitter.paths)


def auto(oracle, paths):
    case = oracle.case
    fastrbf.minimize(oracle, case.bounds, x0=case.x0, noisy=True, max_evals=BUDGET, seed=0)


def nelder_mead(oracle, paths):
    """From the paper's large rectangular simplex."""
    case = oracle.case
    x0, (low, high) = np.array(case.x0), np.array(case.bounds).T
    far = np.where(x0 - low > high - x0, low, high)
    simplex = np.vstack([x0, np.where(np.eye(case.dim, dtype=bool), far, x0)])
    options = {"initial_simplex": simplex, "maxfev": BUDGET, "xatol": 0, "fatol": 0}
    scipy.optimize.minimize(oracle, x0, method="Nelder-Mead", bounds=case.bounds, options=options)


def cobyqa(oracle, paths):
    """On the box scaled to [−1, 1], which is how the grid sees it too."""
    case = oracle.case
    options = {"maxfev": BUDGET, "scale": True, "final_tr_radius": 1e-12}
    scipy.optimize.minimize(oracle, case.x0, method="COBYQA", bounds=case.bounds, options=options)


SOLVERS = {
    "grid": partial(grid, noisy=False),
    "grid-noisy": partial(grid, noisy=True),
    "auto-noisy": auto,
    "nelder-mead": nelder_mead,
    "cobyqa": cobyqa,
}


def measure(solver, cases, sigma, seeds):
    """Return the evaluations for each run and reduction, the overhead, and the fits' paths."""
    counts, paths, seconds, spent = [], Counter(), 0.0, 0
    for seed in seeds:
        for number, case in enumerate(cases):
            oracle = Oracle(case, sigma, np.random.default_rng([seed, number]))
            start = time.process_time()
            with contextlib.suppress(Finished):
                solver(oracle, paths)
            seconds += time.process_time() - start - oracle.seconds
            spent += len(oracle.quotients)
            counts.append(oracle.evaluations())
    return np.array(counts), seconds / spent, paths


def cells(failed, means):
    shares = " / ".join(f"{100 * share:.0f}" for share in failed)
    return f"{shares} | {' / '.join(f'{mean:.0f}' for mean in means)}"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sigma", type=float, nargs="+", default=list(PAPER))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--every", type=int, default=1, help="take every n-th case only")
    options = parser.parse_args(arguments)
    cases = problems.collection("elster_neumaier")[:: options.every]
    for name in options.solvers:  # Imports and compilation are not overhead per evaluation.
        measure(SOLVERS[name], cases[:1], 0.1, [0])

    print(f"{len(cases)} cases; reductions of 1e-1 / 1e-2 / 1e-6; a failure counts as {BUDGET}\n")
    print("| σ | Solver | Failed, % | Mean evaluations | CPU ms each | Fits, % |")
    print("|---|---|---|---|---|---|")
    for sigma in options.sigma:
        if sigma in PAPER:
            failures, means = PAPER[sigma]
            print(f"| {sigma:g} | paper | {cells(np.divide(failures, PAPER_CASES), means)} | | |")
        for name in options.solvers:
            seeds = options.seeds if sigma else options.seeds[:1]
            counts, overhead, paths = measure(SOLVERS[name], cases, sigma, seeds)
            row = cells(np.isnan(counts).mean(axis=0), np.nan_to_num(counts, nan=BUDGET).mean(0))
            fits = ", ".join(f"{k} {100 * n / paths.total():.0f}" for k, n in paths.most_common())
            print(f"| {sigma:g} | {name} | {row} | {1e3 * overhead:.2f} | {fits} |", flush=True)


if __name__ == "__main__":
    main()
