"""A large point stored by its small core: Theta = P diag(C, I) P^T, P a product of reflectors.

A block-diagonal Theta has one such form for each block, side by side.
"""

from .._algebra.arrays import read_columns, write_array
from .._algebra.basics import assign, block, multiply
from .._algebra.householder import reflect, reflect_back
from .._runtime import Arena, Complex, ComplexArray, Record, kernel, new_complex, padded, window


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
