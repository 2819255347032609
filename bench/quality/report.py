"""Tables of scores."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial

import numpy as np

from bench.quality import scores, suites
from bench.quality.peers import PEERS, RBFOPT_NOTE
from bench.quality.runs import Run

_BEST_PEER = "best peer of each run"
Measure = Callable[[Run], float]


def grouped(runs: Iterable[Run], key: Callable[[Run], Hashable]) -> dict[Hashable, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return groups


def _contest(run: Run) -> tuple[str, int]:
    return run.task.problem, run.task.seed


def _problem(run: Run) -> str:
    return suites.without_instance(run.task.problem)


def _by_solver(runs: Sequence[Run]) -> dict[Hashable, list[Run]]:
    solvers = grouped(runs, lambda run: run.task.solver)
    if len(solvers.keys() & PEERS.keys()) > 1:
        of_peers = (run for run in runs if run.task.solver in PEERS)
        contests = grouped(of_peers, _contest)
        solvers[_BEST_PEER] = [min(rivals, key=lambda r: r.best) for rivals in contests.values()]
    return solvers


def _mean(measure: Measure, runs: Sequence[Run]) -> str:
    return f"{np.mean([measure(run) for run in runs]):.3f}" if runs else "-"


def standard_error(measure: Measure, runs: Sequence[Run]) -> float:
    """Of the mean, with problems as the sample: the runs of one problem are not independent."""
    mean = np.mean([measure(run) for run in runs])
    sums = [sum(measure(run) - mean for run in own) for own in grouped(runs, _problem).values()]
    if len(sums) < 2:
        return np.nan
    return float(np.sqrt(len(sums) / (len(sums) - 1)) * np.linalg.norm(sums) / len(runs))


def _with_error(measure: Measure, runs: Sequence[Run]) -> str:
    return f"{_mean(measure, runs)}±{standard_error(measure, runs):.3f}" if runs else "-"


def _lead(measure: Measure, leader: Sequence[Run], runs: Sequence[Run]) -> str:
    """By how much `leader` is ahead, on the problems and seeds that both ran."""
    ahead = {_contest(run): measure(run) for run in leader}
    shared = [] if runs is leader else [run for run in runs if _contest(run) in ahead]
    return _with_error(lambda run: ahead[_contest(run)] - measure(run), shared)


def _measures(suite: str) -> tuple[Measure, Measure]:
    """The score at the end, and early in the budget."""
    score, early = suites.get(suite).score.of, suites.get(suite).early
    return (
        lambda run: score(run.problem, run.best),
        lambda run: score(run.problem, run.value_after(run.task.budget // early)),
    )


def _failed_share(runs: Sequence[Run]) -> float:
    return sum(run.failures for run in runs) / max(sum(run.evaluations for run in runs), 1)


def _overheads(runs: Sequence[Run]) -> list[str]:
    counts = [max(run.evaluations, 1) for run in runs]
    seconds = np.average([(run.wall, run.cpu) for run in runs], axis=0, weights=counts)
    return [f"{1e3 * value:.2f}" for value in seconds]


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def summary(suite: str, runs: Sequence[Run]) -> str:
    """A row for each solver. "Lead" is the first solver's score less this one's."""
    chosen, (final, early), solvers = suites.get(suite), _measures(suite), _by_solver(runs)
    first = next(iter(solvers.values()))
    columns: dict[str, Callable[[Sequence[Run]], str]] = {
        "score": partial(_with_error, final),
        f"at 1/{chosen.early}": partial(_with_error, early),
    }
    if len(solvers) > 1:
        columns |= {
            "lead": partial(_lead, final, first),
            f"lead at 1/{chosen.early}": partial(_lead, early, first),
        }
    if chosen.dims:
        for dim in sorted({run.problem.dim for run in runs}):
            columns[f"d={dim}"] = lambda own, dim=dim: _mean(
                final, [run for run in own if run.problem.dim == dim]
            )
        columns["log10 error"] = partial(_mean, lambda run: scores.log_error(run.problem, run.best))
    columns |= {
        "never feasible": lambda own: str(sum(not run.trace for run in own)),
        "failed evals": lambda own: f"{sum(r.failures for r in own)} ({_failed_share(own):.0%})",
        "runs": lambda own: str(len(own)),
    }
    rows = [["solver", *columns, "ms/eval", "CPU ms/eval"]]
    for solver, own in solvers.items():
        overheads = ["-", "-"] if solver == _BEST_PEER else _overheads(own)
        rows.append([solver, *(cell(own) for cell in columns.values()), *overheads])
    return "\n".join([f"{suite}: {chosen.score.title}", table(rows), *notes(runs)])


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


def _cell(suite: str, runs: Sequence[Run]) -> str:
    if not runs:
        return "-"
    final, early = (np.mean([measure(run) for run in runs]) for measure in _measures(suite))
    parts = [f"{final:.2f} ({early:.2f})"]
    solved = [run for run in runs if run.problem.solved(run.best)]
    if solved and suites.get(suite).score is scores.ONE_PERCENT:
        needed = [next(n for n, value in run.trace if run.problem.solved(value)) for run in solved]
        parts.append(f"in {np.median(needed):.0f}")
    if any(run.failures for run in runs):
        parts.append(f"{_failed_share(runs):.0%} failed")
    if infeasible := sum(not run.trace for run in runs):
        parts.append(f"{infeasible} infeasible")
    return " ".join(parts)


def detail(suite: str, runs: Sequence[Run]) -> str:
    """A row for each problem, with its instances together, and a column for each solver."""
    solvers = list(grouped(runs, lambda run: run.task.solver))
    rows = [[f"problem: score (at 1/{suites.get(suite).early})", "d", *solvers]]
    for name, own in grouped(runs, _problem).items():
        by_solver = grouped(own, lambda run: run.task.solver)
        cells = [_cell(suite, by_solver[solver]) for solver in solvers]
        rows.append([name, str(own[0].problem.dim), *cells])
    return table(rows)
