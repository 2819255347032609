"""Numba's compiler, without the work that kernels do not need."""

from types import CodeType
from typing import Any, ClassVar

from numba.core import (
    codegen,
    compiler,
    compiler_machinery,
    ir,
    ir_utils,
    ssa,
    typed_passes,
    types,
    untyped_passes,
)

from fastrbf_kernels.runtime.collector import without_collection
from fastrbf_kernels.runtime.lowering import LeanLowering

# Expressions that pass an array on, or a view of it, and never make a new one.
_BORROWING = {"getattr", "getiter", "iternext", "pair_first", "exhaust_iter", "build_tuple", "cast"}
_VIEW_INDICES = (types.Integer, types.SliceType)


class _Library(codegen.JITCodeLibrary):
    """Numba optimises each function alone, and then twice with its callees. Once is enough."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        made = self.codegen._module_pass_manager()  # noqa: SLF001
        passes, *builder = made if isinstance(made, tuple) else (made,)  # Numba 0.61 has none.
        passes.run(self._final_module, *builder)


class _CalleeLibrary(_Library):
    """Code that only runs as a part of its callers, which optimise and assemble their own copy."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _RememberingTyping:
    """Numba's typing context, which would try every template anew at each `+` or `abs`."""

    _signatures: ClassVar[dict[tuple, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        # The code for an operation on arrays may depend on the caller's options.
        has_arrays = any(isinstance(kind, types.Array) for kind in args)
        if keywords or has_arrays or not isinstance(function, types.Function):
            return self._context.resolve_function_type(function, args, keywords)
        if (signature := self._signatures.get(key := (function, *args))) is None:
            signature = self._context.resolve_function_type(function, args, keywords)
            self._signatures[key] = signature
        return signature


def _borrows_all_arrays(state: Any) -> bool:
    """Whether every array is the caller's, so that no reference needs counting."""

    def is_counted(kind: Any) -> bool:
        return state.targetctx.data_model_manager[kind].contains_nrt_meminfo()

    def is_view(expression: Any) -> bool:
        if expression.op == "static_getitem":
            return isinstance(expression.index, int | slice)
        if expression.op != "getitem":
            return expression.op in _BORROWING
        index = state.typemap[expression.index.name]
        parts = index if isinstance(index, types.BaseTuple) else [index]
        return all(isinstance(part, _VIEW_INDICES) for part in parts)

    for block in state.func_ir.blocks.values():
        for statement in block.body:
            if isinstance(statement, ir.SetItem | ir.StaticSetItem):
                if is_counted(state.typemap[statement.value.name]):  # It may need a temporary.
                    return False
            elif isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
                expression = statement.value
                if is_counted(state.typemap[statement.target.name]) and not is_view(expression):
                    return False
    return not is_counted(state.return_type)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLoweringPass(typed_passes.NativeLowering):
    _name = "fastrbf_lowering"
    lowering_class = LeanLowering

    def run_pass(self, state: Any) -> bool:
        context, is_callee = state.targetctx, state.flags.no_cpython_wrapper
        if context.enable_nrt and _borrows_all_arrays(state):
            context = context.subtarget(enable_nrt=False)
        if is_callee:  # Its entry point is only a key, which must be some built-in function.
            context = context.subtarget(get_executable=lambda *_: object().__sizeof__)
        kind = _CalleeLibrary if is_callee else _Library
        state.targetctx = context
        state.library = kind(context.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


def _with_definitions(state: Any, function: Any) -> bool:
    function._definitions = ir_utils.build_definitions(function.blocks)  # noqa: SLF001
    state.func_ir = function
    return True


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _ToSingleAssignments(untyped_passes.ReconstructSSA):
    _name = "fastrbf_ssa"

    def run_pass(self, state: Any) -> bool:
        return _with_definitions(state, ssa.reconstruct_ssa(state.func_ir))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _FromSingleAssignments(typed_passes.PreLowerStripPhis):
    _name = "fastrbf_strip_phis"

    def run_pass(self, state: Any) -> bool:
        return _with_definitions(state, self._strip_phi_nodes(state.func_ir))


# Numba finds the live variables four times. Only generators and closures need more than the last.
_REPLACEMENTS = {
    untyped_passes.ReconstructSSA: _ToSingleAssignments,
    typed_passes.PreLowerStripPhis: _FromSingleAssignments,
    typed_passes.NativeLowering: _LeanLoweringPass,
}
_FOR_CLOSURES = untyped_passes.IRProcessing, untyped_passes.InlineClosureLikes


class LeanCompiler(compiler.CompilerBase):
    """Numba's nopython pipeline, with fewer analyses and another lowering."""

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _RememberingTyping(self.state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        constants = self.state.func_id.code.co_consts
        has_closures = any(isinstance(constant, CodeType) for constant in constants)
        manager.passes = [
            (_REPLACEMENTS.get(step, step), description)
            for step, description in manager.passes
            if has_closures or step not in _FOR_CLOSURES
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        with without_collection():
            return super().compile_extra(function)


def ignore_literals(dispatcher: Any) -> None:
    """Let a call with a constant share the callee's one compilation for that type."""
    find = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: find(
        tuple(map(types.unliteral, args)), keywords
    )
