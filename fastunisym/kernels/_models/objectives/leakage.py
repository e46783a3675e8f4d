"""The leakage: the squared norm of the entries of H that join two pairs, with its sign changed."""

from ..._numerics.basics import copy, norm, rescale
from ..._runtime import Arena, Complex, Opaque, Real, kernel, upcast
from .objective import Evaluation, Instance, set_scales, set_units, streams_of

_NULLED = 1e-10  # an amplitude below this fraction of the channel's counts as none
_LEAST_SCALE = 1e-6  # of the channel's gain, since the scale would vanish with the leakage


@kernel
def keep_interference(out: Complex, channel: Complex, instance: Instance) -> None:
    """out = channel, less the entries that lead from a pair's transmitter to its own receiver."""
    copy(out, channel)
    antennas, row = instance.parameters.antennas, 0
    for _ in range(instance.structure.links):
        column = 0
        for pair in range(instance.parameters.weights.size):
            rows, columns = antennas[2 * pair], streams_of(instance, pair)
            for i in range(row, row + rows):
                for j in range(column, column + columns):
                    out[i, j] = 0.0j
            row, column = row + rows, column + columns


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return upcast(instance)


@kernel
def evaluate(evaluation: Evaluation) -> None:
    hessian_product(evaluation, evaluation.channel, evaluation.gradient)
    evaluation.value = -(norm(evaluation.gradient) ** 2)


@kernel
def differentiate(evaluation: Evaluation) -> None:
    norm_bound, size = evaluation.instance.norm_bound, norm(evaluation.gradient)
    scale = norm_bound * (size + _LEAST_SCALE * norm_bound)
    error = evaluation.instance.channel_error
    set_scales(evaluation, scale, scale, error * (2.0 * size + error))


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    keep_interference(out, change, evaluation.instance)
    rescale(out, -1.0)


@kernel
def is_highest(evaluation: Evaluation) -> bool:
    """Nothing beats zero."""
    return norm(evaluation.gradient) <= _NULLED * evaluation.instance.norm_bound


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    set_units(evaluation.instance, 0.0, -evaluation.instance.gain_unit, 0.0)
