"""Many small blocks, one in each vector lane. Larger ones are first reduced, as in `blocks`."""

from ..._numerics.arrays import write_array
from ..._numerics.basics import axpby, block, real_norm, rotate_phase, set_identity
from ..._numerics.compact import new_compact
from ..._numerics.interleaved import (
    normalize_blocks,
    orthonormalize_blocks,
    read_interleaved,
    set_generic,
    symmetrized_product,
    times_blocks,
    transposed_product,
)
from ..._numerics.jacobi import jacobi_angle
from ..._numerics.qr import triangularize
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    ComplexArray,
    Lanes,
    Real,
    kernel,
    new_complex,
    padded,
)
from ..objectives.objective import Instance
from . import blocks
from .cascade import Cascade, Sizes, hop_adjoint, hop_product, new_cascade
from .layout import (
    add_layout,
    column,
    factor_of,
    factorize_start,
    find_initial_guess,
    generator,
    layout_of,
    read_start,
)
from .layout import allocate_point as allocate_point
from .layout import random_tangent as random_tangent
from .layout import shift_phase as shift_phase
from .surface import Iterate
from .warm_start import restrict

_POWER_STEPS = 3  # a start needs only rough Takagi vectors


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    """Hops that are to be reduced are read into the reflectors' rows."""
    rows, order, reduces = sizes.f + sizes.g, sizes.reduced, sizes.reduced < sizes.size
    hops = new_complex(arena, rows, order * padded(sizes.groups))
    answer = new_compact(arena, sizes.groups, sizes.size, order * reduces, 0)
    cascade = new_cascade(arena, instance, sizes, answer.reflectors[:rows] if reduces else hops)
    add_layout(arena, cascade, hops, answer, order, True)
    return cascade


@kernel
def read_hop(cascade: Cascade, rows: Complex, hop: ComplexArray) -> None:
    if cascade.sizes.reduced < cascade.sizes.size:
        blocks.read_hop(cascade, rows, hop)
    else:
        read_interleaved(rows, hop, cascade.sizes.size)


@kernel
def reduce(cascade: Cascade) -> None:
    layout = layout_of(cascade)
    order, lower = layout.order, layout.scratch.first
    for group in range(layout.groups if order < layout.size else 0):
        triangularize(block(layout.answer.reflectors, group, layout.size), lower)
        for i in range(layout.hops.rows):
            for j in range(i + 1):
                layout.hops[i, column(layout, group, j, order)] = lower[i, j]


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    """Only blocks that are not reduced take a start."""
    read_start(cascade, reflectors, cores)
    layout = layout_of(cascade)
    set_identity(layout.start.basis, 1.0)
    for group in range(layout.groups):
        restrict(layout.start, group)
        factorize_start(layout, factor_of(point).q, group)
    return True


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    """The Takagi vectors of a symmetric T come from subspace iteration on q -> q + T conj(q)."""
    layout, guess, q = layout_of(cascade), find_initial_guess(cascade, seed), factor_of(point).q
    order, target, step = layout.order, layout.target, padded(layout.groups)
    transposed_product(q, guess.left.conj, guess.images)
    for i in range(order):
        for j in range(order):
            for g in range(0, step, WIDTH):
                target.lanes[i, j * step + g] = q.lanes[i, j * step + g] + q.lanes[j, i * step + g]
    normalize_blocks(target, order**0.25)
    set_generic(q, layout.groups)
    for _ in range(_POWER_STEPS if order > 1 else 1):  # for a 1 x 1 block, one step is exact
        times_blocks(layout.temp, target, q.conj)
        axpby(q, 1.0, 1.0, layout.temp)
        orthonormalize_blocks(q)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    factor = factor_of(point)
    times_blocks(factor.rows, layout_of(cascade).hops, factor.q)
    hop_product(point.reflected, factor.a, factor.b)


@kernel
def _project(
    cascade: Cascade, point: Iterate, euclidean: Complex, twice_s: Real, out: Real
) -> None:
    """Write the Riemannian gradient for this one in K."""
    layout, factor = layout_of(cascade), factor_of(point)
    hop_adjoint(layout.product, euclidean, factor.b)
    symmetrized_product(twice_s, generator(layout, out), factor.a.conj, layout.product)


@kernel(inline=True)
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    """This layout keeps twice S."""
    _project(cascade, point, point.gradient, layout_of(cascade).weingarten, out)


@kernel(inline=True)
def adjoint_product(cascade: Cascade, point: Iterate, out: Real) -> None:
    layout = layout_of(cascade)
    _project(cascade, point, cascade.gradient_change, layout.temp.re_im[: layout.order], out)


@kernel
def write_diagonal(cascade: Cascade, point: Iterate, out: Real) -> None:
    layout = layout_of(cascade)
    step, s, sums = padded(layout.groups), layout.weingarten, generator(layout, out)
    for i in range(layout.order):
        for j in range(layout.order):
            for g in range(0, step, WIDTH):
                both = s.lanes[i, i * step + g] + s.lanes[j, j * step + g]
                sums.lanes[i, j * step + g] = 0.5 * both


@kernel(inline=True)
def _rotate(a: Real, here: int, there: int, cosine: Lanes, sine: Lanes) -> None:
    for i in range(a.rows):
        p, q = a.lanes[i, here], a.lanes[i, there]
        a.lanes[i, here], a.lanes[i, there] = cosine * p + sine * q, cosine * q - sine * p


@kernel
def diagonalize(cascade: Cascade, point: Iterate, riemannian: Real) -> bool:
    """One sweep of Jacobi's method on S is enough, since each iteration goes on from the last."""
    layout, factor = layout_of(cascade), factor_of(point)
    order, step, s = layout.order, padded(layout.groups), layout.weingarten
    for i in range(order):
        for j in range(i):
            for g in range(0, step, WIDTH):
                here, there = i * step + g, j * step + g
                gap = s.lanes[i, here] - s.lanes[j, there]
                cosine, sine = jacobi_angle(gap, s.lanes[i, there], 0.0)
                for a in s, factor.q.re_im, factor.rows.re_im:
                    _rotate(a, here, there, cosine, sine)
                for k in range(g, order * step, step):
                    p, q = s.lanes[i, k], s.lanes[j, k]
                    s.lanes[i, k], s.lanes[j, k] = cosine * p + sine * q, cosine * q - sine * p
    if order > 1:
        gradient(cascade, point, riemannian)
    rotate_phase(layout.j_a, 1j, factor.a)
    return True


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    layout = layout_of(cascade)
    times_blocks(layout.product, layout.j_a, generator(layout, direction))
    hop_product(cascade.change, layout.product, factor_of(point).b)


@kernel
def add_weingarten(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    layout = layout_of(cascade)
    order, step, r = layout.order, padded(layout.groups), generator(layout, out)
    x = layout.temp.re_im[:order]
    times_blocks(x, layout.weingarten, generator(layout, direction))
    for i in range(order):
        for j in range(order):
            for g in range(0, step, WIDTH):
                both = x.lanes[i, j * step + g] + x.lanes[j, i * step + g]
                r.lanes[i, j * step + g] -= 0.5 * both


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    """The QR retraction of Q (I + jR/2). However long the step, no phase moves past pi."""
    source, q = factor_of(point).q, factor_of(out).q
    times_blocks(q, source, generator(layout_of(cascade), step))
    for i in range(q.rows):
        for j in range(0, q.columns, WIDTH):
            q.lanes[i, j] = source.lanes[i, j] + 0.5j * step_size * q.lanes[i, j]
    orthonormalize_blocks(q)


@kernel
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    orthonormalize_blocks(factor_of(point).q)
    return real_norm(riemannian)


@kernel
def store(cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray) -> None:
    layout, q = layout_of(cascade), factor_of(point).q
    for group in range(layout.groups):
        if layout.order < layout.size:
            write_array(reflectors[group], block(layout.answer.reflectors, group, layout.size))
        for i in range(q.rows):
            for j in range(i + 1):
                entry = 0.0j
                for k in range(group, q.columns, padded(layout.groups)):
                    entry += q[i, k] * q[j, k]
                cores[group, i, j] = cores[group, j, i] = entry
