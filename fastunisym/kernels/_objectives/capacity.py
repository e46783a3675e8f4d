"""The capacity: sum log(1 + p s), with the powers p = max(level - 1/s, 0) of water-filling.

The modes of all links share one level, and a power of Nt for each link.
"""

import math

from .._algebra.basics import TINY, part, scaled
from .._runtime import Real, kernel
from . import rate
from .modes import Modes, advice, decompose, nats, set_pull
from .sample import Sample, Task

new_state, respond = rate.new_state, rate.respond
phase = rate.phase  # a sweep holds the powers fixed


@kernel(inline=True)
def _transmitters(task: Task) -> int:
    count: int = task.rows if task.form.transposed else task.direct.columns
    return count


@kernel
def _strongest(modes: Modes) -> float:
    gain = 0.0
    for k in range(modes.gains.rows):
        gain = max(gain, modes.gains[k, 0])
    return gain


@kernel
def measure(modes: Modes, sample: Sample) -> None:
    """Depths are taken from the strongest mode's floor, which keeps their digits at a low SNR."""
    decompose(modes, sample)
    links, strongest = modes.gains.rows, _strongest(modes)
    budget = float(links * _transmitters(sample.task))
    depth, modes.sharers = budget, 0
    while strongest > TINY and not sample.task.held:  # without a channel, no beam is better
        sharers, filled = 0, budget
        for k in range(links):
            for a in range(modes.count):
                floor = 1.0 / modes.gains[k, a] - 1.0 / strongest
                modes.powers[k, a] = max(depth - floor, 0.0)
                if floor < depth:
                    sharers, filled = sharers + 1, filled + floor
        if sharers == modes.sharers:
            break
        depth, modes.sharers = min(depth, filled / sharers), sharers
    sample.value = nats(modes, 1.0)


@kernel
def differentiate(modes: Modes, sample: Sample) -> None:
    n = modes.count
    for k in range(modes.gains.rows):
        gains, powers, slopes = modes.gains[k], modes.powers[k], modes.slopes[k]
        for a in range(n):
            slopes[a] = powers[a] / (1.0 + powers[a] * gains[a])
            trades = modes.sharers > 1 and powers[a] > 0.0
            filled = 1.0 + powers[a] * gains[a]  # the level times the gain
            modes.shares[k, a] = math.sqrt(2.0 / gains[a]) / filled if trades else 0.0
        for a in range(n):
            for b in range(n + 1):
                strong, weak = min(a, b), max(a, b)
                s, t, w = gains[strong], gains[weak], slopes[strong]
                if powers[strong] == 0.0:
                    alpha = kappa = 0.0
                elif powers[weak] == 0.0:
                    alpha, kappa = w * s / (s - t), -w * math.sqrt(s * t) / (s - t)
                elif a == b:
                    alpha, kappa = w - w * w * s, w * w * s
                else:
                    alpha = 1.0 / ((1.0 + powers[strong] * s) * t)
                    kappa = (w - alpha) * math.sqrt(s / t)
                modes.alpha[k * n + a, b], modes.kappa[k * n + a, b] = alpha, kappa
    if modes.sharers:
        set_pull(modes, sample)
    else:
        rate.differentiate(modes, sample)


@kernel
def advise(modes: Modes, sample: Sample) -> int:
    return advice(modes, sample, 5, 10)


@kernel
def vary(modes: Modes, sample: Sample, index: int) -> int:
    """A mode that is off adds nothing to the slope. So climb once by way of the rate's peak."""
    return int(index == 0 and 0 < modes.sharers < modes.gains.rows * modes.count)


@kernel
def report(modes: Modes, sample: Sample, members: Real) -> None:
    """The covariance is V diag(p) V^H, with V the channel's singular vectors at the transmitter."""
    n, task, size = modes.count, sample.task, _transmitters(sample.task)
    for k in range(members.rows):
        beams = part(modes.left if task.form.transposed else modes.right, k, n)
        for i in range(size):
            for j in range(size):
                entry = 0.0j if modes.sharers else complex(1.0 * (i == j))
                for a in range(n if modes.sharers else 0):
                    entry += scaled(beams.conj[a, i] * beams[a, j], modes.powers[k, a])
                place = 2 * (j * size + i if task.form.transposed else i * size + j)
                members[k, place], members[k, place + 1] = entry.real, entry.imag
    rate.report(modes, sample, members)
