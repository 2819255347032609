"""Scores, and tables of them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from bench.quality.peers import PEERS, RBFOPT_NOTE
from bench.quality.runs import Run
from bench.quality.suites import BBOB_FUNCTIONS

TARGETS = np.logspace(2, -8, 51)
_BEST_PEER = "best peer of each run"


def targets_reached(run: Run) -> float:
    return float(np.mean(run.best - run.problem.minimum <= TARGETS))


def log_error(run: Run) -> float:
    """Tells solvers apart where none reaches the first target, as happens at d = 100."""
    return float(np.log10(max(run.best - run.problem.minimum, TARGETS[-1])))


def within_one_percent(run: Run) -> float:
    return float(run.problem.solved(run.best))


def grouped(runs: Iterable[Run], key: Callable[[Run], Hashable]) -> dict[Hashable, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return groups


def _by_solver(runs: Sequence[Run]) -> dict[Hashable, list[Run]]:
    solvers = grouped(runs, lambda run: run.task.solver)
    if len(solvers.keys() & PEERS.keys()) > 1:
        of_peers = (run for run in runs if run.task.solver in PEERS)
        contests = grouped(of_peers, lambda run: (run.task.problem, run.task.seed))
        solvers[_BEST_PEER] = [min(rivals, key=lambda r: r.best) for rivals in contests.values()]
    return solvers


def _mean(score: Callable[[Run], float], runs: Sequence[Run]) -> str:
    return f"{np.mean([score(run) for run in runs]):.3f}" if runs else "-"


def _overheads(runs: Sequence[Run]) -> list[str]:
    counts = [max(run.evaluations, 1) for run in runs]
    seconds = np.average([(run.wall, run.cpu) for run in runs], axis=0, weights=counts)
    return [f"{1e3 * value:.2f}" for value in seconds]


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def summary(suite: str, runs: Sequence[Run]) -> str:
    """A row for each solver: its score, by dimension too on BBOB, and its overhead."""
    if suite in BBOB_FUNCTIONS:
        score, title = targets_reached, "share of the 51 targets from 1e2 to 1e-8 reached"
        dims = sorted({run.problem.dim for run in runs})
        overall = {"score": score, "mean log10 error": log_error}
    else:
        score, title, dims = within_one_percent, "share of runs that end within 1%", []
        overall = {"score": score}
    rows = [["solver", *(f"d={dim}" for dim in dims), *overall, "runs", "ms/eval", "CPU ms/eval"]]
    for solver, own in _by_solver(runs).items():
        by_dim = grouped(own, lambda run: run.problem.dim)
        scores = [_mean(score, by_dim[dim]) for dim in dims]
        scores += [_mean(measure, own) for measure in overall.values()]
        overheads = ["-", "-"] if solver == _BEST_PEER else _overheads(own)
        rows.append([solver, *scores, str(len(own)), *overheads])
    return "\n".join([f"{suite}: {title}", _table(rows), *notes(runs)])


def notes(runs: Sequence[Run]) -> list[str]:
    """What a reader of the figures must know: substitutions, and runs that broke off."""
    lines = [RBFOPT_NOTE] if any(run.task.solver.startswith("rbfopt") for run in runs) else []
    for solver, failed in grouped((r for r in runs if r.error), lambda r: r.task.solver).items():
        first = failed[0]
        lines.append(
            f"{solver} failed in {len(failed)} runs, which are scored on what they had found. "
            f"The first was {first.task.problem}, seed {first.task.seed}: {first.error}"
        )
    return lines


def _solved_cell(runs: Sequence[Run]) -> str:
    needed = [
        next(count for count, value in run.trace if run.problem.solved(value))
        for run in runs
        if run.problem.solved(run.best)
    ]
    return _mean(within_one_percent, runs) + (f" ({np.median(needed):.0f})" if needed else "")


def detail(suite: str, runs: Sequence[Run]) -> str:
    """A row for each problem (BBOB's instances together) and a column for each solver."""
    bbob = suite in BBOB_FUNCTIONS
    solvers = list(grouped(runs, lambda run: run.task.solver))
    problems = grouped(
        runs, lambda run: run.task.problem.rpartition("_")[0] if bbob else run.task.problem
    )
    rows = [["problem" if bbob else "problem (median evaluations if solved)", *solvers]]
    for name, own in problems.items():
        by_solver = grouped(own, lambda run: run.task.solver)
        parts = [by_solver[solver] for solver in solvers]
        rows.append(
            [name, *(_mean(targets_reached, p) if bbob else _solved_cell(p) for p in parts)]
        )
    return _table(rows)
