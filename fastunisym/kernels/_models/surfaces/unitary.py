"""A surface that is not reciprocal: each block of Theta is any unitary matrix.

H sees only what Theta does to the left hop. Let the m orthonormal rows U span that hop, in the
reduced space of `blocks`, and put A = left U^H. Then K = A X right^T, and X = U Theta lies on a
Stiefel manifold (Boumal, 2023, section 7.3).

A tangent vector is j R X + Y, with R Hermitian and Y orthogonal to X. For the Euclidean gradient E
in X, let S be the Hermitian part of E X^H. The Weingarten term is -(S R + R S) / 2 and -S Y.
"""

from ..._numerics.basics import (
    add_row,
    axpby,
    block,
    clear,
    copy,
    hermitian_part,
    inner_product,
    multiply,
    multiply_add,
    norm,
    phasor,
    real_norm,
    rotate_phase,
    row_products,
    set_identity,
    set_random,
)
from ..._numerics.compact import Compact, side_by_side
from ..._numerics.jacobi import EXACT, ROUGH, normalize, orthogonalize
from ..._numerics.qr import orthonormalize, reflect, reflect_back, triangularize
from ..._runtime import (
    WIDTH,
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
from . import blocks
from .cascade import Cascade, Sizes, hop_adjoint, hop_product
from .layout import find_initial_guess, layout_of, read_start
from .surface import Iterate, new_iterate

read_hop, reduce, store = blocks.read_hop, blocks.reduce, blocks.store


class Stiefel(Record):
    """The sizes, S, and scratch memory. Matrices hold the blocks of all groups side by side."""

    groups: int
    m: int
    order: int  # of the reduced space
    weingarten: Complex  # S
    product: Complex  # of the shape of the left hop
    rows: Complex  # of the shape of one X
    other_rows: Complex
    square: Complex  # of the shape of one R
    vectors: Complex
    squares: RealRow


class StiefelPoint(Record):
    """One point X, and the left hop in the basis U."""

    basis: Complex  # U
    x: Complex
    a: Complex


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    cascade, order = blocks.allocate(arena, instance, sizes), sizes.reduced
    m, product = min(cascade.direct.rows, order), layout_of(cascade).product
    work = Stiefel(
        arena,
        groups=sizes.groups,
        m=m,
        order=order,
        weingarten=new_complex(arena, m, side_by_side(sizes.groups, m)),
        product=product,
        rows=new_complex(arena, m, order),
        other_rows=new_complex(arena, m, order),
        square=new_complex(arena, m, m),
        vectors=new_complex(arena, m, m),
        squares=new_real(arena, 1, m)[0],
    )
    layout_of(cascade).extra, cascade.phase_count = upcast(work), sizes.groups * min(2 * m, order)
    cascade.tangent_size = 2 * m * (work.weingarten.stride + product.stride * (m < order))
    return cascade


@kernel(inline=True)
def _work(cascade: Cascade) -> Stiefel:
    return downcast(Stiefel, layout_of(cascade).extra)


@kernel
def allocate_point(arena: Arena, cascade: Cascade) -> Iterate:
    work, first, (n, width) = _work(cascade), arena.used, layout_of(cascade).product.shape
    basis, x = new_complex(arena, work.m, width), new_complex(arena, work.m, width)
    coordinates = as_matrix(basis.re_im[0], 1, arena.used - first, arena.used - first)
    a = new_complex(arena, n, work.weingarten.columns)
    return new_iterate(arena, cascade, coordinates, upcast(StiefelPoint(arena, basis, x, a)))


@kernel
def _split_tangent(work: Stiefel, tangent: Real, group: int) -> tuple[Complex, Complex]:
    """One block's R and Y of a tangent vector. If X is square, Y has no rows."""
    s, rows = work.weingarten, 2 * work.m
    r = as_matrix(tangent[0], rows, s.columns, s.stride)
    rest = window(tangent[0], 0, rows * s.stride, 1, 0)
    y = as_matrix(rest, rows * (work.m < work.order), work.product.columns, work.product.stride)
    return block(as_complex(r), group, work.m), block(as_complex(y), group, work.order)


@kernel
def _transpose_cores(cascade: Cascade, theta: Compact) -> None:
    """With the hops swapped, the solve is for the transpose of the caller's Theta."""
    for group in range(theta.groups if cascade.swapped else 0):
        core = block(theta.core, group, theta.core.rows)
        for i in range(core.rows):
            for j in range(i):
                core[i, j], core[j, i] = core[j, i], core[i, j]


@kernel
def _span_left(cascade: Cascade, state: StiefelPoint, group: int) -> Complex:
    """Find one block's U. A row of it lies either in the span of the hop, or orthogonal to that."""
    work = _work(cascade)
    basis = block(state.basis, group, work.order)
    if work.m == work.order:
        set_identity(basis, 1.0)
    else:
        copy(basis, block(layout_of(cascade).hops, group, work.order))
        orthogonalize(basis, work.vectors, work.squares, EXACT)
        normalize(basis, work.squares)
        orthonormalize(basis, 0)
    return basis


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    read_start(cascade, reflectors, cores)
    _transpose_cores(cascade, layout_of(cascade).start.theta)
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    blocks.reduce_around_start(cascade)
    for group in range(work.groups):
        x = block(state.x, group, work.order)
        blocks.restrict_start(layout_of(cascade), group)
        multiply(x, _span_left(cascade, state, group), layout_of(cascade).start.core)
        orthonormalize(x, 0)
    return True


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    """Each block's X is the polar factor of the images that the initial guess has for its U."""
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    guess = find_initial_guess(cascade, seed)
    for group in range(work.groups):
        basis, along = _span_left(cascade, state, group), block(state.a, group, work.m)
        row_products(along, block(guess.left, group, work.order), basis.conj)
        multiply(work.rows, along.H, block(guess.images, group, work.order))
        set_identity(work.vectors, 1.0)
        orthogonalize(work.rows, work.vectors, work.squares, ROUGH)
        normalize(work.rows, work.squares)
        orthonormalize(work.rows, 0)
        multiply(block(state.x, group, work.order), work.vectors.H, work.rows)


@kernel
def _left_in_basis(cascade: Cascade, state: StiefelPoint, group: int) -> Complex:
    """Find one block's A."""
    work, hop = _work(cascade), layout_of(cascade).hops[: state.a.rows]
    a, basis = block(state.a, group, work.m), block(state.basis, group, work.order)
    row_products(a, block(hop, group, work.order), basis.conj)
    return a


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    for group in range(work.groups):
        a = _left_in_basis(cascade, state, group)
        multiply(block(work.product, group, work.order), a, block(state.x, group, work.order))
    hop_product(point.reflected, work.product, layout_of(cascade).hops[state.a.rows :])


@kernel
def _project(work: Stiefel, x: Complex, out: Real, group: int) -> None:
    """Write the tangent part of the scratch rows E, and leave E X^H in the scratch square."""
    r, y = _split_tangent(work, out, group)
    row_products(work.square, work.rows, x.conj)
    rotate_phase(r, -1j, work.square)
    hermitian_part(r)
    copy(y, work.rows)
    multiply_add(y, 1.0, -1.0, work.square, x)


@kernel
def _adjoint(cascade: Cascade, point: Iterate, euclidean: Complex, out: Real, sets_s: bool) -> None:
    """Write the Riemannian gradient for this one in K, and perhaps its S."""
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    hop_adjoint(work.product, euclidean, layout_of(cascade).hops[euclidean.rows :])
    for group in range(work.groups):
        a, product = block(state.a, group, work.m), block(work.product, group, work.order)
        multiply_add(work.rows, 0.0, 2.0, a.H, product)
        _project(work, block(state.x, group, work.order), out, group)
        if sets_s:
            hermitian_part(work.square)
            copy(block(work.weingarten, group, work.m), work.square)


@kernel(inline=True)
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    _adjoint(cascade, point, point.gradient, out, True)


@kernel(inline=True)
def adjoint_product(cascade: Cascade, point: Iterate, out: Real) -> None:
    _adjoint(cascade, point, cascade.gradient_change, out, False)


@kernel
def diagonalize(cascade: Cascade, point: Iterate, riemannian: Real) -> bool:
    """Rotate U and X so that S is diagonal. Once it is shifted, its singular vectors do that."""
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    for group in range(work.groups):
        s = block(work.weingarten, group, work.m)
        shift = 1.1 * norm(s)  # anything above the norm makes it positive definite
        for i in range(work.m):
            s[i, i] += shift
        set_identity(work.vectors, 1.0)
        orthogonalize(s, work.vectors, work.squares, EXACT)
        for rows in state.basis, state.x:
            copy(work.rows, block(rows, group, work.order))
            multiply(block(rows, group, work.order), work.vectors, work.rows)
        _left_in_basis(cascade, state, group)
    gradient(cascade, point, riemannian)
    return True


@kernel
def write_diagonal(cascade: Cascade, point: Iterate, out: Real) -> None:
    work = _work(cascade)
    for group in range(work.groups):
        s, (r, y) = block(work.weingarten, group, work.m), _split_tangent(work, out, group)
        for i in range(work.m):
            for j in range(i + 1):
                r[i, j] = r[j, i] = (0.5 + 0.5j) * (s[i, i].real + s[j, j].real)
            for j in range(y.columns if y.rows else 0):
                y[i, j] = (1.0 + 1.0j) * s[i, i].real


@kernel
def _ambient(work: Stiefel, x: Complex, tangent: Real, group: int) -> Complex:
    """One block's j R X + Y, in the scratch rows.

    What rounding has put along X into Y is left out, or the Hessian would not be symmetric.
    """
    r, y = _split_tangent(work, tangent, group)
    clear(work.square)
    row_products(work.square, y, x.conj)
    for i in range(work.m):
        add_row(work.square[i], -1j, r[i])
    multiply_add(work.rows, 0.0, -1.0, work.square, x)
    axpby(work.rows[: y.rows], 1.0, 1.0, y)
    return work.rows


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    for group in range(work.groups):
        change = _ambient(work, block(state.x, group, work.order), direction, group)
        multiply(block(work.product, group, work.order), block(state.a, group, work.m), change)
    hop_product(cascade.change, work.product, layout_of(cascade).hops[state.a.rows :])


@kernel
def add_weingarten(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    for j in range(0, cascade.tangent_size, WIDTH):
        out.lanes[0, j] -= diagonal.lanes[0, j] * direction.lanes[0, j]


@kernel
def random_tangent(cascade: Cascade, point: Iterate, out: Real) -> None:
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    for group in range(work.groups):
        set_random(work.rows, group)
        _project(work, block(state.x, group, work.order), out, group)


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    """The QR retraction, after a correction that makes it one of second order."""
    work, moved = _work(cascade), downcast(StiefelPoint, out.state)
    copy(out.coordinates, point.coordinates)
    for group in range(work.groups):
        x = block(moved.x, group, work.order)
        change = _ambient(work, x, step, group)
        row_products(work.square, change, change.conj)
        multiply_add(change, step_size, -0.5 * step_size * step_size, work.square, x)
        axpby(x, 1.0, 1.0, change)
        orthonormalize(x, 0)


@kernel(inline=True)
def shift_phase(cascade: Cascade, point: Iterate, phase: complex) -> None:
    x = downcast(StiefelPoint, point.state).x
    rotate_phase(x, phase, x)


@kernel
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    """Reflectors P and Z take U and X to diagonals. The core is P, their quotient, and then Z^H.

    In the metric of the unitary group, which the caller reads, Y counts twice.
    """
    work, state = _work(cascade), downcast(StiefelPoint, point.state)
    answer = layout_of(cascade).answer
    square = real_norm(riemannian) ** 2
    for group in range(work.groups):
        core, y = block(answer.core, group, work.order), _split_tangent(work, riemannian, group)[1]
        copy(work.rows, block(state.basis, group, work.order))
        copy(work.other_rows, block(state.x, group, work.order))
        triangularize(work.rows, work.square)
        triangularize(work.other_rows, work.vectors)
        set_identity(core, 1.0)
        for k in range(work.m):
            reflect(core, work.rows[k])
        for k in range(work.m):
            phase = phasor(work.square.conj[k, k] * work.vectors[k, k])
            for i in range(work.order):
                core[i, k] *= phase
        reflect_back(core, work.other_rows)
        square -= 0.5 * inner_product(y.re_im, y.re_im)
    _transpose_cores(cascade, answer)
    return max(square, 0.0) ** 0.5
