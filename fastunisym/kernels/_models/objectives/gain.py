"""The gain, |H|^2 = sum s. It is solved at so low an SNR that it equals the rate in nats."""

from ..._runtime import Real, downcast, kernel
from . import rate
from .modes import Modes, sum_rates
from .objective import Evaluation, set_units

allocate, evaluate, differentiate = rate.allocate, rate.evaluate, rate.differentiate
hessian_product, is_highest, best_phase = rate.hessian_product, rate.is_highest, rate.best_phase


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    instance, modes = evaluation.instance, downcast(Modes, evaluation.state)
    set_units(instance, 0.0, instance.gain_unit, sum_rates(modes, instance.snr_ratio))
