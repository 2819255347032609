"""Workers on the user's Dask cluster, which is left running and holds nothing of the run."""

import asyncio
import contextlib
import math
import queue
import time
import uuid
from concurrent.futures import BrokenExecutor
from typing import Any

import distributed

from fastrbf.evaluations.events import Asked
from fastrbf.execution.workers.base import TUNING, AttemptLost, CutOff, Report, Task
from fastrbf.execution.workers.executor import call_abandonable, call_packed
from fastrbf.execution.workers.packing import Packed, pack

_MARK, _BARRED = "fastrbf-began-on", "fastrbf-barred"
_NANNY_TIMEOUT = 3.0


class DaskWorkers:
    """Follows the size of a cluster, and takes over from its scheduler when a worker dies."""

    def __init__(self, workers: Any, task: Task, timeout: float | None) -> None:
        is_client = isinstance(workers, distributed.Client)
        self._client = workers if is_client else workers._client  # noqa: SLF001
        if self._client.asynchronous:
            raise ValueError("workers must be a synchronous Dask Client")
        self._options = {} if is_client else workers._kwargs  # noqa: SLF001
        # Pickled here, since Dask looks for keys and tasks inside arguments. Only futures go to it.
        self._packed, self._timeout = pack(task, apart=(distributed.Future,)), timeout
        self._capacity, self._counted = 1, -math.inf
        self._unsent: list[tuple[Asked, _Evaluation]] = []
        self._busy: dict[str, tuple[Asked, Any]] = {}
        self._ended: queue.SimpleQueue[tuple[str, Report]] = queue.SimpleQueue()

    @property
    def capacity(self) -> int:
        if time.monotonic() >= self._counted + TUNING.recount_interval:
            threads = self._usable_threads()
            self._capacity = max(threads + self._spare_tasks(threads), 1)
            self._counted = time.monotonic()
        return self._capacity

    def _usable_threads(self) -> int:
        """How many evaluations the workers that the executor's options select can run at once."""
        named, needs = self._options.get("workers"), self._options.get("resources") or {}
        if not named and not needs:
            return sum(self._client.nthreads().values())
        if isinstance(named, str | int):
            named = [named]
        if self._options.get("allow_other_workers"):
            named = None
        return self._client.run_on_scheduler(_count_slots, named, needs)

    def _spare_tasks(self, threads: int) -> int:
        """An adaptive cluster asks for no more threads than it has tasks, so some must wait."""
        cluster = self._client.cluster
        if cluster is None or hasattr(cluster, "gateway"):  # It may be adapted from elsewhere.
            return 1
        adaptive = getattr(cluster, "_adaptive", None)
        if adaptive is None or not adaptive.periodic_callback:
            return 0
        workers = len(self._client.nthreads())
        room = (adaptive.maximum - workers) * threads / max(workers, 1) if threads else 0
        return int(max(min(threads, room), 0))

    def submit(self, asked: Asked, point: Any) -> None:
        call = _Evaluation(self._packed.payload, self._timeout, point, asked.cheap)
        self._unsent.append((asked, call))

    def _send(self) -> None:
        """Submit the points as one graph, which costs the scheduler far less than one each."""
        unsent, self._unsent = self._unsent, []
        calls = [call for _, call in unsent]
        options = self._options | {"key": [call.key for call in calls], "pure": False}
        try:
            futures = self._client.map(_run, calls, references=self._packed.references, **options)
        except Exception as error:  # The client has closed, or has lost its scheduler.
            for asked, _ in unsent:
                self._ended.put(("", Report(asked, error=error)))
            return
        for (asked, _), future in zip(unsent, futures, strict=True):
            self._busy[future.key] = asked, future
            self._client.loop.add_callback(self._await_result, asked, future)

    async def _await_result(self, asked: Asked, future: Any) -> None:
        try:
            report = Report(asked, await future)
        except distributed.KilledWorker:
            report = Report(asked, error=AttemptLost("its worker died"))
        except BaseException as error:  # Raised again in the driver's thread.
            report = Report(asked, error=error)
        self._ended.put((future.key, report))

    def collect(self, wait: bool) -> Report | None:
        if self._unsent:
            self._send()
        if (refusal := getattr(self._client.cluster, "refusal", None)) is not None:
            self._take_back_unbegun(refusal)  # The job that they wait for will never come.
        try:
            key, report = self._ended.get(wait, TUNING.poll_interval)
        except queue.Empty:
            if self._busy and self._client.status == "closed":
                asked, _ = self._busy.popitem()[1]
                return Report(asked, error=BrokenExecutor("the Dask client has closed"))
            return None
        if key and key not in self._busy:  # It was recalled.
            return self.collect(wait=False)
        if key:
            self._busy.pop(key)[1].release()
        return report

    def recall(self) -> None:
        """Otherwise a run would wait for jobs that may stay in the cluster's queue for days."""
        self._take_back_unbegun(CutOff("the run ended before it began"))

    def _take_back_unbegun(self, error: Exception) -> None:
        if not self._busy or self._client.status != "running":
            return
        with contextlib.suppress(OSError):  # With its scheduler go the futures too.
            for key in self._client.run_on_scheduler(_bar_unless_begun, list(self._busy)):
                asked, future = self._busy.pop(key)
                self._ended.put(("", Report(asked, error=error)))
                future.cancel()

    def interrupt(self) -> None:
        """The objective runs in the cluster's processes."""

    def close(self) -> None:
        futures = [future for _, future in self._busy.values()]
        self._busy, self._unsent = {}, []
        if futures and self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel(futures)


def _run(evaluation: "_Evaluation", references: list[Any]) -> Any:
    return evaluation(references)


class _Evaluation:
    """One attempt. Dask silently reruns a dead worker's tasks, and this makes that a report."""

    def __init__(self, payload: bytes, timeout: float | None, point: Any, cheap: bool) -> None:
        self.key = f"fastrbf-{uuid.uuid4().hex}"
        self._payload, self._timeout, self._point, self._cheap = payload, timeout, point, cheap

    def __call__(self, references: list[Any]) -> Any:
        worker = distributed.get_worker()
        earlier = distributed.get_client().run_on_scheduler(_begin, self.key, worker.address)
        # With a timeout the objective has its own process, and cannot have killed the worker.
        if earlier == "crashed" and self._timeout is None:
            raise AttemptLost("its worker died")
        if earlier is not None:
            raise CutOff("its worker left the cluster")

        def abandoned() -> bool:
            state = getattr(worker.state.tasks.get(self.key), "state", "cancelled")
            return state == "cancelled" or worker.status.name in ("closing", "closed")

        packed = Packed(self._payload, references)
        return call_abandonable(
            abandoned, call_packed, packed, self._timeout, self._point, self._cheap
        )


async def _begin(key: str, address: str, dask_scheduler: Any = None) -> str | None:
    """Mark a task as begun, and say what became of a worker on which it began before.

    The mark is in the task's own metadata, so the scheduler forgets the two together.
    """
    task, worker = dask_scheduler.tasks.get(key), dask_scheduler.workers.get(address)
    if task is None or worker is None or _BARRED in (task.metadata or {}):
        return "left"
    task.metadata = task.metadata or {}
    earlier, task.metadata[_MARK] = task.metadata.get(_MARK), (address, worker.nanny)
    if earlier is None or earlier[0] in dask_scheduler.workers:  # Dask's own `retries`.
        return None
    if not task.suspicious or earlier[1] is None:
        return "left"
    # At its wall time a worker goes with its nanny. After a crash the nanny is still there.
    await asyncio.sleep(TUNING.signal_grace)
    try:
        await asyncio.wait_for(dask_scheduler.rpc(earlier[1]).identity(), _NANNY_TIMEOUT)
    except OSError:
        return "left"
    return "crashed"


def _bar_unless_begun(keys: list[str], dask_scheduler: Any = None) -> list[str]:
    """Keep the tasks that are neither running nor done from beginning, and return their keys."""
    barred = []
    for task in filter(None, map(dask_scheduler.tasks.get, keys)):
        task.metadata = task.metadata or {}
        began_on, _ = task.metadata.get(_MARK, (None, None))
        if began_on not in dask_scheduler.workers and task.state not in ("memory", "erred"):
            task.metadata[_BARRED] = True
            barred.append(task.key)
    return barred


def _count_slots(named: Any, needs: dict[str, float], dask_scheduler: Any = None) -> int:
    return sum(
        min(
            [worker.nthreads]
            + [int(worker.resources.get(name, 0) // need) for name, need in needs.items() if need]
        )
        for worker in dask_scheduler.workers.values()
        if not named
        or {worker.name, worker.host, worker.address, worker.address.partition("://")[2]} & {*named}
    )
