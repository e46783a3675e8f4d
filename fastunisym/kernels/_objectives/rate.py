"""The rate, log det(I + H H^H) = sum log(1 + s)."""

import math

from .._algebra.basics import squared, unit
from .._link.objective import Modes, Probe
from .._runtime import kernel

SCALE_FREE = False
RELATIVE = False
RESTARTS = 2, 4


@kernel
def value(modes: Modes) -> float:
    nats = 0.0
    for a in range(modes.count):
        nats += math.log1p(modes.powers[a] * modes.gains[a])
    return nats


@kernel(inline=True)
def slope(modes: Modes, a: int) -> float:
    gain: float = modes.gains[a]
    return 1.0 / (1.0 + gain)


@kernel(inline=True)
def curvature(modes: Modes, a: int, b: int) -> tuple[float, float, float]:
    both = slope(modes, a) * slope(modes, b)
    return both, both * math.sqrt(modes.gains[a] * modes.gains[b]), 0.0


@kernel(inline=True)
def phase(probe: Probe) -> complex:
    """The determinant grows by |1 + (z - 1) conj(c)|^2 + |z - 1|^2 a b."""
    return unit(probe.c - squared(probe.c) - probe.a * probe.b)


@kernel(inline=True)
def units(modes: Modes, worth: float) -> tuple[float, float]:
    return 0.0, worth / math.log(2.0)
