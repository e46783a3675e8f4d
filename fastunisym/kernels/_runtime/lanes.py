"""Eight real or complex numbers that kernels add and multiply as one.

LLVM lowers them to whatever vector registers the processor has. Sums are taken in a fixed order,
so a result does not depend on where its operands lie in memory.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8
NARROW = 4  # the lanes of a narrow view, for matrices that have no more columns
_FLAGS = ("contract", "nsz")


@functools.cache
def has_wide_registers() -> bool:
    """Whether the processor that we compile for holds a plane in one register."""
    return "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]


def vector(width: int = WIDTH) -> Any:
    """LLVM's type for one plane."""
    return ir.VectorType(ir.DoubleType(), width)


class LanesType(types.Type):
    """One vector of real parts and, if complex, another of imaginary parts."""

    def __init__(self, planes: int, width: int = WIDTH) -> None:
        self.planes, self.width = planes, width
        super().__init__(f"Lanes{planes}x{width}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(vector(kind.width), kind.planes))


def planes_of(kind: Any) -> int:
    """Return 2 for a complex number or complex lanes, and 1 for real ones."""
    return kind.planes if isinstance(kind, LanesType) else 1 + isinstance(kind, types.Complex)


def shuffle(builder: Any, first: Any, order: Any, second: Any = None) -> Any:
    """Emit these lanes of a vector. Those of a second vector are numbered after them."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def split_number(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """Emit a number's real part and, if complex, its imaginary part."""
    target = types.complex128 if planes_of(kind) == 2 else types.float64
    value = context.cast(builder, value, kind, target)
    return cgutils.unpack_tuple(builder, value, 2) if planes_of(kind) == 2 else [value]


def join_number(builder: Any, parts: list[Any]) -> Any:
    """Emit the float or complex number that has these parts."""
    return cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]


def split_lanes(context: Any, builder: Any, kind: Any, value: Any, width: int = WIDTH) -> list[Any]:
    """Emit the planes of lanes, or of a number repeated in every lane."""
    if isinstance(kind, LanesType):
        return list(cgutils.unpack_tuple(builder, value, kind.planes))
    blank, first = ir.Constant(vector(width), ir.Undefined), ir.IntType(32)(0)
    parts = split_number(context, builder, kind, value)
    return [shuffle(builder, builder.insert_element(blank, x, first), [0] * width) for x in parts]


def _add(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    shared = [builder.fadd(a, b, flags=_FLAGS) for a, b in zip(x, y, strict=False)]
    return shared + x[len(shared) :] + y[len(shared) :]


def _subtract(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    return _add(builder, x, [builder.fneg(part, flags=_FLAGS) for part in y])


def _multiply(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    terms = [builder.fmul(a, b, flags=_FLAGS) for a in x for b in y]
    if len(terms) < 4:
        return terms
    real = builder.fsub(terms[0], terms[3], flags=_FLAGS)
    return [real, builder.fadd(terms[1], terms[2], flags=_FLAGS)]


def _result_of(kinds: Any) -> LanesType | None:
    widths = {kind.width for kind in kinds if isinstance(kind, LanesType)}
    numeric = all(isinstance(kind, LanesType | types.Number) for kind in kinds)
    return LanesType(max(map(planes_of, kinds)), *widths) if numeric and len(widths) == 1 else None


def _operands(context: Any, builder: Any, sig: Any, args: Any) -> list[list[Any]]:
    pairs = zip(sig.args, args, strict=True)
    return [split_lanes(context, builder, *pair, sig.return_type.width) for pair in pairs]


class _Arithmetic(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return (result := _result_of(args)) and signature(result, *args)


def _define(operation: Any, emit: Any) -> None:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, emit(builder, *_operands(context, builder, sig, args)))

    infer_global(operation)(type("Arithmetic", (_Arithmetic,), {"key": operation}))
    for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(operation, *kinds)(lower)


for _operation, _emit in {
    operator.add: _add,
    operator.iadd: _add,
    operator.sub: _subtract,
    operator.isub: _subtract,
    operator.mul: _multiply,
    operator.imul: _multiply,
}.items():
    _define(_operation, _emit)


@intrinsic
def fused(typing_context: Any, sums: Any, x: Any, y: Any) -> Any:
    """Return sums + x y, in an order that makes each real product part of a multiply-add."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        planes, first, second = _operands(context, builder, sig, args)
        for i, a in enumerate(first):
            for k, b in enumerate(second):
                add = builder.fsub if i and k else builder.fadd
                planes[i ^ k] = add(planes[i ^ k], builder.fmul(a, b, flags=_FLAGS), flags=_FLAGS)
        return cgutils.pack_array(builder, planes)

    return sums(sums, x, y), emit


@intrinsic
def totals(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return narrow lanes that hold the sums of these four."""

    def halve(builder: Any, x: Any) -> Any:
        low, high = (shuffle(builder, x, range(first, first + NARROW)) for first in (0, NARROW))
        return builder.fadd(low, high) if a.width > NARROW else low

    def fold(builder: Any, x: Any, y: Any, order: list[int], step: int) -> Any:
        others = shuffle(builder, x, [lane + step for lane in order], y)
        return builder.fadd(shuffle(builder, x, order, y), others)

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        planes = []
        for four in zip(*(cgutils.unpack_tuple(builder, x, a.planes) for x in args), strict=True):
            w, x, y, z = (halve(builder, plane) for plane in four)
            low, high = (fold(builder, *pair, [0, 4, 2, 6], 1) for pair in ((w, x), (y, z)))
            planes.append(fold(builder, low, high, [0, 1, 4, 5], 2))
        return cgutils.pack_array(builder, planes)

    return LanesType(a.planes, NARROW)(a, b, c, d), emit


@intrinsic
def total(typing_context: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""

    def fold(builder: Any, plane: Any) -> Any:
        while (half := plane.type.count // 2) > 0:
            low, high = range(half), range(half, 2 * half)
            plane = builder.fadd(shuffle(builder, plane, low), shuffle(builder, plane, high))
        return builder.extract_element(plane, ir.IntType(32)(0))

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        planes = split_lanes(context, builder, lanes, args[0])
        return join_number(builder, [fold(builder, plane) for plane in planes])

    return (types.complex128 if lanes.planes == 2 else types.float64)(lanes), emit


# Functions of lanes, for kernels that hold one small problem in each lane and so cannot branch.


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
absolute, root, floor = _from_llvm("fabs"), _from_llvm("sqrt"), _from_llvm("floor")
one_over = _lanewise(1, lambda builder, x: [builder.fdiv(ir.Constant(vector(), [1.0] * WIDTH), x)])
where_above = _lanewise(
    1, lambda builder, x, y, a, b: [builder.select(builder.fcmp_ordered(">", x, y), a, b)]
)


def _one_at(builder: Any, place: Any) -> list[Any]:
    here = builder.fcmp_ordered("==", place, ir.Constant(vector(), [*map(float, range(WIDTH))]))
    return [builder.uitofp(here, vector())]


# One in this lane, and zero in the others. To write a single entry stalls the next load of its row.
one_at = _lanewise(1, _one_at)

# Of complex lanes.
real_part = _lanewise(1, lambda builder, real, imaginary: [real])
imaginary_part = _lanewise(1, lambda builder, real, imaginary: [imaginary])
conjugate = _lanewise(2, lambda builder, real, imaginary: [real, builder.fneg(imaginary)])


# Lanes to and from NumPy's complex matrices, whose real and imaginary parts alternate.


def _pairs_at(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    array = context.make_array(kind)(context, builder, args[0])
    entry = cgutils.get_item_pointer(context, builder, kind, array, args[1:3])
    return builder.bitcast(entry, vector(2 * WIDTH).as_pointer())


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
