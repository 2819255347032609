"""The compile policy of every kernel: lazy, cached where possible, and free of the GIL."""

import functools
import hashlib
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Without nnan and ninf, which would delete the checks for NaN and infinity.
_REORDERING = {"contract", "reassoc", "nsz"}
_UNREADABLE = (OSError, EOFError, pickle.UnpicklingError)
_SIBLING_IMPORT = re.compile(r"^from (?:fastrbf_kernels)?\.(\w+) import", re.MULTILINE)


@functools.cache
def source_digest(path: Path) -> str:
    """Hash a kernel module together with the sibling modules that it imports."""
    if not path.is_file():
        return ""
    text = path.read_text(encoding="utf-8")
    siblings = [path.with_name(f"{name}.py") for name in _SIBLING_IMPORT.findall(text)]
    return hashlib.sha256("".join([text, *map(source_digest, siblings)]).encode()).hexdigest()


class _Cache(FunctionCache):
    """Numba's disk cache, but aware of callees in other files and never fatal."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        path = Path(self._py_func.__code__.co_filename)
        return (*super()._index_key(sig, codegen), source_digest(path))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own method first imports all of its compiler, a quarter of a warm start.
        # Cached code needs only the runtime.
        rtsys.initialize(target_context)
        try:
            compiled = self._load_overload(sig, target_context)
        except _UNREADABLE:
            return None
        # Two processes that save different signatures at once can swap their data files.
        arguments = numba.core.sigutils.normalize_signature(sig)[0]
        return compiled if compiled and compiled.signature.args == tuple(arguments) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except _UNREADABLE:
            self.disable()


def _compile(function: Function, cached: bool, **options: Any) -> Function:
    dispatcher = numba.njit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, no_rewrites=True, **options
    )(function)
    if cached and not numba.config.DISABLE_JIT:
        try:
            dispatcher._cache = _Cache(function)
        except RuntimeError:  # Nowhere is writable: compile in each process.
            return dispatcher
    return dispatcher


@intrinsic
def keep_small(typing: Any) -> Any:
    """Call this in a function with short scalar loops: unrolling them only slows compilation."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")

    return numba.types.void(), emit


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Arithmetic keeps the order written."""
    return _compile(function, cached=True)


def reordering_kernel(function: Function) -> Function:
    """As `kernel`, but LLVM may reorder sums so that plain loops vectorise."""
    return _compile(function, cached=True, fastmath=_REORDERING)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It has no Python entry, so it compiles sooner."""
    return _compile(function, cached=False, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """As `helper`, without reference counts, on which threads contend. It cannot allocate."""
    return _compile(function, cached=False, no_cpython_wrapper=True, _nrt=False)


def inline(function: Function) -> Function:
    """As `leaf`, for a small function that must melt into its caller's loop."""
    return _compile(function, cached=False, no_cpython_wrapper=True, _nrt=False, forceinline=True)
