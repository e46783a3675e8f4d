"""The rate, log det(I + H H^H) = sum log(1 + s).

The gain, |H|^2 = sum s, is solved at so low an SNR that it equals the rate in nats.
"""

import math

from ..._numerics.basics import abs2, phasor
from ..._runtime import Real, downcast, kernel
from .modes import Modes, QuadraticForms, decompose, set_gradient, sum_rates
from .modes import allocate as allocate
from .modes import hessian_product as hessian_product
from .modes import is_highest as is_highest
from .objective import BITS_PER_NAT, Evaluation, Instance, set_units


@kernel
def evaluate(evaluation: Evaluation) -> None:
    evaluation.value = sum_rates(decompose(evaluation), 1.0)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    modes = downcast(Modes, evaluation.state)
    n = modes.count
    for k in range(modes.gains.rows):
        gains, slopes = modes.gains[k], modes.slopes[k]
        for a in range(n + 1):
            slopes[a] = 1.0 / (1.0 + gains[a])
        for a in range(n):
            for b in range(n + 1):
                modes.alpha[k * n + a, b] = both = slopes[a] * slopes[b]
                modes.kappa[k * n + a, b] = both * math.sqrt(gains[a] * gains[b])
    set_gradient(modes, evaluation)


@kernel
def best_phase(forms: QuadraticForms) -> complex:
    """The determinant grows by |1 + (z - 1) conj(c)|^2 + |z - 1|^2 a b."""
    return phasor(forms.c - abs2(forms.c) - forms.a * forms.b)


@kernel(inline=True)
def set_rate_units(instance: Instance, nats: float) -> None:
    """`set_units`, for a value that is in bits or is the gain."""
    unit = 1.0 if instance.structure.relative else BITS_PER_NAT
    set_units(instance, 0.0, unit * instance.gain_unit, nats)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    instance, modes = evaluation.instance, downcast(Modes, evaluation.state)
    set_rate_units(instance, sum_rates(modes, instance.snr_ratio))
