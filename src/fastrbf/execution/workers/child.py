"""What a local worker process runs: it loads a task, and evaluates points until told to stop."""

import contextlib
import os
import pickle
import signal
import sys
import traceback
from importlib.machinery import ModuleSpec
from multiprocessing import connection
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

import cloudpickle

from fastrbf.execution.signals import is_cut_off
from fastrbf.execution.workers.base import Task, call_remotely, describe_error
from fastrbf.execution.workers.packing import Packed, unpack

STOP = b""


class Reply(NamedTuple):
    """What the objective returned, or its error with the traceback as text."""

    returned: Any = None
    error: BaseException | None = None
    trace: str = ""


class WorkerProcess(BaseProcess):
    """Answers each pickled `(point, cheap)` with a `Reply`. An empty one first says "ready"."""

    _start_method = None  # The objective's own pools use that of the caller.

    def __init__(self, handle: int) -> None:
        super().__init__(daemon=False)  # A daemon may have no pool.
        main = sys.modules["__main__"]
        self._handle, self._script = handle, getattr(main, "__file__", None)
        self._module = getattr(getattr(main, "__spec__", None), "name", None)

    def run(self) -> None:
        if sys.platform == "win32":
            os.set_handle_inheritable(self._handle, False)
            channel = connection.PipeConnection(self._handle)
        else:
            os.set_inheritable(self._handle, False)
            channel = connection.Connection(self._handle)
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # The exit code then says what happened.
        with contextlib.suppress(EOFError, ConnectionError):  # The run is over.
            setup = channel.recv_bytes()
            try:
                task = self._load(pickle.loads(setup))
            except Exception as error:
                channel.send_bytes(_failure(error))
                return
            del setup
            channel.send_bytes(pickle.dumps(Reply()))
            while (request := channel.recv_bytes()) != STOP:
                channel.send_bytes(_answer(task, request))

    def _load(self, packed: Packed) -> Task:
        """Stand in for the caller's script, where a pool of the objective's seeks its functions."""
        main = sys.modules["__main__"]
        main.__file__ = self._script
        main.__spec__ = ModuleSpec(self._module, None) if self._module else None
        task, from_script = unpack(packed)
        vars(main).update(from_script)
        return task


def _answer(task: Task, request: bytes) -> bytes:
    try:
        return cloudpickle.dumps(Reply(call_remotely(task, *pickle.loads(request))))
    except BaseException as error:
        if isinstance(error, SystemExit) and is_cut_off(error.code):  # A handler of the user's.
            raise
        return _failure(error)
    finally:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(AttributeError, OSError, ValueError):  # None, full or closed.
                stream.flush()


def _failure(error: BaseException) -> bytes:
    trace = "".join(traceback.format_exception(error))
    try:
        return cloudpickle.dumps(Reply(error=error, trace=trace))
    except Exception:
        return pickle.dumps(Reply(error=RuntimeError(describe_error(error)), trace=trace))
