"""Numba's compiler, with changes that keep the first compilation short."""

from typing import Any

from llvmlite import binding
from numba.core import cgutils, codegen, compiler, lowering, typed_passes, types
from numba.core.registry import cpu_target

from .cache import Stamp

_SOUGHT = ("_ZN08NumbaEnv", "numba.dynamic.globals")  # environments, and addresses of this process
_IDLE = ("inline_closure_likes", "annotate_types")  # no kernel has a closure or a comprehension
# Nor has one that allocates nothing any references to release, or any use for these passes.
_IDLE_WITHOUT_ALLOCATOR = (
    "with_lifting", "make_function_op_code_to_jit_function", "inline_inlinables", "find_literally",
    "literal_unroll", "LiteralPropagation", "inline_overloads", "ir_legalization",
)  # fmt: skip


class _Part(codegen.JITCodeLibrary):
    """A kernel that only other kernels call.

    Numba would optimize it, with all that it calls, and generate machine code for the lot, and do
    so again for each caller up the chain. Here that happens once, in the entry point.
    """

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        """Only shrink it, for all the copying that follows."""
        module.data_layout = self._final_module.data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """Keep the code for the callers, and give LLVM only the variables that Numba looks for."""
        code = self._shared_module = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"  # several callers may bring it along
        stub = cpu_target.target_context.create_module(self.name)
        for name in (variable.name for variable in code.global_variables):
            if name.startswith(_SOUGHT):
                cpu_target.target_context.declare_env_global(stub, name)
        self._final_module = binding.parse_assembly(str(stub))


class _CompactLower(lowering.Lower):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._arguments: dict[str, Any] = {}

    def pre_lower(self) -> None:
        super().pre_lower()
        self.env.consts.append(Stamp())
        # The loops are short and already in vector form: unrolling only adds branches.
        attributes = self.builder.function.attributes
        attributes.add("optsize")
        if "alwaysinline" not in attributes:
            attributes.add("noinline")

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """An argument that is never reassigned needs no place on the stack, and no loads."""
        assert name not in self._arguments
        if argidx is None or self.context.enable_nrt or len(self.func_ir._definitions[name]) > 1:
            return super().storevar(value, name, argidx)
        self._arguments[name] = value

    def loadvar(self, name: str) -> Any:
        return self._arguments[name] if name in self._arguments else super().loadvar(name)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        """A loop over a range compares with its end. Numba would divide to count its turns."""
        context, builder = self.context, self.builder
        if expr.op == "getiter" and self.typeof(expr.value.name) == types.range_state64_type:
            iterator = context.make_helper(builder, result)
            start, iterator.stop, iterator.step = cgutils.unpack_tuple(
                builder, self.loadvar(expr.value.name), 3
            )
            iterator.iter = cgutils.alloca_once_value(builder, start)
            return iterator._getvalue()
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            iterator = context.make_helper(
                builder, types.range_iter64_type, self.loadvar(expr.value.name)
            )
            index, sign = (
                builder.load(iterator.iter),
                builder.ashr(iterator.step, iterator.step.type(63)),
            )
            builder.store(builder.add(index, iterator.step, flags=["nsw"]), iterator.iter)
            goes_on = builder.icmp_signed(
                "<", builder.xor(index, sign), builder.xor(iterator.stop, sign)
            )
            pair = context.make_helper(builder, result)
            pair.first, pair.second = index, goes_on
            return pair._getvalue()
        return super().lower_expr(result, expr)

    def lower_binop(self, result: Any, expr: Any, operator: Any) -> Any:
        """Use the signature that type inference has found, which Numba would look up again."""
        context, signature, operands = self.context, self.fndesc.calltypes[expr], []
        function = context.typing_context.resolve_value_type(operator)
        try:
            emit = context.get_function(function, signature)
        except KeyError:  # it was found for the in-place form of this operator
            return super().lower_binop(result, expr, operator)
        for name, kind in zip((expr.lhs.name, expr.rhs.name), signature.args, strict=True):
            operands.append(context.cast(self.builder, self.loadvar(name), self.typeof(name), kind))
        value = emit(self.builder, operands)
        return context.cast(self.builder, value, signature.return_type, result)


@typed_passes.register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(typed_passes.BaseNativeLowering):
    _name = "fastunisym_lowering"
    lowering_class = _CompactLower

    def run_pass(self, state: Any) -> Any:
        if state.flags.no_cpython_wrapper:
            state.library = _Part(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return super().run_pass(state)


@typed_passes.register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(typed_passes.NopythonTypeInference):
    """Without an allocator, Numba refuses to return an array. Ours only view others' memory."""

    _name = "fastunisym_type_inference"

    def run_pass(self, state: Any) -> Any:
        own, state.targetctx = state.targetctx, state.targetctx.subtarget(enable_nrt=True)
        try:
            return super().run_pass(state)
        finally:
            state.targetctx = own


_OURS = {typed_passes.NativeLowering: _CompactLowering, typed_passes.NopythonTypeInference: _Typing}


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        idle = _IDLE + (() if self.state.flags.nrt else _IDLE_WITHOUT_ALLOCATOR)
        manager.passes = [
            (_OURS.get(step, step), description)
            for step, description in manager.passes
            if step.name() not in idle
        ]
        manager.finalize()
        return [manager]
