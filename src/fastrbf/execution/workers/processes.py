"""Starting a process so that neither it nor its descendants can outlive the caller's need."""

import contextlib
import math
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from fastrbf.execution.signals import is_cut_off, is_killed
from fastrbf.execution.workers.base import TUNING, CutOff, is_abandoned, loss_by_exit, timed_out

_START_SUPERVISOR = (
    "import sys; sys.path.append(sys.argv.pop(1)); import supervisor; supervisor.main()"
)


def run_program(
    command: Sequence[Any],
    *,
    cwd: Any = None,
    env: Mapping[str, str] | None = None,
    stdin: Any = subprocess.DEVNULL,
    stdout: Any = None,
    stderr: Any = None,
    timeout: float | None = None,
) -> int:
    """Run a program, end whatever it leaves behind, and return its exit code.

    The streams are files or descriptors. Raises `OSError` if the program cannot start,
    `AttemptLost` after `timeout` seconds, and `CutOff` if it was told to end.
    """
    limit = math.inf if timeout is None else timeout
    deadline, abandoned = time.monotonic() + limit, is_abandoned.get()
    process = start_contained(command, cwd=cwd, env=env, stdin=stdin, stdout=stdout, stderr=stderr)
    with contextlib.closing(process):
        while (code := process.wait(min(TUNING.poll_interval, limit))) is None:
            if time.monotonic() >= deadline:
                raise timed_out(limit)
            if abandoned():
                raise CutOff("the run gave it up")
    if is_cut_off(code) or is_killed(code):
        time.sleep(TUNING.signal_grace)
    if is_cut_off(code):
        raise loss_by_exit("the program", code)
    return code


def start_contained(command: Sequence[Any], inherit: Sequence[int] = (), **options: Any) -> Any:
    """Start a command with Popen's options, and with the descriptors or handles in `inherit`.

    The result has `wait`, `interrupt` and `close`, as `Supervised` describes them.
    """
    if sys.platform == "win32":
        from fastrbf.execution.workers.windows import JobObject

        return JobObject(command, inherit, **options)
    return Supervised(command, inherit, **options)


class Supervised:
    """A command under a supervisor process. One thread may wait for it, and any may interrupt."""

    def __init__(
        self,
        command: Sequence[Any],
        inherit: Sequence[int],
        stdin: Any = subprocess.DEVNULL,
        **options: Any,
    ) -> None:
        import fcntl

        self._program, self._received = os.fspath(command[0]), b""
        with contextlib.ExitStack() as given:
            if stdin == subprocess.DEVNULL:
                stdin = given.enter_context(open(os.devnull, "rb"))
            # Numbered past the standard streams, which the supervisor has its own use for.
            source = fcntl.fcntl(stdin, fcntl.F_DUPFD_CLOEXEC, 3)
            given.callback(os.close, source)
            self._socket, theirs = socket.socketpair()
            given.enter_context(theirs)
            passed = [source, *inherit]
            python = [sys.executable, "-S", "-P", "-c", _START_SUPERVISOR]
            about = [os.path.dirname(__file__), str(os.getpid()), " ".join(map(str, passed))]
            try:
                self._supervisor = subprocess.Popen(
                    [*python, *about, *command],
                    stdin=theirs.fileno(),
                    pass_fds=passed,
                    start_new_session=True,
                    **options,
                )
            except BaseException:
                self._socket.close()
                raise

    def wait(self, timeout: float = math.inf) -> int | None:
        """The command's exit code once it and its descendants have ended, or None on timeout."""
        deadline = time.monotonic() + timeout
        while "exit" not in self._facts():
            left = deadline - time.monotonic()
            self._socket.settimeout(min(max(left, 0), TUNING.poll_interval))
            try:
                data = self._socket.recv(256)
            except (TimeoutError, BlockingIOError):
                if left <= 0:
                    return None
            else:
                self._received += data or self._stand_in()
        self._supervisor.wait()
        facts = self._facts()
        if "errno" in facts:
            raise OSError(facts["errno"], os.strerror(facts["errno"]), self._program)
        return facts["exit"]

    def interrupt(self) -> None:
        """Have the command and its descendants ended, without waiting for it."""
        with contextlib.suppress(OSError):  # They have ended already.
            self._socket.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        """End the command and its descendants, and wait for that."""
        with self._socket, contextlib.suppress(OSError):
            self.interrupt()
            self.wait()

    def _facts(self) -> dict[str, int]:
        lines = self._received.decode().split("\n")[:-1]
        return {name: int(number) for name, number in map(str.split, lines)}

    def _stand_in(self) -> bytes:
        """Do what can be done of the work of a supervisor that was itself killed."""
        if pid := self._facts().get("pid"):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)
        return f"exit {self._supervisor.wait() or 1}\n".encode()
