"""Few antennas, n, at one end: a factor of order 2n in a moving frame, so no step costs r^3.

H sees only what Theta does to the n rows of the left hop. So take a frame Psi = [U; V] of 2n
orthonormal rows, and Theta = Psi^T Q Q^T Psi as far as H can tell. The n rows U span the conjugate
of the left hop, and never move. The n rows V span the rest of that hop's image under Theta, and
move on a Grassmann manifold. With [A; B] = hops Psi^T Q, the formulas of `layout` hold for Q.

A tangent vector is the R of Q, followed by a step Y of V, which is orthogonal to Psi. With Q2 the
lower half of Q and N = A Q2^T, the change of K is (j A R Q^T Psi + N Y) right^T. For the gradient
Gamma in K, let W = Gamma conj(right), and let W0 be its part orthogonal to Psi. The gradient
in Y is 2 N^H W0. With T = N^H W V^H + V W^H N, the Weingarten term is

    in R:  -(S R + R S) + Re(X + X^T),  where X = (j A)^H W0 Y^H conj(Q2),
    in Y:  -T Y + 2 (j A R Q2^T)^H W0.
"""

import math

from ..._numerics.basics import (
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
from ..._numerics.compact import new_compact, side_by_side
from ..._numerics.jacobi import ROUGH, orthogonalize
from ..._numerics.qr import orthonormalize, reflect, triangularize
from ..._numerics.retraction import factorize_roughly
from ..._runtime import (
    Arena,
    Complex,
    ComplexArray,
    Real,
    RealRow,
    Record,
    as_complex,
    as_matrix,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
    window,
)
from ..objectives.objective import Instance
from . import blocks, right_hop
from .cascade import Cascade, Sizes, new_cascade
from .layout import (
    add_layout,
    factor_of,
    factorize_start,
    find_initial_guess,
    generator,
    layout_of,
    read_start,
)
from .layout import allocate_point as allocate_point
from .layout import shift_phase as shift_phase
from .right_hop import FULL, RightHop, new_right_hop, times_adjoint, times_hop
from .surface import Iterate, variables_part
from .warm_start import apply_start, restrict

read_hop, store = blocks.read_hop, blocks.store


class Thin(Record):
    """What the steps of the frame need, block by block, and scratch memory."""

    n: int
    groups: int
    reduced: int
    hop: RightHop
    hops_in_frame: Complex  # hops Psi^T
    coefficients: Complex  # N; it and the next two are those of the last gradient
    weingarten: Complex  # T
    off_frame: Complex  # W0
    change_in_frame: Complex  # j A R Q^T, of the last Jacobian product
    in_frame: Complex  # scratch of n x 2n
    temp: Complex  # scratch of the shape of the left hop
    unreduced: Complex  # scratch of 3n rows, with a column for each element
    small: Complex  # scratch of n x n
    squared_norms: RealRow


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    rows, n, groups = sizes.f + sizes.g, min(sizes.f, sizes.g), sizes.groups
    width, reduces = side_by_side(groups, 2 * n), sizes.reduced < sizes.size
    hops = new_complex(arena, rows, side_by_side(groups, sizes.reduced))
    reflectors = new_complex(arena, rows * reduces, side_by_side(groups, sizes.size))
    cascade = new_cascade(arena, instance, sizes, reflectors if reduces else hops)
    add_layout(arena, cascade, hops, new_compact(arena, groups, sizes.size, 2 * n, 1), 2 * n, False)
    work = Thin(
        arena,
        n=n,
        groups=groups,
        reduced=sizes.reduced,
        hop=new_right_hop(arena, cascade, reflectors),
        hops_in_frame=new_complex(arena, rows, width),
        coefficients=new_complex(arena, n, side_by_side(groups, n)),
        weingarten=new_complex(arena, n, side_by_side(groups, n)),
        off_frame=new_complex(arena, n, hops.columns),
        change_in_frame=new_complex(arena, n, width),
        in_frame=new_complex(arena, n, 2 * n),
        temp=new_complex(arena, n, hops.columns),
        unreduced=new_complex(arena, 3 * n, sizes.size),
        small=new_complex(arena, n, n),
        squared_norms=new_real(arena, 1, n)[0],
    )
    layout_of(cascade).extra = upcast(work)
    cascade.tangent_size += 2 * n * hops.stride
    return cascade


@kernel(inline=True)
def _work(cascade: Cascade) -> Thin:
    return downcast(Thin, layout_of(cascade).extra)


@kernel(inline=True)
def _frame_step(work: Thin, tangent: Real, group: int) -> Complex:
    """One block's Y of a tangent vector."""
    rest = window(tangent[0], 0, 2 * work.n * work.change_in_frame.stride, 1, 0)
    steps = as_complex(as_matrix(rest, 2 * work.n, work.temp.columns, work.temp.stride))
    return block(steps, group, work.reduced)


@kernel(inline=True)
def _u(work: Thin, frame: Complex) -> Complex:
    """U, without the columns in which the reduction has made it zero."""
    return window(frame, 0, 0, work.n, work.reduced if work.hop.form == FULL else work.n)


@kernel
def _set_u(work: Thin, frame: Complex, group: int) -> None:
    for a in range(work.n):
        set_row(frame[a], 1.0, block(work.hop.layout.hops, group, work.reduced)[a].conj)
    orthonormalize(_u(work, frame), 0)


@kernel
def _add_along(work: Thin, out: Complex, sign: float, weights: Complex, frame: Complex) -> None:
    """out += sign weights Psi."""
    n, u = work.n, _u(work, frame)
    multiply_add(window(out, 0, 0, n, u.columns), 1.0, sign, weights, u)
    multiply_add(out, 1.0, sign, window(weights, 0, n, n, n), frame[n:])


@kernel
def _project_out(work: Thin, rows: Complex, frame: Complex) -> Complex:
    """Take away the rows' part along the frame. Return rows Psi^H, in scratch memory."""
    n, u = work.n, _u(work, frame)
    row_products(work.in_frame, window(rows, 0, 0, n, u.columns), u.conj)
    row_products(window(work.in_frame, 0, n, n, n), rows, frame[n:].conj)
    _add_along(work, rows, -1.0, work.in_frame, frame)
    return work.in_frame


@kernel(inline=True)
def reduce(cascade: Cascade) -> None:
    right_hop.reduce(_work(cascade).hop, cascade.direct)


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    """With a start the hops are not reduced, and the frame holds it exactly."""
    read_start(cascade, reflectors, cores)
    work, factor, given = _work(cascade), factor_of(point), layout_of(cascade).start
    for group in range(work.groups):
        frame, n = block(factor.frame, group, work.reduced), work.n
        _set_u(work, frame, group)
        assign(frame[n:], frame[:n].conj)
        apply_start(frame[n:], given, group)
        orthonormalize(frame, n)
        assign(given.basis, frame.conj)
        restrict(given, group)
        factorize_start(layout_of(cascade), factor.q, group)
    return True


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    work, factor, guess = _work(cascade), factor_of(point), find_initial_guess(cascade, seed)
    n, scratch = work.n, layout_of(cascade).scratch
    for group in range(work.groups):
        frame = block(factor.frame, group, work.reduced)
        images = block(guess.images, group, work.reduced)
        target = block(layout_of(cascade).target, group, 2 * n)
        _set_u(work, frame, group)
        copy(frame[n:], images)
        orthonormalize(frame, n)
        row_products(scratch.second[:n], block(guess.left, group, work.reduced), frame)
        row_products(scratch.second[n:], images, frame.conj)
        multiply(target, scratch.second[:n].H, scratch.second[n:])
        factorize_roughly(block(factor.q, group, 2 * n), target, scratch)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    work, factor = _work(cascade), factor_of(point)
    right_hop.into_frame(work.hop, work.hops_in_frame, factor.frame)
    blocks.times_blocks(layout_of(cascade), factor.rows, work.hops_in_frame, factor.q)
    row_products(point.reflected, factor.a, factor.b)


@kernel
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    work, factor, n = _work(cascade), factor_of(point), cascade.direct.rows
    blocks.gradient(cascade, point, out)
    times_adjoint(work.hop, work.off_frame, point.gradient)
    for group in range(work.groups):
        coefficients, q2 = block(work.coefficients, group, n), block(factor.q, group, 2 * n)[n:]
        row_products(coefficients, block(factor.a, group, 2 * n), q2)
        off_frame = block(work.off_frame, group, work.reduced)
        w_in_frame = _project_out(work, off_frame, block(factor.frame, group, work.reduced))
        multiply_add(_frame_step(work, out, group), 0.0, 2.0, coefficients.H, off_frame)
        for a in range(n):
            for b in range(n):
                entry = 0.0j
                for k in range(n):
                    entry += coefficients.conj[k, a] * w_in_frame[k, n + b]
                    entry += coefficients[k, b] * w_in_frame.conj[k, n + a]
                block(work.weingarten, group, n)[a, b] = entry


@kernel
def diagonalize(cascade: Cascade, point: Iterate, riemannian: Real) -> bool:
    """Rotate V, and Q2 against it, so that T is about diagonal. Then diagonalize S."""
    work, factor, n = _work(cascade), factor_of(point), cascade.direct.rows
    for group in range(work.groups):
        v, q2 = block(factor.frame, group, work.reduced)[n:], block(factor.q, group, 2 * n)[n:]
        set_identity(work.small, 1.0)
        orthogonalize(block(work.weingarten, group, n), work.small, work.squared_norms, ROUGH)
        temp = window(work.temp, 0, 0, n, work.reduced)
        copy(temp, v)
        multiply(v, work.small, temp)
        copy(work.in_frame, q2)
        multiply(q2, work.small.conj, work.in_frame)
    blocks.find_weingarten(layout_of(cascade), point)
    found = blocks.to_eigenvectors(layout_of(cascade), point)
    gradient(cascade, point, riemannian)
    return found


@kernel
def write_diagonal(cascade: Cascade, point: Iterate, out: Real) -> None:
    """The norm of a row of T serves the real and the imaginary parts of that of Y."""
    work = _work(cascade)
    blocks.write_diagonal(cascade, point, out)
    for group in range(work.groups):
        y = _frame_step(work, out, group)
        for a in range(work.n):
            value = math.sqrt(squared_norm(block(work.weingarten, group, work.n)[a]))
            for j in range(work.reduced):
                y[a, j] = complex(value, value)


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    layout, work, factor = layout_of(cascade), _work(cascade), factor_of(point)
    blocks.times_generator(layout, direction)
    for group in range(work.groups):
        n, temp = work.n, block(work.temp, group, work.reduced)
        change, q = block(work.change_in_frame, group, 2 * n), block(factor.q, group, 2 * n)
        row_products(change, block(layout.product, group, 2 * n), q)
        multiply(temp, block(work.coefficients, group, n), _frame_step(work, direction, group))
        _add_along(work, temp, 1.0, change, block(factor.frame, group, work.reduced))
    times_hop(work.hop, cascade.change, work.temp)


@kernel
def adjoint_product(cascade: Cascade, point: Iterate, out: Real) -> None:
    """As for the gradient, but with Gamma conj(B) = W Psi^H conj(Q), to spare a long product."""
    layout, work, factor = layout_of(cascade), _work(cascade), factor_of(point)
    times_adjoint(work.hop, work.temp, cascade.gradient_change)
    for group in range(work.groups):
        n, off_frame = work.n, block(work.temp, group, work.reduced)
        w_in_frame = _project_out(work, off_frame, block(factor.frame, group, work.reduced))
        q, coefficients = block(factor.q, group, 2 * n), block(work.coefficients, group, n)
        multiply(block(layout.product, group, 2 * n), w_in_frame, q.conj)
        multiply_add(_frame_step(work, out, group), 0.0, 2.0, coefficients.H, off_frame)
    blocks.generator_adjoint(layout, generator(layout, out))


@kernel
def add_weingarten(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    layout, work, n = layout_of(cascade), _work(cascade), cascade.direct.rows
    blocks.add_weingarten(cascade, point, diagonal, direction, out)
    for group in range(work.groups):
        y, out_y = _frame_step(work, direction, group), _frame_step(work, out, group)
        off_frame = block(work.off_frame, group, work.reduced)
        q = block(factor_of(point).q, group, 2 * n)
        change_along_v = window(block(work.change_in_frame, group, 2 * n), 0, n, n, n)
        multiply_add(out_y, 1.0, -1.0, block(work.weingarten, group, n), y)
        multiply_add(out_y, 1.0, 2.0, change_along_v.H, off_frame)
        row_products(work.small, off_frame, y.conj)
        multiply(block(layout.product, group, 2 * n), work.small, q[n:].conj)
    coupling = layout.target.re_im[: 2 * n]
    blocks.generator_adjoint(layout, coupling)
    axpby(generator(layout, out), 1.0, 1.0, coupling)


@kernel
def random_tangent(cascade: Cascade, point: Iterate, out: Real) -> None:
    work = _work(cascade)
    blocks.random_tangent(cascade, point, out)
    for group in range(work.groups):
        step = _frame_step(work, out, group)
        set_random(step, group)
        _project_out(work, step, block(factor_of(point).frame, group, work.reduced))


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    """Q takes the Cayley step, and V + Y is made orthonormal to U by Gram-Schmidt."""
    work, frames = _work(cascade), factor_of(out).frame
    blocks.retract(cascade, point, step, step_size, out)
    copy(frames, factor_of(point).frame)
    for group in range(work.groups):
        frame = block(frames, group, work.reduced)
        axpby(frame[work.n :], 1.0, step_size, _frame_step(work, step, group))
        orthonormalize(frame, work.n)


@kernel
def _gradient_off_frame(work: Thin, a: Complex, reflectors: Complex, group: int) -> float:
    """The squared norm of the blocks of the whole manifold's R that join the frame to the rest.

    The caller reads that gradient, and not the one in Y, which has another metric. In the basis of
    the answer's reflectors the two blocks are, but for their sign, Im(A^T conj(W0)).
    """
    n, square = work.n, 0.0
    rows, r = work.unreduced[:n], work.unreduced[n:]
    clear(rows)
    assign(rows, block(work.off_frame, group, work.reduced).conj)
    right_hop.expand(work.hop, rows, group)
    for k in range(2 * n):
        reflect(rows, reflectors[k])
    multiply(r, a.T, rows)
    for i in range(2 * n):
        for j in range(2 * n):
            r[i, j] = 0.0j
        square += 2.0 * squared_norm(r.re_im[2 * i + 1])
    return square


@kernel
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    """The answer's reflectors take conj(Psi), unreduced, to a diagonal, whose phases go into Q."""
    layout, work, factor = layout_of(cascade), _work(cascade), factor_of(point)
    r, variables = generator(layout, riemannian), variables_part(cascade, riemannian)
    square = inner_product(r, r) + inner_product(variables, variables)
    diagonal = layout.scratch.first
    for group in range(work.groups):
        reflectors = block(layout.answer.reflectors, group, layout.size)
        q, a = block(factor.q, group, layout.order), block(factor.a, group, layout.order)
        assign(reflectors, block(factor.frame, group, work.reduced).conj)
        right_hop.expand(work.hop, reflectors, group)
        triangularize(reflectors, diagonal)
        for i in range(layout.order):
            set_row(q[i], diagonal.conj[i, i], q[i])
        square += _gradient_off_frame(work, a, reflectors, group)
    right_hop.restore_antennas(work.hop, point.evaluation)
    blocks.finish(cascade, point, riemannian)
    return math.sqrt(square)
