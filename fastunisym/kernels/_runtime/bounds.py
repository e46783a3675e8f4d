"""The bounds checks that ``NUMBA_BOUNDSCHECK=1`` adds to views. Without it, nothing is emitted.

An access may leave its window, and lanes may touch a row's padding. But it must stay within the
matrix that was allocated, within one of its stored rows, and within the workspace.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, config

CHECKED = bool(config.BOUNDSCHECK)  # read once, since it changes the size of a view

_INDEX = ir.IntType(64)

# What a checked view holds after its four usual fields: the addresses at which its matrix begins
# and ends, that at which the workspace ends, and the column of its matrix in which it begins.
FIELDS = [_INDEX] * 4 * CHECKED
_BEGIN, _END, _LAST, _COLUMN = range(4, 8)


def of_matrix(builder: Any, data: Any, rows: Any, stride: Any, parent: Any = None) -> list[Any]:
    """Emit the fields of a new matrix, which may lie in the same workspace as another view."""
    if not CHECKED:
        return []
    begin = builder.ptrtoint(data, _INDEX)
    end = builder.add(begin, builder.mul(builder.mul(rows, stride), _INDEX(8)))
    last = end if parent is None else builder.extract_value(parent, _LAST)
    return [begin, builder.select(builder.icmp_signed("<", end, last), end, last), last, _INDEX(0)]


def of_window(builder: Any, view: Any, column: Any) -> list[Any]:
    """Emit the fields of a window that begins in this column of a view."""
    if not CHECKED:
        return []
    *kept, first = (builder.extract_value(view, i) for i in (_BEGIN, _END, _LAST, _COLUMN))
    return [*kept, builder.add(first, column)]


def check(context: Any, builder: Any, view: Any, planes: Any, column: Any, width: int) -> None:
    """Emit an IndexError for this many entries, from these addresses on, if they are outside."""
    if not CHECKED:
        return
    stride, begin, end, left = (builder.extract_value(view, i) for i in (3, _BEGIN, _END, _COLUMN))
    first, last = (builder.ptrtoint(planes[i], _INDEX) for i in (0, -1))
    left, outside = builder.add(left, column), cgutils.false_bit
    for low, high in (
        (begin, first),
        (builder.add(last, _INDEX(8 * width)), end),
        (_INDEX(0), left),
        (builder.add(left, _INDEX(width)), stride),
    ):
        outside = builder.or_(outside, builder.icmp_signed(">", low, high))
    with cgutils.if_unlikely(builder, outside):
        message = f"{context.fndesc.modname}.{context.fndesc.qualname} went outside a matrix"
        context.call_conv.return_user_exc(builder, IndexError, (message,))


def pass_on(context: Any, builder: Any, status: Any) -> None:
    """Emit the return of an error from a call by address, whose status is otherwise ignored."""
    if CHECKED:
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
