"""The weighted sum rate of users with one antenna, behind a linear MMSE receiver:

    -sum w_k log P_kk,    P = inv(I + A A^H),

where row k of A is user k's channel times its amplitude. The gradient is P diag(w_k / P_kk) P A.
"""

import math

from ..._numerics.basics import add_row, dot, multiply, multiply_add, norm, page, set_row
from ..._runtime import (
    Arena,
    Complex,
    ComplexRow,
    Opaque,
    Real,
    RealRow,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from .gram import Grams, derivative, invert, new_grams
from .objective import BITS_PER_NAT, Evaluation, Instance, never_known, set_scales, set_units

is_highest = never_known

LOW_SNR = 0.9  # above this mean square error, one less it has lost a digit


class Receivers(Record):
    """The MMSE filters, and each user's rate in nats, in a row for each link."""

    weights: RealRow
    grams: Grams
    rates: Real
    weighted: Complex  # diag(w_k / P_kk) W


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    (rows, antennas), users = instance.direct.shape, instance.rows
    state = Receivers(
        arena,
        weights=instance.parameters.weights,
        grams=new_grams(arena, instance.direct, users),
        rates=new_real(arena, instance.structure.links, users),
        weighted=new_complex(arena, rows, antennas),
    )
    return upcast(state)


@kernel(inline=True)
def stream_rate(error: float, own_filter: ComplexRow, channel: ComplexRow) -> float:
    """At a low SNR, 1 - P_kk is found as the diagonal of W A^H, which keeps its digits."""
    if error < LOW_SNR:
        return -math.log(error)
    return -math.log1p(-max(dot(own_filter, channel.conj).real, 0))


@kernel
def evaluate(evaluation: Evaluation) -> None:
    state = downcast(Receivers, evaluation.state)
    (links, users), state.grams.matrices = state.rates.shape, evaluation.channel
    for link in range(links):
        invert(state.grams, link * users, users)
    evaluation.value = find_rates(state)


@kernel
def find_rates(state: Receivers) -> float:
    """Find each user's rate from the filters, and return the weighted sum."""
    (links, users), grams, value = state.rates.shape, state.grams, 0.0
    for link in range(links):
        for k in range(users):
            row = link * users + k
            rate = stream_rate(grams.inverses[row, k].real, grams.filters[row], grams.matrices[row])
            state.rates[link, k], value = rate, value + state.weights[k] * rate
    return value


@kernel
def differentiate(evaluation: Evaluation) -> None:
    state, instance = downcast(Receivers, evaluation.state), evaluation.instance
    (links, users), grams, weights = state.rates.shape, state.grams, state.weights
    scale = largest = 0.0
    for link in range(links):
        for k in range(users):
            row = link * users + k
            error = grams.inverses[row, k].real
            set_row(state.weighted[row], weights[k] / error, grams.filters[row])
            term = weights[k] * (1.0 - error if error < LOW_SNR else state.rates[link, k])
            scale, largest = scale + term, max(largest, term)
        inverse, weighted = page(grams.inverses, link, users), page(state.weighted, link, users)
        multiply(page(evaluation.gradient, link, users), inverse, weighted)
    propagated = 4.0 * instance.channel_error * norm(evaluation.gradient)
    set_scales(evaluation, scale, links * largest, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    state = downcast(Receivers, evaluation.state)
    (links, users), grams, weighted_change = state.rates.shape, state.grams, state.grams.spare
    for link in range(links):
        inverse, weighted = page(grams.inverses, link, users), page(state.weighted, link, users)
        inverse_change = derivative(grams, link * users, page(change, link, users), weighted_change)
        for k in range(users):
            gain = 1.0 / inverse[k, k].real
            set_row(weighted_change[k], state.weights[k] * gain, weighted_change[k])
            add_row(weighted_change[k], -inverse_change[k, k].real * gain, weighted[k])
        multiply(page(out, link, users), inverse, weighted_change)
        multiply_add(page(out, link, users), 1.0, 1.0, inverse_change, weighted)


@kernel
def report_rates(instance: Instance, rates: Real, outputs: Real) -> None:
    """The outputs are the users' rates, which are given in nats."""
    nats = 0.0
    for link in range(rates.rows):
        for k in range(rates.columns):
            rate = instance.snr_ratio * max(rates[link, k], 0.0)
            outputs[link, k], nats = BITS_PER_NAT * rate, nats + rate
    set_units(instance, 0.0, BITS_PER_NAT * instance.gain_unit, nats)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    report_rates(evaluation.instance, downcast(Receivers, evaluation.state).rates, outputs)
