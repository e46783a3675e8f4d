"""The precoders of pairs, as one matrix W, for the effective channel H W.

W is block diagonal, and a block's squared norm is at most its number of antennas. The block's
entries, over that norm, and one slack variable lie on a unit sphere, so that the block may send
less. It has a column for each stream of its pair.
"""

import math

from ..._numerics.basics import (
    TINY,
    add_row,
    assign,
    axpby,
    copy,
    inverse_root,
    multiply,
    multiply_add,
    page,
    row_products,
    set_random,
    set_row,
    squared_norm,
)
from ..._numerics.qr import orthonormalize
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
from ..objectives.objective import Instance, streams_of
from .composite import Composite, write_even_diagonal

write_diagonal = write_even_diagonal

_ROUNDOFF = 1e-14  # of a block's power
_RANDOM_FRACTION = 0.03  # of the first beams, so that no two are alike and none is zero


class Precoder(Record):
    """The links' W on top of each other, and scratch memory for one link."""

    instance: Instance
    blocks: int
    w: Complex
    multipliers: Real  # of each link's spheres
    beams: Complex  # W^H, while a start is made
    change: Complex  # of W
    gradient: Complex  # in W
    product: Complex  # of the shape of H
    step: Real  # its tangent part, its normal parts, and a spare row


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    links, antennas, streams = instance.structure.links, instance.direct.columns, instance.columns
    blocks = instance.parameters.weights.size
    state = Precoder(
        arena,
        instance=instance,
        blocks=blocks,
        w=new_complex(arena, links * antennas, streams),
        multipliers=new_real(arena, links, blocks),
        beams=new_complex(arena, streams, antennas),
        change=new_complex(arena, antennas, streams),
        gradient=new_complex(arena, antennas, streams),
        product=new_complex(arena, instance.rows, antennas),
        step=new_real(arena, 3, instance.structure.variable_count),
    )
    return upcast(state)


@kernel(inline=True)
def block_shape(state: Precoder, block: int) -> tuple[int, int]:
    """The antennas and the streams of a block."""
    return state.instance.parameters.antennas[2 * block + 1], streams_of(state.instance, block)


@kernel
def _map_coordinates(
    state: Precoder, w: Complex, x: RealRow, weight: float, to_matrix: bool
) -> None:
    """Apply the linear map from one link's coordinates to W, or its adjoint, times a weight."""
    top = left = place = 0
    for block in range(state.blocks):
        rows, columns = block_shape(state, block)
        size = weight * math.sqrt(rows)
        for i in range(top, top + rows):
            for j in range(left, left + columns):
                if to_matrix:
                    w[i, j] = complex(size * x[place], size * x[place + 1])
                else:
                    x[place], x[place + 1] = size * w[i, j].real, size * w[i, j].imag
                place += 2
        if not to_matrix:
            x[place] = 0.0
        top, left, place = top + rows, left + columns, place + 1


@kernel(inline=True)
def _block_end(state: Precoder, block: int, first: int) -> int:
    """Where the coordinates of a block end, if they begin here."""
    rows, columns = block_shape(state, block)
    return first + 2 * rows * columns + 1


@kernel
def _partial_dot(x: RealRow, y: RealRow, first: int, last: int) -> float:
    total = 0.0
    for j in range(first, last):
        total += x[j] * y[j]
    return total


@kernel
def _project(state: Precoder, x: RealRow, vector: RealRow, normals: RealRow) -> None:
    """Remove the vector's part along each sphere's normal, and write the sizes of those parts."""
    first = 0
    for block in range(state.blocks):
        last = _block_end(state, block, first)
        normals[block] = _partial_dot(x, vector, first, last)
        for j in range(first, last):
            vector[j] -= normals[block] * x[j]
        first = last


@kernel
def write_beams(state: Precoder, x: RealRow) -> None:
    """Write the coordinates of the W in which the beams that are not zero have equal powers.

    A receiver's beams, of which any that are zero come last, are first made orthogonal.
    """
    instance, beams, top, column = state.instance, state.beams, 0, 0
    for user in range(instance.parameters.weights.size):
        rows, streams, active = block_shape(state, user)[0], streams_of(instance, user), 0
        for j in range(column, column + streams):
            for i in range(beams.columns):
                beams[j, i] *= top <= i < top + rows
            active += squared_norm(beams[j]) > TINY
        orthonormalize(beams[column : column + min(active, rows)], 0)
        top, column = top + rows, column + streams
    assign(state.gradient.T, beams.conj)
    _map_coordinates(state, state.gradient, x, 1.0, False)
    first = 0
    for block in range(state.blocks):
        last = _block_end(state, block, first)
        x[last - 1], first = 1.0 * (_partial_dot(x, x, first, last) == 0.0), last


@kernel
def _matched_filters(state: Precoder, channel: Complex, x: RealRow) -> None:
    """Point each stream's beam at one antenna of its receiver."""
    instance, beams, row, column = state.instance, state.beams, 0, 0
    set_random(beams, 0)
    for user in range(instance.parameters.weights.size):
        for stream in range(streams_of(instance, user)):
            wanted, beam = channel[min(row + stream, channel.rows - 1)], beams[column]
            set_row(beam, _RANDOM_FRACTION, beam)
            add_row(beam, inverse_root(squared_norm(wanted) + TINY), wanted)
            column += 1
        row += instance.parameters.antennas[2 * user]
    write_beams(state, x)


@kernel
def forward(composite: Composite) -> None:
    state, n = downcast(Precoder, composite.state), composite.evaluation.instance.rows
    for link in range(composite.coordinates.rows):
        x, channel, first = composite.coordinates[link], page(composite.channel, link, n), 0
        if not squared_norm(x) > TINY:
            _matched_filters(state, channel, x)
        for block in range(state.blocks):
            last = _block_end(state, block, first)
            size = inverse_root(_partial_dot(x, x, first, last))
            for j in range(first, last):
                x[j] *= size
            first = last
        w = page(state.w, link, channel.columns)
        _map_coordinates(state, w, x, 1.0, True)
        multiply(page(composite.evaluation.channel, link, n), channel, w)


@kernel
def adjoint(composite: Composite) -> None:
    state, n = downcast(Precoder, composite.state), composite.evaluation.instance.rows
    for link in range(composite.coordinates.rows):
        gradient = page(composite.evaluation.gradient, link, n)
        out = composite.variables_gradient[link]
        w = page(state.w, link, composite.channel.columns)
        row_products(page(composite.gradient, link, n), gradient, w.conj)
        multiply(state.gradient, page(composite.channel, link, n).H, gradient)
        _map_coordinates(state, state.gradient, out, 2.0, False)
        _project(state, composite.coordinates[link], out, state.multipliers[link])


@kernel
def _change_of_precoder(state: Precoder, x: RealRow, step: Real) -> Complex:
    """The change of W. The step's tangent part stays in the scratch memory, with its normals."""
    copy(state.step[:1], step)
    _project(state, x, state.step[0], state.step[1])
    _map_coordinates(state, state.change, state.step[0], 1.0, True)
    return state.change


@kernel
def jacobian_product(composite: Composite, change: Complex, step: Real) -> None:
    state, n = downcast(Precoder, composite.state), composite.evaluation.instance.rows
    for link in range(composite.coordinates.rows):
        out = page(composite.change, link, n)
        moved = _change_of_precoder(state, composite.coordinates[link], step[link:])
        multiply(out, page(change, link, n), page(state.w, link, change.columns))
        multiply_add(out, 1.0, 1.0, page(composite.channel, link, n), moved)


@kernel
def hessian_product(
    composite: Composite, change: Complex, step: Real, out: Complex, out_step: Real
) -> None:
    """Nothing changes normal to a sphere, so a curvature of our own keeps steps along it."""
    state, n = downcast(Precoder, composite.state), composite.evaluation.instance.rows
    links = composite.coordinates.rows
    for link in range(links):
        x, found, first = composite.coordinates[link], out_step[link], 0
        gradient_change = page(composite.gradient_change, link, n)
        gradient = page(composite.evaluation.gradient, link, n)
        row_products(state.product, gradient, _change_of_precoder(state, x, step[link:]).conj)
        row_products(page(out, link, n), gradient_change, page(state.w, link, change.columns).conj)
        axpby(page(out, link, n), 1.0, 1.0, state.product)
        multiply(state.gradient, page(composite.channel, link, n).H, gradient_change)
        multiply_add(state.gradient, 1.0, 1.0, page(change, link, n).H, gradient)
        _map_coordinates(state, state.gradient, found, 2.0, False)
        _project(state, x, found, state.step[2])
        for block in range(state.blocks):
            last = _block_end(state, block, first)
            normal = composite.evaluation.scale / links * state.step[1, block]
            for j in range(first, last):
                found[j] -= state.multipliers[link, block] * state.step[0, j] + normal * x[j]
            first = last


@kernel
def _copy_output(state: Precoder, w: Complex, outputs: RealRow, reports: bool) -> None:
    """The output has a column for each transmit antenna. Those beyond a pair's streams are zero."""
    instance, width, column, first = state.instance, w.rows, 0, 0
    out = window(outputs, 0, outputs.size - 2 * w.rows * width, 1, 2 * w.rows * width)
    for j in range(out.size if reports else 0):
        out[j] = 0.0
    for user in range(instance.parameters.weights.size):
        for stream in range(streams_of(instance, user)):
            for i in range(w.rows):
                place = 2 * (i * width + first + stream)
                if reports:
                    out[place], out[place + 1] = w[i, column].real, w[i, column].imag
                else:
                    w[i, column] = complex(out[place], out[place + 1])
            column += 1
        first += instance.parameters.antennas[2 * user + 1]


@kernel
def warm_start(composite: Composite, outputs: Real) -> None:
    state = downcast(Precoder, composite.state)
    for link in range(composite.coordinates.rows):
        x, first = composite.coordinates[link], 0
        _copy_output(state, state.gradient, outputs[link], False)
        _map_coordinates(state, state.gradient, x, 1.0, False)
        for block in range(state.blocks):
            last = _block_end(state, block, first)
            for j in range(first, last):
                x[j] /= block_shape(state, block)[0]
            slack = 1.0 - _partial_dot(x, x, first, last)
            x[last - 1], first = math.sqrt(slack) if slack > _ROUNDOFF else 0.0, last


@kernel
def report(composite: Composite, outputs: Real) -> None:
    """The output is the precoder."""
    state = downcast(Precoder, composite.state)
    for link in range(composite.coordinates.rows):
        _copy_output(state, page(state.w, link, composite.channel.columns), outputs[link], True)
