"""A kernel's own scratch arrays."""

from typing import Any

from numba import types
from numba.extending import intrinsic

CACHE_LINE = 64
DOUBLES_PER_LINE = CACHE_LINE // 8


@intrinsic
def allocate(typing: Any, shape: Any) -> Any:
    """As `np.empty` of a tuple, but on a cache line, and with no Python code to compile.

    Numba aligns to half a line, so that every AVX-512 load from an array may straddle two.
    """
    kind = types.Array(types.float64, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, itemsize = context.make_array(kind)(context, builder), args[0].type.element(8)
        size, strides = itemsize, args[0]
        for axis in reversed(range(kind.ndim)):
            strides = builder.insert_value(strides, size, axis)
            size = builder.mul(size, builder.extract_value(args[0], axis))
        array.meminfo = context.nrt.meminfo_alloc_aligned(builder, size, CACHE_LINE)
        array.data = builder.bitcast(
            context.nrt.meminfo_data(builder, array.meminfo), array.data.type
        )
        array.shape, array.strides, array.itemsize = args[0], strides, itemsize
        array.nitems = builder.sdiv(size, itemsize)
        return array._getvalue()  # noqa: SLF001

    return kind(types.UniTuple(types.intp, kind.ndim)), emit
