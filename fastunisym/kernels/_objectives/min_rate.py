"""The lowest rate among a downlink's users. At its maximum over the precoder, all have it."""

from .._contracts.objective import BITS_PER_NAT, Evaluation, Instance, set_units
from .._runtime import Arena, Opaque, Real, downcast, kernel
from . import sinr
from .sinr import Targets, meet_targets, new_targets, receivers_of, write_outputs

differentiate, hessian_product, restarts = sinr.differentiate, sinr.hessian_product, sinr.restarts


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return new_targets(arena, instance, float(instance.direct.columns))


@kernel
def evaluate(evaluation: Evaluation) -> None:
    """A user whose channel is zero makes the value zero. The others still share the power."""
    state = downcast(Targets, evaluation.state)
    for k in range(state.targets.size):
        state.targets[k] = 1.0
    meet_targets(state, evaluation.channel)
    evaluation.value = receivers_of(state).rates[0, 0]
    for k in range(state.targets.size):
        evaluation.value = min(evaluation.value, receivers_of(state).rates[0, k])


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The outputs are the users' rates and the precoder."""
    instance, total_power = evaluation.instance, downcast(Targets, evaluation.state).total_power
    nats = write_outputs(evaluation, outputs, instance.snr_ratio, total_power)
    set_units(instance, 0.0, BITS_PER_NAT * instance.gain_unit, nats)
