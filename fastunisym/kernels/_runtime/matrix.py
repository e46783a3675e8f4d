"""The compiled traits of the matrices in `views`: a first entry, two sizes and a stride."""

import functools
import operator
from typing import Any, NamedTuple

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
from .lanes import (
    NARROW,
    WIDTH,
    LanesType,
    has_wide_registers,
    join_number,
    shuffle,
    split_lanes,
    split_number,
    vector,
)
from .views import Complex, ComplexRow, Integers, Real, RealRow


class Traits(NamedTuple):
    """What is known of a view at compile time."""

    planes: int
    ndim: int = 2
    transposed: bool = False
    conjugated: bool = False
    wide: bool = False
    width: int = WIDTH


class ViewType(types.Type):
    """A first entry, the stored rows and columns, and the distance from one plane to the next."""

    def __init__(self, traits: Traits) -> None:
        self.traits = traits
        super().__init__("View" + "".join(str(int(trait)) for trait in traits))

    def but(self, **changes: Any) -> "ViewType":
        """Return the type of another view of the same memory."""
        return ViewType(self.traits._replace(**changes))


VIEW_TYPES: dict[type, ViewType] = {
    Real: ViewType(Traits(1)),
    Complex: ViewType(Traits(2)),
    RealRow: ViewType(Traits(1, ndim=1)),
    ComplexRow: ViewType(Traits(2, ndim=1)),
}
# The Numba type of each annotation that is neither a record nor a tuple.
PLAIN_TYPES: dict[type, Any] = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    complex: types.complex128,
    Integers: types.CPointer(types.int64),
    **VIEW_TYPES,
}
_INDEX = ir.IntType(64)
_STRUCT = ir.LiteralStructType(
    [ir.DoubleType().as_pointer(), _INDEX, _INDEX, _INDEX, *bounds.FIELDS]
)


@register_model(ViewType)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ViewType) -> None:
        super().__init__(manager, kind, _STRUCT)


def _attribute_type(kind: ViewType, name: str) -> Any:
    traits, wide = kind.traits, has_wide_registers()
    return {
        "rows": types.int64,
        "columns": types.int64,
        "size": types.int64,
        "stride": types.int64,
        "shape": types.UniTuple(types.int64, 2),
        "zero": LanesType(traits.planes, traits.width),
        "lanes": None if traits.transposed else kind.but(wide=True),
        "T": kind.but(transposed=not traits.transposed),
        "H": kind.but(transposed=not traits.transposed, conjugated=not traits.conjugated),
        "width": types.int64,
        "conj": kind.but(conjugated=not traits.conjugated) if traits.planes == 2 else kind,
        "narrow": kind.but(width=NARROW),
        "tiled": kind if traits.planes == 1 else kind.but(width=WIDTH if wide else NARROW),
        "broad": kind.but(width=2 * WIDTH if wide else WIDTH),
        "re_im": VIEW_TYPES[Real] if traits == Traits(2) else None,
    }.get(name)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = ViewType

    def generic_resolve(self, kind: ViewType, name: str) -> Any:
        return _attribute_type(kind, name)


@lower_getattr_generic(ViewType)
def _lower_attribute(context: Any, builder: Any, kind: ViewType, view: Any, name: str) -> Any:
    shape = [builder.extract_value(view, 1), builder.extract_value(view, 2)]
    if kind.traits.transposed:
        shape.reverse()
    if name in ("rows", "columns", "size"):
        return shape[name != "rows"]
    if name == "width":
        return _INDEX(kind.traits.width)
    if name == "stride":
        return builder.extract_value(view, 3)
    if name == "shape":
        return cgutils.pack_array(builder, shape)
    if name == "zero":
        return ir.Constant(ir.ArrayType(vector(kind.traits.width), kind.traits.planes), None)
    if name == "re_im":
        return builder.insert_value(view, builder.add(shape[0], shape[0]), 1)
    return view


def _address(builder: Any, kind: ViewType, view: Any, row: Any, column: Any) -> list[Any]:
    """Emit the address of a stored entry, in each plane."""
    data, stride = builder.extract_value(view, 0), builder.extract_value(view, 3)
    offset = builder.mul(row, builder.mul(stride, _INDEX(kind.traits.planes)))
    step = functools.partial(builder.gep, inbounds=not bounds.CHECKED)
    first = step(step(data, [offset]), [column])
    return [first, step(first, [stride])][: kind.traits.planes]


def _entry(context: Any, builder: Any, kind: ViewType, view: Any, index: Any) -> list[Any]:
    where = cgutils.unpack_tuple(builder, index, 2) if kind.traits.ndim == 2 else [_INDEX(0), index]
    row, column = where[::-1] if kind.traits.transposed else where
    planes = _address(builder, kind, view, row, column)
    width = kind.traits.width if kind.traits.wide else 1
    bounds.check(context, builder, view, planes, column, width)
    lanes = vector(kind.traits.width).as_pointer()
    return [builder.bitcast(p, lanes) for p in planes] if kind.traits.wide else planes


def _window(builder: Any, kind: ViewType, view: Any, corner: Any, shape: Any) -> Any:
    data = _address(builder, kind, view, *corner)[0]
    stride, limits = builder.extract_value(view, 3), bounds.of_window(builder, view, corner[1])
    return cgutils.make_anonymous_struct(builder, [data, *shape, stride, *limits])


def _item_types(kind: ViewType, index: Any) -> tuple[Any, Any]:
    """Return the types of an item and of its index."""
    traits = kind.traits
    if traits.ndim == 2 and not isinstance(index, types.BaseTuple):
        if isinstance(index, types.SliceType):
            return kind, types.slice2_type
        return kind.but(ndim=1), types.int64
    number = types.complex128 if traits.planes == 2 else types.float64
    where = types.UniTuple(types.int64, 2) if traits.ndim == 2 else types.int64
    return LanesType(traits.planes, traits.width) if traits.wide else number, where


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if not isinstance(args[0], ViewType):
            return None
        item, index = _item_types(*args)
        if isinstance(item, ViewType) and item.traits.transposed:
            return None
        return signature(item, args[0], index)


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if not isinstance(args[0], ViewType) or args[0].traits.conjugated:
            return None
        item, index = _item_types(*args[:2])
        return signature(types.none, args[0], index, item)


@lower_builtin(operator.getitem, ViewType, types.Any)
def _lower_getitem(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind, (view, index) = sig.args[0], args
    if isinstance(sig.return_type, ViewType):
        first, count = index, _INDEX(1)
        if isinstance(sig.args[1], types.SliceType):
            first, stop = builder.extract_value(index, 0), builder.extract_value(index, 1)
            rows = builder.extract_value(view, 1)
            stop = builder.select(builder.icmp_signed("<", stop, rows), stop, rows)
            count = builder.sub(stop, first)
        shape = count, builder.extract_value(view, 2)
        return _window(builder, kind, view, (first, _INDEX(0)), shape)
    parts = [builder.load(plane, align=8) for plane in _entry(context, builder, kind, view, index)]
    if kind.traits.conjugated:
        parts[1:] = [builder.fneg(part) for part in parts[1:]]
    return cgutils.pack_array(builder, parts) if kind.traits.wide else join_number(builder, parts)


@lower_builtin(operator.setitem, ViewType, types.Any, types.Any)
def _lower_setitem(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind, (view, index, value) = sig.args[0], args
    if kind.traits.wide:
        parts = split_lanes(context, builder, sig.args[2], value, kind.traits.width)
    else:
        parts = split_number(context, builder, sig.args[2], value)
    for part, plane in zip(parts, _entry(context, builder, kind, view, index), strict=True):
        builder.store(part, plane, align=8)
    return context.get_dummy_value()


@intrinsic
def window(typing_context: Any, a: Any, row: Any, column: Any, rows: Any, columns: Any) -> Any:
    """Return the view ``a[row:row + rows, column:column + columns]``."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _window(builder, a, args[0], args[1:3], args[3:])

    return a(a, *[types.int64] * 4), emit


@intrinsic
def transpose(typing_context: Any, out: Any, a: Any) -> Any:
    """Set out = a^T, for real matrices that are as tall and wide as their lanes."""
    kind, width = a.but(wide=True), a.traits.width

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        corners = [cgutils.pack_array(builder, [_INDEX(i), _INDEX(0)]) for i in range(width)]
        rows = [builder.load(*_entry(context, builder, kind, args[1], i), align=8) for i in corners]
        for _ in range(width.bit_length() - 1):  # each round is a perfect shuffle
            pairs = list(zip(rows[::2], rows[1::2], strict=True))
            masks = range(0, 2 * width, 2), range(1, 2 * width, 2)
            rows = [shuffle(builder, x, mask, y) for mask in masks for x, y in pairs]
        for row, corner in zip(rows, corners, strict=True):
            builder.store(row, *_entry(context, builder, kind, args[0], corner), align=8)
        return context.get_dummy_value()

    return types.none(out, a), emit


@intrinsic
def as_row(typing_context: Any, array: Any) -> Any:
    """View a contiguous NumPy vector of float64 as a row. It has no padding."""
    if (array.dtype, array.ndim, array.layout) != (types.float64, 1, "C"):
        return None

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        fields = [source.data, _INDEX(1), source.nitems, source.nitems]
        fields += bounds.of_matrix(builder, *fields[:3])
        return cgutils.make_anonymous_struct(builder, fields)

    return VIEW_TYPES[RealRow](array), emit


@intrinsic
def as_integers(typing_context: Any, source: Any) -> Any:
    """View a contiguous NumPy array of int64, or the memory of a row, as `Integers`."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        if isinstance(source, types.Array):
            return context.make_array(source)(context, builder, args[0]).data
        return builder.bitcast(builder.extract_value(args[0], 0), _INDEX.as_pointer())

    return PLAIN_TYPES[Integers](source), emit
