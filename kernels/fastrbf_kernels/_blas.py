"""Holding BLAS to one thread while a method works, and reading the limit that a user gave it.

Its idle threads would spin against the kernels' threads, and its rounding depends on their
number. The limit is process-wide, so it is counted, and lifted before the objective runs.
"""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fastrbf_kernels._cores import cores_in_mask, requested_threads

_BLAS_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "GOTO", "MKL", "BLIS")]

_lock = threading.Lock()
_holders = 0
_saved: list[tuple[Any, int]] = []


@dataclass(frozen=True, eq=False)
class _Controls:
    get_num_threads: Callable[[], int]
    set_num_threads: Callable[[int], object]


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return list(map(_direct, ThreadpoolController().select(user_api="blas").lib_controllers))


def _direct(library: Any) -> Any:
    """OpenBLAS's own two functions. From 3.8 on, threadpoolctl's obey only one Python thread."""
    if library.internal_api == "openblas" and library.threading_layer != "openmp":
        for name in library.check_symbols:
            get, put = (
                getattr(library.dynlib, n, None) for n in (name, name.replace("get", "set"))
            )
            if get and put:
                return _Controls(get, put)
    return library


class _Hold:
    def __enter__(self) -> None:
        global _holders
        with _lock:
            for library in _libraries() if _holders == 0 else ():
                if (count := library.get_num_threads()) != 1:
                    _saved.append((library, count))
                    library.set_num_threads(1)
            _holders += 1

    def __exit__(self, *exception: object) -> None:
        global _holders
        with _lock:
            _holders -= _holders > 0
            if _holders == 0:
                _restore()


_HOLD = _Hold()


def single_threaded_blas() -> contextlib.AbstractContextManager[None]:
    """Run a block with BLAS on one thread."""
    return _HOLD


def threadpoolctl_limit() -> int | None:
    """The limit of a surrounding `threadpool_limits`, which shows only in what BLAS was told."""
    if "threadpoolctl" not in sys.modules:
        return None
    with _lock:
        held = dict(_saved)
        counts = [held.get(library) or library.get_num_threads() for library in _libraries()]
    fewest = min(filter(None, counts), default=None)
    if fewest is None or fewest >= cores_in_mask():
        return None
    # OPENBLAS_NUM_THREADS=1 is usually set to leave the cores to other threads, such as ours.
    return None if fewest in map(requested_threads, _BLAS_VARIABLES) else fewest


def _restore() -> None:
    while _saved:
        library, count = _saved.pop()
        library.set_num_threads(count)


def _after_fork() -> None:
    global _lock, _holders
    _lock, _holders = threading.Lock(), 0
    _restore()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
