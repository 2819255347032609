"""Where evaluations run: in the caller, in local processes, on an executor or on Dask."""

import numbers
import sys
from concurrent.futures import Executor
from typing import Any

from fastrbf.run.workers.base import Serial, Task, Workers


def make_workers(workers: Any, task: Task, timeout: float | None) -> Workers:
    """Read `workers=`. Nothing is started until the first point is submitted."""
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        count = int(workers)
        if count < 1 and count != -1:
            raise ValueError(f"workers must be at least 1, or -1 for every core, not {count}")
        if count == 1 and timeout is None:
            return Serial(task)
        from loky import cpu_count

        from fastrbf.run.workers.local import LocalWorkers, pack

        return LocalWorkers(pack(task), cpu_count() if count == -1 else count, timeout)
    from fastrbf.run.workers.executor import DaskWorkers, ExecutorWorkers

    if "distributed" in sys.modules:
        from distributed import Client
        from distributed.cfexecutor import ClientExecutor

        if isinstance(workers, Client | ClientExecutor):
            return DaskWorkers(getattr(workers, "_client", workers), task, timeout)
    if isinstance(workers, Executor):
        return ExecutorWorkers(workers, task, timeout)
    raise TypeError(
        "workers must be a whole number, a concurrent.futures.Executor or a Dask Client, "
        f"not {workers!r}"
    )
