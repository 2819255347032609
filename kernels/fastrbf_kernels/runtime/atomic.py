"""Counters through which threads share a kernel's work and follow each other's progress."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastrbf_kernels.runtime.jit import IntArray, leaf
from fastrbf_kernels.runtime.simd import address_of

CLAIMED, FINISHED, STOPPED = 0, 8, 16
"""The entries of a `progress` array, each on a cache line of its own."""
PROGRESS_LENGTH = 24
ENDED, PAUSED, WAITING = range(3)
"""Why such a kernel returns. After the last two it is called again."""
_MAX_LOOKS = 200_000  # About a tenth of a millisecond, which is what going to sleep would cost.


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return address_of(context, builder, signature, args, ir.IntType(64))


@intrinsic
def take_next(typing: Any, progress: Any, index: Any) -> Any:
    """Add 1 to an entry, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw(
            "add", _address(context, builder, signature, args), one, "acq_rel"
        )

    return types.int64(progress, types.intp), emit


@intrinsic
def observe(typing: Any, progress: Any, index: Any) -> Any:
    """Read an entry. All that was written before it was published is then visible."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", 8)

    return types.int64(progress, types.intp), emit


@intrinsic
def publish(typing: Any, progress: Any, index: Any, value: Any) -> Any:
    """Write an entry."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[2], _address(context, builder, signature, args), "release", 8)

    return types.void(progress, types.intp, types.int64), emit


@leaf
def await_beyond(progress: IntArray, known: int) -> int:
    """The FINISHED entry once it exceeds `known`, or after a short wait in vain."""
    finished, looks = observe(progress, FINISHED), 0
    while finished <= known and looks < _MAX_LOOKS:
        finished, looks = observe(progress, FINISHED), looks + 1
    return finished
