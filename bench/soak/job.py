"""One run with a journal, whose driver is a fork of the harness and is restarted until it ends."""

import dataclasses
import os
import signal
import time
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import psutil

import fastrbf
from bench.soak.objective import append, label, objective, value
from fastrbf.execution import outage
from fastrbf.execution.workers import base
from fastrbf.journal import logfile
from fastrbf.study.stopping import Status

BOUNDS, BUDGET, PATIENCE = [(-1, 1), (-1, 1)], 40, 120
DONE, STOPPED, BROKEN = 0, 3, 4


class Setting(NamedTuple):
    """How a run evaluates."""

    workers: str
    batch_size: int | None
    method: str
    seed: int

    @property
    def at_once(self) -> int:
        return {"serial": 1, "threads": 3, "processes": 2}[self.workers]

    @property
    def is_reproducible(self) -> bool:
        return self.workers == "serial" or self.batch_size is not None

    def minimize(self, fun, *args, **keywords):
        keywords |= {"seed": self.seed, "batch_size": self.batch_size, "method": self.method}
        keywords["noisy"] = False  # Any repeat is then a fault.
        return fastrbf.minimize(fun, BOUNDS, args, max_evals=BUDGET, on_error="skip", **keywords)

    def undisturbed(self):
        return self.minimize(value).history


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (met := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.01)
    return met


def successes(history) -> set[str]:
    """The points that gave a value."""
    return set(map(label, history.x[~history.failed]))


class Job:
    """The harness must be a subreaper, so that whatever a driver leaves becomes its child."""

    def __init__(self, setting: Setting, folder: Path) -> None:
        self.setting, self.folder, self.journal = setting, folder, folder / "run.jsonl"
        self.pid, self.returncode, self.gate = 0, None, 0
        for name in ("calls", "finished", "announced"):
            (folder / name).touch()

    def lines(self, name: str) -> list[str]:
        return (self.folder / name).read_text().splitlines()

    def let_through(self, calls: int) -> None:
        """Release the waiting evaluations, and stop the one that many calls from now."""
        self.gate = (self.folder / "calls").stat().st_size + calls
        (self.folder / "gate.new").write_text(f"{self.gate}\n")
        os.replace(self.folder / "gate.new", self.folder / "gate")

    def waiting(self) -> list[int]:
        """The pids of a solver that waits at the gate, and of the process that called it."""
        path = self.folder / f"waiting.{self.gate}"
        return list(map(int, path.read_text().split())) if path.exists() else []

    def start(self) -> None:
        self.returncode, self.pid = None, os.fork()
        if self.pid == 0:
            try:
                os._exit(self._drive())
            except KeyboardInterrupt:
                os._exit(STOPPED)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(BROKEN)

    def has_ended(self) -> bool:
        if self.returncode is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode is not None

    def send(self, pid: int, number: int) -> None:
        """Signal a process, if it is still one of this job's."""
        try:
            process = psutil.Process(pid)
            if any(parent.pid == os.getpid() for parent in process.parents()):
                process.send_signal(number)
        except psutil.NoSuchProcess:
            return

    @staticmethod
    def nothing_is_left() -> bool:
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return True
        return False

    def _drive(self) -> int:
        # The harness may have inherited these as ignored, under `nohup` or in the background.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        warnings.filterwarnings("ignore", ".*(torn last line|failed in a row|Trying again)")
        # Only waits are shortened. Local workers keep their own.
        quick = {"min_pause": 0.05, "min_wait": 0.5, "max_wait": 2.0}
        outage.TUNING = dataclasses.replace(outage.TUNING, wait_per_evaluating_time=1e3, **quick)
        object.__setattr__(base.TUNING, "signal_grace", 0.05)
        self._tear_on_request()

        def announce(result):
            if not result.history.failed[-1]:
                append(self.folder / "announced", label(result.history.x[-1]) + "\n")

        setting = self.setting
        pool = ThreadPoolExecutor(setting.at_once) if setting.workers == "threads" else None
        keywords = {"journal": self.journal, "callback": announce, "retries": 99}
        result = setting.minimize(
            objective, self.folder, workers=pool or setting.at_once, **keywords
        )
        return STOPPED if result.status == Status.OUTAGE else DONE

    def _tear_on_request(self) -> None:
        write, request = logfile._write_through, self.folder / "tear"

        def write_or_tear(file, data):
            if request.exists():
                file.write(data[: int(float(request.read_text()) * len(data))])
                os.kill(os.getpid(), signal.SIGKILL)
            write(file, data)

        logfile._write_through = write_or_tear
