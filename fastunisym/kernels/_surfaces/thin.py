"""Few antennas, n, at one end: a factor of order 2n in a moving frame, so nothing costs order^3.

H sees only what Theta does to the n rows of the left hop. So take a frame C of 2n orthonormal
rows, and Theta = C^T Q Q^T C as far as H can tell. The first n rows span the conjugate of the left
hop, and are fixed. The other n, V, span the rest of its image, and move on a Grassmann manifold.

A tangent vector is R, which turns Q, and a step Y of V, which is orthogonal to C. With Q2 the
lower half of Q and N = A Q2^T, the change of K is j A R B^T + N Y right^T.
"""

import math

from .._algebra.basics import (
    assign,
    axpby,
    block,
    clear,
    copy,
    inner_product,
    multiply,
    multiply_add,
    row_products,
    set_identity,
    set_random,
    set_row,
    squared_norm,
)
from .._algebra.householder import reflect, triangularize
from .._algebra.jacobi import ROUGH, orthogonalize
from .._algebra.orthonormal import orthonormalize
from .._contracts.cascade import Cascade, Sizes, new_cascade
from .._contracts.objective import Instance
from .._contracts.surface import Iterate, variables_part
from .._manifold.compact import new_compact, span
from .._manifold.retraction import factorize_roughly
from .._runtime import (
    Arena,
    Complex,
    Real,
    RealRow,
    Record,
    erase,
    kernel,
    new_complex,
    new_real,
    paired,
    recall,
    shaped,
    window,
)
from . import blocks, tall_hop
from .layout import add_layout, adopt_core, choose_images, factor_of, layout_of, rotation
from .layout import allocate_point as allocate_point
from .layout import read_start as read_start
from .layout import shift_phase as shift_phase
from .tall_hop import FULL, TallHop, new_tall_hop, times_adjoint, times_hop
from .warm_start import apply_start, restrict

read_hop, store = blocks.read_hop, blocks.store


class Frame(Record):
    """What the frame's steps need, block by block, and scratch memory."""

    n: int
    groups: int
    reduced: int
    hop: TallHop
    framed: Complex  # hops C^T
    coefficients: Complex  # N
    weingarten: Complex  # N^H Gamma conj(right) V^H plus its adjoint: what S is to R, this is to Y
    normal: Complex  # the part of Gamma conj(right) that is orthogonal to the frame
    rotated: Complex  # A R Q^T
    along: Complex  # the part along the frame that `_project_out` last removed
    spare: Complex
    unreduced: Complex  # 3n rows in the elements' own axes
    small: Complex  # scratch of n x n
    squared_norms: RealRow


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    rows, n, groups = sizes.f + sizes.g, min(sizes.f, sizes.g), sizes.groups
    width, reduces = span(groups, 2 * n), sizes.reduced < sizes.size
    hops = new_complex(arena, rows, span(groups, sizes.reduced))
    reflectors = new_complex(arena, rows * reduces, span(groups, sizes.size))
    cascade = new_cascade(arena, instance, sizes, reflectors if reduces else hops)
    add_layout(arena, cascade, hops, new_compact(arena, groups, sizes.size, 2 * n, 1), 2 * n, False)
    frame = Frame(
        arena,
        n=n,
        groups=groups,
        reduced=sizes.reduced,
        hop=new_tall_hop(arena, cascade, reflectors),
        framed=new_complex(arena, rows, width),
        coefficients=new_complex(arena, n, span(groups, n)),
        weingarten=new_complex(arena, n, span(groups, n)),
        normal=new_complex(arena, n, hops.columns),
        rotated=new_complex(arena, n, width),
        along=new_complex(arena, n, 2 * n),
        spare=new_complex(arena, n, hops.columns),
        unreduced=new_complex(arena, 3 * n, sizes.size),
        small=new_complex(arena, n, n),
        squared_norms=new_real(arena, 1, n)[0],
    )
    layout_of(cascade).frame = erase(frame)
    cascade.tangent_size += 2 * n * hops.stride
    return cascade


@kernel(inline=True)
def _frame_of(cascade: Cascade) -> Frame:
    return recall(Frame, layout_of(cascade).frame)


@kernel(inline=True)
def _frame_step(work: Frame, tangent: Real, group: int) -> Complex:
    """One block's Y of a tangent vector."""
    rest = window(tangent[0], 0, 2 * work.n * work.rotated.stride, 1, 0)
    steps = paired(shaped(rest, 2 * work.n, work.spare.columns, work.spare.stride))
    return block(steps, group, work.reduced)


@kernel(inline=True)
def _fixed(work: Frame, frame: Complex) -> Complex:
    """The fixed rows, without the columns in which they are zero."""
    return window(frame, 0, 0, work.n, work.reduced if work.hop.form == FULL else work.n)


@kernel
def _set_fixed(work: Frame, frame: Complex, group: int) -> None:
    for a in range(work.n):
        set_row(frame[a], 1.0, block(work.hop.layout.hops, group, work.reduced)[a].conj)
    orthonormalize(_fixed(work, frame), 0)


@kernel
def _add_along(work: Frame, out: Complex, weight: complex, parts: Complex, frame: Complex) -> None:
    """out += weight parts C."""
    n, fixed = work.n, _fixed(work, frame)
    multiply_add(window(out, 0, 0, n, fixed.columns), 1.0, weight, parts, fixed)
    multiply_add(out, 1.0, weight, window(parts, 0, n, n, n), frame[n:])


@kernel
def _project_out(work: Frame, rows: Complex, frame: Complex) -> None:
    """Take away the rows' part along the frame, and leave its coordinates in ``along``."""
    n, fixed = work.n, _fixed(work, frame)
    row_products(work.along, window(rows, 0, 0, n, fixed.columns), fixed.conj)
    row_products(window(work.along, 0, n, n, n), rows, frame[n:].conj)
    _add_along(work, rows, -1.0 + 0.0j, work.along, frame)


@kernel(inline=True)
def reduce(cascade: Cascade) -> None:
    tall_hop.reduce(_frame_of(cascade).hop, cascade.direct)


@kernel
def warm_start(cascade: Cascade, point: Iterate, start: Iterate) -> bool:
    """With a start the hops are not reduced, and the frame holds it exactly."""
    work, at, given = _frame_of(cascade), factor_of(point), layout_of(cascade).start
    for group in range(work.groups):
        frame, n = block(at.frame, group, work.reduced), work.n
        _set_fixed(work, frame, group)
        assign(frame[n:], frame[:n].conj)
        apply_start(frame[n:], given, group)
        orthonormalize(frame, n)
        assign(given.basis, frame.conj)
        restrict(given, group)
        adopt_core(layout_of(cascade), at.q, group)
    return True


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    work, at, guess = _frame_of(cascade), factor_of(point), choose_images(cascade, seed)
    n, scratch = work.n, layout_of(cascade).scratch
    for group in range(work.groups):
        frame, images = (
            block(at.frame, group, work.reduced),
            block(guess.images, group, work.reduced),
        )
        target = block(layout_of(cascade).target, group, 2 * n)
        _set_fixed(work, frame, group)
        copy(frame[n:], images)
        orthonormalize(frame, n)
        row_products(scratch.second[:n], block(guess.left, group, work.reduced), frame)
        row_products(scratch.second[n:], images, frame.conj)
        multiply(target, scratch.second[:n].H, scratch.second[n:])
        factorize_roughly(block(at.q, group, 2 * n), target, scratch)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    work, at = _frame_of(cascade), factor_of(point)
    tall_hop.into_frame(work.hop, work.framed, at.frame)
    blocks.times(layout_of(cascade), at.rows, work.framed, at.q)
    row_products(point.reflected, at.left, at.right)


@kernel
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    """The gradient in Y is 2 N^H Gamma conj(right), less its part along the frame."""
    work, at, n = _frame_of(cascade), factor_of(point), cascade.direct.rows
    blocks.gradient(cascade, point, out)
    times_adjoint(work.hop, work.normal, point.gradient)
    for group in range(work.groups):
        coefficients, normal = (
            block(work.coefficients, group, n),
            block(work.normal, group, work.reduced),
        )
        row_products(coefficients, block(at.left, group, 2 * n), block(at.q, group, 2 * n)[n:])
        _project_out(work, normal, block(at.frame, group, work.reduced))
        multiply_add(_frame_step(work, out, group), 0.0, 2.0, coefficients.H, normal)
        for a in range(n):
            for b in range(n):
                entry = 0.0j
                for k in range(n):
                    entry += coefficients.conj[k, a] * work.along[k, n + b]
                    entry += coefficients[k, b] * work.along.conj[k, n + a]
                block(work.weingarten, group, n)[a, b] = entry


@kernel
def precondition(cascade: Cascade, point: Iterate, riemannian: Real, out: Real) -> bool:
    """Also turn V, and Q2 against it, so that the frame's Weingarten term is diagonal."""
    work, at, n = _frame_of(cascade), factor_of(point), cascade.direct.rows
    for group in range(work.groups):
        moving, lower = block(at.frame, group, work.reduced)[n:], block(at.q, group, 2 * n)[n:]
        set_identity(work.small, 1.0)
        orthogonalize(block(work.weingarten, group, n), work.small, work.squared_norms, ROUGH)
        spare = window(work.spare, 0, 0, n, work.reduced)
        copy(spare, moving)
        multiply(moving, work.small, spare)
        copy(work.along, lower)
        multiply(lower, work.small.conj, work.along)
        for a in range(n):
            entry = (1 + 1j) * math.sqrt(work.squared_norms[a])
            for j in range(work.reduced):
                _frame_step(work, out, group)[a, j] = entry
    found = blocks.diagonalize(layout_of(cascade), point, out)
    gradient(cascade, point, riemannian)
    return found


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    """The change is (j A R Q^T C + N Y) right^T."""
    layout, work, at = layout_of(cascade), _frame_of(cascade), factor_of(point)
    n = work.n
    blocks.times_rotation(layout, at.left, direction)
    for group in range(work.groups):
        rotated, spare = block(work.rotated, group, 2 * n), block(work.spare, group, work.reduced)
        row_products(rotated, block(layout.product, group, 2 * n), block(at.q, group, 2 * n))
        multiply(spare, block(work.coefficients, group, n), _frame_step(work, direction, group))
        _add_along(work, spare, 1j, rotated, block(at.frame, group, work.reduced))
    times_hop(work.hop, cascade.change, work.spare)


@kernel
def adjoint_product(cascade: Cascade, point: Iterate, weight: float, out: Real) -> None:
    """For the image M, M conj(B) is M conj(right) C^H conj(Q)."""
    layout, work, at = layout_of(cascade), _frame_of(cascade), factor_of(point)
    n = work.n
    times_adjoint(work.hop, work.spare, cascade.image)
    for group in range(work.groups):
        spare, q = block(work.spare, group, work.reduced), block(at.q, group, 2 * n)
        _project_out(work, spare, block(at.frame, group, work.reduced))
        multiply_add(block(layout.product, group, 2 * n), 0.0, -1j, work.along, q.conj)
        coefficients = block(work.coefficients, group, n)
        multiply_add(_frame_step(work, out, group), 0.0, 2.0 * weight, coefficients.H, spare)
    blocks.symmetrized_product(
        layout, rotation(layout, out), weight, at.left.parts, layout.product.parts
    )


@kernel
def add_curvature(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    """Besides the terms of R and of Y alone, the normal part of the gradient couples the two."""
    layout, work, at = layout_of(cascade), _frame_of(cascade), factor_of(point)
    n = work.n
    blocks.add_curvature(cascade, point, diagonal, direction, out)
    for group in range(work.groups):
        step, image = _frame_step(work, direction, group), _frame_step(work, out, group)
        normal, lower = block(work.normal, group, work.reduced), block(at.q, group, 2 * n)[n:]
        multiply_add(image, 1.0, 1.0, block(work.weingarten, group, n), step)
        multiply_add(
            image, 1.0, 2j, window(block(work.rotated, group, 2 * n), 0, n, n, n).H, normal
        )
        row_products(work.small, normal, step.conj)
        multiply_add(block(layout.product, group, 2 * n), 0.0, -1j, work.small, lower.conj)
    coupling = layout.target.parts[: 2 * n]
    blocks.symmetrized_product(layout, coupling, -1.0, at.left.parts, layout.product.parts)
    axpby(rotation(layout, out), 1.0, 1.0, coupling)


@kernel
def random_tangent(cascade: Cascade, point: Iterate, out: Real) -> None:
    work = _frame_of(cascade)
    blocks.random_tangent(cascade, point, out)
    for group in range(work.groups):
        step = _frame_step(work, out, group)
        set_random(step, group)
        _project_out(work, step, block(factor_of(point).frame, group, work.reduced))


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    work, frames = _frame_of(cascade), factor_of(out).frame
    blocks.retract(cascade, point, step, step_size, out)
    copy(frames, factor_of(point).frame)
    for group in range(work.groups):
        frame = block(frames, group, work.reduced)
        axpby(frame[work.n :].parts, 1.0, step_size, _frame_step(work, step, group).parts)
        orthonormalize(frame, work.n)


@kernel
def _outer_gradient(work: Frame, left: Complex, reflectors: Complex, group: int) -> float:
    """The squared gradient between the frame and the rest, where the answer is the identity.

    The steps Y span the same directions, but in another metric.
    """
    n, square = work.n, 0.0
    rows, r = work.unreduced[:n], work.unreduced[n:]
    clear(rows)
    assign(rows, block(work.normal, group, work.reduced).conj)
    tall_hop.expand(work.hop, rows, group)
    for k in range(2 * n):
        reflect(rows, reflectors[k])
    multiply(r, left.T, rows)
    for i in range(2 * n):
        for j in range(2 * n):
            r[i, j] = 0.0j
        square += 2.0 * squared_norm(r.parts[2 * i + 1])
    return square


@kernel
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    """The answer's reflectors take conj(C), in the elements' axes, to the first 2n axes."""
    layout, work, at = layout_of(cascade), _frame_of(cascade), factor_of(point)
    r, rest, phases = (
        rotation(layout, riemannian),
        variables_part(cascade, riemannian),
        layout.scratch.first,
    )
    square = inner_product(r, r) + inner_product(rest, rest)
    for group in range(work.groups):
        reflectors, q = (
            block(layout.answer.reflectors, group, layout.size),
            block(at.q, group, layout.order),
        )
        assign(reflectors, block(at.frame, group, work.reduced).conj)
        tall_hop.expand(work.hop, reflectors, group)
        triangularize(reflectors, phases)
        for i in range(layout.order):
            set_row(q[i], phases.conj[i, i], q[i])
        square += _outer_gradient(work, block(at.left, group, layout.order), reflectors, group)
    tall_hop.restore_antennas(work.hop, point.evaluation)
    blocks.finish(cascade, point, riemannian)
    return math.sqrt(square)
