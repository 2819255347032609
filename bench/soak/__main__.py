"""Inject faults into one run after another, and check the promises after each. Linux only."""

import argparse
import ctypes
import random
import shutil
import signal
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

import fastrbf
from bench.soak import faults
from bench.soak.job import BROKEN, BUDGET, DONE, Job, Setting, successes, wait_until
from bench.soak.objective import value

_PR_SET_CHILD_SUBREAPER = 36
SETTINGS = [
    ("serial", None),
    ("processes", 2),
    ("threads", 3),
    ("threads", None),
    ("serial", 4),
    ("serial", None),
    ("threads", 4),
    ("serial", 3),
    ("threads", None),
    ("serial", None),
    ("threads", 3),
    ("processes", None),
]


class Audit:
    """Compares what the objective finished with what the journal kept, each time a driver ends."""

    def __init__(self, job: Job, tally: Counter) -> None:
        self._job, self._tally = job, tally
        self._kept: set[str] = set()
        self._lines_read = 0
        self.outages = 0

    def check(self) -> None:
        job = self._job
        assert job.returncode != BROKEN, "the driver raised an error"
        wait_until(job.nothing_is_left, "the processes of a driver that has ended")
        kept = successes(fastrbf.read_journal(job.journal).history)
        assert kept >= self._kept | set(job.lines("announced")), "an evaluation was lost"
        finished = job.lines("finished")[self._lines_read :]
        repeats = len(finished) - len(set(finished) - self._kept)
        assert repeats <= self.outages, "an evaluation was repeated"
        in_transit = len(set(finished) - kept)
        assert in_transit <= job.setting.at_once * (job.returncode != DONE), "outcomes were dropped"
        self._tally["controls that succeeded, in or after an outage"] += repeats
        self._tally["outcomes on their way to the journal when the driver died"] += in_transit
        self._kept, self._lines_read, self.outages = kept, self._lines_read + len(finished), 0


def soak(job: Job, rng: random.Random, count: int, injected: Counter, tally: Counter) -> None:
    """Bring one run to its end, through as many faults as it meets of those still to inject."""
    expected, audit = job.setting.undisturbed(), Audit(job, tally)
    job.let_through(rng.randint(1, 5))
    job.start()
    while True:
        wait_until(lambda: job.waiting() or job.has_ended(), "a solver")
        driver_ends = job.has_ended()
        if not driver_ends and injected.total() < count:
            fault = rng.choice(faults.possible(job))
            injected[fault.__name__] += 1
            audit.outages += fault is faults.outage
            with open(job.folder / "faults", "a") as log:
                print(fault.__name__, "at call", job.gate, file=log)
            driver_ends = fault(job, rng)
        if driver_ends:
            wait_until(job.has_ended, "the driver")
            audit.check()
            if job.returncode == DONE:
                break
        job.let_through(rng.randint(1, 5) if injected.total() < count else 10**6)
        if driver_ends:
            job.start()
    check_history(job, expected)
    tally["runs"] += 1
    tally["runs compared with an undisturbed one"] += job.setting.is_reproducible


def check_history(job: Job, expected) -> None:
    history = fastrbf.read_journal(job.journal).history
    assert len(history) == BUDGET, "the budget was not used"
    errors = {error for error in history.error if error is not None}
    assert errors <= {"ArithmeticError: the mesh is tangled"}, f"points were blamed for {errors}"
    assert list(history.fun[~history.failed]) == [*map(value, history.x[~history.failed])]
    if job.setting.is_reproducible and "probe" not in history.phase:
        assert np.array_equal(history.x, expected.x), "the run took another course"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    injected, tally, seed = Counter(), Counter(), options.seed
    while injected.total() < options.faults:
        setting = Setting(*SETTINGS[seed % len(SETTINGS)], options.method, seed)
        job = Job(setting, Path(tempfile.mkdtemp(prefix="fastrbf-soak-")))
        try:
            soak(job, random.Random(seed), options.faults, injected, tally)
        except BaseException as error:
            error.add_note(f"{setting}, after {injected.total()} faults. See {job.folder}")
            for child in psutil.Process().children(recursive=True):
                job.send(child.pid, signal.SIGKILL)
            raise
        shutil.rmtree(job.folder)
        seed += 1
    for name, count in [*sorted(injected.items()), *tally.items()]:
        print(f"{count:5} {name.replace('_', ' ')}")
    print(f"{injected.total()} faults: every check held")


if __name__ == "__main__":
    main()
