"""Where evaluations run: in the caller, in local processes, on an executor or on Dask."""

import numbers
import sys
from concurrent.futures import Executor
from typing import Any

from fastrbf.execution.workers.base import Serial, Task, Workers


def make_workers(workers: Any, task: Task, timeout: float | None) -> Workers:
    """Read `workers=`. Nothing is started until the first point is submitted."""
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        count = int(workers)
        if count < 1 and count != -1:
            raise ValueError(f"workers must be at least 1, or -1 for every core, not {count}")
        if count == 1 and timeout is None:
            return Serial(task)
        from fastrbf.execution.workers.local import LocalWorkers
        from fastrbf.execution.workers.packing import pack
        from fastrbf_kernels.runtime.cores import available_cores

        count = available_cores() if count == -1 else count
        return LocalWorkers(pack(task, for_child=True), count, timeout)
    if "distributed" in sys.modules:
        from distributed import Client
        from distributed.cfexecutor import ClientExecutor

        if isinstance(workers, Client | ClientExecutor):
            from fastrbf.execution.workers.cluster import DaskWorkers

            return DaskWorkers(workers, task, timeout)
    if isinstance(workers, Executor):
        from fastrbf.execution.workers.executor import ExecutorWorkers

        return ExecutorWorkers(workers, task, timeout)
    raise TypeError(
        "workers must be a whole number, a concurrent.futures.Executor or a Dask Client, "
        f"not {workers!r}"
    )
