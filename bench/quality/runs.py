"""One solver on one problem: running it, and keeping the result."""

import hashlib
import importlib.util
import json
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

import fastrbf
from bench.quality import peers, suites
from bench.quality.cases.case import Case
from bench.quality.cases.designs import Design
from bench.quality.cases.fits import MISFITS, Fit
from bench.quality.cases.tuning import Tuning
from bench.quality.peers import tuners
from bench.quality.recorder import Recorder, admissible

FORMAT = 2
# The methods without the steps that their papers lack.
AS_PUBLISHED = {
    "gutmann-paper": fastrbf.Gutmann(refinement=False),
    "arbf-paper": fastrbf.ARBF(kernel="cubic", scaling="none", restarts=False),
}
SAMPLER = "optuna-sampler"  # The default method, as Optuna drives it.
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
    failures: int = 0  # evaluations that gave no finite value
    # Where readings mislead: the true value at the point returned, by the budget that was given.
    returned: tuple[tuple[int, float], ...] = ()

    @property
    def problem(self) -> Case:
        return suites.load(self.task.problem)

    def value_after(self, evaluations: int) -> float:
        earlier = [value for count, value in self.trace if count <= evaluations]
        return dict(self.returned).get(evaluations, earlier[-1] if earlier else np.inf)

    @property
    def best(self) -> float:
        return self.value_after(self.task.budget)

    @property
    def early(self) -> float:
        return self.value_after(self.task.budget // 3)


def takes(solver: str, problem: Case) -> bool:
    """Whether the solver, as it is called here, can be given the problem."""
    return solver not in peers.PEERS or peers.PEERS[solver].takes(problem)


def _method(solver: str):
    """`gutmann+grid` stands for a list of methods."""
    return solver.split("+") if "+" in solver else AS_PUBLISHED.get(solver, solver)


def _solve(solver: str, case: Case, fun, budget: int, seed: int) -> np.ndarray | None:
    """Returns the point that the solver recommends, if it names one."""
    if solver in peers.PEERS:
        return peers.PEERS[solver].solve(fun, case, budget, seed)
    if solver == SAMPLER:
        from fastrbf.integrations.optuna import RBFSampler

        return tuners.tune(RBFSampler(seed=seed), fun, case, budget)
    given = {
        "integrality": case.integrality,
        "constraints": case.constraints,
        "x0": case.x0,
        "noisy": case.noise > 0,
    }
    keywords = {keyword: value for keyword, value in given.items() if value}
    keywords |= {"method": _method(solver), "max_evals": budget, "seed": seed}
    if isinstance(case, Tuning):
        keywords.pop("integrality", None)
        return case.row(fastrbf.minimize(lambda p: fun(case.row(p)), case.variables, **keywords).x)
    if isinstance(case, Fit):
        if case.misfit == "squares":
            return fastrbf.least_squares(fun, list(case.bounds), **keywords).x
        keywords["objective"] = MISFITS[case.misfit]
    elif isinstance(case, Design):
        return _solve_design(case, fun, keywords)
    return fastrbf.minimize(fun, case.bounds, **keywords).x


def _solve_design(case: Design, fun, keywords: dict) -> np.ndarray:
    limits = {
        column: (0 if equal else None, 0, tolerance)
        for column, (equal, tolerance) in enumerate(
            zip(case.equality, case.tolerance, strict=True), 1
        )
    }
    return fastrbf.minimize(
        lambda x: np.append(*fun(x)),
        case.bounds,
        objective=0,
        costly_constraints=limits,
        **keywords,
    ).x


_warm: set[tuple] = set()


def _warm_up(solver: str, case: Case) -> None:
    """Import and compile before any clock starts. An unknown solver fails here."""
    kind = (solver, type(case), bool(case.integrality), bool(case.constraints), case.noise)
    if kind in _warm:
        return
    if solver in peers.PEERS or solver == SAMPLER:
        _attempt(Task(solver, case.name, 16, 1))
    else:
        method = _method(solver)
        fastrbf.minimize(np.sum, [(0, 1)], method=method, max_evals=4, seed=1)
        _attempt(Task(solver, case.name, 100, 1))
    _warm.add(kind)


def _attempt(task: Task) -> Run:
    case = suites.load(task.problem)
    # One seed for all problems would give them all the same initial design, good or bad.
    seed = zlib.crc32(f"{task.problem}/{task.seed}".encode())
    recorder, error, x = Recorder(case, task.budget, seed), None, None
    try:
        x = _solve(task.solver, case, recorder, task.budget, seed)
    except Exception as fault:  # The run is scored on what it found, and the report names it.
        error = f"{type(fault).__name__}: {fault}"
    overhead, returned = recorder.overhead(), ()
    if recorder.evaluations > task.budget:
        error = f"{recorder.evaluations} evaluations on a budget of {task.budget}"
    elif x is not None and (case.noise or case.distort) and admissible(case, x):
        returned = ((task.budget, float(case.fun(x))),)
    return Run(
        task, recorder.trace, recorder.evaluations, *overhead, error, recorder.failures, returned
    )


def execute(task: Task) -> Run:
    case = suites.load(task.problem)
    _warm_up(task.solver, case)
    run = _attempt(task)
    if not case.noise or task.budget < 3:
        return run
    # Only a run that ends at a third of the budget says which point it would return there.
    short = _attempt(task._replace(budget=task.budget // 3))
    return replace(run, returned=run.returned + short.returned, error=run.error or short.error)


@cache
def _fingerprint(problem: str) -> str:
    """Changes with the problem's box, start or readings, so that an edit voids its runs."""
    case, rng = suites.load(problem), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        shown = [case.read(x, rng).shown for x in (case.start, np.mean(case.bounds, axis=1))]
    digits = " ".join(f"{number:.6g}" for number in [*np.ravel(case.bounds), *case.start, *shown])
    return f"{zlib.crc32(digits.encode()):x}"


@cache
def solver_version(solver: str) -> str:
    """A peer's version, a digest of fastrbf's source, or the label of `method@label`."""
    if "@" in solver:
        return solver.partition("@")[2]
    if solver in peers.PEERS:
        return peers.PEERS[solver].version()
    digest = hashlib.sha256()
    for package in ("fastrbf", "fastrbf_kernels"):
        for path in sorted(Path(importlib.util.find_spec(package).origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _path(solver: str, folder: Path) -> Path:
    return folder / f"{solver.partition('@')[0]}-{solver_version(solver)}.jsonl"


def save(run: Run, folder: Path) -> None:
    """Append the run to the file of this version of its solver, as one line of JSON."""
    record = {"format": FORMAT, "fingerprint": _fingerprint(run.task.problem), **vars(run)}
    folder.mkdir(parents=True, exist_ok=True)
    with _path(run.task.solver, folder).open("a") as file:
        # The newline comes first, so that a line cut short by a kill spoils no other.
        file.write("\n" + json.dumps(record, separators=(",", ":")))


def relabelled(run: Run, label: str) -> Run:
    return replace(run, task=run.task._replace(solver=f"{run.task.solver}@{label}"))


def stored(tasks: Sequence[Task], folder: Path) -> dict[Task, Run]:
    """The newest saved run of each task that has one, for this solver and this problem."""
    wanted, found = set(tasks), {}
    for path in {_path(solver, folder) for solver in {task.solver for task in tasks}}:
        for line in path.read_text().splitlines() if path.exists() else ():
            try:
                record = json.loads(line)
            except json.JSONDecodeError:
                continue
            task = Task(*record.pop("task"))
            if record.pop("format") != FORMAT or task not in wanted:
                continue
            if record.pop("fingerprint") == _fingerprint(task.problem):
                trace, returned = (map(tuple, record.pop(key)) for key in ("trace", "returned"))
                found[task] = Run(task, list(trace), returned=tuple(returned), **record)
    return found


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
    for solver in {task.solver for task in tasks}:
        solver_version(solver)  # taken now, since the source may be edited during the runs
    done = stored(tasks, folder) if reuse else {}
    missing = [task for task in tasks if task not in done]
    for run in tqdm(_execute_all(missing, jobs), total=len(missing), disable=None, leave=False):
        save(run, folder)
        done[run.task] = run
    return [done[task] for task in tasks]
