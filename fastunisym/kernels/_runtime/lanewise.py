"""Functions of lanes, for kernels that hold one small problem in each lane and so cannot branch."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .lanes import WIDTH, LanesType, split_lanes, vector

_ONES = ir.Constant(vector(), [1.0] * WIDTH)


def _lanewise(planes: int, emit: Callable[..., list[Any]]) -> Any:
    """A function of lanes or numbers. ``emit`` gets a builder and all their planes in turn."""

    @intrinsic
    def function(typing_context: Any, *kinds: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            pairs = zip(kinds, cgutils.unpack_tuple(builder, args[0]), strict=True)
            vectors = [v for pair in pairs for v in split_lanes(context, builder, *pair)]
            return cgutils.pack_array(builder, emit(builder, *vectors))

        return LanesType(planes)(types.StarArgTuple.from_types(kinds)), lower

    return function


def _from_llvm(name: str) -> Any:
    def emit(builder: Any, x: Any) -> list[Any]:
        prototype, symbol = ir.FunctionType(vector(), [vector()]), f"llvm.{name}.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        return [builder.call(function, [x])]

    return _lanewise(1, emit)


# Of real lanes. ``where_above(x, y, a, b)`` is a where x > y, and otherwise b.
absolute, root = _from_llvm("fabs"), _from_llvm("sqrt")
one_over = _lanewise(1, lambda builder, x: [builder.fdiv(_ONES, x)])
where_above = _lanewise(
    1, lambda builder, x, y, a, b: [builder.select(builder.fcmp_ordered(">", x, y), a, b)]
)

# Of complex lanes.
real_part = _lanewise(1, lambda builder, real, imaginary: [real])
conjugate = _lanewise(2, lambda builder, real, imaginary: [real, builder.fneg(imaginary)])
