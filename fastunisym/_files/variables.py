"""What every format's reader returns, and the limits that they share."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._host import memory
from .._host.arrays import Array, Shape

MOST_ENTRIES = 2**30  # in one variable
DEEPEST = 16  # levels of structs and cells
_MOST_LISTED = 12


class FileError(ValueError):
    """A file cannot be used. The message says why, and what to do."""


class BadValuesError(FileError):
    """The file's content is at fault, so no other reading of it would help."""


class AdvisedError(ValueError):
    """A refusal, and after it lines of advice."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class Variable(NamedTuple):
    """A named array, read only when asked for. The name of a struct's field has dots in it."""

    kind: str  # "numbers", "text", or what else it is
    shape: Shape
    read: Callable[[], Array]  # cells come stacked, with their own axes first
    cell_axes: int = 0
    cells: Sequence["Variable"] = ()  # of a cell or struct array, in column order
    cell_shape: Shape = ()


Variables = dict[str, Variable]


def squeezed(shape: Shape) -> Shape:
    """A shape without its axes of length one."""
    return tuple(n for n in shape if n != 1)


def dimensions(shape: Sequence[int]) -> str:
    """Such as "4 x 64"."""
    return " x ".join(map(str, shape)) or "scalar"


def _content(variable: Variable) -> str:
    if not variable.cells:
        return dimensions(variable.shape) if variable.kind == "numbers" else variable.kind
    kinds = list(dict.fromkeys(map(_content, variable.cells)))
    listed = ", ".join(kinds[:4]) + ", ..." * (len(kinds) > 4)
    return f"{dimensions(variable.cell_shape)} cells of {listed}"


def describe(variables: Variables, names: Sequence[str] | None = None) -> str:
    """Such as "F (4 x 64), label (text)". The matrices come first."""

    def rank(name: str) -> int:
        kind, shape = variables[name][:2]
        return min(sum(n > 1 for n in shape), 2) if kind == "numbers" else -1

    names = sorted(variables if names is None else names, key=rank, reverse=True)
    listed = ", ".join(f"{name} ({_content(variables[name])})" for name in names[:_MOST_LISTED])
    return listed + ", ..." * (len(names) > _MOST_LISTED) or "no variables"


def damaged(detail: str) -> FileError:
    """The error for a file that breaks its format."""
    return BadValuesError(f"the file is damaged or cut short ({detail}); save or copy it again")


def check_size(name: str, shape: Sequence[int]) -> None:
    """Refuse an array on its header's word alone."""
    entries = math.prod(shape)
    if entries > MOST_ENTRIES:
        raise BadValuesError(
            f"{name} claims {entries:,} entries, above the limit of {MOST_ENTRIES:,}; split the "
            "links over several files, or save the file again if it is damaged"
        )
    memory.require(16 * entries, name, "split the links over several files")


def check_values(name: str, array: Array, origin: int) -> None:
    """Refuse an array that is empty or not finite. Its users count positions from ``origin``."""
    if not array.size:
        raise BadValuesError(f"{name} is empty; save it with its values")
    if not (good := np.isfinite(array)).all():
        index = _checks.first(~good)
        position = ", ".join(str(i + origin) for i in index)
        raise BadValuesError(
            f"{name} holds {'a NaN' if np.isnan(array[index]) else 'an infinity'}"
            + (f" at {name}({position})" if origin else f" at {name}[{position}]") * bool(index)
            + "; mend that entry, or leave its link out"
        )


def unusable(kind: str, shape: Shape = ()) -> Variable:
    """A variable that holds no numbers."""
    return Variable(kind, shape, lambda: np.empty(0))


def stacked(name: str, shape: Shape, members: Sequence[Variable]) -> Variable:
    """The batch that equal matrices, in column order, make."""
    if any(member.kind != "numbers" or member.cell_axes for member in members):
        other = unusable("cell array of other things than matrices", shape)
        return other._replace(cells=members, cell_shape=shape)
    batch = tuple(n for n in shape if n > 1)

    def read() -> Array:
        for index, member in enumerate(members):
            if member.shape != members[0].shape:
                raise BadValuesError(
                    f"the cells of {name} differ in size: the first is {members[0].shape} and "
                    f"number {index + 1} is {member.shape}; save each size in a file of its own"
                )
        check_size(name, batch + members[0].shape)
        stack = np.array([member.read() for member in members])
        return stack[np.arange(len(members)).reshape(batch, order="F")]

    return Variable("numbers", batch + members[0].shape, read, len(batch), members, shape)


def cell_array(name: str, shape: Shape, entries: Sequence[Variables]) -> Variables:
    """Merge the variables of each cell, in column order: a cell holds a matrix, or a struct."""
    if len(entries) == 1:
        return entries[0]
    absent = unusable("missing")
    return {
        key: stacked(key, shape, [entry.get(key, absent) for entry in entries])
        for key in (entries[0] if entries else ())
    } or {name: unusable("empty cell array", shape)}


def struct_array(name: str, shape: Shape, entries: Sequence[Variables]) -> Variables:
    """Name each struct's fields ``name.field``, and merge an array of structs like one of cells."""
    named = [{f"{name}.{field}": value for field, value in entry.items()} for entry in entries]
    return cell_array(name, shape, named)
