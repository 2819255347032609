"""Carrying a task to another process, lambdas and a script's own functions included."""

import contextlib
import io
import pickle
import sys
import types
from collections.abc import Sequence
from multiprocessing import reduction
from typing import Any, NamedTuple

import cloudpickle

from fastrbf.execution.workers.base import Task
from fastrbf.execution.workers.spawning import pickling_for_child

# Of pipes and shared arrays. PyTorch's reducers would share what each worker needs a copy of.
_SHARING_MODULES = [f"multiprocessing.{name}" for name in ("connection", "heap", "sharedctypes")]


class Packed(NamedTuple):
    """A pickled task, and the objects in it that travel apart, such as Dask's futures."""

    payload: bytes
    references: list[Any]
    handles: Sequence[int] = ()  # Of this process, for a child to inherit.


class _TaskPickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, apart: tuple[type, ...], for_child: bool) -> None:
        super().__init__(file)
        self._apart = apart
        registered = reduction.ForkingPickler._extra_reducers  # type: ignore[attr-defined]  # noqa: SLF001
        self._sharing = {
            kind: reducer
            for kind, reducer in registered.items()
            if for_child and getattr(reducer, "__module__", None) in _SHARING_MODULES
        }
        self.references: list[Any] = []
        self.from_script: dict[str, Any] = {}

    def persistent_id(self, value: Any) -> int | None:
        if not isinstance(value, self._apart):
            return None
        self.references.append(value)
        return len(self.references) - 1

    def reducer_override(self, value: Any) -> Any:
        if type(value) in self._sharing and not _is_private_memory(value):
            return self._sharing[type(value)](value)
        if _is_lock_for_forks(value):
            raise TypeError(
                "only a fork can share this lock, queue or value: make it with "
                "multiprocessing.get_context('spawn') or a Manager"
            )
        if isinstance(value, types.FunctionType | type):
            name = value.__qualname__
            if getattr(sys.modules["__main__"], name, None) is value:
                self.from_script[name] = value
        return super().reducer_override(value)


def _is_private_memory(value: Any) -> bool:
    """A shared array has the same class as an ordinary one of ctypes, but not its own memory."""
    return bool(getattr(value, "_b_needsfree_", False))


def _is_lock_for_forks(value: Any) -> bool:
    """It has no name to be opened by. Before Python 3.11.5 it crashes the process that gets it."""
    is_lock = type(value).__module__ == "multiprocessing.synchronize" and hasattr(value, "_semlock")
    return is_lock and sys.platform != "win32" and value._semlock.name is None  # noqa: SLF001


class _TaskUnpickler(pickle.Unpickler):
    def __init__(self, packed: Packed) -> None:
        super().__init__(io.BytesIO(packed.payload))
        self._references = packed.references

    def persistent_load(self, index: int) -> Any:
        return self._references[index]


def pack(task: Task, apart: tuple[type, ...] = (), for_child: bool = False) -> Packed:
    """Pickle a task, leaving out the instances of the classes in `apart`.

    If it is `for_child` of this process, it may hold whatever a `multiprocessing.Process` may.
    """
    file = io.BytesIO()
    pickler = _TaskPickler(file, apart, for_child)
    scope: Any = pickling_for_child() if for_child else contextlib.nullcontext([])
    try:
        with scope as handles:
            # The dict fills while the task is pickled, which happens first.
            pickler.dump((task, pickler.from_script))
    except Exception as error:
        raise TypeError(
            f"fun and args must be picklable to run in another process ({error}). "
            "A ThreadPoolExecutor as workers, without eval_timeout, needs no pickling."
        ) from error
    return Packed(file.getvalue(), pickler.references, handles)


def unpack(packed: Packed) -> tuple[Task, dict[str, Any]]:
    """The task, and by name the functions and classes that it brought from the user's script."""
    return _TaskUnpickler(packed).load()
