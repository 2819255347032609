"""Explicit vectors of doubles for Numba code.

LLVM lowers them to whatever registers the processor has. Loops written with them do not depend on
the auto-vectoriser, keep the order of their sums, and compile quickly. Indices are flat offsets
into C-contiguous arrays and are not checked. Arithmetic mixes vectors and scalars freely.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fastrbf_kernels.runtime.memory import CACHE_LINE


def _host_features() -> str:
    try:
        return binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""
    except RuntimeError:  # LLVM cannot tell on some processors.
        return ""


_FEATURES = _host_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

PANEL = 16 if "+avx512f" in _FEATURES else 8
"""Two registers: the right-hand sides that a triangular solve carries at once."""
BLOCK = 2 * PANEL
"""Four registers: as many points as pass through exp or log without running out of registers."""
WIDE = 32
"""Enough independent lanes to hide the latency of a long formula."""

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    """The Numba type of `width` doubles."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.width))


def _align_frame(builder: Any) -> None:
    """LLVM would spill wide registers to a stack aligned to 16 bytes, across cache lines."""
    if "+avx" in _FEATURES:
        builder.function.attributes.alignstack = CACHE_LINE
        builder.function.attributes.add("nounwind")  # llvmlite omits an alignment that is alone.


def _load(builder: Any, pointer: Any) -> Any:
    _align_frame(builder)
    return builder.load(pointer, align=8)


def _broadcast(builder: Any, scalar: Any, width: int) -> Any:
    _align_frame(builder)
    undefined = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(undefined, scalar, _INT32(0))
    return builder.shuffle_vector(first, undefined, ir.Constant(ir.VectorType(_INT32, width), None))


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    width = signature.return_type.width
    return [
        value
        if isinstance(kind, Vector)
        else _broadcast(builder, context.cast(builder, value, kind, types.float64), width)
        for kind, value in zip(signature.args, args, strict=True)
    ]


def _vector_among(*kinds: Any) -> Vector | None:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


def address_of(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    """Emit a pointer into an intrinsic's first argument, at the offset that is its second."""
    data = context.data_model_manager[signature.args[0]].get(builder, args[0], "data")
    return builder.bitcast(builder.gep(data, [args[1]]), pointee.as_pointer())


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Emit a call of an LLVM intrinsic that maps vectors to a vector."""
    kind = vectors[0].type
    prototype = ir.FunctionType(kind, [kind] * len(vectors))
    symbol = f"llvm.{name}.v{kind.count}f64"
    module = builder.module
    function = module.globals.get(symbol) or ir.Function(module, prototype, symbol)
    return builder.call(function, vectors)


def lanewise(emit: Callable[..., Any]) -> Any:
    """Make a Numba function of one vector from `emit(builder, vector)`."""

    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        return x(x), lambda context, builder, signature, args: emit(builder, args[0])

    return function


def _makers(width: int) -> tuple[Any, Any]:
    vector = Vector(width)

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = address_of(context, builder, signature, args, ir.VectorType(_DOUBLE, width))
            return _load(builder, pointer)

        return (vector(array, types.intp), emit) if _is_flat(array) else None

    @intrinsic
    def fill(typing: Any, value: Any) -> Any:
        return vector(types.float64), lambda _, builder, __, args: _broadcast(
            builder, args[0], width
        )

    return load, fill


fill_pair = _makers(2)[1]
load_panel, fill_panel = _makers(PANEL)
load_block, fill_block = _makers(BLOCK)
load_wide, fill_wide = _makers(WIDE)


@intrinsic
def load_like(typing: Any, vector: Any, array: Any, index: Any) -> Any:
    """Read as many doubles as `vector` has, so that one function can serve several widths."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = signature.replace(args=signature.args[1:]), args[1:]
        return _load(builder, address_of(context, builder, *place, args[0].type))

    return (vector(vector, array, types.intp), emit) if _is_flat(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address_of(context, builder, signature, args, args[2].type), align=8)

    return (types.void(array, types.intp, vector), emit) if _is_flat(array) else None


@intrinsic
def at(typing: Any, array: Any, index: Any) -> Any:
    """Read one double at a flat offset, without Numba's test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address_of(context, builder, signature, args, _DOUBLE))

    return (types.float64(array, types.intp), emit) if _is_flat(array) else None


@intrinsic
def put(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write one double at a flat offset, likewise."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address_of(context, builder, signature, args, _DOUBLE))

    return (types.void(array, types.intp, types.float64), emit) if _is_flat(array) else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to fetch the cache line at a flat offset, which may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, signature, args, ir.IntType(8))
        prototype = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        module, symbol = builder.module, "llvm.prefetch.p0"
        function = module.globals.get(symbol) or ir.Function(module, prototype, symbol)
        for_reading, all_levels, as_data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [address, for_reading, all_levels, as_data])

    return (types.void(array, types.intp), emit) if _is_flat(array) else None


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, "fmuladd", *_operands(context, builder, signature, args))

    vector = _vector_among(a, b, c)
    return vector and (vector(a, b, c), emit)


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a < b else otherwise` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, *choices = _operands(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    vector = _vector_among(a, b, then, otherwise)
    return vector and (vector(a, b, then, otherwise), emit)


@intrinsic
def keep_first(typing: Any, vector: Any, count: Any) -> Any:
    """Zero all lanes but the first `count`, whatever they hold."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(_INT64, vector.width), list(range(vector.width)))
        kept = builder.icmp_signed("<", lanes, _broadcast(builder, args[1], vector.width))
        return builder.select(kept, args[0], ir.Constant(args[0].type, None))

    return vector(vector, types.int64), emit


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, added pairwise."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], vector.width // 2
        while half:
            masks = [list(range(first, first + half)) for first in (0, half)]
            kind = ir.VectorType(_INT32, half)
            halves = [builder.shuffle_vector(value, value, ir.Constant(kind, m)) for m in masks]
            value, half = builder.fadd(*halves), half // 2
        return builder.extract_element(value, _INT32(0))

    return types.float64(vector), emit


absolute = lanewise(lambda builder, x: call_llvm(builder, "fabs", x))
sqrt = lanewise(lambda builder, x: call_llvm(builder, "sqrt", x))


def _define_operator(functions: tuple[Any, ...], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, args))

    for function in functions:
        type_callable(function)(lambda context: lambda a, b: _vector_among(a, b))
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *kinds)(emit)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")
type_callable(operator.neg)(lambda context: lambda a: _vector_among(a))
lower_builtin(operator.neg, Vector)(lambda _, builder, __, args: builder.fneg(args[0]))
