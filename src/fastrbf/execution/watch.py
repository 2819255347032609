"""Hearing a signal while the main thread is in compiled code, where no handler can run."""

import _thread
import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

from fastrbf.execution.signals import ENDING_SIGNALS

_masks: dict[int, set] = {}  # Of the threads that are forking.
_writers: list[int] = []


@contextlib.contextmanager
def watching(heard: Callable[[int], None]) -> Iterator[None]:
    """Call `heard` from another thread with the number of each signal that has a handler."""
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    (reader, writer), pid = os.pipe(), os.getpid()
    os.set_blocking(writer, False)
    (listening := threading.Lock()).acquire()
    _thread.start_new_thread(_listen, (reader, heard, listening))  # `Thread` would wait for it.
    _writers.append(writer)
    if (other := signal.set_wakeup_fd(writer)) != -1:
        signal.set_wakeup_fd(other)  # An event loop has the only one.
    try:
        yield
    finally:
        _stop_writing(_writers.pop())
        if os.getpid() == pid:  # A fork shares the pipe, but has no listener.
            os.write(writer, b"\0")  # It may also hold the pipe open.
            listening.acquire()
        os.close(writer)


def _listen(reader: int, heard: Callable[[int], None], listening: _thread.LockType) -> None:
    try:
        while (number := os.read(reader, 1)) not in (b"", b"\0"):
            heard(number[0])
    finally:
        os.close(reader)
        listening.release()


def _stop_writing(*writers: int) -> None:
    if (present := signal.set_wakeup_fd(-1)) not in writers:
        signal.set_wakeup_fd(present)


def _before_fork() -> None:
    """A child's signal must not be taken for ours, as it would be until the child lets go."""
    if _writers:
        _masks[threading.get_ident()] = signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)


def _after_fork() -> None:
    if (mask := _masks.pop(threading.get_ident(), None)) is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _in_child() -> None:
    if _writers:
        _stop_writing(*_writers)
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
