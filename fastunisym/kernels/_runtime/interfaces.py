"""Protocols whose kernels are called through a table of addresses, as virtual methods are.

So a loop is compiled once, and serves modules that are compiled later.
"""

import typing
from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)

from . import bounds
from .compiler import kernel
from .matrix import PLAIN_TYPES, ViewType
from .memory import type_of

Definition = TypeVar("Definition", bound=type)
_ADDRESS = ir.IntType(64)


class InterfaceType(types.Type):
    """The address of a table, or zero for none."""

    def __init__(self, definition: type) -> None:
        self.definition = definition
        super().__init__(f"{definition.__name__}Table")


@register_model(InterfaceType)
class _InterfaceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: InterfaceType) -> None:
        super().__init__(manager, kind, _ADDRESS)


def _methods(definition: type) -> list[str]:
    return [name for name in vars(definition) if not name.startswith("_")]


def _signature(definition: type, name: str) -> Any:
    hints = typing.get_type_hints(getattr(definition, name), include_extras=True)
    returned = hints.pop("return")
    result = types.none if returned is type(None) else type_of(returned)
    return signature(result, *map(type_of, hints.values()), recvr=InterfaceType(definition))


def interface(definition: Definition) -> Definition:
    """Let a protocol be a field of a record. `bind` gives it the address of a `table_of` it."""
    PLAIN_TYPES[definition] = InterfaceType(definition)
    infer_global(definition, types.TypeRef(InterfaceType(definition)))
    for slot, name in enumerate(_methods(definition)):

        def call(context: Any, builder: Any, sig: Any, args: Any, slot: int = slot) -> Any:
            convention, form = context.call_conv, (sig.return_type, sig.args[1:])
            pointer = convention.get_function_type(*form).as_pointer()
            table = builder.inttoptr(args[0], pointer.as_pointer())
            function = builder.load(builder.gep(table, [_ADDRESS(slot)]))
            status, result = convention.call_function(builder, function, *form, args[1:])
            bounds.pass_on(context, builder, status)
            return result

        lower_builtin((definition, name), InterfaceType, types.VarArg(types.Any))(call)
    return definition


def table_of(definition: type) -> Any:
    """Return an entry kernel that compiles a module as this protocol, and gives its address."""

    @intrinsic
    def table(typing_context: Any, module: Any) -> Any:
        compiled = []
        for name in _methods(definition):
            function, wanted = getattr(module.pymod, name), _signature(definition, name)
            function.compile(wanted.args)
            compiled.append(function.overloads[wanted.args])
            if types.unliteral(compiled[-1].signature.return_type) != wanted.return_type:
                raise TypeError(f"{module.pymod.__name__}.{name} must return {wanted.return_type}")

        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            context.add_linking_libs([each.library for each in compiled])
            functions = [context.declare_function(builder.module, each.fndesc) for each in compiled]
            entries = [function.bitcast(cgutils.voidptr_t) for function in functions]
            table = ir.Constant.literal_array(entries)
            constant = cgutils.global_constant(builder, "table", table, "private")
            return builder.ptrtoint(constant, _ADDRESS)

        return types.int64(module), emit

    table.kernel_names = _methods(definition)  # for `fingerprint`

    def address(module: Any) -> int:
        return table(module)

    address.__name__ = address.__qualname__ = f"{definition.__name__}_table"  # for the disk cache
    return kernel(entry=True)(address)


@infer_getattr
class _Methods(AttributeTemplate):
    key = InterfaceType

    def generic_resolve(self, kind: InterfaceType, name: str) -> Any:
        found = _signature(kind.definition, name)
        members = {"key": (kind.definition, name), "generic": lambda self, args, kws: found}
        return types.BoundFunction(type(name, (AbstractTemplate,), members), kind)


@infer_global(bool)
class _Truth(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(types.boolean, *args) if isinstance(args[0], InterfaceType) else None


lower_builtin(bool, InterfaceType)(lambda _, builder, sig, x: cgutils.is_not_null(builder, x[0]))
lower_getattr_generic(InterfaceType)(lambda context, builder, kind, table, name: table)


@intrinsic
def bind(typing_context: Any, definition: Any, address: Any) -> Any:
    """Return the table of this protocol that lies at an address."""
    kind = InterfaceType(definition.instance_type.definition)
    return kind(definition, types.int64), lambda context, builder, sig, args: args[1]


@intrinsic
def call_c(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Call a C function that takes int64s, and pointers in place of rows, and returns an int64."""
    kinds = [types.unliteral(kind) for kind in arguments]

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        values = [
            builder.extract_value(value, 0) if isinstance(kind, ViewType) else value
            for kind, value in zip(kinds, cgutils.unpack_tuple(builder, args[1]), strict=True)
        ]
        prototype = ir.FunctionType(_ADDRESS, [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], prototype.as_pointer()), values)

    return types.int64(types.int64, types.StarArgTuple.from_types(kinds)), emit
