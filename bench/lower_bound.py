"""Cassioli and Schoen's comparison of a lower bound with none, on Shepard functions.

python -m bench.lower_bound --dim 2 --evals 50 --instances 400 --delta 0
"""

import argparse
import itertools
import time
from dataclasses import dataclass

import numpy as np
from scipy.stats import sem

import fastrbf
from fastrbf.evaluations.context import Proposal
from fastrbf.maximisers.spacing import crowding_point
from fastrbf.methods.contract import MethodOptions, Step
from fastrbf.methods.surrogate import Surrogate, SurrogateOptions
from fastrbf.problems import shepard

SAME_BASIN = 1e-3  # Values closer than this share of the height differ only in their polish.
FAMILIES = list(itertools.product((20, 50, 100), (10, 100, 1000)))


@dataclass(frozen=True, kw_only=True)
class PaperRule(SurrogateOptions):
    """The paper's §4: a cubic model of the raw values, and two alternating targets."""

    kernel: str = "cubic"
    scaling: str = "none"

    name = "paper"

    def _steps(self, context):
        return [(self.name, _PaperMethod(context, self))]


class _PaperMethod(Step):
    def __init__(self, context, options):
        self._ledger, self._surrogate = context.ledger, Surrogate(context, options)
        self._explores = itertools.cycle((True, False))

    def propose(self):
        fit, search = self._surrogate.fit(), self._surrogate.search
        if fit is None:
            return None
        centre, minimum = fit.lowest or search.minimum(fit.interpolant, fit.best_u)
        target = (
            -np.inf if next(self._explores) else minimum - 0.1 * abs(minimum - fit.scaling(0.0))
        )
        u = search.maximise(fit.interpolant, np.array([fit.reachable(target, minimum)]), centre)[0][
            0
        ]
        return Proposal(u, "paper") if crowding_point(self._ledger, u, 1e-5) is None else None


VARIANTS = {"paper": PaperRule(), "unrefined": fastrbf.Gutmann(refinement=False)}


def run(problem, method: str | MethodOptions, delta: float, evals: int, seed: int):
    """The best value, and the optimiser's CPU time per evaluation."""
    optimizer = fastrbf.Optimizer(
        problem.bounds, method=method, max_evals=evals, seed=seed, lower_bound=-delta
    )
    start, in_objective = time.process_time(), 0.0
    while not optimizer.done:
        x = optimizer.ask()
        before = time.process_time()
        y = problem.fun(x)
        in_objective += time.process_time() - before
        optimizer.tell(x, y)
    overhead = time.process_time() - start - in_objective
    result = optimizer.result()
    return result.fun, overhead / result.nfev


def compare(method: str | MethodOptions, args: argparse.Namespace) -> str:
    """One row of the table."""
    run(shepard(args.dim, 0), method, 0.0, args.evals, 0)  # Loads the kernels.
    rows, heights = [], []
    for seed in range(args.first_seed, args.first_seed + args.instances):
        points, height = FAMILIES[seed % len(FAMILIES)]
        problem = shepard(args.dim, seed, points=points, height=height)
        rows.append([run(problem, method, d, args.evals, seed) for d in (args.delta, np.inf)])
        heights.append(height)
    values, overheads = np.moveaxis(np.array(rows), 2, 0)
    shares = values / np.array(heights)[:, None]
    gains = (values[:, 1] - values[:, 0]) / heights
    cells = [
        *(f"{(gains > least).sum()} : {(gains < -least).sum()}" for least in (0, SAME_BASIN)),
        f"{gains.mean():.1%} ± {sem(gains):.1%}",
        " / ".join(f"{share:.0%}" for share in (shares < SAME_BASIN).mean(axis=0)),
        f"{overheads[:, 0].mean() / overheads[:, 1].mean():.2f}×",
    ]
    return " | ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=2)
    parser.add_argument("--evals", type=int, default=50)
    parser.add_argument("--delta", type=float, default=0.0, help="of the bound below the minimum")
    parser.add_argument("--instances", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--methods", nargs="+", default=["auto", "gutmann", "paper"])
    args = parser.parse_args()
    print("| method | wins : losses | by 0.1% of the height | mean gain | solved | overhead |")
    for name in args.methods:
        print(f"| {name} | {compare(VARIANTS.get(name, name), args)} |", flush=True)


if __name__ == "__main__":
    main()
