"""The mean square error, trace inv(I + H^H H) = Nt - sum s / (1 + s), with its sign changed."""

import math

from .._algebra.basics import abs2, unit
from .._contracts.objective import Evaluation, set_units
from .._runtime import Real, kernel, recall
from .modes import Modes, QuadraticForms, count_restarts, decompose, nats, set_gradient
from .modes import allocate as allocate
from .modes import hessian_product as hessian_product

_RESTARTS = 1, 5  # with a strong direct path, and with a weak one


@kernel
def evaluate(evaluation: Evaluation) -> None:
    """The two forms differ by a constant. Each keeps its digits at one end of the SNR range."""
    modes, evaluation.value = decompose(evaluation), 0.0
    for k in range(modes.gains.rows):
        for a in range(modes.count):
            gain = modes.gains[k, a]
            evaluation.value += (gain if evaluation.instance.amplitude < 1 else -1.0) / (1.0 + gain)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    modes = recall(Modes, evaluation.state)
    n = modes.count
    for k in range(modes.gains.rows):
        for a in range(n):
            p = 1.0 / (1.0 + modes.gains[k, a])
            modes.slopes[k, a] = p * p
            for b in range(n + 1):
                q, product = 1.0 / (1.0 + modes.gains[k, b]), modes.gains[k, a] * modes.gains[k, b]
                modes.alpha[k * n + a, b] = p * p * q * q * (1.0 - product)
                modes.kappa[k * n + a, b] = p * q * (p + q) * math.sqrt(product)
    set_gradient(modes, evaluation)


@kernel
def best_phase(forms: QuadraticForms) -> complex:
    """With d = z - 1, the error falls by Re(d top) / (1/2 + Re(d bottom)).

    Dinkelbach's iteration (1967) maximizes that ratio, monotonically and superlinearly.
    """
    a, b, c = forms.a, forms.b, forms.c
    top = forms.yx - (b * forms.xx - a * forms.yy + 2.0 * (c * forms.yx).real)
    bottom = c.conjugate() - abs2(c) - a * b
    best, fall = 1.0 + 0.0j, 0.0
    for _ in range(30):
        z = unit(top - fall * bottom).conjugate()
        found = ((z - 1.0) * top).real / (0.5 + ((z - 1.0) * bottom).real)
        if not fall < found < math.inf:
            break
        best, fall = z, found
    return best


@kernel
def restarts(evaluation: Evaluation) -> int:
    return count_restarts(evaluation, *_RESTARTS)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    instance, modes = evaluation.instance, recall(Modes, evaluation.state)
    transmitters = instance.rows if instance.structure.transposed else instance.direct.columns
    offset = transmitters - (0 if instance.amplitude < 1 else modes.count)
    set_units(instance, float(offset), -instance.gain_unit, nats(modes, instance.snr_ratio))
