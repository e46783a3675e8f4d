"""The weighted sum rate of pairs: the log det of a receiver's covariance, less its interference's.

At a high SNR the interference acts as a quadratic penalty, so this is also a `Penalty`. Its
residuals are the entries of H that join two pairs, each receiver's whitened by its interference.
"""

import math

from ..._numerics.basics import add_row, axpby, clear, dot, multiply_add, norm, set_row
from ..._runtime import (
    Arena,
    Complex,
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
from .gram import Grams, derivative, invert, log_det, new_grams, whitener
from .leakage import keep_interference
from .mmse import report_rates
from .objective import (
    EVERYBODY,
    FEW_ULPS,
    Evaluation,
    Instance,
    most_antennas,
    never_known,
    set_scales,
    streams_of,
)

is_highest = never_known


class PairRates(Record):
    """The two matrices of each pair, and its rate in nats, in a row for each link."""

    received: Grams
    interference: Grams
    rates: Real
    change: Complex
    terms: float = 0.0  # the weighted sum of all the log dets, whose rounding the value has


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    rows, columns = instance.direct.rows, instance.columns
    count, tallest = instance.parameters.weights.size, most_antennas(instance)
    state = PairRates(
        arena,
        received=new_grams(arena, new_complex(arena, rows, columns), tallest),
        interference=new_grams(arena, new_complex(arena, rows, columns), tallest),
        rates=new_real(arena, instance.structure.links, count),
        change=new_complex(arena, rows, columns),
    )
    return upcast(state)


@kernel(inline=True)
def _weight(evaluation: Evaluation, pair: int) -> float:
    alone = evaluation.subproblem.alone
    return 0.0 if EVERYBODY != alone != pair else evaluation.instance.parameters.weights[pair]


@kernel
def evaluate(evaluation: Evaluation) -> None:
    state, instance = downcast(PairRates, evaluation.state), evaluation.instance
    axpby(state.received.matrices, 0.0, evaluation.subproblem.attenuation, evaluation.channel)
    keep_interference(state.interference.matrices, state.received.matrices, instance)
    top, evaluation.value, state.terms, evaluation.is_interfered = 0, 0.0, 0.0, False
    for link in range(state.rates.rows):
        for k in range(state.rates.columns):
            weight, n = _weight(evaluation, k), instance.parameters.antennas[2 * k]
            invert(state.received, top, n)
            invert(state.interference, top, n)
            received, lost = log_det(state.received, top, n), log_det(state.interference, top, n)
            state.rates[link, k] = received - lost
            evaluation.is_interfered |= lost > math.log(2.0)
            evaluation.value += weight * state.rates[link, k]
            top, state.terms = top + n, state.terms + 2.0 * weight * received


@kernel
def differentiate(evaluation: Evaluation) -> None:
    state, instance = downcast(PairRates, evaluation.state), evaluation.instance
    out = evaluation.gradient
    top, scale, largest, sensitivity = 0, 0.0, 0.0, 0.0
    for _ in range(state.rates.rows):
        for k in range(state.rates.columns):
            n = instance.parameters.antennas[2 * k]
            weight = _weight(evaluation, k) * evaluation.subproblem.attenuation
            for i in range(top, top + n):
                set_row(out[i], weight, state.received.filters[i])
                term = dot(out[i].conj, evaluation.channel[i]).real
                add_row(out[i], -weight, state.interference.filters[i])
                scale, largest = scale + term, max(largest, term)
            sensitivity += weight * norm(state.received.filters[top : top + n])
            sensitivity += weight * norm(state.interference.filters[top : top + n])
            top += n
    propagated = 2.0 * instance.channel_error * sensitivity + FEW_ULPS * state.terms
    set_scales(evaluation, scale, state.rates.rows * largest, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    state, instance, top = downcast(PairRates, evaluation.state), evaluation.instance, 0
    keep_interference(state.change, change, instance)
    for _ in range(state.rates.rows):
        for k in range(state.rates.columns):
            n = instance.parameters.antennas[2 * k]
            weight = _weight(evaluation, k) * evaluation.subproblem.attenuation**2
            derivative(state.received, top, change[top : top + n], out[top : top + n])
            derivative(
                state.interference, top, state.change[top : top + n], state.received.spare[:n]
            )
            axpby(out[top : top + n], weight, -weight, state.received.spare)
            top += n


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    report_rates(evaluation.instance, downcast(PairRates, evaluation.state).rates, outputs)


@kernel
def count_residuals(instance: Instance) -> int:
    antennas, entries = instance.parameters.antennas, instance.rows * instance.columns
    for k in range(instance.parameters.weights.size):
        entries -= antennas[2 * k] * streams_of(instance, k)
    return 2 * instance.structure.links * entries


@kernel
def _map_residuals(
    evaluation: Evaluation, channel: Complex, vector: RealRow, adjoint: bool
) -> None:
    """Whiten the channel and list its entries of interference, or do the adjoint of that."""
    state, instance = downcast(PairRates, evaluation.state), evaluation.instance
    antennas, top, place = instance.parameters.antennas, 0, 0
    for _ in range(state.rates.rows):
        own = 0
        for k in range(state.rates.columns):
            n, t = antennas[2 * k], streams_of(instance, k)
            rows, grams_change = channel[top : top + n], state.received.spare[:n]
            root = whitener(state.interference, top, n)
            weight = math.sqrt(_weight(evaluation, k)) * evaluation.subproblem.attenuation
            if adjoint:
                clear(grams_change)
            else:
                multiply_add(grams_change, 0.0, weight, root, rows)
            for i in range(n):
                for other in range(channel.columns - t):
                    j = other if other < own else other + t
                    if adjoint:
                        grams_change[i, j] = complex(vector[place], vector[place + 1])
                    else:
                        vector[place] = grams_change[i, j].real
                        vector[place + 1] = grams_change[i, j].imag
                    place += 2
            if adjoint:
                multiply_add(rows, 0.0, weight, root.H, grams_change)
            top, own = top + n, own + t


@kernel
def residual_product(evaluation: Evaluation, change: Complex, out: RealRow) -> None:
    _map_residuals(evaluation, change, out, False)


@kernel
def residual_adjoint(evaluation: Evaluation, residuals: RealRow, out: Complex) -> None:
    _map_residuals(evaluation, out, residuals, True)
