"""The lowest rate among a downlink's users. At its maximum over the precoder, all have it."""

import math

from ..._runtime import Arena, Opaque, Real, downcast, kernel
from . import sinr
from .objective import BITS_PER_NAT, Evaluation, Instance, never_known, set_units
from .sinr import Targets, meet_targets, new_targets, receivers_of, write_outputs

differentiate, hessian_product, is_highest = sinr.differentiate, sinr.hessian_product, never_known


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return new_targets(arena, instance, float(instance.direct.columns))


@kernel
def evaluate(evaluation: Evaluation) -> None:
    """The value is that of the users whom some surface can reach."""
    state, reach = downcast(Targets, evaluation.state), evaluation.instance.reach
    for k in range(reach.size):
        state.targets[k] = 1.0 * (reach[k] > 0.0)
    meet_targets(evaluation)
    lowest = math.inf
    for k in range(reach.size):
        lowest = min(lowest, receivers_of(state).rates[0, k] if reach[k] > 0.0 else math.inf)
    evaluation.value = lowest if lowest < math.inf else 0.0


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The outputs are the users' rates and the precoder. Any other user makes the value zero."""
    instance, total_power = evaluation.instance, downcast(Targets, evaluation.state).total_power
    nats = write_outputs(evaluation, outputs, instance.snr_ratio, total_power)
    unit = BITS_PER_NAT * instance.gain_unit
    for k in range(instance.reach.size):
        unit *= instance.reach[k] > 0.0
    set_units(instance, 0.0, unit, nats)
