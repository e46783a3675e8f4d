"""The rate, log det(I + H H^H) = sum log(1 + s)."""

import math

from .._algebra.basics import squared, unit
from .._runtime import Real, kernel
from .modes import Modes, Probe, advice, decompose, nats, set_pull
from .modes import new_state as new_state
from .modes import respond as respond
from .sample import BITS, Sample, conclude


@kernel
def measure(modes: Modes, sample: Sample) -> None:
    decompose(modes, sample)
    sample.value = nats(modes, 1.0)


@kernel
def differentiate(modes: Modes, sample: Sample) -> None:
    n = modes.count
    for k in range(modes.gains.rows):
        gains, slopes = modes.gains[k], modes.slopes[k]
        for a in range(n + 1):
            slopes[a] = 1.0 / (1.0 + gains[a])
        for a in range(n):
            for b in range(n + 1):
                modes.alpha[k * n + a, b] = both = slopes[a] * slopes[b]
                modes.kappa[k * n + a, b] = both * math.sqrt(gains[a] * gains[b])
    set_pull(modes, sample)


@kernel
def phase(probe: Probe) -> complex:
    """The determinant grows by |1 + (z - 1) conj(c)|^2 + |z - 1|^2 a b."""
    return unit(probe.c - squared(probe.c) - probe.a * probe.b)


@kernel
def advise(modes: Modes, sample: Sample) -> int:
    return advice(modes, sample, 2, 4)


@kernel
def report(modes: Modes, sample: Sample, members: Real) -> None:
    task = sample.task
    conclude(task, 0.0, BITS * task.worth, nats(modes, task.shrink))
