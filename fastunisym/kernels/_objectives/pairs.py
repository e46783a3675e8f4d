"""The weighted sum rate of pairs: the log det of what a receiver hears, less its interference's.

At a high SNR the interference acts as a quadratic penalty, so this is also a `Penalty`. Its
residuals are the entries of H that join two pairs, each receiver's whitened by its interference.
"""

import math

from .._algebra.basics import add_row, axpby, clear, dot, multiply_add, norm, set_row
from .._contracts.objective import (
    BITS,
    EPSILON,
    Evaluation,
    Instance,
    channel_error,
    set_scales,
    set_units,
    streams_of,
)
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
from .gram import Grams, derivative, invert, new_grams, whitener
from .leakage import keep_interference

_RESTARTS = 4


class Pairs(Record):
    """The two matrices of each pair, and its rate in nats, in a row for each link."""

    heard: Grams
    interference: Grams
    rates: Real
    change: Complex
    moved: Complex
    terms: float = 0.0  # the weighted sum of all the log dets, whose rounding the value has


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    rows, columns = instance.direct.rows, instance.columns
    count, tallest = instance.parameters.weights.size, 0
    for pair in range(count):
        tallest = max(tallest, instance.parameters.antennas[2 * pair])
    state = Pairs(
        arena,
        heard=new_grams(arena, new_complex(arena, rows, columns), tallest),
        interference=new_grams(arena, new_complex(arena, rows, columns), tallest),
        rates=new_real(arena, instance.structure.links, count),
        change=new_complex(arena, rows, columns),
        moved=new_complex(arena, tallest, columns),
    )
    return erase(state)


@kernel
def evaluate(evaluation: Evaluation) -> None:
    state, instance = recall(Pairs, evaluation.state), evaluation.instance
    axpby(state.heard.matrices.parts, 0.0, instance.attenuation, evaluation.channel.parts)
    keep_interference(state.interference.matrices, state.heard.matrices, instance)
    top, evaluation.value, state.terms = 0, 0.0, 0.0
    for link in range(state.rates.rows):
        for k in range(state.rates.columns):
            weight, n = instance.parameters.weights[k], instance.parameters.antennas[2 * k]
            heard = invert(state.heard, top, n)
            state.rates[link, k] = heard - invert(state.interference, top, n)
            evaluation.value += weight * state.rates[link, k]
            top, state.terms = top + n, state.terms + 2.0 * weight * heard


@kernel
def differentiate(evaluation: Evaluation) -> None:
    state, instance, out = recall(Pairs, evaluation.state), evaluation.instance, evaluation.gradient
    top, scale, largest, sensitivity = 0, 0.0, 0.0, 0.0
    for _ in range(state.rates.rows):
        for k in range(state.rates.columns):
            n = instance.parameters.antennas[2 * k]
            weight = instance.parameters.weights[k] * instance.attenuation
            for i in range(top, top + n):
                set_row(out[i], weight, state.heard.filters[i])
                share = dot(out[i].conj, evaluation.channel[i]).real
                add_row(out[i], -weight, state.interference.filters[i])
                scale, largest = scale + share, max(largest, share)
            sensitivity += weight * norm(state.heard.filters[top : top + n])
            sensitivity += weight * norm(state.interference.filters[top : top + n])
            top += n
    propagated = 2.0 * channel_error(instance) * sensitivity + 4.0 * EPSILON * state.terms
    set_scales(evaluation, scale, state.rates.rows * largest, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    state, instance, top = recall(Pairs, evaluation.state), evaluation.instance, 0
    keep_interference(state.change, change, instance)
    for _ in range(state.rates.rows):
        for k in range(state.rates.columns):
            n = instance.parameters.antennas[2 * k]
            weight = instance.parameters.weights[k] * instance.attenuation * instance.attenuation
            derivative(state.heard, top, change[top : top + n], out[top : top + n])
            derivative(state.interference, top, state.change[top : top + n], state.moved[:n])
            axpby(out[top : top + n].parts, weight, -weight, state.moved.parts)
            top += n


@kernel
def restarts(evaluation: Evaluation) -> int:
    return _RESTARTS


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    """The outputs are the pairs' rates."""
    rates, instance, nats = recall(Pairs, evaluation.state).rates, evaluation.instance, 0.0
    for link in range(rates.rows):
        for k in range(rates.columns):
            rate = instance.snr_ratio * max(rates[link, k], 0.0)
            outputs[link, k], nats = BITS * rate, nats + rate
    set_units(instance, 0.0, BITS * instance.gain_unit, nats)


@kernel
def count_residuals(instance: Instance) -> int:
    antennas, entries = instance.parameters.antennas, instance.rows * instance.columns
    for k in range(instance.parameters.weights.size):
        entries -= antennas[2 * k] * streams_of(instance, k)
    return 2 * instance.structure.links * entries


@kernel
def _exchange(evaluation: Evaluation, channel: Complex, vector: RealRow, adjoint: bool) -> None:
    """Whiten the channel and list its entries of interference, or do the adjoint of that."""
    state, instance = recall(Pairs, evaluation.state), evaluation.instance
    antennas, top, place = instance.parameters.antennas, 0, 0
    for _ in range(state.rates.rows):
        own = 0
        for k in range(state.rates.columns):
            n, t = antennas[2 * k], streams_of(instance, k)
            rows, moved = channel[top : top + n], state.moved[:n]
            root = whitener(state.interference, top, n)
            weight = math.sqrt(instance.parameters.weights[k]) * instance.attenuation
            if adjoint:
                clear(moved)
            else:
                multiply_add(moved, 0.0, weight, root, rows)
            for i in range(n):
                for other in range(channel.columns - t):
                    j = other if other < own else other + t
                    if adjoint:
                        moved[i, j] = complex(vector[place], vector[place + 1])
                    else:
                        vector[place], vector[place + 1] = moved[i, j].real, moved[i, j].imag
                    place += 2
            if adjoint:
                multiply_add(rows, 0.0, weight, root.H, moved)
            top, own = top + n, own + t


@kernel
def residual_product(evaluation: Evaluation, change: Complex, out: RealRow) -> None:
    _exchange(evaluation, change, out, False)


@kernel
def residual_adjoint(evaluation: Evaluation, residuals: RealRow, out: Complex) -> None:
    _exchange(evaluation, out, residuals, True)
