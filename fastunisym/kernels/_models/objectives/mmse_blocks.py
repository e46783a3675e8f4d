"""The weighted sum rate of users with several streams each, behind a linear MMSE receiver:

    -sum w_k log det P_kk,    P = inv(I + A A^H),

where P_kk is the block of user k's rows of A. The gradient is P D P A, for the block-diagonal D
with the blocks w_k inv(P_kk). `mmse` is the case of one row each.
"""

import math

from ..._numerics.basics import (
    add_row,
    assign,
    clear,
    multiply,
    multiply_add,
    norm,
    page,
    set_identity,
    set_row,
)
from ..._numerics.jacobi import EXACT, orthogonalize
from ..._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
    window,
)
from .gram import Grams, derivative, invert, new_grams, whitener
from .mmse import report_rates, stream_rate
from .objective import Evaluation, Instance, most_antennas, never_known, set_scales

is_highest = never_known


class BlockReceivers(Record):
    """The MMSE filters, and each user's rate in nats, in a row for each link."""

    grams: Grams
    rates: Real
    rotations: Complex  # the eigenvectors of each P_kk, as rows: they decorrelate its streams
    errors: Real  # its eigenvalues, in a row for each user
    inverses: Complex  # inv(P_kk)
    weighted: Complex  # D W
    change: Complex  # of W, for one link
    weighted_change: Complex
    rows: Complex  # scratch, for one user
    other_rows: Complex
    scale: float = 0.0
    largest: float = 0.0  # of the scale's terms


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    (rows, antennas), n, most = instance.direct.shape, instance.rows, most_antennas(instance)
    links, users = instance.structure.links, instance.parameters.weights.size
    state = BlockReceivers(
        arena,
        grams=new_grams(arena, instance.direct, n),
        rates=new_real(arena, links, users),
        rotations=new_complex(arena, rows, most),
        errors=new_real(arena, links * users, most),
        inverses=new_complex(arena, rows, most),
        weighted=new_complex(arena, rows, antennas),
        change=new_complex(arena, n, antennas),
        weighted_change=new_complex(arena, n, antennas),
        rows=new_complex(arena, most, n),
        other_rows=new_complex(arena, 2 * most, antennas),
    )
    return upcast(state)


@kernel
def _user_rate(
    state: BlockReceivers, link: int, user: int, first: int, n: int, weight: float
) -> float:
    """P_kk = R^H R for columns R of the whitener, so Jacobi's method keeps small eigenvalues."""
    grams, total, nats = state.grams, state.rows.columns, 0.0
    top, errors = link * total + first, state.errors[link * state.rates.columns + user]
    rotation, filters, channel = (
        state.rotations[top : top + n],
        state.other_rows[:n],
        state.other_rows[n : 2 * n],
    )
    assign(state.rows, window(whitener(grams, link * total, total), 0, first, total, n).H)
    set_identity(rotation, 1.0)
    orthogonalize(state.rows[:n], rotation, errors, EXACT)
    multiply(filters, rotation, grams.filters[top : top + n])
    multiply(channel, rotation, grams.matrices[top : top + n])
    for a in range(n):
        rate = stream_rate(errors[a], filters[a], channel[a])
        term = -weight * math.expm1(-rate)
        nats, state.scale, state.largest = nats + rate, state.scale + term, max(state.largest, term)
    return nats


@kernel
def evaluate(evaluation: Evaluation) -> None:
    state, instance = downcast(BlockReceivers, evaluation.state), evaluation.instance
    state.grams.matrices, evaluation.value = evaluation.channel, 0.0
    state.scale = state.largest = 0.0
    for link in range(state.rates.rows):
        invert(state.grams, link * instance.rows, instance.rows)
        first = 0
        for user in range(state.rates.columns):
            n, weight = instance.parameters.antennas[2 * user], instance.parameters.weights[user]
            state.rates[link, user] = _user_rate(state, link, user, first, n, weight)
            evaluation.value, first = evaluation.value + weight * state.rates[link, user], first + n


@kernel
def differentiate(evaluation: Evaluation) -> None:
    state, instance, top = downcast(BlockReceivers, evaluation.state), evaluation.instance, 0
    (links, users), grams, rows = state.rates.shape, state.grams, instance.rows
    clear(state.inverses)
    for link in range(links):
        for user in range(users):
            n, weight = instance.parameters.antennas[2 * user], instance.parameters.weights[user]
            rotation, inverse = state.rotations[top : top + n], state.inverses[top : top + n]
            for a in range(n):
                for b in range(n):
                    factor = rotation.conj[a, b] / state.errors[link * users + user, a]
                    add_row(inverse[b], factor, rotation[a])
            multiply_add(
                state.weighted[top : top + n], 0.0, weight, inverse, grams.filters[top : top + n]
            )
            top += n
        inverse, weighted = page(grams.inverses, link, rows), page(state.weighted, link, rows)
        multiply(page(evaluation.gradient, link, rows), inverse, weighted)
    propagated = 4.0 * instance.channel_error * norm(evaluation.gradient)
    set_scales(evaluation, state.scale, links * state.largest, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    """D W changes by inv(P_kk) (w_k dW - dP_kk D W)."""
    state, instance = downcast(BlockReceivers, evaluation.state), evaluation.instance
    grams, rows, moved = state.grams, instance.rows, state.change
    for link in range(state.rates.rows):
        inverse, weighted, first = (
            page(grams.inverses, link, rows),
            page(state.weighted, link, rows),
            0,
        )
        inverse_change = derivative(grams, link * rows, page(change, link, rows), moved)
        for user in range(state.rates.columns):
            last = first + instance.parameters.antennas[2 * user]
            for a in range(first, last):
                set_row(moved[a], instance.parameters.weights[user], moved[a])
                for b in range(first, last):
                    add_row(moved[a], -inverse_change[a, b], weighted[b])
            own = page(state.inverses, link, rows)[first:last]
            multiply(state.weighted_change[first:last], own, moved[first:last])
            first = last
        multiply(page(out, link, rows), inverse, state.weighted_change)
        multiply_add(page(out, link, rows), 1.0, 1.0, inverse_change, weighted)


@kernel
def report(evaluation: Evaluation, outputs: Real) -> None:
    report_rates(evaluation.instance, downcast(BlockReceivers, evaluation.state).rates, outputs)
