"""Eight real or complex numbers that kernels add and multiply as one.

LLVM lowers them to whatever vector registers the processor has. Sums are taken in a fixed order,
so a result does not depend on where its operands lie in memory.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ("contract", "nsz")


class LanesType(types.Type):
    """One vector of real parts and, if complex, another of imaginary parts."""

    def __init__(self, planes: int) -> None:
        self.planes = planes
        super().__init__(f"Lanes{planes}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(VECTOR, kind.planes))


def planes_of(kind: Any) -> int:
    """Return 2 for a complex number or complex lanes, and 1 for real ones."""
    return kind.planes if isinstance(kind, LanesType) else 1 + isinstance(kind, types.Complex)


def shuffle(builder: Any, vector: Any, order: Any, second: Any = None) -> Any:
    """Emit these lanes of a vector. Those of a second vector are numbered after them."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector if second is None else second, mask)


def split_number(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """Emit a number's real part and, if complex, its imaginary part."""
    target = types.complex128 if planes_of(kind) == 2 else types.float64
    value = context.cast(builder, value, kind, target)
    return cgutils.unpack_tuple(builder, value, 2) if planes_of(kind) == 2 else [value]


def join_number(builder: Any, parts: list[Any]) -> Any:
    """Emit the float or complex number that has these parts."""
    return cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]


def split_lanes(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """Emit the planes of lanes, or of a number repeated in every lane."""
    if isinstance(kind, LanesType):
        return list(cgutils.unpack_tuple(builder, value, kind.planes))
    blank, first = ir.Constant(VECTOR, ir.Undefined), ir.IntType(32)(0)
    return [
        shuffle(builder, builder.insert_element(blank, part, first), [0] * WIDTH)
        for part in split_number(context, builder, kind, value)
    ]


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


class _Arithmetic(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        numeric = all(isinstance(kind, LanesType | types.Number) for kind in args)
        if numeric and any(isinstance(kind, LanesType) for kind in args):
            return signature(LanesType(max(map(planes_of, args))), *args)
        return None


def _define(operation: Any, emit: Any) -> None:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        x, y = (split_lanes(context, builder, *pair) for pair in zip(sig.args, args, strict=True))
        return cgutils.pack_array(builder, emit(builder, x, y))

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
def total(typing_context: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""

    def fold(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = range(half), range(half, 2 * half)
            vector = builder.fadd(shuffle(builder, vector, low), shuffle(builder, vector, high))
        return builder.extract_element(vector, ir.IntType(32)(0))

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        planes = split_lanes(context, builder, lanes, args[0])
        return join_number(builder, [fold(builder, plane) for plane in planes])

    return (types.complex128 if lanes.planes == 2 else types.float64)(lanes), emit
