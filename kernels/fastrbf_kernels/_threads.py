"""The threads that share a kernel's work.

Kernels release the GIL and take a range of independent items, so plain threads run them. Unlike
Numba's threading layers these survive a fork, may be entered from several Python threads and
sleep when idle. No item's result depends on the range it falls in, hence nor on the thread count.
"""

import operator
import os
import queue
import threading
from collections.abc import Callable
from typing import Any

import numba

# Waking a thread takes tens of microseconds, so each must get several times that in work.
_MIN_FLOPS_PER_THREAD = 2e6

_count: int = numba.config.NUMBA_NUM_THREADS
_tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
_started = 0


def get_num_threads() -> int:
    """Return the most threads that a kernel may use."""
    return _count


def set_num_threads(count: int) -> None:
    """Set the most threads that a kernel may use. Results do not depend on it."""
    global _count
    if operator.index(count) < 1:
        raise ValueError(f"the number of threads must be at least 1, not {count}")
    _count = operator.index(count)


def run_split(function: Callable[..., Any], items: int, flops: float, *args: Any) -> None:
    """Cover range(items) by calls `function(start, stop, *args)`, threaded if `flops` repays it."""
    threads = min(_count, items, int(flops / _MIN_FLOPS_PER_THREAD))
    if threads <= 1:
        function(0, items, *args)
        return
    _start_workers(threads - 1)
    outcomes: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
    cuts = [items * part // threads for part in range(threads + 1)]
    for part in range(1, threads):
        _tasks.put((function, (cuts[part], cuts[part + 1], *args), outcomes))
    try:
        function(0, cuts[1], *args)
    finally:
        errors = [outcomes.get() for _ in range(1, threads)]
    for error in errors:
        if error is not None:
            raise error


def _start_workers(wanted: int) -> None:
    global _started
    while _started < wanted:
        threading.Thread(target=_serve, args=(_tasks,), name="fastrbf", daemon=True).start()
        _started += 1


def _serve(tasks: queue.SimpleQueue[Any]) -> None:
    while True:
        _run_task(*tasks.get())


def _run_task(function: Callable[..., Any], args: tuple[Any, ...], outcomes: Any) -> None:
    try:
        function(*args)
    except Exception as error:  # Raised again in the calling thread.
        outcomes.put(error)
    else:
        outcomes.put(None)


def _forget_workers() -> None:
    global _tasks, _started
    _tasks, _started = queue.SimpleQueue(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
