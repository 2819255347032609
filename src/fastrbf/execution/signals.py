"""The signals by which a batch scheduler or a user ends a job."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

# Slurm and PBS send TERM, LSF sends INT or USR2, and Grid Engine USR1, USR2 or XCPU.
_NAMES = ("SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
ENDING_SIGNALS = tuple(getattr(signal, name) for name in _NAMES if hasattr(signal, name))
_WINDOWS_CTRL_C = 0xC000013A
_SECONDS_TO_HANDLE, _SECONDS_TO_RETURN = 0.2, 2.0


class Terminated(KeyboardInterrupt):
    """The process got one of `ENDING_SIGNALS`. The run ends as it does on Ctrl-C."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


def is_cut_off(returncode: Any) -> bool:
    """Whether a process was told to end: by Python's −N, or by a shell's 128 + N."""
    if not isinstance(returncode, int):
        return False
    return returncode == _WINDOWS_CTRL_C or not {-returncode, returncode - 128}.isdisjoint(
        ENDING_SIGNALS
    )


def is_killed(returncode: Any) -> bool:
    """Whether a process got SIGKILL, which a scheduler and a lack of memory both send."""
    return returncode in (-9, 128 + 9)


def describe_exit(returncode: int) -> str:
    """A signal's name, or else the exit code."""
    with contextlib.suppress(ValueError):
        return signal.Signals(-returncode).name
    return f"exit code {returncode}"


class SignalTrap:
    """While armed, turns signals that would end the process at once into `Terminated`.

    `interrupt` is called first, before the objective unwinds and loses sight of its solvers.
    """

    def __init__(self, interrupt: Callable[[], None] = lambda: None) -> None:
        self._interrupt = interrupt
        self._trapped: list[int] = []
        self._armed = False
        self._received: int | None = None
        self._is_handled, self._turn = threading.Event(), threading.RLock()
        self._pid = os.getpid()

    def arm(self, armed: bool) -> None:
        """Start or stop trapping. Handlers of the user's own are left in place."""
        if armed == self._armed or threading.current_thread() is not threading.main_thread():
            return
        self._armed = armed
        for number in ENDING_SIGNALS if armed else ():
            if signal.getsignal(number) == signal.SIG_DFL:
                self._trapped.append(number)
                signal.signal(number, self._handle)
        while self._trapped and not armed:
            if signal.getsignal(trapped := self._trapped.pop()) == self._handle:
                signal.signal(trapped, signal.SIG_DFL)

    @contextlib.contextmanager
    def deferring(self) -> Iterator[None]:
        """After the block, a trapped signal ends the process as it would have."""
        try:
            yield
        finally:
            self.arm(False)
            if self._received is not None:
                signal.raise_signal(self._received)

    def check(self) -> None:
        """Raise `Terminated` again, in case the objective has swallowed it."""
        if self._received is not None:
            raise Terminated(self._received)

    def stand_in(self, last_wish: Callable[[], None], number: int) -> None:
        """From another thread: end the process, if the main one cannot get to a signal."""
        if number not in self._trapped or self._is_handled.wait(_SECONDS_TO_HANDLE):
            return
        self._interrupt()  # A call that waits for its solver now returns.
        self._is_handled.wait(_SECONDS_TO_RETURN)
        with self._turn:
            if self._received is None:
                try:
                    last_wish()
                finally:
                    os._exit(128 + number)  # Only the main thread may restore the default action.

    def _handle(self, number: int, frame: Any) -> None:
        if os.getpid() != self._pid:  # A fork of the objective's, such as a pool's worker.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif self._received is None:
            with self._turn:
                self._received = number
            self._is_handled.set()
            self._interrupt()
            raise Terminated(number)
