"""The rate of given channels."""

import math

from .._algebra.basics import assign
from .._algebra.jacobi import EXACT, orthogonalize
from .._runtime import ComplexArray, RealArray, as_row, kernel, new_complex, new_real, open_arena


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
