"""The mean square error, trace inv(I + H^H H) = Nt - sum s / (1 + s), with its sign turned."""

import math

from .._algebra.basics import squared, unit
from .._link.objective import Modes, Probe
from .._runtime import kernel
from . import rate

SCALE_FREE = False
RELATIVE = True
RESTARTS = 1, 5


@kernel
def value(modes: Modes) -> float:
    """The two forms differ by a constant. Each keeps its digits at one end of the SNR range."""
    saved = 0.0
    for a in range(modes.count):
        saved += (modes.gains[a] if modes.faint else -1.0) * rate.slope(modes, a)
    return saved


@kernel(inline=True)
def slope(modes: Modes, a: int) -> float:
    return rate.slope(modes, a) * rate.slope(modes, a)


@kernel(inline=True)
def curvature(modes: Modes, a: int, b: int) -> tuple[float, float, float]:
    p, q = rate.slope(modes, a), rate.slope(modes, b)
    product = modes.gains[a] * modes.gains[b]
    return p * p * q * q * (1.0 - product), p * q * (p + q) * math.sqrt(product), 0.0


@kernel
def phase(probe: Probe) -> complex:
    """With d = z - 1, the error falls by Re(d top) / (1/2 + Re(d bottom)).

    Dinkelbach's iteration finds the peak of that ratio: it only climbs, and does so superlinearly.
    """
    a, b, c = probe.a, probe.b, probe.c
    top = probe.yx - (b * probe.xx - a * probe.yy + 2.0 * (c * probe.yx).real)
    bottom = c.conjugate() - squared(c) - a * b
    best, fall = 1.0 + 0.0j, 0.0
    for _ in range(30):
        z = unit(top - fall * bottom).conjugate()
        found = ((z - 1.0) * top).real / (0.5 + ((z - 1.0) * bottom).real)
        if not fall < found < math.inf:
            break
        best, fall = z, found
    return best


@kernel(inline=True)
def units(modes: Modes, worth: float) -> tuple[float, float]:
    return float(modes.transmitters - (0 if modes.faint else modes.count)), -worth
