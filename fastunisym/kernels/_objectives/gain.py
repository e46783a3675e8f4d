"""The gain, |H|^2 = sum s. It is solved at so low an SNR that it equals the rate in nats."""

from .._contracts.objective import Evaluation, set_units
from .._runtime import Real, downcast, kernel
from . import rate
from .modes import Modes, count_restarts, sum_rates

allocate, evaluate, differentiate = rate.allocate, rate.evaluate, rate.differentiate
hessian_product, best_phase = rate.hessian_product, rate.best_phase

_RESTARTS = 1, 4  # with a strong direct path, and with a weak one


@kernel
def restarts(evaluation: Evaluation) -> int:
    return count_restarts(evaluation, *_RESTARTS)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    instance, modes = evaluation.instance, downcast(Modes, evaluation.state)
    set_units(instance, 0.0, instance.gain_unit, sum_rates(modes, instance.snr_ratio))
