"""One solver on one problem: running it, and keeping the result."""

import ast
import hashlib
import importlib.metadata
import importlib.util
import inspect
import json
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

import fastrbf
from bench.quality import peers, suites
from bench.quality.recorder import Recorder
from fastrbf.problems import Problem

FORMAT = 1
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


class Task(NamedTuple):
    solver: str
    problem: str
    budget: int
    seed: int


@dataclass(frozen=True)
class Run:
    task: Task
    trace: list[tuple[int, float]]  # (evaluations so far, value) for each new best value
    evaluations: int
    wall: float  # overhead in seconds per evaluation
    cpu: float
    error: str | None = None

    @property
    def problem(self) -> Problem:
        return suites.load(self.task.problem)

    @property
    def best(self) -> float:
        return self.trace[-1][1] if self.trace else np.inf


def takes(solver: str, problem: Problem) -> bool:
    """Whether the solver, as it is called here, can be given the problem."""
    if solver not in peers.PEERS:
        return True
    return not problem.constraints and not (problem.integrality and solver in peers.CONTINUOUS_ONLY)


def _solve(solver: str, problem: Problem, fun, budget: int, seed: int) -> None:
    if solver in peers.PEERS:
        peers.PEERS[solver](fun, problem.bounds, problem.integrality, budget, seed)
        return
    given = {"integrality": problem.integrality, "constraints": problem.constraints}
    extras = {keyword: value for keyword, value in given.items() if value}
    fastrbf.minimize(fun, problem.bounds, method=solver, max_evals=budget, seed=seed, **extras)


@cache
def _warm_up(solver: str, integer: bool, constrained: bool) -> None:
    """Import and compile before any clock starts. An unknown solver fails here."""
    continuous, mixed = ("hs65", "fp6") if constrained else ("hartman3", "gear4")
    problem = suites.load(mixed if integer else continuous)
    _solve(solver, problem, problem.fun, 16 if solver in peers.PEERS else 100, seed=1)


def execute(task: Task) -> Run:
    problem = suites.load(task.problem)
    _warm_up(task.solver, bool(problem.integrality), bool(problem.constraints))
    # One seed for all problems would give them all the same initial design, good or bad.
    seed = zlib.crc32(f"{task.problem}/{task.seed}".encode())
    recorder, error = Recorder(problem, task.budget), None
    try:
        _solve(task.solver, problem, recorder, task.budget, seed)
    except Exception as fault:  # The run is scored on what it found, and the report names it.
        error = f"{type(fault).__name__}: {fault}"
    if recorder.evaluations > task.budget:
        error = f"{recorder.evaluations} evaluations on a budget of {task.budget}"
    return Run(task, recorder.trace, recorder.evaluations, *recorder.overhead(), error)


@cache
def solver_version(solver: str) -> str:
    """A peer's release and a digest of peers.py's code, or a digest of fastrbf's source."""
    if solver in peers.PEERS:
        code = ast.unparse(ast.parse(inspect.getsource(peers)))  # Comments and layout drop out.
        release = importlib.metadata.version(peers.DISTRIBUTIONS[solver])
        return f"{release}+{zlib.crc32(code.encode()):x}"
    digest = hashlib.sha256()
    for package in ("fastrbf", "fastrbf_kernels"):
        for path in sorted(Path(importlib.util.find_spec(package).origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def save(run: Run, folder: Path) -> None:
    """Append the run to its solver's file, as one line of JSON."""
    record = {"format": FORMAT, "version": solver_version(run.task.solver), **vars(run)}
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"{run.task.solver}.jsonl").open("a") as file:
        # The newline comes first, so that a line cut short by a kill spoils no other.
        file.write("\n" + json.dumps(record, separators=(",", ":")))


def stored(solver: str, folder: Path) -> Iterator[Run]:
    """The saved runs of this version of the solver, oldest first."""
    path = folder / f"{solver}.jsonl"
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            record = json.loads(line)
        except json.JSONDecodeError:
            continue
        if record.pop("format") == FORMAT and record.pop("version") == solver_version(solver):
            task, trace = Task(*record.pop("task")), list(map(tuple, record.pop("trace")))
            yield Run(task, trace, **record)


def _execute_all(tasks: Sequence[Task], jobs: int) -> Iterator[Run]:
    if jobs == 1:
        yield from map(execute, tasks)
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, env=_ONE_THREAD)
    try:
        for future in as_completed([pool.submit(execute, task) for task in tasks]):
            yield future.result()
    finally:
        pool.shutdown(kill_workers=True)


def gather(tasks: Sequence[Task], folder: Path, *, reuse: bool, jobs: int = 1) -> list[Run]:
    """A run for each task. Every new run is saved as soon as it ends."""
    done = {}
    for solver in {task.solver for task in tasks}:
        solver_version(solver)  # taken now, since the source may be edited during the runs
        if reuse:
            done |= {run.task: run for run in stored(solver, folder)}
    missing = [task for task in tasks if task not in done]
    for run in tqdm(_execute_all(missing, jobs), total=len(missing), disable=None, leave=False):
        save(run, folder)
        done[run.task] = run
    return [done[task] for task in tasks]
