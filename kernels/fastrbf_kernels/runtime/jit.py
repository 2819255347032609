"""The compile policy of every kernel: lazy, cached where possible, and free of the GIL."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastrbf_kernels.runtime.cache import attach_cache

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Without nnan and ninf, which would delete the checks for NaN and infinity.
_REORDERING = {"contract", "reassoc", "nsz"}
_LEAF = {"no_cpython_wrapper": True, "_nrt": False}
# Options that only save time, and that Numba does not promise to keep.
_OPTIONAL = ("no_cfunc_wrapper", "no_cpython_wrapper", "no_rewrites", "_nrt", "forceinline")
# The lean compiler subclasses Numba's private classes, so it serves only releases it was tested on.
_LEAN_RELEASES = (0, 61), (0, 68)


def _is_lean() -> bool:
    return _LEAN_RELEASES[0] <= numba.version_info.short <= _LEAN_RELEASES[1]


def _supported(options: dict[str, Any]) -> dict[str, Any]:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return options
    return {
        name: value
        for name, value in options.items()
        if name not in _OPTIONAL or hasattr(CPUTargetOptions, name)
    }


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """Vector intrinsics have no Python form, so `NUMBA_DISABLE_JIT` holds only for other code."""
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
    try:
        yield
    finally:
        if disabled:
            numba.config.DISABLE_JIT = disabled


def _compile(function: Function, cached: bool, **options: Any) -> Function:
    # Unless stated, fastmath comes from the first caller, and results would depend on which it was.
    defaults = {"no_cfunc_wrapper": True, "no_rewrites": True, "fastmath": False}
    options = _supported(defaults | options)
    if is_lean := _is_lean():
        from fastrbf_kernels.runtime.pipeline import LeanCompiler, ignore_literals

        options["pipeline_class"] = LeanCompiler
    with _jit_enabled():
        dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if numba.config.DISABLE_JIT:  # Numba's own library is decorated during compilation.
        dispatcher.compile = _jit_enabled()(dispatcher.compile)
    if is_lean:
        ignore_literals(dispatcher)
    if cached:
        attach_cache(dispatcher, function)
    return dispatcher


@intrinsic
def keep_small(typing: Any) -> Any:
    """Call this in a function with short scalar loops: unrolling them only slows compilation."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")

    return numba.types.void(), emit


def _choice(comparison: str) -> Any:
    @intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(numba.types.unliteral(first), numba.types.unliteral(second))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            is_float = isinstance(kind, numba.types.Float)
            compare = builder.fcmp_ordered if is_float else builder.icmp_signed
            return builder.select(compare(comparison, args[1], args[0]), args[1], args[0])

        return (kind(kind, kind), emit) if kind in (numba.float64, numba.int64) else None

    return choose


lesser, greater = _choice("<"), _choice(">")
"""`min` and `max` of two numbers. Numba compiles a function for each use of its own."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Arithmetic keeps the order written."""
    return _compile(function, cached=True)


def reordering_kernel(function: Function) -> Function:
    """As `kernel`, but LLVM may reorder sums so that plain loops vectorise."""
    return _compile(function, cached=True, fastmath=_REORDERING)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It has no Python entry, so it compiles sooner."""
    return _compile(function, cached=False, no_cpython_wrapper=True)


def reordering_helper(function: Function) -> Function:
    """As `helper`, with the freedom of a `reordering_kernel`."""
    return _compile(function, cached=False, no_cpython_wrapper=True, fastmath=_REORDERING)


def leaf(function: Function) -> Function:
    """As `helper`, without reference counts, on which threads contend. It cannot allocate."""
    return _compile(function, cached=False, **_LEAF)


def reordering_leaf(function: Function) -> Function:
    """As `leaf`, with the freedom of a `reordering_kernel`."""
    return _compile(function, cached=False, **_LEAF, fastmath=_REORDERING)


def inline(function: Function) -> Function:
    """As `leaf`, for a small function that must melt into its caller's loop."""
    return _compile(function, cached=False, **_LEAF, forceinline=True)


def reordering_inline(function: Function) -> Function:
    """As `inline`, with the freedom of a `reordering_kernel`."""
    return _compile(function, cached=False, **_LEAF, forceinline=True, fastmath=_REORDERING)
