"""The mean square error, trace inv(I + H^H H) = Nt - sum s / (1 + s), with its sign changed."""

import math

from ..._numerics.basics import abs2, phasor
from ..._runtime import Real, downcast, kernel
from .modes import Modes, QuadraticForms, decompose, set_gradient, sum_rates
from .modes import allocate as allocate
from .modes import hessian_product as hessian_product
from .modes import is_highest as is_highest
from .objective import Evaluation, Instance, set_units, transmitters

_MOST_ITERATIONS = 30  # of Dinkelbach's, which reaches the roundoff in far fewer


@kernel(inline=True)
def is_low_snr(instance: Instance) -> bool:
    """The value's two forms differ by a constant. Each keeps its digits at one end of the range."""
    return instance.norm_bound < 1.0


@kernel
def evaluate(evaluation: Evaluation) -> None:
    modes, evaluation.value = decompose(evaluation), 0.0
    low_snr = is_low_snr(evaluation.instance)
    for k in range(modes.gains.rows):
        for a in range(modes.count):
            gain = modes.gains[k, a]
            evaluation.value += (gain if low_snr else -1.0) / (1.0 + gain)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    modes = downcast(Modes, evaluation.state)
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
    """With d = z - 1, the error falls by Re(d numerator) / (1/2 + Re(d denominator)).

    Dinkelbach's iteration (1967) maximizes that ratio, monotonically and superlinearly.
    """
    a, b, c = forms.a, forms.b, forms.c
    numerator = forms.yx - (b * forms.xx - a * forms.yy + 2.0 * (c * forms.yx).real)
    denominator = c.conjugate() - abs2(c) - a * b
    best, decrease = 1.0 + 0.0j, 0.0
    for _ in range(_MOST_ITERATIONS):
        z = phasor(numerator - decrease * denominator).conjugate()
        found = ((z - 1.0) * numerator).real / (0.5 + ((z - 1.0) * denominator).real)
        if not decrease < found < math.inf:
            break
        best, decrease = z, found
    return best


@kernel(inline=True)
def set_error_units(instance: Instance, nats: float) -> None:
    """`set_units`, for the form of the value that is in use."""
    offset = transmitters(instance) - (0 if is_low_snr(instance) else instance.rows)
    set_units(instance, float(offset), -instance.gain_unit, nats)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    instance, modes = evaluation.instance, downcast(Modes, evaluation.state)
    set_error_units(instance, sum_rates(modes, instance.snr_ratio))
