"""A large point stored by its small core: Theta = P diag(C, I) P^T, P a product of reflectors.

A block-diagonal Theta has one such form for each block, side by side.
"""

from .._runtime import (
    Arena,
    Complex,
    ComplexArray,
    RealArray,
    Record,
    as_row,
    kernel,
    new_complex,
    open_arena,
    padded,
    window,
)
from .arrays import read_columns, write_array
from .basics import assign, block, clear, multiply
from .qr import reflect, reflect_back


class Compact(Record):
    """Blocks of order ``size``: their reflectors, and cores of order ``core.rows``."""

    groups: int
    size: int
    reflectors: Complex
    core: Complex
    head: Complex  # scratch: the leading entries of the rows that are being multiplied


@kernel(inline=True)
def side_by_side(groups: int, size: int) -> int:
    """The columns that blocks take side by side."""
    return (groups - 1) * padded(size) + size


@kernel
def new_compact(arena: Arena, groups: int, size: int, order: int, rows: int) -> Compact:
    """Allocate a point with cores of this order, to multiply up to ``rows`` rows at once."""
    return Compact(
        arena,
        groups=groups,
        size=size,
        reflectors=new_complex(arena, order if order < size else 0, side_by_side(groups, size)),
        core=new_complex(arena, order, side_by_side(groups, order)),
        head=new_complex(arena, rows, order),
    )


@kernel
def load_compact(point: Compact, reflectors: ComplexArray, cores: ComplexArray) -> None:
    """Read a point from NumPy arrays whose first axis runs over the blocks."""
    for group in range(point.groups):
        read_columns(block(point.reflectors, group, point.size), reflectors[group], 0)
        read_columns(block(point.core, group, point.core.rows), cores[group], 0)


@kernel
def store_compact(reflectors: ComplexArray, cores: ComplexArray, point: Compact) -> None:
    """Write a point to NumPy arrays whose first axis runs over the blocks."""
    for group in range(point.groups):
        write_array(reflectors[group], block(point.reflectors, group, point.size))
        write_array(cores[group], block(point.core, group, point.core.rows))


@kernel
def apply_block(rows: Complex, point: Compact, group: int) -> None:
    """rows = rows Theta, for one block."""
    reflectors, order = block(point.reflectors, group, point.size), point.core.rows
    for k in range(reflectors.rows):
        reflect(rows, reflectors[k])
    head, leading = point.head[: rows.rows], window(rows, 0, 0, rows.rows, order)
    multiply(head, leading, block(point.core, group, order))
    assign(leading, head)
    reflect_back(rows, reflectors.conj)


_STRIP = 4  # rows at a time


@kernel
def write_dense(
    theta: ComplexArray,
    reflectors: ComplexArray,
    cores: ComplexArray,
    order: int,
    memory: RealArray,
) -> int:
    """Write it, for cores of this order, if the memory is enough. Return the words needed."""
    arena, (groups, _, size) = open_arena(as_row(memory)), reflectors.shape
    point, temp = new_compact(arena, groups, size, order, _STRIP), new_complex(arena, _STRIP, size)
    if arena.used > memory.size:
        return arena.used
    load_compact(point, reflectors, cores)
    for i in range(len(theta) if groups > 1 else 0):
        for j in range(len(theta)):
            theta[i, j] = 0.0
    for group in range(groups):
        first = group * size
        for top in range(0, size, _STRIP):
            strip = temp[: size - top]
            if order == size:
                strip = block(point.core, group, size)[top : top + _STRIP]
            else:
                clear(strip)
                for i in range(strip.rows):
                    strip[i, top + i] = 1.0
                apply_block(strip, point, group)
            assign(theta[first + top :, first:], strip)
    return arena.used
