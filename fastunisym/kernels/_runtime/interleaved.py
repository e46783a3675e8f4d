"""Lanes to and from NumPy's complex matrices, whose real and imaginary parts alternate."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .lanes import WIDTH, LanesType, shuffle

_PAIRS = ir.VectorType(ir.DoubleType(), 2 * WIDTH)


def _pairs_at(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    array = context.make_array(kind)(context, builder, args[0])
    entry = cgutils.get_item_pointer(context, builder, kind, array, args[1:3])
    return builder.bitcast(entry, _PAIRS.as_pointer())


@intrinsic
def whole_lanes(typing_context: Any, array: Any, columns: Any) -> Any:
    """How many of these columns the two functions below may move: none unless rows are packed."""
    packed = array.dtype == types.complex128 and array.layout == "C"

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.and_(args[1], args[1].type(-WIDTH if packed else 0))

    return types.int64(array, types.int64), emit


@intrinsic
def load_lanes(typing_context: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column:column + 8]``."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pairs = builder.load(_pairs_at(context, builder, array, args), align=8)
        planes = [shuffle(builder, pairs, range(first, 2 * WIDTH, 2)) for first in (0, 1)]
        return cgutils.pack_array(builder, planes)

    return LanesType(2)(array, types.int64, types.int64), emit


@intrinsic
def store_lanes(typing_context: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``array[row, column:column + 8]``."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        real, imaginary = cgutils.unpack_tuple(builder, args[3], 2)
        order = [k // 2 + k % 2 * WIDTH for k in range(2 * WIDTH)]
        pairs = shuffle(builder, real, order, imaginary)
        builder.store(pairs, _pairs_at(context, builder, array, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, lanes), emit
