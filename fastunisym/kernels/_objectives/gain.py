"""The gain, |H|^2 = sum s. It is solved at so low an SNR that it equals the rate in nats."""

from .._link.objective import Modes
from .._runtime import kernel
from . import rate

SCALE_FREE = True
RELATIVE = True
RESTARTS = 1, 4

value = rate.value
slope = rate.slope
curvature = rate.curvature
phase = rate.phase


@kernel(inline=True)
def units(modes: Modes, worth: float) -> tuple[float, float]:
    return 0.0, worth
