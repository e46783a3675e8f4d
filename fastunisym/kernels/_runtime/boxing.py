"""A tuple of the user's in compiled form, behind an address, so no kernel need know its type."""

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic


def _slot(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    return builder.inttoptr(address, context.get_value_type(kind).as_pointer())


@intrinsic
def _words(typing_context: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        size = context.get_abi_sizeof(context.get_value_type(values))
        return context.get_constant(types.int64, size // 8 + 1)

    return types.int64(values), emit


@intrinsic
def _store(typing_context: Any, values: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        context.nrt.incref(builder, values, args[0])
        builder.store(args[0], _slot(context, builder, values, args[1]))
        return context.get_dummy_value()

    return types.none(values, types.uintp), emit


@intrinsic
def _drop(typing_context: Any, values: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        context.nrt.decref(builder, values, builder.load(_slot(context, builder, values, args[1])))
        return context.get_dummy_value()

    return types.none(values, types.uintp), emit


@njit
def pack(values: Any) -> Any:
    """Return an array that holds the tuple, and keeps its members alive until `release`."""
    box = np.empty(_words(values), np.int64)
    _store(values, box.ctypes.data)
    return box


@njit
def release(values: Any, box: Any) -> None:
    """Let go of what `pack` kept for these values."""
    _drop(values, box.ctypes.data)


def unpacker(kind: Any) -> Any:
    """Return the compiled function that reads a tuple of this type from a box's address."""

    @intrinsic
    def unpack(typing_context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            values = builder.load(_slot(context, builder, kind, args[0]))
            context.nrt.incref(builder, kind, values)
            return values

        return kind(types.int64), emit

    return unpack
