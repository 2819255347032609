"""The threads that share a kernel's work.

Kernels release the GIL and take a range of independent items, so plain threads run them. Unlike
Numba's threading layers these survive a fork, may be entered from several Python threads and
sleep when idle. No item's result depends on the range it falls in, hence nor on the thread count.
"""

import collections
import contextlib
import ctypes
import functools
import itertools
import math
import operator
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrbf_kernels.runtime.atomic import ENDED, FINISHED, PROGRESS_LENGTH, STOPPED, WAITING
from fastrbf_kernels.runtime.blas import threadpoolctl_limit
from fastrbf_kernels.runtime.cores import available_cores, requested_threads


@dataclass(frozen=True)
class SplitTuning:
    """Waking a thread can take a tenth of a millisecond, so each must get more in work."""

    min_flops_per_thread: float = 1.2e7
    min_flops_per_piece: float = 8e6


_TUNING = SplitTuning()

_count: int | None = None
_tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
_workers: dict[int, set[int]] = {}  # Each thread's id, and the cores that it was last given.


def get_num_threads() -> int:
    """Return the most threads that a kernel may use.

    Unless it was set, that is `NUMBA_NUM_THREADS`, or else `OMP_NUM_THREADS` within the cores that
    the affinity mask and a CPU quota allow. A limit set through threadpoolctl lowers it.
    """
    count = _count or requested_threads("NUMBA_NUM_THREADS")
    if count is None:
        cores = available_cores()
        count = min(requested_threads("OMP_NUM_THREADS") or cores, cores)
    return count if count == 1 else min(count, threadpoolctl_limit() or count)


def set_num_threads(count: int) -> None:
    """Set the most threads that a kernel may use. Results do not depend on it.

    Parameters
    ----------
    count
        At least 1. It holds for the whole process, in place of `NUMBA_NUM_THREADS` and
        `OMP_NUM_THREADS`. Small pieces of work use fewer threads.

    Returns
    -------
    None

    Examples
    --------
    >>> before = get_num_threads()
    >>> set_num_threads(1)
    >>> get_num_threads()
    1
    >>> set_num_threads(before)
    """
    global _count
    if operator.index(count) < 1:
        raise ValueError(f"the number of threads must be at least 1, not {count}")
    _count = operator.index(count)


class _Job:
    """Pieces of a range, which each thread takes in turn. A thread that wakes late takes fewer."""

    def __init__(self, function: Callable[..., Any], cuts: list[int], args: tuple) -> None:
        self._function, self._args = function, args
        self._owner = threading.get_ident()
        self.pieces = collections.deque(itertools.pairwise(cuts))
        self.outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def work(self) -> None:
        while True:
            try:
                piece = self.pieces.popleft()
            except IndexError:
                return
            try:
                self._function(*piece, *self._args)
            except BaseException as error:  # Raised again in the calling thread.
                self.outcomes.put(error)
                if threading.get_ident() == self._owner:
                    raise
            else:
                self.outcomes.put(None)


def useful_threads(items: int, flops: float) -> int:
    """How many threads a piece of work can keep busy."""
    return max(min(items, int(flops / _TUNING.min_flops_per_thread)), 1)


def run_split(function: Callable[..., Any], items: int, flops: float, *args: Any) -> None:
    """Cover range(items) by calls `function(start, stop, *args)`, threaded if `flops` repays it."""
    if flops < _TUNING.min_flops_per_thread or (threads := _threads_for(items, flops)) == 1:
        function(0, items, *args)
        return
    # Pieces shrink towards the end, so that the threads finish together.
    smallest = math.ceil(items * min(_TUNING.min_flops_per_piece / flops, 1 / threads))
    cuts = [0]
    while cuts[-1] < items:
        cuts.append(min(cuts[-1] + max((items - cuts[-1]) // (threads + 1), smallest), items))
    _share(function, cuts, args, threads)


def run_pipeline(
    function: Callable[..., int], items: int, flops: float, finished: int, own: Callable[[], tuple]
) -> int:
    """Call `function(*own(), progress, place)` in each useful thread, until it has ended.

    It claims items in order through `progress`, whose FINISHED entry starts at `finished`, and
    keeps its `place` between calls. See `_atomic`. Return the STOPPED entry.
    """
    progress = np.zeros(PROGRESS_LENGTH, dtype=np.int64)
    progress[FINISHED] = finished

    working: list[threading.Lock] = []

    def take_part(*piece: int) -> None:
        with (lock := threading.Lock()):
            working.append(lock)
            try:
                arguments = (*own(), progress, np.array([-1, 0]))
                while (reason := function(*arguments)) != ENDED:
                    if reason == WAITING:  # The thread ahead may need this core.
                        time.sleep(0)
            except BaseException:
                progress[STOPPED] = 1
                raise

    if (threads := _threads_for(items, flops)) == 1:
        take_part()
        return progress.item(STOPPED)
    try:
        _share(take_part, list(range(threads + 1)), (), threads)
    except BaseException:
        progress[STOPPED] = 1
        for lock in working:  # The caller may reuse the memory that they write.
            with lock:
                pass
        raise
    return progress.item(STOPPED)


def _threads_for(items: int, flops: float) -> int:
    threads = useful_threads(items, flops)
    return min(threads, get_num_threads()) if threads > 1 else 1


def _share(function: Callable[..., Any], cuts: list[int], args: tuple, threads: int) -> None:
    _start_workers(threads - 1)
    _keep_workers_off_this_core()
    job = _Job(function, cuts, args)
    for _ in range(1, threads):
        _tasks.put(job)
    try:
        job.work()
        errors = [job.outcomes.get() for _ in cuts[1:]]
    finally:
        job.pieces.clear()  # After Ctrl-C the other threads stop too.
    for error in errors:
        if error is not None:
            raise error


def _start_workers(wanted: int) -> None:
    while len(_workers) < wanted:
        worker = threading.Thread(target=_serve, args=(_tasks,), name="fastrbf", daemon=True)
        worker.start()
        _workers[worker.native_id or 0] = set()


@functools.cache
def _core_query() -> Callable[[], int] | None:
    return getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None


def _keep_workers_off_this_core() -> None:
    """In a virtual machine Linux wakes a thread on its waker's core, and moves it only later."""
    query = _core_query()
    if sys.platform != "linux" or query is None:
        return
    with contextlib.suppress(OSError):  # A sandbox may forbid it, which costs only speed.
        others = os.sched_getaffinity(0) - {query()}
        for worker, cores in list(_workers.items()):
            if others and cores != others:
                os.sched_setaffinity(worker, others)
                _workers[worker] = others


def _serve(tasks: queue.SimpleQueue[Any]) -> None:
    while True:
        tasks.get().work()


def _forget_workers() -> None:
    global _tasks
    _tasks = queue.SimpleQueue()
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
