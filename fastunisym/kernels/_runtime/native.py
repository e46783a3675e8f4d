"""Kernels with C's calling convention: in this process, or as an LLVM module to export."""

from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import binding, ir
from numba.core import ccallback, cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .cache import DiskCache
from .compiler import compiling

compiler_lock = global_compiler_lock
Signature = tuple[Callable[..., int], *tuple[str, ...]]  # the arguments of `c_function`


class Pointer(Protocol):
    """A C pointer, as type checkers see it."""

    def __getitem__(self, index: int) -> Any: ...
    def __setitem__(self, index: int, value: complex) -> None: ...


@intrinsic
def is_null(typing_context: Any, pointer: Any) -> Any:
    """Whether a C pointer is null."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return cgutils.is_null(builder, args[0])

    return types.boolean(pointer), emit


def c_function(function: Callable[..., int], *kinds: str) -> Any:
    """Compile a function that returns int64 for C callers, or load it. See its ``address``.

    A kind is the name of a Numba type, with a star behind it for a pointer.
    """
    arguments = tuple(
        types.CPointer(getattr(types, kind[:-1])) if kind.endswith("*") else getattr(types, kind)
        for kind in kinds
    )
    compiled = ccallback.CFunc(function, (arguments, types.int64), {}, {})
    compiled._cache = DiskCache(function)
    with compiling(compiled._cache, arguments):
        compiled.compile()
    return compiled


def _wrap(module: Any, name: str, function: Any, failure: int) -> None:
    """Define a C function like Numba's own wrapper, but which reports nothing to Python."""
    context, kinds = cpu_target.target_context, function._sig.args
    inner = ir.Function(
        module,
        context.call_conv.get_function_type(types.int64, kinds),
        function.native_name.removeprefix("cfunc."),
    )
    prototype = ir.FunctionType(ir.IntType(64), map(context.get_value_type, kinds))
    outer = ir.Function(module, prototype, name)
    builder = ir.IRBuilder(outer.append_basic_block())
    status, value = context.call_conv.call_function(builder, inner, types.int64, kinds, outer.args)
    builder.ret(builder.select(status.is_error, value.type(failure), value))


def this_processor() -> tuple[str, str, str]:
    """Return LLVM's triple, processor and features for the code that runs in this process."""
    return cpu_target.target_context.codegen().magic_tuple()


def llvm_module(functions: dict[str, Any], failure: int) -> Any:
    """Return a module that defines these `c_function`s, by these names, and hides all others.

    One that would raise returns ``failure``.
    """
    with compiler_lock:
        wrappers = cpu_target.target_context.create_module("fastunisym")
        for name, function in functions.items():
            _wrap(wrappers, name, function, failure)
        module = binding.parse_assembly(str(wrappers))
        for function in functions.values():
            module.link_in(function._library._get_module_for_linking(), preserve=True)
        for symbol in *module.functions, *module.global_variables:
            if not (symbol.is_declaration or symbol.name in functions):
                symbol.linkage = "internal"
        return module
