"""Many small blocks, one in each vector lane, so that every loop runs along the groups.

Column j of all the blocks lies together. Nothing is reduced, and nothing branches on one block.
"""

from ..._numerics.basics import TINY, axpby, random_number, real_norm, rotate_phase, set_identity
from ..._numerics.compact import new_compact
from ..._numerics.jacobi import jacobi_angle
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    ComplexArray,
    Lanes,
    Matrix,
    Number,
    Real,
    fused,
    kernel,
    new_complex,
    padded,
)
from ..._runtime.lanes import one_over, real_part, root
from ..objectives.objective import Instance
from . import blocks
from .cascade import Cascade, Sizes, hop_adjoint, hop_product, new_cascade
from .layout import (
    Layout,
    add_layout,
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
    hops = new_complex(arena, sizes.f + sizes.g, sizes.size * padded(sizes.groups))
    cascade = new_cascade(arena, instance, sizes, hops)
    add_layout(arena, cascade, hops, new_compact(arena, 1, 0, 0, 0), sizes.size, True)
    return cascade


@kernel
def read_hop(cascade: Cascade, rows: Complex, hop: ComplexArray) -> None:
    groups, size, step = cascade.sizes.groups, cascade.sizes.size, padded(cascade.sizes.groups)
    for i in range(rows.rows):
        for j in range(size):
            for group in range(groups):
                rows[i, j * step + group] = hop[i, group * size + j]


@kernel(inline=True)
def reduce(cascade: Cascade) -> None:
    pass


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    read_start(cascade, reflectors, cores)
    layout = layout_of(cascade)
    set_identity(layout.start.basis, 1.0)
    for group in range(layout.groups):
        restrict(layout.start, group)
        factorize_start(layout, factor_of(point).q, group)
    return True


@kernel
def _times_blocks(
    layout: Layout, out: Matrix[Number], rows: Matrix[Number], b: Matrix[Number] | Real
) -> None:
    """out = rows diag(b). Two rows at a time share each load of the blocks."""
    size, step, last = layout.size, padded(layout.groups), out.rows - 1
    for g in range(0, step if size == 1 else 0, WIDTH):
        entry = b.lanes[0, g]
        for a in range(out.rows):
            out.lanes[a, g] = rows.lanes[a, g] * entry
    for a0 in range(0, out.rows if size > 1 else 0, 2):
        a1 = min(a0 + 1, last)
        for j in range(0, size * step, step):
            for g in range(0, step, WIDTH):
                s0 = s1 = out.zero
                for k in range(size):
                    entry = b.lanes[k, j + g]
                    s0 = fused(s0, rows.lanes[a0, k * step + g], entry)
                    s1 = fused(s1, rows.lanes[a1, k * step + g], entry)
                out.lanes[a0, j + g], out.lanes[a1, j + g] = s0, s1


@kernel
def _symmetrized_product(
    layout: Layout, out: Matrix[Number], weight: float, a: Matrix[Number], b: Matrix[Number]
) -> None:
    """out = weight (X + X^T), where X has the diagonal blocks of a^T b."""
    size, step = layout.size, padded(layout.groups)
    for g in range(0, step if size == 1 else 0, 2 * WIDTH):
        last, sums, others = min(g + WIDTH, step - WIDTH), out.zero, out.zero
        for k in range(a.rows):
            sums += a.lanes[k, g] * b.lanes[k, g]
            others += a.lanes[k, last] * b.lanes[k, last]
        out.lanes[0, g], out.lanes[0, last] = 2.0 * weight * sums, 2.0 * weight * others
    for g in range(0, step if size > 1 else 0, WIDTH):
        for i in range(size):
            here, sums, others = i * step + g, out.zero, out.zero
            for k in range(0, a.rows - 1, 2):
                sums += a.lanes[k, here] * b.lanes[k, here]
                others += a.lanes[k + 1, here] * b.lanes[k + 1, here]
            if a.rows & 1:
                sums += a.lanes[a.rows - 1, here] * b.lanes[a.rows - 1, here]
            out.lanes[i, here] = 2.0 * weight * (sums + others)
            for j in range(i):
                there, sums, others = j * step + g, out.zero, out.zero
                for k in range(a.rows):
                    sums += a.lanes[k, here] * b.lanes[k, there]
                    others += a.lanes[k, there] * b.lanes[k, here]
                out.lanes[i, there] = out.lanes[j, here] = weight * (sums + others)


@kernel
def _orthonormalize(layout: Layout, q: Complex) -> None:
    """Modified Gram-Schmidt, on the columns of each block."""
    size, step = layout.size, padded(layout.groups)
    for j in range(size):
        for g in range(0, step, WIDTH):
            here = j * step + g
            for there in range(g, here, step):
                along = q.zero
                for i in range(size):
                    along += q.conj.lanes[i, there] * q.lanes[i, here]
                for i in range(size):
                    q.lanes[i, here] -= along * q.lanes[i, there]
            square = q.zero
            for i in range(size):
                square += q.conj.lanes[i, here] * q.lanes[i, here]
            norm = one_over(root(real_part(square) + TINY))
            for i in range(size):
                q.lanes[i, here] *= norm


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    """The Takagi vectors of a symmetric T come from subspace iteration on q -> q + T conj(q)."""
    layout, guess, q = layout_of(cascade), find_initial_guess(cascade, seed), factor_of(point).q
    size, step, target = layout.size, padded(layout.groups), layout.target
    _symmetrized_product(layout, target, 1.0, guess.left.conj, guess.images)
    for g in range(0, step, WIDTH):
        square = target.zero
        for i in range(size):
            for j in range(g, size * step, step):
                square += target.lanes[i, j] * target.conj.lanes[i, j]
        norm = size**0.25 * one_over(root(real_part(square) + TINY))
        for i in range(size):
            for j in range(g, size * step, step):
                target.lanes[i, j] *= norm
    for i in range(size):
        for j in range(size):
            counter = 2 * (i * size + j)
            entry = complex(random_number(counter), random_number(counter + 1))
            for group in range(layout.groups):
                q[i, j * step + group] = entry
    for _ in range(_POWER_STEPS if size > 1 else 1):  # for a 1 x 1 block, one step is exact
        _times_blocks(layout, layout.temp, target, q.conj)
        axpby(q, 1.0, 1.0, layout.temp)
        _orthonormalize(layout, q)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    layout, factor = layout_of(cascade), factor_of(point)
    _times_blocks(layout, factor.rows, layout.hops, factor.q)
    hop_product(point.reflected, factor.a, factor.b)


@kernel
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    layout, a = layout_of(cascade), factor_of(point).a
    rotate_phase(layout.j_a, 1j, a)
    _project(layout, point.gradient, factor_of(point).b, out)
    _symmetrized_product(layout, layout.weingarten, 0.5, a.re_im, layout.product.re_im)


@kernel(inline=True)
def _project(layout: Layout, euclidean: Complex, b: Complex, out: Real) -> None:
    """Write the Riemannian gradient for this one in K, by way of the layout's product."""
    hop_adjoint(layout.product, euclidean, b)
    r = generator(layout, out)
    _symmetrized_product(layout, r, 1.0, layout.j_a.re_im, layout.product.re_im)


@kernel(inline=True)
def _rotate(a: Real, here: int, there: int, cosine: Lanes, sine: Lanes) -> None:
    for i in range(a.rows):
        p, q = a.lanes[i, here], a.lanes[i, there]
        a.lanes[i, here], a.lanes[i, there] = cosine * p + sine * q, cosine * q - sine * p


@kernel
def diagonalize(cascade: Cascade, point: Iterate, riemannian: Real, out: Real) -> bool:
    """One sweep of Jacobi's method on S is enough, since each iteration goes on from the last."""
    layout, factor = layout_of(cascade), factor_of(point)
    size, step, s = layout.size, padded(layout.groups), layout.weingarten
    for i in range(size):
        for j in range(i):
            for g in range(0, step, WIDTH):
                here, there = i * step + g, j * step + g
                gap = s.lanes[i, here] - s.lanes[j, there]
                cosine, sine = jacobi_angle(gap, s.lanes[i, there], 0.0)
                for a in s, factor.q.re_im, factor.rows.re_im:
                    _rotate(a, here, there, cosine, sine)
                for k in range(g, size * step, step):
                    p, q = s.lanes[i, k], s.lanes[j, k]
                    s.lanes[i, k], s.lanes[j, k] = cosine * p + sine * q, cosine * q - sine * p
    sums = generator(layout, out)
    for i in range(size):
        for j in range(size):
            for g in range(0, step, WIDTH):
                sums.lanes[i, j * step + g] = s.lanes[i, i * step + g] + s.lanes[j, j * step + g]
    if size > 1:
        gradient(cascade, point, riemannian)
    return True


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    layout = layout_of(cascade)
    _times_blocks(layout, layout.product.re_im, layout.j_a.re_im, generator(layout, direction))
    hop_product(cascade.change, layout.product, factor_of(point).b)


@kernel
def adjoint_product(cascade: Cascade, point: Iterate, out: Real) -> None:
    _project(layout_of(cascade), cascade.gradient_change, factor_of(point).b, out)


@kernel
def add_weingarten(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    layout = layout_of(cascade)
    if layout.size == 1:
        blocks.add_weingarten(cascade, point, diagonal, direction, out)
    else:  # S is only nearly diagonal
        both = layout.target.re_im[: layout.size]
        _symmetrized_product(layout, both, 1.0, layout.weingarten, generator(layout, direction))
        axpby(generator(layout, out), 1.0, -1.0, both)


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    """The QR retraction of Q (I + jR/2). However long the step, no phase moves past pi."""
    layout, source, q = layout_of(cascade), factor_of(point).q, factor_of(out).q
    _times_blocks(layout, q, source, generator(layout, step))
    for i in range(q.rows):
        for j in range(0, q.columns, WIDTH):
            q.lanes[i, j] = source.lanes[i, j] + 0.5j * step_size * q.lanes[i, j]
    _orthonormalize(layout, q)


@kernel
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    _orthonormalize(layout_of(cascade), factor_of(point).q)
    return real_norm(riemannian)


@kernel
def store(cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray) -> None:
    groups, q = cascade.sizes.groups, factor_of(point).q
    for group in range(groups):
        for i in range(q.rows):
            for j in range(i + 1):
                entry = 0.0j
                for k in range(group, q.columns, padded(groups)):
                    entry += q[i, k] * q[j, k]
                cores[group, i, j] = cores[group, j, i] = entry
