"""The capacity: sum log(1 + p s), with the powers p = max(level - 1/s, 0) of water-filling."""

import math

from .._algebra.basics import TINY
from .._link.objective import Modes
from .._runtime import kernel
from . import rate

SCALE_FREE = False
RELATIVE = False
RESTARTS = 5, 10

phase = rate.phase  # a sweep holds the powers fixed
units = rate.units


@kernel(inline=True)
def _is_rate(modes: Modes) -> bool:
    """Whether the powers stay at one. Without a channel, no beam is better than another."""
    return modes.even or not modes.gains[0] > TINY


@kernel
def _power(modes: Modes, a: int, active: int) -> float:
    """Mode a's power if the first ``active`` modes share it, in a form exact at a low SNR."""
    power = float(modes.transmitters)
    for b in range(active):
        power += 0.0 if b == a else 1.0 / modes.gains[b] - 1.0 / modes.gains[a]
    return power / active


@kernel
def value(modes: Modes) -> float:
    if _is_rate(modes):
        return rate.value(modes)
    active = 1
    while active < modes.count and _power(modes, active, active + 1) > 0.0:
        active += 1
    for a in range(modes.count):
        modes.powers[a] = _power(modes, a, active) if a < active else 0.0
    return rate.value(modes)


@kernel(inline=True)
def slope(modes: Modes, a: int) -> float:
    power: float = modes.powers[a]
    gain: float = modes.gains[a]
    return power / (1.0 + power * gain)


@kernel
def curvature(modes: Modes, a: int, b: int) -> tuple[float, float, float]:
    if _is_rate(modes):
        return rate.curvature(modes, a, b)
    active = 1
    while active < modes.count and modes.powers[active] > 0.0:
        active += 1
    strong, weak = min(a, b), max(a, b)
    s, t, w = modes.gains[strong], modes.gains[weak], slope(modes, strong)
    if strong >= active:
        return 0.0, 0.0, 0.0
    if weak >= active:
        return w * s / (s - t), -w * math.sqrt(s * t) / (s - t), 0.0
    level = modes.powers[0] + 1.0 / modes.gains[0]
    alpha = 1.0 / (level * s * t)
    sharing = alpha * alpha * ((a == b) - 1.0 / active) if active > 1 else 0.0
    if a == b:
        return w - w * w * s, w * w * s, sharing
    return alpha, (w - alpha) * math.sqrt(s / t), sharing
