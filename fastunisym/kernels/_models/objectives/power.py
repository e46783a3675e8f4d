"""The least power that gives each of a downlink's users its rate, as its reciprocal.

That grows with the square of H, as a gain does, and is zero where no power is enough.
"""

import math

from ..._runtime import Arena, Opaque, Real, downcast, kernel
from . import sinr
from .objective import BITS_PER_NAT, Evaluation, Instance, never_known, set_units
from .sinr import Targets, meet_targets, new_targets, write_outputs

differentiate, hessian_product, is_highest = sinr.differentiate, sinr.hessian_product, never_known


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return new_targets(arena, instance, 0.0)


@kernel
def evaluate(evaluation: Evaluation) -> None:
    state, rates = downcast(Targets, evaluation.state), evaluation.instance.parameters.rates
    for k in range(state.targets.size):
        state.targets[k] = math.expm1(rates[k] / BITS_PER_NAT)
    meet_targets(evaluation)
    evaluation.value = 0.0 if state.zero_channels or state.total == 0.0 else 1.0 / state.total


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The outputs are the users' rates and the precoder, or zeros if the rates are out of reach."""
    state, instance, nats = downcast(Targets, evaluation.state), evaluation.instance, 0.0
    instance.inverted = state.total > 0.0 or state.zero_channels > 0  # or else nobody needs a rate
    unit = 1.0 / instance.snr_ratio if instance.inverted else 0.0
    for j in range(outputs.columns):
        outputs[0, j] = 0.0
    if unit / evaluation.value < math.inf:
        nats = write_outputs(evaluation, outputs, 1.0, unit / evaluation.value)
    set_units(instance, 0.0, unit, nats)
