"""EGO and one-stage EGO: evaluations beside Quttineh's Table 4, and overhead beside egobox.

python -m bench.ego evaluations [--problems branin,camel] [--seeds 100-119]
python -m bench.ego overhead
python -m bench.ego growth
"""

import argparse
from functools import partial

import numpy as np

import fastrbf
from bench.quality.options import names, numbers
from bench.quality.recorder import Recorder
from fastrbf import problems

# Paper III, Table 4: the mean evaluations to 1% of the successful runs of EGO and one-stage EGO.
TABLE_4 = {
    "branin": (29, 40),
    "hartman3": (41, 38),
    "camel": (30, 58),
    "goldstein_price": (69, 162),
    "foxholes2": (None, 113),
    "michalewicz2": (24, 26),
    "log_goldstein_price": (52, 64),
    "dixon_price": (40, 95),
    "m20": (21, 25),
    "m25": (61, 18),
    "m28": (21, 40),
    "m49": (112, 106),
    "gomez3": (20, 23),
    "hs59": (21, 24),
    "hs65": (31, 38),
    "s343": (31, 33),
    "bump2": (89, 74),
    "hgo468": (26, 29),
}
PAPER_BUDGET = 200
OVERHEAD_CASES = (("branin", 50), ("hartman3", 50), ("hartman6", 70))


def ours(method, fun, problem, budget, seed, target=None):
    keywords = {"max_evals": budget, "seed": seed, "target": target}
    fastrbf.minimize(
        fun, problem.bounds, method=method, constraints=problem.constraints, **keywords
    )


def egobox(fun, problem, budget, seed):
    """Egor's defaults, from a design as large as ours."""
    from egobox import Egor

    design = 2 * (problem.dim + 1)
    Egor([list(pair) for pair in problem.bounds], n_doe=design).minimize(
        lambda rows: np.array([[fun(x)] for x in rows]), max_iters=budget - design, seed=seed
    )


METHODS = {name: partial(ours, name) for name in ("ego", "osego")}


def evaluations_to_solve(recorder):
    solved = (count for count, value in recorder.trace if recorder.problem.solved(value))
    return next(solved, np.inf)


def evaluations(args):
    print("| Problem | Method | Solved | Median | Paper's mean | Ratio |\n" + "|---" * 6 + "|")
    for name in args.problems:
        problem = problems.get(name)
        target = problem.minimum + 0.01 * (abs(problem.minimum) or 1)
        for (label, solver), paper in zip(METHODS.items(), TABLE_4[name], strict=True):
            counts = []
            for seed in args.seeds or range(100, 120):
                recorder = Recorder(problem, PAPER_BUDGET)
                solver(recorder, problem, PAPER_BUDGET, seed, target)
                counts.append(evaluations_to_solve(recorder))
            median, solved = np.median(counts), np.isfinite(counts).sum()
            beside = f"{paper} | {median / paper:.2f}" if paper else "– | –"
            print(f"| {name} | {label} | {solved}/{len(counts)} | {median:g} | {beside} |")


def overhead(args):
    solvers = {"egobox": egobox, **METHODS}
    for solver in solvers.values():
        solver(problems.get("branin").fun, problems.get("branin"), 10, 0)
    print("| Problem | Solver | ms per evaluation | Of egobox's | Median to 1% |")
    print("|---" * 5 + "|")
    for name, budget in OVERHEAD_CASES:
        problem, times = problems.get(name), {}
        for label, solver in solvers.items():
            walls, counts = [], []
            for seed in args.seeds or range(100, 103):
                recorder = Recorder(problem, budget)
                solver(recorder, problem, budget, seed)
                walls.append(recorder.overhead()[0])
                counts.append(evaluations_to_solve(recorder))
            times[label] = 1e3 * np.median(walls)
            ratio = times[label] / times["egobox"]
            print(
                f"| {name}, {budget} | {label} | {times[label]:.1f} | {ratio:.2f} | "
                f"{np.median(counts):g} |"
            )


def growth(args):
    problem = problems.get("hartman6")
    print("| Method | Evaluations | ms per evaluation |\n" + "|---" * 3 + "|")
    for label, solver in METHODS.items():
        solver(problem.fun, problem, 20, 0)
        recorder = Recorder(problem, 300)
        solver(recorder, problem, 300, (args.seeds or [100])[0])
        print(f"| {label} | {recorder.evaluations} | {1e3 * recorder.overhead()[0]:.1f} |")


def main():
    tables = {table.__name__: table for table in (evaluations, overhead, growth)}
    parser = argparse.ArgumentParser(prog="python -m bench.ego", description=__doc__.split("\n")[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument(
        "--problems", type=names, default="branin,hartman3,camel", help="of Table 4, or 'all'"
    )
    parser.add_argument("--seeds", type=numbers, help="such as 100-119")
    args = parser.parse_args()
    if args.problems == ["all"]:
        args.problems = list(TABLE_4)
    if unknown := set(args.problems) - set(TABLE_4):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(TABLE_4)}")
    tables[args.table](args)


if __name__ == "__main__":
    main()
