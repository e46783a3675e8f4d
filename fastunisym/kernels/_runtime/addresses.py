"""Arrays, records and tuples in memory that a caller owns. An address is an integer."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core import cgutils, types
from numba.extending import intrinsic

from .memory import Opaque
from .views import ComplexArray, IntegerArray, RealArray

STACK_WORDS = 128
_Array = TypeVar("_Array", RealArray, ComplexArray, IntegerArray)


def _viewer(dtype: Any) -> Any:
    @intrinsic
    def view(typing_context: Any, address: Any, shape: Any) -> Any:
        kind = types.Array(dtype, len(shape), "C")

        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            array, sizes = context.make_array(kind)(context, builder), args[1]
            strides = [context.get_constant(types.intp, dtype.bitwidth // 8)]
            for size in cgutils.unpack_tuple(builder, sizes)[:0:-1]:
                strides.insert(0, builder.mul(strides[0], size))
            data = builder.inttoptr(args[0], array.data.type)
            context.populate_array(
                array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()

        return kind(types.int64, types.UniTuple(types.int64, len(shape))), emit

    return view


@intrinsic
def _read_only(typing_context: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, sig, args: args[0]


@intrinsic
def _pointer(typing_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), emit


@intrinsic
def _address(typing_context: Any, kind: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        is_array = isinstance(kind, types.Array)
        data = context.make_array(kind)(context, builder, args[0]).data if is_array else args[0]
        return builder.ptrtoint(data, context.get_value_type(types.int64))

    return types.int64(kind), emit


@intrinsic
def _on_stack(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        word = context.get_value_type(types.int64)
        return builder.ptrtoint(cgutils.alloca_once(builder, word, size=STACK_WORDS), word)

    return types.int64(), emit


reals: Callable[[int, tuple[int, ...]], RealArray] = _viewer(types.float64)
complexes: Callable[[int, tuple[int, ...]], ComplexArray] = _viewer(types.complex128)
integers: Callable[[int, tuple[int, ...]], IntegerArray] = _viewer(types.int64)
# The entry points are compiled once, for inputs that cannot be written. This is for such views.
read_only: Callable[[_Array], _Array] = _read_only
address: Callable[[Any], int] = _address  # of a record, or of an array's first entry
pointer: Callable[[int], Opaque] = _pointer  # for `downcast`
# `STACK_WORDS` that last until the calling kernel returns, for what a call needs with no workspace.
on_stack: Callable[[], int] = _on_stack


# A tuple of the user's in compiled form, behind an address, so no kernel need know its type.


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
