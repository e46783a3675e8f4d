"""The weighted sum rate of users with one antenna, behind a linear MMSE receiver:

    -sum w_k log P_kk,    P = inv(I + A A^H),

where row k of A is user k's channel times its amplitude. The gradient is P diag(w_k / P_kk) P A.
"""

import math

from .._algebra.basics import add_row, dot, multiply, multiply_add, norm, part, set_row
from .._contracts.objective import BITS, Evaluation, Instance, channel_error, set_scales, set_units
from .._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    erase,
    kernel,
    new_complex,
    new_real,
    recall,
)
from .gram import Grams, derivative, invert, new_grams

_RESTARTS = 2, 4  # with at least twice as many antennas as users, and with fewer


class Receivers(Record):
    """The MMSE filters, and each user's rate in nats, in a row for each link."""

    weights: RealRow
    grams: Grams
    rates: Real
    weighted: Complex  # diag(w_k / P_kk) W
    moved: Complex  # its derivative, for one link


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    (rows, antennas), users = instance.direct.shape, instance.rows
    state = Receivers(
        arena,
        weights=instance.parameters.weights,
        grams=new_grams(arena, instance.direct, users),
        rates=new_real(arena, instance.structure.links, users),
        weighted=new_complex(arena, rows, antennas),
        moved=new_complex(arena, users, antennas),
    )
    return erase(state)


@kernel
def evaluate(evaluation: Evaluation) -> None:
    """At a low SNR, 1 - P_kk is found as the diagonal of W A^H, which keeps its digits."""
    state, value = recall(Receivers, evaluation.state), 0.0
    (links, users), grams, weights = state.rates.shape, state.grams, state.weights
    grams.matrices = evaluation.channel
    for link in range(links):
        invert(grams, link * users, users)
        for k in range(users):
            row = link * users + k
            error = grams.inverses[row, k].real
            if error < 0.9:
                rate = -math.log(error)
            else:
                rate = -math.log1p(-max(dot(grams.filters[row], grams.matrices[row].conj).real, 0))
            state.rates[link, k], value = rate, value + weights[k] * rate
    evaluation.value = value


@kernel
def differentiate(evaluation: Evaluation) -> None:
    state, instance = recall(Receivers, evaluation.state), evaluation.instance
    (links, users), grams, weights = state.rates.shape, state.grams, state.weights
    scale = largest = 0.0
    for link in range(links):
        for k in range(users):
            row = link * users + k
            error = grams.inverses[row, k].real
            set_row(state.weighted[row], weights[k] / error, grams.filters[row])
            share = weights[k] * (1.0 - error if error < 0.9 else state.rates[link, k])
            scale, largest = scale + share, max(largest, share)
        inverse, weighted = part(grams.inverses, link, users), part(state.weighted, link, users)
        multiply(part(evaluation.gradient, link, users), inverse, weighted)
    propagated = 4.0 * channel_error(instance) * norm(evaluation.gradient)
    set_scales(evaluation, scale, links * largest, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    state = recall(Receivers, evaluation.state)
    (links, users), grams, moved = state.rates.shape, state.grams, state.moved
    for link in range(links):
        inverse, weighted = part(grams.inverses, link, users), part(state.weighted, link, users)
        inverse_moved = derivative(grams, link * users, part(change, link, users), moved)
        for k in range(users):
            gain = 1.0 / inverse[k, k].real
            set_row(moved[k], state.weights[k] * gain, moved[k])
            add_row(moved[k], -inverse_moved[k, k].real * gain, weighted[k])
        multiply(part(out, link, users), inverse, moved)
        multiply_add(part(out, link, users), 1.0, 1.0, inverse_moved, weighted)


@kernel
def restarts(evaluation: Evaluation) -> int:
    users, antennas = evaluation.instance.rows, evaluation.channel.columns
    return _RESTARTS[0] if 2 * users <= antennas else _RESTARTS[1]


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The outputs are the users' rates."""
    rates, instance, nats = recall(Receivers, evaluation.state).rates, evaluation.instance, 0.0
    for link in range(rates.rows):
        for k in range(rates.columns):
            outputs[link, k] = BITS * instance.snr_ratio * rates[link, k]
            nats += instance.snr_ratio * rates[link, k]
    set_units(instance, 0.0, BITS * instance.gain_unit, nats)
