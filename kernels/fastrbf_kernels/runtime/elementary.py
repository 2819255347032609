"""exp and log of a vector, to about one rounding error. LLVM has no vector form of either."""

import math
from typing import Any

from llvmlite import ir

from fastrbf_kernels.runtime.simd import call_llvm, lanewise

# Chebyshev fits, highest power first: (eʳ − 1 − r)/r² on |r| ≤ ½ log 2, and
# (2 atanh(s)/s − 2)/s² in powers of s² on |s| ≤ (√2 − 1)/(√2 + 1).
_EXP_SERIES = (
    2.5100375832561234e-08,
    2.7620075879983367e-07,
    2.7557268480310024e-06,
    2.4801521322368692e-05,
    0.00019841269863040545,
    0.0013888888917196719,
    0.008333333333330065,
    0.041666666666624164,
    0.16666666666666669,
    0.5000000000000001,
)
_LOG_SERIES = (
    0.14616449685043406,
    0.15331721600556042,
    0.18182889125261723,
    0.2222221113479508,
    0.28571428625975487,
    0.39999999999899505,
    0.666666666666667,
)
# log 2, split. The first has 32 bits, so its multiples are exact on processors without FMA.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_BITS_OF_ONE, _BITS_OF_ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
# The last bit of a double of this size has the value 1, so adding it rounds to an integer.
_INTEGER_SCALE, _BITS_OF_INTEGER_SCALE = 2.0**52, 0x4330000000000000


class _Emitter:
    """Emits vector instructions whose operands may be Python numbers."""

    def __init__(self, builder: Any, like: Any) -> None:
        self._builder = builder
        self.floats = like.type
        self.integers = ir.VectorType(ir.IntType(64), like.type.count)

    def _vectors(self, operands: tuple[Any, ...]) -> list[Any]:
        kinds = {float: self.floats, int: self.integers}
        return [
            ir.Constant(kinds[type(x)], [x] * self.floats.count) if type(x) in kinds else x
            for x in operands
        ]

    def __call__(self, instruction: str, *operands: Any) -> Any:
        return getattr(self._builder, instruction)(*self._vectors(operands))

    def fma(self, *operands: Any) -> Any:
        return call_llvm(self._builder, "fmuladd", *self._vectors(operands))

    def polynomial(self, coefficients: tuple[float, ...], x: Any) -> Any:
        value: Any = coefficients[0]
        for coefficient in coefficients[1:]:
            value = self.fma(value, x, coefficient)
        return value


def _emit_exp(builder: Any, x: Any) -> Any:
    """eˣ = 2ᵏeʳ for x ≤ 709. Below −708 it is 0."""
    emit = _Emitter(builder, x)
    bias = _INTEGER_SCALE + 1023
    biased = emit.fma(x, 1 / math.log(2), bias)
    k = emit("fsub", biased, bias)
    r = emit.fma(k, -_LOG2_LOW, emit.fma(k, -_LOG2_HIGH, x))
    power_of_two = emit("bitcast", emit("shl", emit("bitcast", biased, emit.integers), 52), x.type)
    value = emit("fmul", emit.polynomial((*_EXP_SERIES, 1.0, 1.0), r), power_of_two)
    return emit("select", emit("fcmp_ordered", "<", x, -708.0), 0.0, value)


def _emit_log_argument(builder: Any, x: Any) -> Any:
    """s = (m − 1)/(m + 1), where x = 2ᵏm with √½ ≤ m < √2, for normal x > 0. At 0 it is finite."""
    emit = _Emitter(builder, x)
    bits = emit("and_", _shifted_bits(emit, x), 2**52 - 1)
    m = emit("bitcast", emit("add", bits, _BITS_OF_ROOT_HALF), x.type)
    return emit("fdiv", emit("fsub", m, 1.0), emit("fadd", m, 1.0))


def _emit_log_exponent(builder: Any, x: Any) -> Any:
    """That k."""
    emit = _Emitter(builder, x)
    exponent = emit("or_", emit("lshr", _shifted_bits(emit, x), 52), _BITS_OF_INTEGER_SCALE)
    return emit("fsub", emit("bitcast", exponent, x.type), _INTEGER_SCALE + 1023)


def _shifted_bits(emit: _Emitter, x: Any) -> Any:
    return emit("add", emit("bitcast", x, emit.integers), _BITS_OF_ONE - _BITS_OF_ROOT_HALF)


def _emit_log2_series(builder: Any, s: Any) -> Any:
    """log₂(m)/s."""
    emit = _Emitter(builder, s)
    series = tuple(coefficient / math.log(2) for coefficient in (*_LOG_SERIES, 2.0))
    return emit.polynomial(series, emit("fmul", s, s))


def _emit_log(builder: Any, x: Any) -> Any:
    """log x = k log 2 + log m."""
    emit = _Emitter(builder, x)
    s, k = _emit_log_argument(builder, x), _emit_log_exponent(builder, x)
    series = emit.polynomial((*_LOG_SERIES, 2.0), emit("fmul", s, s))
    return emit.fma(series, s, emit("fmul", k, math.log(2)))


exp = lanewise(_emit_exp)
log = lanewise(_emit_log)
# log₂ x = k + s·series(s) in stages, for a loop that has other work to do during the division.
log_argument, log_exponent = lanewise(_emit_log_argument), lanewise(_emit_log_exponent)
log2_series = lanewise(_emit_log2_series)
