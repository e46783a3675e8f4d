"""The lowest rate among a downlink's users. At its maximum over the precoder, all have it."""

from .._contracts.objective import BITS, Evaluation, Instance, set_units
from .._runtime import Arena, Opaque, Real, kernel, recall
from . import sinr
from .sinr import Targets, meet_targets, new_targets, receivers_of, write_outputs

differentiate, hessian_product, restarts = sinr.differentiate, sinr.hessian_product, sinr.restarts


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return new_targets(arena, instance, float(instance.direct.columns))


@kernel
def evaluate(evaluation: Evaluation) -> None:
    """If a user's channel is zero the value is, and the others still share the power fairly."""
    state = recall(Targets, evaluation.state)
    for k in range(state.targets.size):
        state.targets[k] = 1.0
    meet_targets(state, evaluation.channel)
    evaluation.value = receivers_of(state).rates[0, 0]
    for k in range(state.targets.size):
        evaluation.value = min(evaluation.value, receivers_of(state).rates[0, k])


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The outputs are the users' rates and the precoder."""
    instance, budget = evaluation.instance, recall(Targets, evaluation.state).budget
    nats = write_outputs(evaluation, outputs, instance.snr_ratio, budget)
    set_units(instance, 0.0, BITS * instance.gain_unit, nats)
