"""Workspaces: matrices allocated in one buffer, and the records that give them names.

Allocating never writes past the buffer. It only counts on, so the code that lays out a workspace
also measures it: run it on an empty buffer and read ``arena.used``.
"""

import dataclasses
import functools
import inspect
from typing import Annotated, Any, dataclass_transform, get_origin

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from . import bounds
from .compiler import kernel
from .lanes import WIDTH
from .matrix import PLAIN_TYPES, VIEW_TYPES, window
from .views import Complex, Real, RealRow

_INDEX = ir.IntType(64)
# Room for all the records of one arena, whatever the problem's size.
_RECORD_WORDS = 4096 if bounds.CHECKED else 2048


class RecordType(types.Type):
    """A pointer to a record's fields."""

    def __init__(self, definition: type) -> None:
        self.definition = definition
        super().__init__(f"{definition.__module__.rpartition('.')[2]}.{definition.__name__}")

    @property
    def fields(self) -> dict[str, Any]:
        return _fields(self.definition)

    def struct(self, context: Any) -> Any:
        return ir.LiteralStructType([context.get_value_type(t) for t in self.fields.values()])

    def address(self, context: Any, builder: Any, record: Any, name: str) -> Any:
        fields = builder.bitcast(record, self.struct(context).as_pointer())
        return cgutils.gep_inbounds(builder, fields, 0, list(self.fields).index(name))


register_model(RecordType)(models.OpaqueModel)


def type_of(hint: Any) -> Any:
    """The Numba type that an annotation stands for. That of an array names it."""
    if get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if issubclass(hint, tuple):
        return types.BaseTuple.from_types(list(_fields(hint).values()), hint)
    return PLAIN_TYPES.get(hint) or RecordType(hint)


@functools.cache
def _fields(definition: type) -> dict[str, Any]:
    return {name: type_of(hint) for name, hint in inspect.get_annotations(definition).items()}


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(RecordType)
def _read(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    return builder.load(kind.address(context, builder, record, name))


@lower_setattr_generic(RecordType)
def _write(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    value = context.cast(builder, args[1], sig.args[1], sig.args[0].fields[name])
    builder.store(value, sig.args[0].address(context, builder, args[0], name))


class Arena:
    """A buffer that is being divided into matrices. ``used`` counts float64 words."""

    buffer: RealRow
    used: int
    misalignment: int  # the words before the buffer's first aligned address
    clears: bool
    record_words: int


_ARENA = RecordType(Arena)


def _take_record(context: Any, builder: Any, arena: Any, kind: RecordType) -> Any:
    """Emit the address of room for a record, in the stack slab that starts with the arena."""
    counter = _ARENA.address(context, builder, arena, "record_words")
    first = builder.load(counter)
    end = builder.add(first, _INDEX(-(-context.get_abi_sizeof(kind.struct(context)) // 8)))
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", end, _INDEX(_RECORD_WORDS))):
        context.call_conv.return_user_exc(builder, MemoryError, ("too many records in an arena",))
    builder.store(end, counter)
    return builder.gep(arena, [builder.mul(first, _INDEX(8))])


@dataclass_transform()
class _BuiltFromFields:
    """Tells type checkers how a record is built."""


class Record(_BuiltFromFields):
    """Named fields that kernels share by reference and may assign to.

    A record is built in a kernel, as ``Name(arena, field=...)``, and lives until the kernel that
    opened the arena returns. Numbers may have defaults.
    """

    arena: Arena

    def __init_subclass__(cls) -> None:
        kind = RecordType(dataclasses.dataclass(init=False, repr=False, eq=False)(cls))
        either, empty = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.empty
        parameters = [
            inspect.Parameter(name, either, default=getattr(cls, name, empty))
            for name in ("arena", *kind.fields)
        ]

        class Constructor(AbstractTemplate):
            key = cls

            def generic(self, args: Any, kws: Any) -> Any:
                found = signature(kind, _ARENA, *kind.fields.values())
                return found.replace(pysig=inspect.Signature(parameters))

        def construct(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            record = _take_record(context, builder, args[0], kind)
            for name, value in zip(kind.fields, args[1:], strict=True):
                builder.store(value, kind.address(context, builder, record, name))
            return record

        infer_global(cls, types.Function(Constructor))
        lower_builtin(cls, types.VarArg(types.Any))(construct)


class Opaque:
    """A record whose class only some kernels know. `upcast` makes one, and `downcast` undoes it."""


def _unchanged(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return args[-1]


@intrinsic
def upcast(typing_context: Any, record: Any) -> Any:
    """Return a record as an `Opaque`."""
    return RecordType(Opaque)(record), _unchanged


@intrinsic
def downcast(typing_context: Any, definition: Any, record: Any) -> Any:
    """Return an `Opaque` as the record of this class that it is."""
    return RecordType(definition.typing_key)(definition, record), _unchanged


@intrinsic
def open_arena(typing_context: Any, buffer: Any) -> Any:
    """Start allocating in a row. Its matrices come out zeroed while ``clears`` is true."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        slab = cgutils.alloca_once(builder, _INDEX, size=_RECORD_WORDS)
        arena = builder.bitcast(slab, cgutils.voidptr_t)
        word = builder.lshr(builder.ptrtoint(builder.extract_value(args[0], 0), _INDEX), _INDEX(3))
        misalignment = builder.and_(builder.neg(word), _INDEX(WIDTH - 1))
        own_words = _INDEX(context.get_abi_sizeof(_ARENA.struct(context)) // 8)
        values = args[0], _INDEX(WIDTH), misalignment, cgutils.true_bit, own_words
        for name, value in zip(_ARENA.fields, values, strict=True):
            builder.store(value, _ARENA.address(context, builder, arena, name))
        return arena

    return _ARENA(VIEW_TYPES[RealRow]), emit


@intrinsic
def as_matrix(typing_context: Any, row: Any, rows: Any, columns: Any, stride: Any) -> Any:
    """View the memory from a row's first entry on as a real matrix."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = builder.extract_value(args[0], 0)
        limits = bounds.of_matrix(builder, data, args[1], args[3], args[0])
        return cgutils.make_anonymous_struct(builder, [data, *args[1:], *limits])

    return VIEW_TYPES[Real](row, *[types.int64] * 3), emit


@intrinsic
def as_complex(typing_context: Any, parts: Any) -> Any:
    """View a real matrix as the complex one whose `re_im` it is."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        rows = builder.lshr(builder.extract_value(args[0], 1), _INDEX(1))
        return builder.insert_value(args[0], rows, 1)

    return VIEW_TYPES[Complex](parts), emit


@kernel(inline=True)
def padded(count: int) -> int:
    """Round up to a whole number of lanes."""
    return (count + WIDTH - 1) & -WIDTH


@kernel
def new_real(arena: Arena, rows: int, columns: int) -> Real:
    """Allocate a real matrix in the arena."""
    stride = padded(columns)
    if stride % 128 == 0:
        stride += WIDTH  # or all its rows would compete for the same cache sets
    words = window(arena.buffer, 0, arena.used - WIDTH + arena.misalignment, 1, rows * stride)
    arena.used += words.size
    if arena.clears and arena.used <= arena.buffer.size:
        for j in range(words.size):
            words[j] = 0.0
    return as_matrix(words, rows, columns, stride)


@kernel
def new_complex(arena: Arena, rows: int, columns: int) -> Complex:
    """Allocate a complex matrix in the arena."""
    return as_complex(new_real(arena, 2 * rows, columns))
