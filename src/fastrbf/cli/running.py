"""`fastrbf run`."""

import math
import sys
from argparse import Namespace
from typing import Any

from fastrbf.cli.display import describe_point, print_best
from fastrbf.cli.problem import read_problem
from fastrbf.cli.program import Program, ProgramFailed, describe_folder


def run(arguments: Namespace) -> int:
    """Optimise the problem's program."""
    problem = read_problem(arguments.problem)
    program, table = Program(problem), problem.program or {}
    from fastrbf.run.minimize import minimize

    keywords = {**problem.keywords(), **problem.running}
    for key in ("max_evals", "workers"):
        if getattr(arguments, key) is not None:
            keywords[key] = getattr(arguments, key)
    bar = sys.stderr.isatty() and not arguments.quiet
    try:
        result = minimize(
            program,
            # Even an endless timeout gives the program a worker that ends it along with the run.
            eval_timeout=table.get("timeout", math.inf),
            retries=table.get("retries", 1),
            on_error=table.get("on_error", "skip"),
            progress=bar,
            callback=lambda so_far: _log(so_far, program, every=not (bar or arguments.quiet)),
            **keywords,
        )
    except ProgramFailed as error:
        print(f"fastrbf: the program failed: {error}", file=sys.stderr)
        print("The same command resumes, with that point first.", file=sys.stderr)
        return 1
    print(result.message)
    print(f"Evaluations: {result.nfev}, {result.history.failed.sum()} failed, in {problem.journal}")
    if result.x is None:
        print("Once the cause is fixed, delete the journal to start again.")
        return 1
    print_best(result)
    if folder := program.folder_of(result.x):
        print(f"Its files are in {folder}")
    return 0 if result.success else 1


def _log(result: Any, program: Program, every: bool) -> None:
    from tqdm import tqdm

    latest, error = result.history[-1], result.history.error[-1]
    start = f"{result.nfev}: {describe_point(latest.x)}"
    if error is not None:
        cause = error.removeprefix(f"{ProgramFailed.__name__}: ")
        if cause == error and (folder := program.folder_of(latest.x)):
            cause += describe_folder(folder)  # A program that was ended could not report this.
        tqdm.write(f"{start} failed: {cause}", file=sys.stderr)
    elif every:
        print(f"{start} gave {latest.fun:.6g} (best {result.fun:.6g})", file=sys.stderr)
