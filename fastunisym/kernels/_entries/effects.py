"""What a given surface does: its products with rows, its channels' rates, its parts' settings."""

import math

from .._circuit.netlist import Netlist, setting_at
from .._numerics.arrays import read_columns, write_array
from .._numerics.basics import assign
from .._numerics.compact import apply_block, load_compact, new_compact
from .._numerics.jacobi import EXACT, orthogonalize
from .._runtime import (
    ComplexArray,
    IntegerArray,
    RealArray,
    as_row,
    downcast,
    kernel,
    new_complex,
    new_real,
    open_arena,
)
from .._runtime.addresses import pointer


@kernel(entry=True)
def channel_rates(channels: ComplexArray, rates: RealArray, memory: RealArray) -> int:
    """rates[i] = log2 det(I + H H^H) for H = channels[i], which is no taller than wide."""
    (count, n, t), arena = channels.shape, open_arena(as_row(memory))
    channel, nothing = new_complex(arena, n, t), new_complex(arena, n, 0)
    gains = new_real(arena, 1, n)[0]
    if arena.used > memory.size:
        return -arena.used
    for i in range(count):
        assign(channel, channels[i])
        orthogonalize(channel, nothing, gains, EXACT)
        rates[i] = 0.0
        for a in range(n):
            rates[i] += math.log1p(gains[a]) / math.log(2.0)
    return 1


@kernel(entry=True)
def nearest_settings(
    netlist: IntegerArray, angles: RealArray, settings: RealArray, memory: RealArray
) -> int:
    """`setting_at` each angle, for the `Netlist` at the address ``netlist[0]``."""
    for k in range(len(angles)):
        settings[k] = setting_at(downcast(Netlist, pointer(netlist[0])), angles[k])
    return 1 if memory.size else -1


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
