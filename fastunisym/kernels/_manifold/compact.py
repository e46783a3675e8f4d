"""A large point stored by its small core: Theta = P diag(C, I) P^T, P a product of mirrors.

A block-diagonal Theta has one such form for each block, side by side.
"""

from typing import Any

from .._algebra.basics import assign, block, multiply
from .._algebra.householder import reflect, unreflect
from .._algebra.transfer import read_columns, write_array
from .._runtime import Arena, Complex, Record, kernel, new_complex, padded, window


class Compact(Record):
    """Blocks of order ``size``: their mirrors, and cores of order ``core.rows``."""

    groups: int
    size: int
    mirrors: Complex
    core: Complex
    head: Complex  # scratch: the leading entries of the rows that are being multiplied


@kernel(inline=True)
def span(groups: int, size: int) -> int:
    """The columns that blocks take side by side."""
    return (groups - 1) * padded(size) + size


@kernel
def new_compact(arena: Arena, groups: int, size: int, rank: int, rows: int) -> Compact:
    """Cut a point whose cores have order ``rank``, to multiply up to ``rows`` rows at once."""
    return Compact(
        arena,
        groups=groups,
        size=size,
        mirrors=new_complex(arena, rank if rank < size else 0, span(groups, size)),
        core=new_complex(arena, rank, span(groups, rank)),
        head=new_complex(arena, rows, rank),
    )


@kernel
def load_compact(point: Compact, mirrors: Any, cores: Any) -> None:
    """Read a point from NumPy arrays whose first axis runs over the blocks."""
    for group in range(point.groups):
        read_columns(block(point.mirrors, group, point.size), mirrors[group], 0)
        read_columns(block(point.core, group, point.core.rows), cores[group], 0)


@kernel
def store_compact(mirrors: Any, cores: Any, point: Compact) -> None:
    """Write a point to NumPy arrays whose first axis runs over the blocks."""
    for group in range(point.groups):
        write_array(mirrors[group], block(point.mirrors, group, point.size))
        write_array(cores[group], block(point.core, group, point.core.rows))


@kernel
def apply_block(rows: Complex, point: Compact, group: int) -> None:
    """rows = rows Theta, for one block."""
    mirrors, rank = block(point.mirrors, group, point.size), point.core.rows
    for k in range(mirrors.rows):
        reflect(rows, mirrors[k])
    head, leading = point.head[: rows.rows], window(rows, 0, 0, rows.rows, rank)
    multiply(head, leading, block(point.core, group, rank))
    assign(leading, head)
    unreflect(rows, mirrors.conj)
