"""The capacity: sum log(1 + p s), with the powers p = max(level - 1/s, 0) of water-filling.

The modes of all links share one level, and a power of Nt for each link. While the powers are
fixed, each is one, and this is the rate.
"""

import math

from ..._numerics.basics import TINY, page, scaled
from ..._runtime import Real, downcast, kernel
from . import rate
from .modes import Modes, decompose, set_gradient, sum_rates
from .objective import Evaluation, transmitters

allocate, hessian_product, is_highest = rate.allocate, rate.hessian_product, rate.is_highest
best_phase = rate.best_phase  # a sweep of Algorithm 1 keeps the powers


@kernel
def evaluate(evaluation: Evaluation) -> None:
    """Levels are measured from 1/s of the strongest mode, which keeps their digits at a low SNR."""
    modes, instance, strongest = decompose(evaluation), evaluation.instance, 0.0
    links = modes.gains.rows
    for k in range(links):
        strongest = max(strongest, modes.gains[k, 0])
    total_power = float(links * transmitters(instance))
    level, modes.active = total_power, 0
    fills = not evaluation.subproblem.holds_variables
    while fills and strongest > TINY:  # without a channel, no beam is better
        active, total = 0, total_power
        for k in range(links):
            for a in range(modes.count):
                noise = 1.0 / modes.gains[k, a] - 1.0 / strongest
                modes.powers[k, a] = max(level - noise, 0.0)
                if noise < level:
                    active, total = active + 1, total + noise
        if active == modes.active:
            break
        level, modes.active = min(level, total / active), active
    evaluation.value = sum_rates(modes, 1.0)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    modes = downcast(Modes, evaluation.state)
    n = modes.count
    for k in range(modes.gains.rows):
        gains, powers, slopes = modes.gains[k], modes.powers[k], modes.slopes[k]
        for a in range(n):
            one_plus_snr = 1.0 + powers[a] * gains[a]  # the level times the gain
            slopes[a], is_active = powers[a] / one_plus_snr, modes.active > 1 and powers[a] > 0.0
            root = math.sqrt(2.0 / gains[a]) if is_active else 0.0
            modes.water_filling[k, a] = root / one_plus_snr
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
    if modes.active:
        set_gradient(modes, evaluation)
    else:
        rate.differentiate(evaluation)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The output is V diag(p) V^H, with V the channel's singular vectors at the transmitter."""
    modes, transposed = downcast(Modes, evaluation.state), evaluation.instance.structure.transposed
    n, size = modes.count, transmitters(evaluation.instance)
    for k in range(outputs.rows):
        beams = page(modes.left if transposed else modes.right, k, n)
        for i in range(size):
            for j in range(size):
                entry = 0.0j if modes.active else complex(1.0 * (i == j))
                for a in range(n if modes.active else 0):
                    entry += scaled(beams.conj[a, i] * beams[a, j], modes.powers[k, a])
                place = 2 * (j * size + i if transposed else i * size + j)
                outputs[k, place], outputs[k, place + 1] = entry.real, entry.imag
    rate.report(evaluation, outputs)
