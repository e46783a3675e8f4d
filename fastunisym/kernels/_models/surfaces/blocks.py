"""Blocks side by side, each reduced by its own Householder reflectors to a square factor."""

from ..._numerics.arrays import read_columns
from ..._numerics.basics import (
    assign,
    axpby,
    block,
    copy,
    multiply,
    multiply_real,
    real_norm,
    rotate_phase,
    set_identity,
    symmetrize,
)
from ..._numerics.compact import new_compact, side_by_side, store_compact
from ..._numerics.eigen import find_eigenvectors
from ..._numerics.qr import reflect_back, triangularize
from ..._numerics.retraction import cayley, factorize_roughly, form_point, newton_schulz_step
from ..._runtime import WIDTH, Arena, Complex, ComplexArray, Real, kernel, new_complex
from ..objectives.objective import Instance, has_penalty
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
from .warm_start import apply_start, restrict

# The damping is of the order of the gradient. So while the entries off the diagonal of S are below
# this times the gradient, its diagonal is as good a preconditioner as its eigenvalues.
_NEARLY_DIAGONAL = 3.0


@kernel
def allocate(arena: Arena, instance: Instance, sizes: Sizes) -> Cascade:
    """The hops are read into the reflectors' rows. Any further rows widen the reduced space."""
    rows, order = sizes.f + sizes.g, sizes.reduced
    answer = new_compact(arena, sizes.groups, sizes.size, order, 1)
    width = side_by_side(sizes.groups, order)
    hops = new_complex(arena, max(rows, answer.reflectors.rows), width)[:rows]
    unreduced = answer.reflectors[:rows] if order < sizes.size else hops
    cascade = new_cascade(arena, instance, sizes, unreduced)
    add_layout(arena, cascade, hops, answer, order, False)
    return cascade


@kernel
def read_hop(cascade: Cascade, rows: Complex, hop: ComplexArray) -> None:
    for group in range(cascade.sizes.groups):
        read_columns(block(rows, group, cascade.sizes.size), hop, group * cascade.sizes.size)


@kernel
def reduce(cascade: Cascade) -> None:
    """Find for each block a unitary P that leaves its hops zero beyond the reduced space."""
    layout = layout_of(cascade)
    for group in range(layout.groups):
        reflectors = block(layout.answer.reflectors, group, layout.size)
        triangularize(reflectors, block(layout.hops, group, layout.order))


@kernel
def reduce_around_start(cascade: Cascade) -> bool:
    """With room for the rows conj(left Theta), the reduced space holds all that H sees of Theta."""
    layout, rows = layout_of(cascade), cascade.hops.rows
    reflectors = layout.answer.reflectors
    further = reflectors[rows:] if reflectors.rows > rows else reflectors[:0]
    copy(further, cascade.hops)
    for group in range(layout.groups):
        apply_start(block(further, group, layout.size), layout.start, group)
    assign(further, further.conj)
    reduce(cascade)
    return further.rows > 0 or layout.order == layout.size


@kernel
def restrict_start(layout: Layout, group: int) -> None:
    """After that, find the core of one block of the start."""
    set_identity(layout.start.basis, 1.0)
    reflect_back(layout.start.basis, block(layout.answer.reflectors, group, layout.size))
    restrict(layout.start, group)


@kernel
def warm_start(
    cascade: Cascade, point: Iterate, start: Iterate, reflectors: ComplexArray, cores: ComplexArray
) -> bool:
    read_start(cascade, reflectors, cores)
    layout, n, exact = layout_of(cascade), cascade.direct.rows, reduce_around_start(cascade)
    for group in range(layout.groups):
        restrict_start(layout, group)
        hop = block(layout.hops[:n], group, layout.order)
        multiply(block(layout.product, group, layout.order), hop, layout.start.core)
        factorize_start(layout, factor_of(point).q, group)
    hop_product(start.reflected, layout.product, layout.hops[n:])
    return exact


@kernel
def initialize(cascade: Cascade, point: Iterate, seed: int) -> None:
    layout, guess = layout_of(cascade), find_initial_guess(cascade, seed)
    order = layout.order
    for group in range(layout.groups):
        target, images = block(layout.target, group, order), block(guess.images, group, order)
        multiply(target, block(guess.left, group, order).H, images)
        factorize_roughly(block(factor_of(point).q, group, order), target, layout.scratch)


@kernel
def times_blocks(layout: Layout, out: Complex, rows: Complex, blocks: Complex) -> None:
    """out = rows diag(blocks)."""
    order = layout.order
    for group in range(layout.groups):
        multiply(block(out, group, order), block(rows, group, order), block(blocks, group, order))


@kernel
def times_generator(layout: Layout, tangent: Real) -> None:
    """The layout's product = j A R."""
    order, r, j_a = layout.order, generator(layout, tangent), layout.j_a.re_im
    for group in range(layout.groups):
        out = block(layout.product.re_im, group, order)
        multiply_real(out, block(j_a, group, order), block(r, group, order))


@kernel(inline=True)
def generator_adjoint(layout: Layout, out: Real) -> None:
    """Twice the adjoint of that: out = Re(X + X^T), where X = (j A)^H times the product."""
    symmetrized_product(layout, out, 1.0, layout.j_a.re_im, layout.product.re_im)


@kernel
def symmetrized_product(layout: Layout, out: Real, weight: float, a: Real, b: Real) -> None:
    """out = weight (X + X^T), where X has the diagonal blocks of a^T b."""
    order = layout.order
    for group in range(layout.groups):
        multiply_real(block(out, group, order), block(a, group, order).T, block(b, group, order))
        symmetrize(block(out, group, order), weight)


@kernel
def forward(cascade: Cascade, point: Iterate) -> None:
    layout, factor = layout_of(cascade), factor_of(point)
    times_blocks(layout, factor.rows, layout.hops, factor.q)
    hop_product(point.reflected, factor.a, factor.b)


@kernel
def project(layout: Layout, a: Complex, b: Complex, euclidean: Complex, out: Real) -> None:
    """Find the Riemannian gradient, for these rows A and B and this gradient in K."""
    hop_adjoint(layout.product, euclidean, b)
    rotate_phase(layout.j_a, 1j, a)
    generator_adjoint(layout, generator(layout, out))


@kernel
def find_weingarten(layout: Layout, point: Iterate) -> None:
    """Find S at a differentiated point. Most steps of L-BFGS do without it."""
    factor, product = factor_of(point), layout.product
    hop_adjoint(product, point.gradient, factor.b)
    symmetrized_product(layout, layout.weingarten, 0.5, factor.a.re_im, product.re_im)


@kernel(inline=True)
def gradient(cascade: Cascade, point: Iterate, out: Real) -> None:
    project(layout_of(cascade), factor_of(point).a, factor_of(point).b, point.gradient, out)


@kernel
def to_eigenvectors(layout: Layout, point: Iterate) -> bool:
    """Change Q to Q V, for the eigenvectors V of S, which is destroyed."""
    order, vectors, eigen = layout.order, layout.scratch.real, layout.eigen
    factor = factor_of(point)
    for group in range(layout.groups):
        if not find_eigenvectors(block(layout.weingarten, group, order), eigen):
            return False
        assign(vectors.T, eigen.vectors)
        for rows in factor.q, factor.rows:
            for top in range(0, rows.rows, order):
                strip = block(rows[top : top + order], group, order)
                copy(layout.scratch.first[: strip.rows], strip)
                multiply_real(strip.re_im, layout.scratch.first.re_im, vectors)
    return True


@kernel
def write_diagonal(cascade: Cascade, point: Iterate, out: Real) -> None:
    layout = layout_of(cascade)
    order, values = layout.order, layout.eigen.values
    find_weingarten(layout, point)
    for group in range(layout.groups):
        s, sums = (
            block(layout.weingarten, group, order),
            block(generator(layout, out), group, order),
        )
        for i in range(order):
            values[i] = s[i, i]
        for i in range(order):
            for j in range(order):
                sums[i, j] = values[i] + values[j]


@kernel
def _off_diagonal_norm(layout: Layout) -> float:
    square = 0.0
    for group in range(layout.groups):
        s = block(layout.weingarten, group, layout.order)
        for i in range(layout.order):
            for j in range(i):
                square += 2.0 * s[i, j] * s[i, j]
    return square**0.5


@kernel(inline=True)
def diagonalize(cascade: Cascade, point: Iterate, riemannian: Real) -> bool:
    """Woodbury's identity, for a penalty, needs the eigenvectors in any case."""
    layout, allowed = layout_of(cascade), _NEARLY_DIAGONAL * real_norm(riemannian)
    penalized = has_penalty(cascade.instance)
    find_weingarten(layout, point)
    layout.off_diagonal = not penalized and _off_diagonal_norm(layout) < allowed
    if layout.off_diagonal:
        return True
    found = to_eigenvectors(layout, point)
    gradient(cascade, point, riemannian)
    return found


@kernel
def jacobian_product(cascade: Cascade, point: Iterate, direction: Real) -> None:
    times_generator(layout_of(cascade), direction)
    hop_product(cascade.change, layout_of(cascade).product, factor_of(point).b)


@kernel
def adjoint_product(cascade: Cascade, point: Iterate, out: Real) -> None:
    layout = layout_of(cascade)
    hop_adjoint(layout.product, cascade.gradient_change, factor_of(point).b)
    generator_adjoint(layout, generator(layout, out))


@kernel
def add_weingarten(
    cascade: Cascade, point: Iterate, diagonal: Real, direction: Real, out: Real
) -> None:
    """In the eigenvectors of S, S R + R S is R times the diagonal, entry by entry."""
    layout = layout_of(cascade)
    if layout.off_diagonal:
        both = layout.target.re_im[: layout.order]
        symmetrized_product(layout, both, 1.0, layout.weingarten, generator(layout, direction))
        axpby(generator(layout, out), 1.0, -1.0, both)
        return
    for j in range(0, layout.order * layout.weingarten.stride, WIDTH):
        out.lanes[0, j] -= diagonal.lanes[0, j] * direction.lanes[0, j]


@kernel
def retract(cascade: Cascade, point: Iterate, step: Real, step_size: float, out: Iterate) -> None:
    layout, source, target = layout_of(cascade), factor_of(point).q, factor_of(out).q
    order, r = layout.order, generator(layout, step)
    for group in range(layout.groups):
        moved, q = block(target, group, order), block(source, group, order)
        cayley(moved, q, block(r, group, order), step_size, layout.scratch)


@kernel
def restore_unitarity(layout: Layout, q: Complex) -> None:
    """Undo the rounding errors that a factor has gathered."""
    for group in range(layout.groups):
        newton_schulz_step(block(q, group, layout.order), layout.scratch)


@kernel
def finish(cascade: Cascade, point: Iterate, riemannian: Real) -> float:
    layout, q = layout_of(cascade), factor_of(point).q
    restore_unitarity(layout, q)
    for group in range(layout.groups):
        core = block(layout.answer.core, group, layout.order)
        form_point(core, block(q, group, layout.order), layout.scratch.first)
    return real_norm(riemannian)


@kernel(inline=True)
def store(cascade: Cascade, point: Iterate, reflectors: ComplexArray, cores: ComplexArray) -> None:
    store_compact(reflectors, cores, layout_of(cascade).answer)
