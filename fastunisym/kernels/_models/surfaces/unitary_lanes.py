"""Many small blocks that are not reciprocal, one in each vector lane. Each is its own factor Q.

A step R is Hermitian, and leads to Q exp(jR). With A = left Q and B = right, the formulas are those
of `layout`, but for the Hermitian parts of Z and of -jZ. A tangent vector holds Re R + Im R, which
has the same norm.
"""

from ..._numerics.basics import (
    axpby,
    random_number,
    rotate_phase,
    set_identity,
)
from ..._numerics.interleaved import (
    normalize_blocks,
    orthonormalize_blocks,
    set_generic,
    times_blocks,
    transposed_product,
)
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    ComplexArray,
    Real,
    Record,
    downcast,
    kernel,
    new_complex,
    padded,
    upcast,
)
from ..._runtime.lanes import conjugate, imaginary_part, real_part
from ..objectives.objective import Instance
from . import lanes
from .cascade import Cascade, Sizes, hop_adjoint, hop_product
from .layout import Layout, column, factor_of, find_initial_guess, generator, layout_of, read_start
from .layout import allocate_point as allocate_point
from .surface import Iterate
from .warm_start import restrict

read_hop, reduce, finish = lanes.read_hop, lanes.reduce, lanes.finish
write_diagonal = lanes.write_diagonal

_POLAR_STEPS = 3  # a start needs only a rough polar factor
_GENERIC_FRACTION = 1e-3  # of a start's target, so that it has full rank


class Weingarten(Record):
    """Twice S, of which the layout has only the real diagonal."""

    twice_s: Complex


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    cascade = lanes.allocate(arena, instance, sizes)
    layout = layout_of(cascade)
    layout.extra = upcast(Weingarten(arena, new_complex(arena, *layout.target.shape)))
    return cascade


@kernel(inline=True)
def _right(cascade: Cascade) -> Complex:
    return layout_of(cascade).hops[cascade.direct.rows :]


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    """With the hops swapped, the solve is for the transpose of the caller's Theta."""
    read_start(cascade, reflectors, cores)
    layout, q = layout_of(cascade), factor_of(point).q
    set_identity(layout.start.basis, 1.0)
    for group in range(layout.groups):
        restrict(layout.start, group)
        for i in range(q.rows):
            for j in range(q.rows):
                entry = layout.start.core[(j, i) if cascade.swapped else (i, j)]
                q[i, column(layout, group, j, q.rows)] = entry
    orthonormalize_blocks(q)
    return True


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    """Newton-Schulz steps lead towards the polar factor of the target."""
    layout, guess, q = layout_of(cascade), find_initial_guess(cascade, seed), factor_of(point).q
    transposed_product(layout.target, guess.left.conj, guess.images)
    normalize_blocks(layout.target, 1.5)
    set_generic(q, layout.groups)
    axpby(q, _GENERIC_FRACTION, 1.0, layout.target)
    for _ in range(_POLAR_STEPS):
        transposed_product(layout.target, q.conj, q)
        times_blocks(layout.temp, q, layout.target)
        axpby(q, 1.5, -0.5, layout.temp)
    for _ in range(2):
        orthonormalize_blocks(q)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    factor = factor_of(point)
    times_blocks(factor.a, layout_of(cascade).hops, factor.q)
    hop_product(point.reflected, factor.a, _right(cascade))


@kernel
def _add_tangent(layout: Layout, out: Real, keep: float, weight: complex, z: Complex) -> None:
    """out = keep out, plus the tangent vector whose R is weight z and its adjoint."""
    r, step = generator(layout, out), padded(layout.groups)
    for i in range(r.rows):
        for j in range(r.rows):
            for g in range(0, step, WIDTH):
                here = j * step + g
                entry = weight * z.lanes[i, here] + conjugate(weight * z.lanes[j, i * step + g])
                r.lanes[i, here] = (
                    keep * r.lanes[i, here] + real_part(entry) + imaginary_part(entry)
                )


@kernel
def _j_times_generator(layout: Layout, tangent: Real, step_size: float) -> Complex:
    """Return j R times the step size, in the layout's scratch memory."""
    r, step, weight = generator(layout, tangent), padded(layout.groups), 0.5 * step_size
    for i in range(r.rows):
        for j in range(r.rows):
            for g in range(0, step, WIDTH):
                here, there = r.lanes[i, j * step + g], r.lanes[j, i * step + g]
                entry = complex(-weight, weight) * here + complex(weight, weight) * there
                layout.temp.lanes[i, j * step + g] = entry
    return layout.temp


@kernel
def _project(cascade: Cascade, point: Iterate, euclidean: Complex, out: Real) -> None:
    """Write the Riemannian gradient for this one in K, and leave Z in the layout's target."""
    layout = layout_of(cascade)
    hop_adjoint(layout.product, euclidean, _right(cascade))
    transposed_product(layout.target, factor_of(point).a.conj, layout.product)
    _add_tangent(layout, out, 0.0, -1j, layout.target)


@kernel
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    _project(cascade, point, point.gradient, out)
    layout = layout_of(cascade)
    z, s, step = layout.target, downcast(Weingarten, layout.extra).twice_s, padded(layout.groups)
    for i in range(z.rows):
        for j in range(z.rows):
            for g in range(0, step, WIDTH):
                entry = z.lanes[i, j * step + g] + z.conj.lanes[j, i * step + g]
                s.lanes[i, j * step + g] = entry
                layout.weingarten.lanes[i, j * step + g] = real_part(entry)


@kernel(inline=True)
def adjoint_product(cascade: Cascade, point: Iterate, out: Real) -> None:
    _project(cascade, point, cascade.gradient_change, out)


@kernel(inline=True)
def diagonalize(cascade: Cascade, point: Iterate, riemannian: Real) -> bool:
    """The right hop fixes the basis."""
    return True


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    layout = layout_of(cascade)
    times_blocks(layout.product, factor_of(point).a, _j_times_generator(layout, direction, 1.0))
    hop_product(cascade.change, layout.product, _right(cascade))


@kernel
def add_weingarten(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    layout = layout_of(cascade)
    s = downcast(Weingarten, layout.extra).twice_s
    times_blocks(layout.target, s, _j_times_generator(layout, direction, 1.0))
    _add_tangent(layout, out, 1.0, 0.5j, layout.target)


@kernel
def random_tangent(cascade: Cascade, point: Iterate, out: Real) -> None:
    layout = layout_of(cascade)
    r = generator(layout, out)
    for i in range(r.rows):
        for j in range(r.rows):
            for group in range(layout.groups):
                place = column(layout, group, j, r.rows)
                r[i, place] = random_number(i * r.columns + place)


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    """The QR retraction of Q (I + jR - R^2/2), which is of second order."""
    layout, source, q = layout_of(cascade), factor_of(point).q, factor_of(out).q
    j_r = _j_times_generator(layout, step, step_size)
    times_blocks(layout.target, source, j_r)
    axpby(layout.target, 0.5, 1.0, source)
    times_blocks(q, layout.target, j_r)
    axpby(q, 1.0, 1.0, source)
    orthonormalize_blocks(q)


@kernel(inline=True)
def shift_phase(cascade: Cascade, point: Iterate, phase: complex) -> None:
    rotate_phase(factor_of(point).q, phase, factor_of(point).q)


@kernel
def store(cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray) -> None:
    layout, q = layout_of(cascade), factor_of(point).q
    for group in range(layout.groups):
        for i in range(q.rows):
            for j in range(q.rows):
                place = (group, j, i) if cascade.swapped else (group, i, j)
                cores[place] = q[i, column(layout, group, j, q.rows)]
