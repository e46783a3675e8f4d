"""The precoder for users with several antennas, through their filters in a dual uplink.

Each user has a square filter V with a row for each stream, and the effective channel is diag(V) H.
A link's filters lie on a sphere of squared radius Nt. Once a user's streams are decorrelated, each
is a user with one antenna, and `duality` gives their beams (Hunger and Joham, 2008). So the beams
null the interference by themselves, and the surface has no narrow valley to follow.
"""

import math

from ..._numerics.basics import (
    TINY,
    add_row,
    assign,
    clear,
    copy,
    dot,
    inverse_root,
    multiply,
    page,
    row_products,
    set_identity,
    set_row,
    squared_norm,
)
from ..._numerics.jacobi import EXACT, orthogonalize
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
    window,
)
from ..objectives.duality import Duality, dual_powers, new_duality, read_beams, write_precoder
from ..objectives.gram import Grams, invert, log_det, new_grams, whitener
from ..objectives.mmse import report_rates
from ..objectives.mmse_blocks import BlockReceivers
from ..objectives.objective import Instance, most_antennas
from .composite import Composite, write_even_diagonal

write_diagonal = write_even_diagonal


class Filters(Record):
    """Scratch memory for one link."""

    instance: Instance
    multipliers: RealRow  # of each link's sphere
    step: RealRow  # its part along the sphere
    filters: Complex  # on top of each other
    streams: Complex  # each one's channel, behind its filter of norm one
    powers: RealRow
    duality: Duality
    heard: Grams  # what one user gets of each stream
    square: Complex
    rotation: Complex
    squares: RealRow


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    rows, antennas, most = instance.rows, instance.direct.columns, most_antennas(instance)
    state = Filters(
        arena,
        instance=instance,
        multipliers=new_real(arena, 1, instance.structure.links)[0],
        step=new_real(arena, 1, instance.structure.variable_count)[0],
        filters=new_complex(arena, rows, most),
        streams=new_complex(arena, rows, antennas),
        powers=new_real(arena, 1, rows)[0],
        duality=new_duality(arena, rows, antennas),
        heard=new_grams(arena, new_complex(arena, most, rows), most),
        square=new_complex(arena, most, most),
        rotation=new_complex(arena, most, most),
        squares=new_real(arena, 1, most)[0],
    )
    return upcast(state)


@kernel
def map_filters(instance: Instance, filters: Complex, x: RealRow, to_matrix: bool) -> None:
    """Write the filters, on top of each other, for one link's coordinates, or the reverse."""
    top, place, radius = 0, 0, math.sqrt(instance.direct.columns)
    clear(filters if to_matrix else filters[:0])
    for user in range(instance.parameters.weights.size):
        n = instance.parameters.antennas[2 * user]
        for a in range(top, top + n):
            for b in range(n):
                if to_matrix:
                    filters[a, b] = complex(radius * x[place], radius * x[place + 1])
                else:
                    x[place], x[place + 1] = (
                        filters[a, b].real / radius,
                        filters[a, b].imag / radius,
                    )
                place += 2
        top += n


@kernel
def _add_product(
    instance: Instance, out: Complex, x: RealRow, rows: Complex, adjoint: bool
) -> None:
    """out += diag(V) rows, or with its adjoint, for the filters V of these coordinates."""
    top, place, radius = 0, 0, math.sqrt(instance.direct.columns)
    for user in range(instance.parameters.weights.size):
        last = top + instance.parameters.antennas[2 * user]
        for a in range(top, last):
            for b in range(top, last):
                entry, place = complex(radius * x[place], radius * x[place + 1]), place + 2
                if adjoint:
                    add_row(out[b], entry.conjugate(), rows[a])
                else:
                    add_row(out[a], entry, rows[b])
        top = last


@kernel
def _add_gradient(instance: Instance, out: RealRow, gradient: Complex, rows: Complex) -> None:
    """Add the gradient in those coordinates, for this one in the product."""
    top, place, radius = 0, 0, math.sqrt(instance.direct.columns)
    for user in range(instance.parameters.weights.size):
        last = top + instance.parameters.antennas[2 * user]
        for a in range(top, last):
            for b in range(top, last):
                entry = dot(gradient[a], rows[b].conj)
                out[place] += 2.0 * radius * entry.real
                out[place + 1] += 2.0 * radius * entry.imag
                place += 2
        top = last


@kernel
def forward(composite: Composite) -> None:
    """At first each antenna is a stream, and all have the same power."""
    instance = composite.evaluation.instance
    clear(composite.evaluation.channel)
    for link in range(composite.coordinates.rows):
        x, place = composite.coordinates[link], 0
        for user in range(0 if squared_norm(x) > TINY else instance.parameters.weights.size):
            n = instance.parameters.antennas[2 * user]
            for a in range(n):
                x[place + 2 * a * (n + 1)] = 1.0 * (instance.parameters.weights[user] > 0.0)
            place += 2 * n * n
        set_row(x, inverse_root(squared_norm(x)), x)
        out, h = (
            page(composite.evaluation.channel, link, instance.rows),
            page(composite.channel, link, instance.rows),
        )
        _add_product(instance, out, x, h, False)


@kernel
def adjoint(composite: Composite) -> None:
    state, instance = downcast(Filters, composite.state), composite.evaluation.instance
    clear(composite.gradient)
    clear(composite.variables_gradient)
    for link in range(composite.coordinates.rows):
        x, out, n = composite.coordinates[link], composite.variables_gradient[link], instance.rows
        gradient = page(composite.evaluation.gradient, link, n)
        _add_product(instance, page(composite.gradient, link, n), x, gradient, True)
        _add_gradient(instance, out, gradient, page(composite.channel, link, n))
        state.multipliers[link] = dot(out, x)
        add_row(out, -state.multipliers[link], x)


@kernel(inline=True)
def _along_sphere(state: Filters, x: RealRow, step: RealRow) -> RealRow:
    set_row(state.step, 1.0, step)
    add_row(state.step, -dot(x, step), x)
    return state.step


@kernel
def jacobian_product(composite: Composite, change: Complex, step: Real) -> None:
    state, instance = downcast(Filters, composite.state), composite.evaluation.instance
    clear(composite.change)
    for link in range(step.rows):
        x, n = composite.coordinates[link], instance.rows
        out, moved = page(composite.change, link, n), _along_sphere(state, x, step[link])
        _add_product(instance, out, x, page(change, link, n), False)
        _add_product(instance, out, moved, page(composite.channel, link, n), False)


@kernel
def hessian_product(
    composite: Composite, change: Complex, step: Real, out: Complex, out_step: Real
) -> None:
    """Nothing changes normal to the sphere, so a curvature of our own keeps steps along it."""
    state, instance = downcast(Filters, composite.state), composite.evaluation.instance
    clear(out)
    clear(out_step)
    for link in range(step.rows):
        x, found, n = composite.coordinates[link], out_step[link], instance.rows
        moved, gradient = (
            _along_sphere(state, x, step[link]),
            page(composite.evaluation.gradient, link, n),
        )
        gradient_change = page(composite.gradient_change, link, n)
        _add_product(instance, page(out, link, n), x, gradient_change, True)
        _add_product(instance, page(out, link, n), moved, gradient, True)
        _add_gradient(instance, found, gradient_change, page(composite.channel, link, n))
        _add_gradient(instance, found, gradient, page(change, link, n))
        normal = composite.evaluation.scale / step.rows * dot(x, step[link])
        add_row(found, -dot(x, found) - normal, x)
        add_row(found, -state.multipliers[link], moved)


@kernel
def _split_streams(state: Filters, h: Complex, top: int, n: int) -> None:
    """Normalize one user's filters, and find its streams' channels and the squared norms."""
    for a in range(top, top + n):
        state.powers[a] = squared_norm(state.filters[a])
        set_row(state.filters[a], inverse_root(state.powers[a] + TINY), state.filters[a])
    multiply(state.streams[top : top + n], state.filters[top : top + n], h[top : top + n])


@kernel
def warm_start(composite: Composite, outputs: Real) -> None:
    """Each user takes its MMSE filters, for streams that are rotated to be decorrelated."""
    state, instance = downcast(Filters, composite.state), composite.evaluation.instance
    beams, users, heard = state.duality.beams, instance.parameters.weights.size, state.heard
    for link in range(outputs.rows):
        h, top = page(composite.channel, link, instance.rows), 0
        read_beams(state.duality, outputs[link], users)
        for user in range(users):
            n = instance.parameters.antennas[2 * user]
            own, rotation = window(state.square, 0, 0, n, n), state.rotation[:n]
            row_products(heard.matrices[:n], h[top : top + n], beams.conj)
            invert(heard, 0, n)
            clear(state.square)
            assign(own, window(heard.bases, 0, top, n, n).H)
            set_identity(rotation, 1.0)
            orthogonalize(own, rotation, state.squares, EXACT)
            multiply(state.filters[top : top + n], own, whitener(heard, 0, n))
            multiply(state.streams[top : top + n], rotation, beams[top : top + n])
            copy(beams[top : top + n], state.streams[top : top + n])
            _split_streams(state, h, top, n)
            top += n
        for k in range(instance.rows):
            state.powers[k] = squared_norm(beams[k])
        dual_powers(state.duality, state.streams, state.powers, float(h.columns), False)
        for k in range(instance.rows):
            set_row(state.filters[k], math.sqrt(state.powers[k]), state.filters[k])
        map_filters(instance, state.filters, composite.coordinates[link], False)


@kernel
def _downlink_rate(state: Filters, h: Complex, top: int, n: int) -> float:
    """The log det of all that a user hears, less that of its interference."""
    heard = state.heard.matrices[:n]
    row_products(heard, h[top : top + n], state.duality.beams.conj)
    invert(state.heard, 0, n)
    received = log_det(state.heard, 0, n)
    for a in range(n):
        for b in range(top, top + n):
            heard[a, b] = 0.0j
    invert(state.heard, 0, n)
    return received - log_det(state.heard, 0, n)


@kernel
def report(composite: Composite, outputs: Real) -> None:
    """The output is the precoder. Short of a maximum it beats the uplink, so its rate counts."""
    state, evaluation = downcast(Filters, composite.state), composite.evaluation
    instance, uplink = evaluation.instance, downcast(BlockReceivers, evaluation.state)
    antennas, users, rows = instance.parameters.antennas, uplink.rates.columns, instance.rows
    for link in range(outputs.rows):
        h, top = page(composite.channel, link, rows), 0
        map_filters(instance, state.filters, composite.coordinates[link], True)
        for user in range(users):
            n = antennas[2 * user]
            rotation = page(uplink.rotations, link, rows)[top : top + n]
            multiply(state.square[:n], rotation, state.filters[top : top + n])
            beams = page(uplink.grams.filters, link, rows)[top : top + n]
            multiply(state.streams[top : top + n], rotation, beams)
            for a in range(n):  # the strongest stream first, and no more than Nt
                kept = 1.0 * (a < h.columns)
                set_row(state.filters[top + a], kept, state.square[n - 1 - a])
                set_row(state.duality.beams[top + a], kept, state.streams[top + n - 1 - a])
            _split_streams(state, h, top, n)
            top += n
        write_precoder(
            state.duality, state.streams, state.powers, float(h.columns), outputs[link], users
        )
        read_beams(state.duality, outputs[link], users)
        top = 0
        for user in range(users):
            rate = _downlink_rate(state, h, top, antennas[2 * user])
            evaluation.value += instance.parameters.weights[user] * (
                rate - uplink.rates[link, user]
            )
            uplink.rates[link, user], top = rate, top + antennas[2 * user]
    report_rates(instance, uplink.rates, outputs)
