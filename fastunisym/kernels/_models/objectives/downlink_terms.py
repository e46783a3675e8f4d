"""The terms of a downlink with constraints. Rates and received powers are means over the links.

The rows of H are the users' antennas, each with a stream, and then those of further receivers. The
objective is the users' weighted sum rate, or the power that the last receiver hears. The *bounds*
are the users' least rates, the most power of each precoder's antennas, the further receivers' least
powers, and their most. One that is NaN is absent. A constraint is its slack over its bound.
"""

import math

from ..._numerics.basics import (
    TINY,
    abs2,
    add_row,
    clear,
    copy,
    inner_product,
    multiply,
    multiply_add,
    page,
    rescale,
    row_products,
    scaled,
    set_row,
    squared_norm,
)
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
from .gram import Grams, invert, log_det, new_grams
from .objective import BITS_PER_NAT, Instance, most_antennas, precoder_count


class DownlinkTerms(Record):
    """What the receivers hear, over the noise, and what follows from that."""

    instance: Instance
    users: int
    first_least: int  # the places of the bounds on received powers
    first_most: int
    received: Grams  # of H W
    interference: Grams  # of the same without each user's own streams
    rates: Real  # in bits, in a row for each link
    quantities: RealRow  # that the bounds are for
    slopes: RealRow  # of the weighted sum in those
    gradient: Complex  # in one link's H W


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    users, bounds = instance.parameters.weights.size, instance.parameters.rates.size
    first_least, tallest = (
        users + precoder_count(instance) * instance.direct.columns,
        most_antennas(instance),
    )
    shape, rows = (instance.direct.rows, instance.columns), new_real(arena, 2, bounds)
    state = DownlinkTerms(
        arena, instance, users, first_least, (first_least + bounds) // 2,
        new_grams(arena, new_complex(arena, *shape), tallest),
        new_grams(arena, new_complex(arena, *shape), tallest),
        new_real(arena, instance.structure.links, users), rows[0], rows[1],
        new_complex(arena, instance.rows, instance.columns),
    )  # fmt: skip
    return upcast(state)


@kernel(inline=True)
def _beams(instance: Instance, channel: Complex, link: int) -> Complex:
    return page(channel[instance.direct.rows :], link % precoder_count(instance), instance.columns)


@kernel(inline=True)
def _power_unit(instance: Instance) -> float:
    """The true |W|^2 over that of its rows in the effective channel."""
    return instance.direct.columns / instance.norm_bound**2


@kernel(inline=True)
def _sign(state: DownlinkTerms, place: int) -> float:
    """One for a bound that is a floor, and minus one for a cap."""
    return 1.0 if place < state.users or state.first_least <= place < state.first_most else -1.0


@kernel(inline=True)
def _nats(state: DownlinkTerms, top: int, own: int, n: int) -> float:
    """One user's rate, and its filters. For one antenna, a closed form saves a fifth of a solve."""
    received, interference = state.received, state.interference
    for i in range(top, top + n):
        for j in range(own, own + n):
            interference.matrices[i, j] = 0.0j
    if n == 1:
        signal, rest = (
            abs2(received.matrices[top, own]),
            1.0 + squared_norm(interference.matrices[top]),
        )
        set_row(received.filters[top], 1.0 / (signal + rest), received.matrices[top])
        set_row(interference.filters[top], 1.0 / rest, interference.matrices[top])
        return math.log1p(signal / rest)
    invert(received, top, n)
    invert(interference, top, n)
    return log_det(received, top, n) - log_det(interference, top, n)


@kernel
def _listen(state: DownlinkTerms, link: int) -> None:
    """Add one link's part of the rates and of the received powers."""
    instance, heard, quantities = state.instance, state.received.matrices, state.quantities
    top, share = link * instance.rows, 1.0 / instance.structure.links
    for k in range(state.users):
        n = instance.parameters.antennas[2 * k]
        nats = _nats(state, top, top - link * instance.rows, n)
        state.rates[link, k], top = BITS_PER_NAT * nats, top + n
        quantities[k] += share * state.rates[link, k]
    for k in range(state.first_most - state.first_least):
        rows = heard[top : top + instance.parameters.antennas[2 * (state.users + k)]].re_im
        quantities[state.first_least + k] += share * inner_product(rows, rows)
        quantities[state.first_most + k], top = (
            quantities[state.first_least + k],
            top + rows.rows // 2,
        )


@kernel
def evaluate(opaque: Opaque, channel: Complex, values: RealRow) -> None:
    state = downcast(DownlinkTerms, opaque)
    instance, heard, quantities = state.instance, state.received.matrices, state.quantities
    n, t, unit = instance.rows, channel.columns, _power_unit(instance)
    for link in range(instance.structure.links):
        row_products(page(heard, link, n), page(channel, link, n), _beams(instance, channel, link))
    rescale(heard, math.sqrt(unit * instance.gain_unit))
    copy(state.interference.matrices, heard)
    set_row(quantities, 0.0, quantities)
    for link in range(instance.structure.links):
        _listen(state, link)
    for index in range(precoder_count(instance)):
        for j in range(instance.columns):
            for i in range(t):
                quantities[state.users + index * t + i] += unit * abs2(
                    _beams(instance, channel, index)[j, i]
                )
    values[0], term = 0.0, 1
    for k in range(state.users):
        values[0] += instance.parameters.weights[k] * quantities[k]
    if instance.structure.relative:
        values[0] = quantities[quantities.size - 1]
    for place in range(quantities.size):
        bound = instance.parameters.rates[place]
        if not math.isnan(bound):
            values[term] = _sign(state, place) * (quantities[place] / bound - 1.0) if bound else 1.0
            term += 1


@kernel
def _find_slopes(state: DownlinkTerms, weights: RealRow) -> None:
    instance, slopes, term = state.instance, state.slopes, 1
    for place in range(slopes.size):
        bound, slopes[place] = instance.parameters.rates[place], 0.0
        if not math.isnan(bound):
            slopes[place] = _sign(state, place) * weights[term] / bound if bound else 0.0
            term += 1
    if instance.structure.relative:
        slopes[slopes.size - 1] += weights[0]
    for k in range(0 if instance.structure.relative else state.users):
        slopes[k] += weights[0] * instance.parameters.weights[k]


@kernel
def _gradient_in_heard(state: DownlinkTerms, link: int, weight: float) -> None:
    instance, slopes, out, row = state.instance, state.slopes, state.gradient, 0
    for k in range(state.users + state.first_most - state.first_least):
        for _ in range(instance.parameters.antennas[2 * k]):
            here = link * instance.rows + row
            if k < state.users:
                set_row(out[row], weight * BITS_PER_NAT * slopes[k], state.received.filters[here])
                add_row(
                    out[row], -weight * BITS_PER_NAT * slopes[k], state.interference.filters[here]
                )
            else:
                slope = (
                    slopes[state.first_least + k - state.users]
                    + slopes[state.first_most + k - state.users]
                )
                set_row(out[row], weight * slope, state.received.matrices[here])
            row += 1


@kernel
def differentiate(opaque: Opaque, channel: Complex, weights: RealRow, out: Complex) -> None:
    state = downcast(DownlinkTerms, opaque)
    instance, n, t = state.instance, state.instance.rows, channel.columns
    links, unit = instance.structure.links, _power_unit(instance)
    _find_slopes(state, weights)
    clear(out)
    for index in range(precoder_count(instance)):
        beams, own = _beams(instance, channel, index), _beams(instance, out, index)
        for j in range(beams.rows):
            for i in range(t):
                own[j, i] = scaled(beams[j, i], unit * state.slopes[state.users + index * t + i])
    for link in range(links):
        _gradient_in_heard(state, link, math.sqrt(unit * instance.gain_unit) / links)
        multiply(page(out, link, n), state.gradient, _beams(instance, channel, link).conj)
        multiply_add(
            _beams(instance, out, link), 1.0, 1.0, state.gradient.T, page(channel, link, n).conj
        )


@kernel
def measure(opaque: Opaque, channel: Complex, values: RealRow, sizes: RealRow) -> None:
    """A rate grows by a nat for each stream at the most. A cap may be passed many times over."""
    instance = downcast(DownlinkTerms, opaque).instance
    most = math.inf if instance.structure.relative else BITS_PER_NAT * instance.columns
    sizes[0] = min(abs(values[0]), most) + TINY
    for k in range(1, values.size):
        sizes[k] = max(1.0, -values[k])


@kernel
def report(opaque: Opaque, outputs: Real) -> float:
    """The outputs are the users' rates."""
    state, rate = downcast(DownlinkTerms, opaque), 0.0
    for k in range(state.users):
        rate += state.quantities[k]
        for link in range(outputs.rows):
            outputs[link, k] = max(state.rates[link, k], 0.0)
    return max(rate, 0.0)
