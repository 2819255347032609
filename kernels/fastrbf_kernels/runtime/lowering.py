"""Short LLVM code for what kernels mostly do: index arrays and loop over ranges.

Numba's general code for these passes through structures on the stack. LLVM removes them again, but
writing, parsing and removing them takes a third of the time to compile. The meaning is Numba's.
"""

import operator
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, ir, lowering, types

_INT64 = llvm.IntType(64)
_RANGE, _RANGE_ITERATOR = types.range_state64_type, types.range_iter64_type
_signatures: dict[
    tuple, tuple
] = {}  # Of an operation on given types: its own type, and the call's.


class LeanLowering(lowering.Lower):
    """Whatever is not recognised here is left to Numba."""

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        operation = expression.op
        if operation in ("getitem", "static_getitem"):
            index = expression.index if operation == "getitem" else expression.index_var
            if (address := self._element(expression.value, index)) is not None:
                dtype = self.typeof(expression.value.name).dtype
                return self.context.cast(self.builder, self.builder.load(address), dtype, kind)
        elif operation == "getiter" and self._is_unit_range(expression.value):
            return self._range_iterator(self.loadvar(expression.value.name))
        elif operation == "iternext" and self.typeof(expression.value.name) == _RANGE_ITERATOR:
            return self._next_in_range(self.loadvar(expression.value.name), kind)
        return super().lower_expr(kind, expression)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(value.name)
        if not isinstance(kind, types.Number) or (address := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        number = self.context.cast(self.builder, self.loadvar(value.name), kind, dtype)
        return self.builder.store(number, address)

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """Numba first looks for code that suits a constant operand. Only powers have any."""
        names = expression.lhs.name, expression.rhs.name
        signature = self.fndesc.calltypes[expression]
        are_numbers = all(isinstance(operand, types.Number) for operand in signature.args)
        if not are_numbers or operation in (operator.pow, operator.ipow):
            return super().lower_binop(kind, expression, operation)
        context, builder = self.context, self.builder
        operands = [
            context.cast(builder, self.loadvar(name), self.typeof(name), wanted)
            for name, wanted in zip(names, signature.args, strict=True)
        ]
        if (key := (operation, *signature.args)) not in _signatures:
            function = context.typing_context.resolve_value_type(operation)
            _signatures[key] = function, function.get_call_type(context.typing_context, key[1:], {})
        emit = context.get_function(*_signatures[key])
        return context.cast(builder, emit(builder, operands), signature.return_type, kind)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Numba asks LLVM for each variable's size, which only a debugger needs."""
        if self.context.enable_debuginfo:
            return super().alloca_lltype(name, lltype, datamodel)
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Without reference counts, an argument is like any variable but for a debugger."""
        is_plain = not (self.context.enable_nrt or self.context.enable_debuginfo)
        super().storevar(value, name, None if is_plain else argidx)

    def delvar(self, name: str) -> None:
        """Only a counted reference needs releasing."""
        model = self.context.data_model_manager[self.typeof(name)]
        if self.context.enable_nrt and model.contains_nrt_meminfo():
            super().delvar(name)

    def _field(self, kind: Any, value: Any, name: str) -> Any:
        return self.context.data_model_manager[kind].get(self.builder, value, name)

    def _structure(self, kind: Any, *fields: Any) -> Any:
        value = self.context.get_constant_undef(kind)
        for position, field in enumerate(fields):
            value = self.builder.insert_value(value, field, position)
        return value

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one number in a C array, or None if this is any other indexing."""
        kind, builder = self.typeof(array.name), self.builder
        if index is None or self.context.enable_boundscheck or not isinstance(kind, types.Array):
            return None
        if kind.layout != "C" or not kind.aligned or kind.dtype not in (types.float64, types.int64):
            return None
        whole = self.typeof(index.name)
        is_tuple = isinstance(whole, types.BaseTuple)
        parts = list(whole) if is_tuple else [whole]
        if len(parts) != kind.ndim or {types.unliteral(part) for part in parts} != {types.int64}:
            return None
        value, given = self.loadvar(array.name), self.loadvar(index.name)
        shape, offset = self._field(kind, value, "shape"), None
        for axis in range(kind.ndim):
            length = builder.extract_value(shape, axis)
            i = builder.extract_value(given, axis) if is_tuple else given
            i = builder.select(builder.icmp_signed("<", i, _INT64(0)), builder.add(i, length), i)
            offset = i if offset is None else builder.add(builder.mul(offset, length), i)
        return builder.gep(self._field(kind, value, "data"), [offset])

    def _is_unit_range(self, variable: Any) -> bool:
        definitions = self.func_ir._definitions[variable.name]  # noqa: SLF001
        if self.typeof(variable.name) != _RANGE or len(definitions) != 1:
            return False
        (call,) = definitions
        if not isinstance(call, ir.Expr) or call.op != "call" or call.vararg:
            return False
        function = self.typeof(call.func.name)
        return getattr(function, "typing_key", None) is range and len(call.args) < 3

    def _range_iterator(self, state: Any) -> Any:
        builder = self.builder
        start, stop = self._field(_RANGE, state, "start"), self._field(_RANGE, state, "stop")
        position = cgutils.alloca_once_value(builder, start)
        count = cgutils.alloca_once_value(builder, builder.sub(stop, start))
        return self._structure(_RANGE_ITERATOR, position, stop, _INT64(1), count)

    def _next_in_range(self, iterator: Any, pair: Any) -> Any:
        builder = self.builder
        position, step, count = (
            self._field(_RANGE_ITERATOR, iterator, name) for name in ("iter", "step", "count")
        )
        value, left = builder.load(position), builder.load(count)
        builder.store(builder.sub(left, _INT64(1), flags=["nsw"]), count)
        builder.store(builder.add(value, step, flags=["nsw"]), position)
        return self._structure(pair, value, builder.icmp_signed(">", left, _INT64(0)))
