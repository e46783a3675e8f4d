"""Products with points in compact form."""

from .._algebra.arrays import read_columns, write_array
from .._manifold.compact import apply_block, load_compact, new_compact
from .._runtime import (
    ComplexArray,
    IntegerArray,
    RealArray,
    as_row,
    kernel,
    new_complex,
    open_arena,
)

_STRIP = 4  # rows at a time


@kernel(entry=True)
def multiply_rows(
    reflectors: ComplexArray,
    cores: ComplexArray,
    indices: IntegerArray,
    rows: ComplexArray,
    memory: RealArray,
) -> int:
    """rows[i] = rows[i] Theta, where Theta is the point ``indices[i]``, of one block."""
    count, size, arena = rows.shape[1], rows.shape[2], open_arena(as_row(memory))
    point = new_compact(arena, 1, size, cores.shape[2], _STRIP)
    temp = new_complex(arena, min(count, _STRIP), size)
    if arena.used > memory.size:
        return -arena.used
    for i in range(len(indices)):
        load_compact(point, reflectors[indices[i]], cores[indices[i]])
        for top in range(0, count, _STRIP):
            target, strip = rows[i, top : top + _STRIP], temp[: count - top]
            read_columns(strip, target, 0)
            apply_block(strip, point, 0)
            write_array(target, strip)
    return 1
