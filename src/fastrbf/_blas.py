"""Holding BLAS to one thread while a method works.

Its idle threads would spin against the kernels' threads, and its rounding depends on their
number. The limit is process-wide, so it is counted, and lifted before the objective runs.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_holders = 0
_saved: list[tuple[Any, int]] = []


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Run a block with BLAS on one thread."""
    global _holders
    with _lock:
        if _holders == 0:
            counts = [(library, library.get_num_threads()) for library in _libraries()]
            _saved[:] = [(library, count) for library, count in counts if count != 1]
            for library, _ in _saved:
                library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders = max(_holders - 1, 0)
            if _holders == 0:
                _restore()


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
