"""A precoder W whose beams follow the channel. The effective channel is H on top of W^T.

At a high SNR a receiver must go on hearing next to nothing of others' streams, and with W itself as
the coordinates that would be a narrow, curved valley. So they are what each receiver should hear,
X, beside a precoder N, and W is the least-squares fit of [H W; W] to [X; N]. A receiver weighs
more, the less it hears of some stream. W and a slack variable are then scaled onto a sphere, so
that W may send less than it can, and X and N are set to fit exactly.

Each link has its own W, or all share one, which follows their mean. Here the matrices are the
transposes, with a row for each stream, H is over its norm bound, and W is over the root of Nt.
"""

import math

from ..._numerics.basics import (
    TINY,
    abs2,
    axpby,
    clear,
    copy,
    inner_product,
    multiply_add,
    page,
    random_number,
    row_products,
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
from ..objectives.gram import Grams, invert, new_grams
from ..objectives.objective import Instance, precoder_count
from .composite import Composite, composite_hessian
from .zero_forcing import force_zeros

_LEAST_NOISE = 1e-12  # of the channel's gain; all that is known of that in a user's function
_LEAST_PROBED = 0.01  # of the same; a shorter probe of what is heard would drown in the others
_FIRST_SLACK = 0.1  # at zero it would have no gradient
_LEAST_CURVATURE = 0.5  # of a coordinate, over one precoder's part of the Hessian's norm


class Beams(Record):
    """The precoders' matrices on top of each other, and scratch memory for one."""

    grams: Grams  # of the weighted channels
    channels: Complex  # H, or the links' mean
    fits: Complex  # the conjugate of the map from X to W
    w: Complex
    gradient: Complex  # in W, along the sphere
    heard_gradient: Complex  # in X
    change: Complex  # of W, before it is scaled
    multipliers: RealRow  # of the spheres
    weights: RealRow  # of the receivers
    amplitudes: RealRow  # of a start's streams, and then of any further receivers
    beams: Complex  # of the shape of N
    heard: Complex  # of X
    also_heard: Complex
    mean: Complex  # of one link's H
    no_change: Complex  # of all links' H
    ignored: Complex
    probe: Real


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    count, n, t = precoder_count(instance), instance.rows, instance.direct.columns
    streams, structure = instance.columns, instance.structure
    state = Beams(
        arena,
        grams=new_grams(arena, new_complex(arena, n, t), n),
        channels=new_complex(arena, count * n, t),
        fits=new_complex(arena, count * n, t),
        w=new_complex(arena, count * streams, t),
        gradient=new_complex(arena, count * streams, t),
        heard_gradient=new_complex(arena, count * streams, n),
        change=new_complex(arena, count * streams, t),
        multipliers=new_real(arena, 1, count)[0],
        weights=new_real(arena, 1, n)[0],
        amplitudes=new_real(arena, 1, max(n, streams))[0],
        beams=new_complex(arena, streams, t),
        heard=new_complex(arena, streams, n),
        also_heard=new_complex(arena, streams, n),
        mean=new_complex(arena, n, t),
        no_change=new_complex(arena, *instance.direct.shape),
        ignored=new_complex(arena, *instance.direct.shape),
        probe=new_real(arena, structure.links, structure.variable_count),
    )
    return upcast(state)


@kernel
def _unpack(state: Beams, x: RealRow) -> float:
    """Read N and X into the scratch memory, and return the slack variable."""
    place = 1
    for a in state.beams, state.heard:
        for i in range(a.rows):
            for j in range(a.columns):
                a[i, j], place = complex(x[place], x[place + 1]), place + 2
    return x[0]


@kernel
def _pack(state: Beams, x: RealRow, weight: float, slack: float) -> None:
    """The reverse, times a weight."""
    x[0], place = weight * slack, 1
    for a in state.beams, state.heard:
        for i in range(a.rows):
            for j in range(a.columns):
                x[place], x[place + 1] = weight * a[i, j].real, weight * a[i, j].imag
                place += 2


@kernel
def _mean_of_links(composite: Composite, out: Complex, h: Complex, index: int) -> None:
    """Write the mean of a stack like H over the links that have this precoder, in our units."""
    instance = composite.evaluation.instance
    links = instance.structure.links // precoder_count(instance)
    clear(out)
    for link in range(index * links, (index + 1) * links):
        axpby(out, 1.0, 1.0 / (links * instance.norm_bound), page(h, link, out.rows))


@kernel
def _add_to_links(composite: Composite, out: Complex, mean: Complex, index: int) -> None:
    """Add the adjoint of that."""
    instance = composite.evaluation.instance
    links = instance.structure.links // precoder_count(instance)
    for link in range(index * links, (index + 1) * links):
        axpby(page(out, link, mean.rows), 1.0, 1.0 / (links * instance.norm_bound), mean)


@kernel(inline=True)
def _own_rows(composite: Composite, effective: Complex, index: int) -> Complex:
    """One precoder's rows of a matrix like the effective channel."""
    return page(effective[composite.channel.rows :], index, composite.evaluation.instance.columns)


@kernel(inline=True)
def noise_power(instance: Instance) -> float:
    """That of each receiver, in our units."""
    gain = instance.direct.columns * instance.norm_bound**2
    return _LEAST_NOISE + (0.0 if instance.structure.scale_free else 1.0 / gain)


@kernel
def write_coordinates(state: Beams, index: int, x: RealRow, slack: float) -> None:
    """Write those of the precoder that is in the scratch memory, with this slack variable."""
    row_products(state.heard, state.beams, page(state.channels, index, state.mean.rows))
    square = inner_product(state.beams.re_im, state.beams.re_im) + slack * slack
    _pack(state, x, 1.0 / math.sqrt(square + TINY), slack)


@kernel
def aim(state: Beams, index: int, x: RealRow, noise: float, spread: float, seed: int) -> None:
    """Write the coordinates of `force_zeros`, for the state's amplitudes."""
    channel = page(state.channels, index, state.mean.rows)
    force_zeros(state.beams, state.grams, channel, state.amplitudes, noise, spread, seed)
    write_coordinates(state, index, x, _FIRST_SLACK)


@kernel
def _weigh_receivers(state: Beams, index: int, noise: float) -> None:
    """Find the fit for the N and X in the scratch memory."""
    n, streams = state.mean.rows, state.beams.rows
    for k in range(n):
        state.weights[k] = math.inf
    for j in range(streams):
        inverse = 1.0 / (streams * squared_norm(state.beams[j]) + TINY)
        for k in range(n):
            state.weights[k] = min(state.weights[k], inverse * abs2(state.heard[j, k]))
    for k in range(n):
        state.weights[k] = 1.0 / math.sqrt(state.weights[k] + noise)
        set_row(state.grams.matrices[k], state.weights[k], state.channels[index * n + k])
    invert(state.grams, 0, n)
    for k in range(n):
        set_row(state.fits[index * n + k], state.weights[k], state.grams.filters[k])


@kernel
def _hear_less(state: Beams, beams: Complex, channel: Complex) -> None:
    """X -= what this channel hears of these beams."""
    row_products(state.also_heard, beams, channel)
    axpby(state.heard, 1.0, -1.0, state.also_heard)


@kernel
def _fit(state: Beams, index: int) -> None:
    """Turn the N in the scratch memory into W, which destroys X."""
    _hear_less(state, state.beams, page(state.channels, index, state.mean.rows))
    multiply_add(state.beams, 1.0, 1.0, state.heard, page(state.fits, index, state.mean.rows).conj)


@kernel
def _fit_adjoint(state: Beams, index: int) -> None:
    """Turn the gradient in W that is in the scratch memory into those in N, X and the mean."""
    n, w = state.mean.rows, page(state.w, index, state.beams.rows)
    row_products(state.heard, state.beams, page(state.fits, index, n))
    multiply_add(state.beams, 1.0, -1.0, state.heard, page(state.channels, index, n).conj)
    multiply_add(state.mean, 0.0, -1.0, state.heard.T, w.conj)


@kernel
def forward(composite: Composite) -> None:
    """At first each stream is aimed at the receiver of its own number."""
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    effective, streams = composite.evaluation.channel, instance.columns
    copy(effective[: composite.channel.rows], composite.channel)
    for index in range(precoder_count(instance)):
        x, w = composite.coordinates[index], page(state.w, index, streams)
        _mean_of_links(
            composite, page(state.channels, index, instance.rows), composite.channel, index
        )
        if not squared_norm(x) > TINY:
            for j in range(state.amplitudes.size):
                state.amplitudes[j] = 1.0 * (j < streams)
            aim(state, index, x, noise_power(instance), 0.0, 0)
        slack = _unpack(state, x)
        _weigh_receivers(state, index, noise_power(instance))
        _fit(state, index)
        write_coordinates(state, index, x, slack)
        _unpack(state, x)
        copy(w, state.beams)
        axpby(_own_rows(composite, effective, index), 0.0, instance.norm_bound, w)


@kernel
def _along_sphere(state: Beams, w: Complex, unit: float, gradient: Complex) -> float:
    """Put a gradient's part along the sphere into the scratch memory. Return the normal part."""
    normal = unit * inner_product(gradient.re_im, w.re_im)
    axpby(state.beams, 0.0, unit, gradient)
    axpby(state.beams, 1.0, -normal, w)
    return normal


@kernel
def adjoint(composite: Composite) -> None:
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    gradient, streams = composite.evaluation.gradient, instance.columns
    copy(composite.gradient, gradient)
    for index in range(precoder_count(instance)):
        w, own = page(state.w, index, streams), _own_rows(composite, gradient, index)
        state.multipliers[index] = _along_sphere(state, w, instance.norm_bound, own)
        copy(page(state.gradient, index, streams), state.beams)
        _fit_adjoint(state, index)
        copy(page(state.heard_gradient, index, streams), state.heard)
        slack_gradient = -state.multipliers[index] * composite.coordinates[index, 0]
        _pack(state, composite.variables_gradient[index], 2.0, slack_gradient)
        _add_to_links(composite, composite.gradient, state.mean, index)


@kernel(inline=True)
def _normal_change(composite: Composite, step: Real, index: int) -> float:
    state, streams = downcast(Beams, composite.state), composite.evaluation.instance.columns
    w, change = page(state.w, index, streams), page(state.change, index, streams)
    return inner_product(w.re_im, change.re_im) + composite.coordinates[index, 0] * step[index, 0]


@kernel
def jacobian_product(composite: Composite, change: Complex, step: Real) -> None:
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    streams, unit = instance.columns, instance.norm_bound
    copy(composite.change[: change.rows], change)
    for index in range(precoder_count(instance)):
        w, out = page(state.w, index, streams), _own_rows(composite, composite.change, index)
        _unpack(state, step[index])
        _mean_of_links(composite, state.mean, change, index)
        _hear_less(state, w, state.mean)
        _fit(state, index)
        copy(page(state.change, index, streams), state.beams)
        axpby(out, 0.0, unit, state.beams)
        axpby(out, 1.0, -unit * _normal_change(composite, step, index), w)


@kernel
def hessian_product(
    composite: Composite, change: Complex, step: Real, out: Complex, out_step: Real
) -> None:
    """The second derivatives of the scaling and of the fit, but for those in its residual."""
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    streams, unit = instance.columns, instance.norm_bound
    copy(out, composite.gradient_change)
    clear(out_step)
    for index in range(precoder_count(instance)):
        w, moved = page(state.w, index, streams), page(state.change, index, streams)
        gradient, heard = (
            page(state.gradient, index, streams),
            page(state.heard_gradient, index, streams),
        )
        slack, multiplier = composite.coordinates[index, 0], state.multipliers[index]
        normal = _normal_change(composite, step, index)
        first_order = (
            inner_product(gradient.re_im, moved.re_im) - multiplier * slack * step[index, 0]
        )
        radial = multiplier * normal - first_order
        found = _along_sphere(
            state, w, unit, _own_rows(composite, composite.gradient_change, index)
        )
        axpby(state.beams, 1.0, radial, w)
        axpby(state.beams, 1.0, -multiplier, moved)
        axpby(state.beams, 1.0, -normal, gradient)
        _mean_of_links(composite, state.mean, change, index)
        multiply_add(state.beams, 1.0, -1.0, heard, state.mean.conj)
        _fit_adjoint(state, index)
        multiply_add(state.mean, 1.0, -1.0, heard.T, moved.conj)
        slack_change = (radial - found + multiplier * normal) * slack - multiplier * step[index, 0]
        _pack(state, out_step[index], 2.0, slack_change)
        _add_to_links(composite, out, state.mean, index)


@kernel
def write_diagonal(composite: Composite, out: Real) -> None:
    """A first guess is that of a logarithm. One product with the Hessian then corrects it."""
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    count, first_heard = precoder_count(instance), 1 + 2 * instance.columns * state.w.columns
    least = _LEAST_CURVATURE * composite.evaluation.hessian_norm / count
    for index in range(count):
        x, probe = composite.coordinates[index], state.probe[index]
        for k in range(x.size):
            probe[k] = 1.0 if random_number(k) > 0.0 else -1.0
        for k in range(first_heard, x.size, 2):
            size = math.sqrt(x[k] * x[k] + x[k + 1] * x[k + 1] + _LEAST_PROBED)
            probe[k], probe[k + 1] = size * probe[k], size * probe[k + 1]
    composite_hessian(composite, state.no_change, state.probe, state.ignored, out)
    for index in range(out.rows):
        found = out[index]
        found[0] = least + abs(found[0])
        for k in range(1, found.size, 2):
            size = math.sqrt(0.5 * (found[k] * found[k] + found[k + 1] * found[k + 1]))
            found[k] = found[k + 1] = least + size / (abs(state.probe[index, k]) + TINY)


@kernel(inline=True)
def _output_place(outputs: Real, beams: Complex, stream: int, antenna: int) -> int:
    return outputs.columns + 2 * ((antenna - beams.columns) * beams.rows + stream)


@kernel
def warm_start(composite: Composite, outputs: Real) -> None:
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    beams, unit = state.beams, 1.0 / math.sqrt(state.beams.columns)
    for index in range(precoder_count(instance)):
        for j in range(beams.rows):
            for i in range(beams.columns):
                place = _output_place(outputs, beams, j, i)
                beams[j, i] = complex(
                    unit * outputs[index, place], unit * outputs[index, place + 1]
                )
        _mean_of_links(
            composite, page(state.channels, index, instance.rows), composite.channel, index
        )
        unused = max(1.0 - inner_product(beams.re_im, beams.re_im), 0.0)
        write_coordinates(state, index, composite.coordinates[index], math.sqrt(unused))


@kernel
def report(composite: Composite, outputs: Real) -> None:
    """The last output is the precoder."""
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    unit = math.sqrt(state.w.columns)
    for link in range(outputs.rows):
        w = page(state.w, link % precoder_count(instance), instance.columns)
        for j in range(w.rows):
            for i in range(w.columns):
                place = _output_place(outputs, w, j, i)
                outputs[link, place], outputs[link, place + 1] = (
                    unit * w[j, i].real,
                    unit * w[j, i].imag,
                )
