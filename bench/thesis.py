"""ARBF and Gutmann's method beside the figures of Quttineh's thesis.

python -m bench.thesis evaluations   Paper III, Tables 4 and 5
python -m bench.thesis solved        Paper I, Tables 5, 6, 14 and 15
python -m bench.thesis cost          the time of an iteration at n = 1,000, d = 10
"""

import argparse
import itertools
import time
from unittest import mock

import numpy as np

import fastrbf
from bench.quality.options import names, numbers
from bench.quality.recorder import Recorder
from fastrbf import ARBF, Design, problems
from fastrbf.methods.arbf.modes import Modes

METHODS = {"arbf": ARBF(), "gutmann": fastrbf.Gutmann()}
TOLERANCES = (1e-2, 1e-4)
# Mean evaluations of the successful runs: ARBFMIP to 1% and 0.01%, then rbfSolve.
PAPER_III = {
    "branin": (39, 55, 32, 44),
    "hartman3": (51, 82, 43, 103),
    "camel": (45, 57, 36, 53),
    "gomez3": (23, 26, 22, 27),
    "hs59": (25, 31, 22, 25),
    "hs65": (32, 37, 34, 44),
}
# Problems that ARBFMIP solves to 1% and 0.01%, with the best kernel and scaling for each design.
# Where a row of the table is hard to read, it counts as solved.
PAPER_I = {
    "quttineh_integer": {"LAC": (12, 11), "CLH": (11, 10), "LH": (12, 11)},
    "quttineh_constrained": {"LAC": (18, 16), "CLH": (18, 17), "LH": (17, 16)},
}


def paper_design(name: str, dim: int) -> Design:
    """Paper I's designs, with the sizes in its columns IP."""
    if name == "LH":
        return Design("maximin_lhs", {2: 21, 3: 33, 4: 41, 5: 51}.get(dim, 65))
    return Design("lower_corner") if name == "LAC" else Design("constrained_lhs", "d+1")


def evaluations_needed(problem, method: str, seed: int, budget: int, design=None) -> list[float]:
    """The evaluations until a feasible point is within each tolerance, or infinity."""
    recorder = Recorder(problem, budget)
    fastrbf.minimize(
        recorder,
        problem.bounds,
        method=METHODS[method],
        integrality=problem.integrality,
        constraints=problem.constraints,
        design=design,
        max_evals=budget,
        seed=seed,
        target=problem.minimum + min(TOLERANCES) * (abs(problem.minimum) or 1.0),
    )
    return [
        next((n for n, value in recorder.trace if problem.solved(value, tolerance)), np.inf)
        for tolerance in TOLERANCES
    ]


def evaluations(args: argparse.Namespace) -> None:
    print("Median evaluations within 200 (failed runs), and the paper's mean")
    for method, (name, paper) in itertools.product(args.methods, PAPER_III.items()):
        runs = [evaluations_needed(problems.get(name), method, s, 200) for s in args.seeds]
        cells = [
            f"{tolerance:.2%}: {np.median(counts):5.1f} ({np.isinf(counts).sum()}) paper {mean:3}"
            for tolerance, counts, mean in zip(
                TOLERANCES,
                np.transpose(runs),
                paper[:2] if method == "arbf" else paper[2:],
                strict=True,
            )
        ]
        print(f"{method:8}{name:10}", *cells, sep="   ", flush=True)


def solved(args: argparse.Namespace) -> None:
    print("Problems solved within 250 evaluations to 1% and 0.01%, for each seed")
    for method, (suite, designs) in itertools.product(args.methods, PAPER_I.items()):
        collection = problems.collection(suite)
        for (design, paper), seed in itertools.product(designs.items(), args.seeds):
            counts = {
                p.name: evaluations_needed(p, method, seed, 250, paper_design(design, p.dim))
                for p in collection
            }
            missed = [[name for name in counts if np.isinf(counts[name][k])] for k in (0, 1)]
            ours = tuple(len(counts) - len(names) for names in missed)
            print(f"{method:8}{suite:21}{design:4}seed {seed}: {ours} of {len(counts)},", end=" ")
            print(f"ARBFMIP {paper}, missed {missed}", flush=True)
            if args.detail:
                print("   ", *(f"{name} {a}/{b}" for name, (a, b) in counts.items()), sep="  ")


def _rastrigin(x: np.ndarray) -> float:
    return float(np.sum(x**2 - 10 * np.cos(2 * np.pi * x)))


def _seconds(method, seed: int, steps: int = 60) -> tuple[float, float]:
    """Seconds per iteration and per evaluation, from 1,000 points on.

    An iteration of Gutmann's method gives one point. One of ARBF is a whole grid with its
    surface step, and the updates of the model for all of their points.
    """
    X = np.random.default_rng(seed).uniform(-4, 6, (990, 10))
    y = list(map(_rastrigin, X))
    optimizer = fastrbf.Optimizer([(-4, 6)] * 10, method=method, x0=X, y0=y, seed=seed)
    for _ in range(10):
        optimizer.tell(x := optimizer.ask(), _rastrigin(x))
    with _counting_grids() as grids:
        start = time.perf_counter()
        for _ in range(steps):
            optimizer.tell(x := optimizer.ask(), _rastrigin(x))
        seconds = time.perf_counter() - start
    return seconds / (grids.call_count or steps), seconds / steps


def _counting_grids():
    return mock.patch.object(Modes, "grid_points", autospec=True, side_effect=Modes.grid_points)


def cost(args: argparse.Namespace) -> None:
    # Refinement steps are far cheaper than iterations, and a restart would empty the model.
    pair = ARBF(restarts=False), fastrbf.Gutmann(restarts=False, refinement=False)
    times = np.array([[_seconds(method, seed) for method in pair] for seed in args.seeds])
    for what, (arbf, gutmann) in zip(
        ("iteration", "evaluation"), np.median(times, 0).T, strict=True
    ):
        print(
            f"per {what}: arbf {arbf * 1e3:.2f} ms, gutmann {gutmann * 1e3:.2f} ms, "
            f"ratio {arbf / gutmann:.2f}"
        )


def main() -> None:
    tables = {table.__name__: table for table in (evaluations, solved, cost)}
    parser = argparse.ArgumentParser(
        "python -m bench.thesis", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=tables)
    parser.add_argument("--methods", type=names, default="arbf,gutmann")
    parser.add_argument("--seeds", type=numbers, default="100-120", help="such as 0-4,9")
    parser.add_argument("--detail", action="store_true", help="print each problem of `solved`")
    args = parser.parse_args()
    if unknown := set(args.methods) - set(METHODS):
        parser.error(f"unknown methods {sorted(unknown)}: choose from {', '.join(METHODS)}")
    tables[args.table](args)


if __name__ == "__main__":
    main()
