"""The command-line options that choose runs, shared by the tables and the profiles."""

import argparse
import os
from fnmatch import fnmatch
from pathlib import Path

from bench.quality import runs, suites
from bench.quality.peers import PEERS

RESULTS = Path(__file__).resolve().parents[1] / "results" / "quality"


def names(text: str) -> list[str]:
    return list(dict.fromkeys(text.split(",")))


def numbers(text: str) -> list[int]:
    """Read a list such as `0-2,7`."""
    found = []
    for part in text.split(","):
        first, _, last = part.partition("-")
        span = range(int(first), int(last or first) + 1)
        if not span:
            raise ValueError(f"the range {part} is empty")
        found.extend(span)
    return list(dict.fromkeys(found))


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(f"{text} is not positive")
    return int(text)


def make_parser(module: str, description: str, solvers: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    add = parser.add_argument
    add(
        "--suite",
        type=names,
        default="continuous",
        help=f"one or more of {', '.join(suites.SUITES)}, continuous, integer and the "
        "collections of fastrbf.problems (default: %(default)s)",
    )
    add(
        "--solvers",
        type=names,
        default=solvers,
        help="methods of fastrbf.minimize, lists of them such as gutmann+grid, "
        f"{', '.join(runs.AS_PUBLISHED)}, {runs.SAMPLER}, "
        f"and peers: {', '.join(PEERS)} (default: %(default)s)",
    )
    add("--half", choices=suites.HALVES, default="tuning", help="default: %(default)s")
    add("--seeds", type=numbers, help="such as 0-4,9 (default: the half's)")
    add("--instances", type=numbers, help="default: the half's")
    add("--dims", type=numbers, help="of COCO's functions (default: the suite's)")
    add("--problems", type=names, default="*", help="names or patterns, such as 'bbob_f08*,shek*'")
    budget = parser.add_mutually_exclusive_group().add_argument
    budget("--budget-factor", type=positive, help="evaluations per d+1 (default: the suite's)")
    budget("--budget", type=positive, help="evaluations, whatever the dimension")
    add("--jobs", type=positive, default=1, help="processes; several get one thread each")
    add(
        "--results",
        type=Path,
        default=os.environ.get("FASTRBF_BENCH_RESULTS", RESULTS),
        help="default: $FASTRBF_BENCH_RESULTS, or else bench/results/quality",
    )
    return parser


def _tasks(args: argparse.Namespace, suite: str) -> list[runs.Task]:
    seeds = args.seeds or suites.seeds(suite, args.half)
    budget = suites.get(suite).budget
    chosen = [
        suites.load(name)
        for name in suites.problem_names(suite, args.dims, args.instances, args.half)
        if any(fnmatch(name, pattern) for pattern in args.problems)
    ]
    tasks = [
        runs.Task(solver, problem.name, args.budget or budget(problem, args.budget_factor), seed)
        for problem in chosen
        for seed in seeds
        for solver in args.solvers
        if runs.takes(solver, problem)
    ]
    if not tasks:
        raise ValueError(f"none of the solvers takes any chosen problem of {suite}")
    return tasks


def plan(parser: argparse.ArgumentParser, args: argparse.Namespace) -> dict[str, list[runs.Task]]:
    """The tasks of each chosen suite. A bad choice ends the program before any run."""
    try:
        return {suite: _tasks(args, suite) for suite in args.suite}
    except ValueError as fault:
        parser.error(str(fault))
