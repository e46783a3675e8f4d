"""The gain, |H|^2 = sum s. It is solved at so low an SNR that it equals the rate in nats."""

from .._runtime import Real, kernel
from . import rate
from .modes import Modes, advice, nats
from .sample import Sample, conclude

new_state, measure, differentiate = rate.new_state, rate.measure, rate.differentiate
respond, phase = rate.respond, rate.phase


@kernel
def advise(modes: Modes, sample: Sample) -> int:
    return advice(modes, sample, 1, 4)


@kernel
def report(modes: Modes, sample: Sample, members: Real) -> None:
    task = sample.task
    conclude(task, 0.0, task.worth, nats(modes, task.shrink))
