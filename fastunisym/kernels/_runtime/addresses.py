"""Calls by address, through which one compiled loop serves kernels that are compiled later."""

import inspect
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from . import bounds
from .matrix import ViewType
from .memory import RecordType, type_of

_ADDRESS = ir.IntType(64)


def addresses_of(*names: str) -> Any:
    """Return a function that gives, in a kernel, the addresses of a module's kernels.

    Each is compiled for the types in its annotations. One that the module lacks has the address 0.
    """

    def compiled(function: Any) -> Any:
        hints = inspect.get_annotations(function.py_func)
        arguments = tuple(type_of(hint) for name, hint in hints.items() if name != "return")
        function.compile(arguments)
        return function.overloads[arguments]

    @intrinsic
    def addresses(typing_context: Any, module: Any) -> Any:
        found = [hasattr(module.pymod, n) and compiled(getattr(module.pymod, n)) for n in names]

        def address(context: Any, builder: Any, result: Any) -> Any:
            context.add_linking_libs([result.library])
            return builder.ptrtoint(
                context.declare_function(builder.module, result.fndesc), _ADDRESS
            )

        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            values = [address(context, builder, each) if each else _ADDRESS(0) for each in found]
            return cgutils.pack_array(builder, values)

        return types.UniTuple(types.int64, len(names))(module), emit

    addresses.kernel_names = names  # for `fingerprint`
    return addresses


def _caller(returned: Any) -> Any:
    @intrinsic
    def call(typing_context: Any, address: Any, *arguments: Any) -> Any:
        kinds = [types.unliteral(kind) for kind in arguments]

        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            prototype = context.call_conv.get_function_type(returned, kinds)
            function = builder.inttoptr(args[0], prototype.as_pointer())
            values = cgutils.unpack_tuple(builder, args[1])
            convention = context.call_conv
            status, result = convention.call_function(builder, function, returned, kinds, values)
            bounds.pass_on(context, builder, status)
            return result

        return returned(types.int64, types.StarArgTuple.from_types(kinds)), emit

    return call


# ``call(address, *arguments)``, for a kernel that returns nothing, or else what the name says.
call, call_for_int, call_for_complex = map(_caller, (types.none, types.int64, types.complex128))


class Opaque:
    """A record whose kind only some kernels know. `erase` makes one, and `recall` undoes that."""


call_for_record = _caller(RecordType(Opaque))


def _unchanged(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return args[-1]


@intrinsic
def erase(typing_context: Any, record: Any) -> Any:
    """Return a record as an `Opaque`."""
    return RecordType(Opaque)(record), _unchanged


@intrinsic
def recall(typing_context: Any, definition: Any, record: Any) -> Any:
    """Return an `Opaque` as the record of this class that it is."""
    return RecordType(definition.typing_key)(definition, record), _unchanged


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
