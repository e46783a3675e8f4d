"""The mean square error, trace inv(I + H^H H) = Nt - sum s / (1 + s), with its sign turned."""

import math

from .._algebra.basics import squared, unit
from .._runtime import Real, kernel
from .modes import Modes, Probe, advice, decompose, nats, set_pull
from .modes import new_state as new_state
from .modes import respond as respond
from .sample import Sample, conclude


@kernel
def measure(modes: Modes, sample: Sample) -> None:
    """The two forms differ by a constant. Each keeps its digits at one end of the SNR range."""
    decompose(modes, sample)
    sample.value = 0.0
    for k in range(modes.gains.rows):
        for a in range(modes.count):
            gain = modes.gains[k, a]
            sample.value += (gain if sample.task.reach < 1.0 else -1.0) / (1.0 + gain)


@kernel
def differentiate(modes: Modes, sample: Sample) -> None:
    n = modes.count
    for k in range(modes.gains.rows):
        for a in range(n):
            p = 1.0 / (1.0 + modes.gains[k, a])
            modes.slopes[k, a] = p * p
            for b in range(n + 1):
                q, product = 1.0 / (1.0 + modes.gains[k, b]), modes.gains[k, a] * modes.gains[k, b]
                modes.alpha[k * n + a, b] = p * p * q * q * (1.0 - product)
                modes.kappa[k * n + a, b] = p * q * (p + q) * math.sqrt(product)
    set_pull(modes, sample)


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


@kernel
def advise(modes: Modes, sample: Sample) -> int:
    return advice(modes, sample, 1, 5)


@kernel
def report(modes: Modes, sample: Sample, members: Real) -> None:
    task = sample.task
    transmitters = task.rows if task.form.transposed else task.direct.columns
    offset = transmitters - (0 if task.reach < 1.0 else modes.count)
    conclude(task, float(offset), -task.worth, nats(modes, task.shrink))
