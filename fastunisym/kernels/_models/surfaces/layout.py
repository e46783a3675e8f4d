"""What the three layouts of Theta = Q Q^T share.

A tangent vector is a real symmetric R, whose geodesic is Q exp(jtR) Q^T. With the rows
[A; B] = hops Q, the surface reflects K = A B^T, which changes by j A R B^T. For the objective's
gradient Gamma in K, put Z = A^H Gamma conj(B). The Riemannian gradient is Im(Z + Z^T), as in the
paper's Proposition 3, and the Weingarten term is -(S R + R S), with S = Re(Z + Z^T) / 2.
"""

from ..._numerics.basics import (
    TINY,
    block,
    copy,
    norm,
    random_number,
    rotate_phase,
    set_random,
    sqrt_phasor,
)
from ..._numerics.compact import Compact, load_compact, side_by_side
from ..._numerics.eigen import Eigen, new_eigen
from ..._numerics.retraction import Scratch, new_scratch
from ..._runtime import (
    Arena,
    Complex,
    ComplexArray,
    Opaque,
    Real,
    Record,
    as_matrix,
    downcast,
    kernel,
    new_complex,
    new_real,
    padded,
    upcast,
)
from .cascade import Cascade, hop_adjoint
from .closed_form import InitialGuess, aim_randomly, closed_form, decompose_left, new_initial_guess
from .surface import CLOSED_FORM, Iterate, new_iterate
from .warm_start import WarmStart, factorize_core, new_warm_start


class Layout(Record):
    """A surface's sizes and workspace. Each matrix holds the blocks of all groups side by side."""

    groups: int
    size: int  # the elements of a group
    reduced: int  # the dimensions of a group that the reduction leaves
    order: int  # of a group's factor Q
    interleaved: bool  # column j of all the blocks lies together, one group in each lane
    hops: Complex  # in the reduced space; the reduction overwrites the cascade's own
    answer: Compact
    weingarten: Real  # S
    j_a: Complex  # j A, at the point of the last gradient
    product: Complex  # scratch, of the shape of A
    target: Complex  # scratch, of the shape of Q
    temp: Complex  # the same, if the blocks are interleaved
    scratch: Scratch
    eigen: Eigen
    guess: InitialGuess
    start: WarmStart
    extra: Opaque  # what `thin` or `unitary` keeps besides
    off_diagonal: bool = False  # `blocks` has left S as it was, and not made it diagonal


class Factor(Record):
    """One point, and the hops through it."""

    q: Complex
    frame: Complex  # only in `thin`: the rows that span the space in which Q acts
    rows: Complex  # [A; B]
    a: Complex
    b: Complex


@kernel
def add_layout(
    arena: Arena, cascade: Cascade, hops: Complex, answer: Compact, order: int, interleaved: bool
) -> None:
    """Allocate the cascade's layout, for factors of this order."""
    (n, t), sizes, halt = cascade.direct.shape, cascade.sizes, cascade.instance.halt
    width = order * padded(sizes.groups) if interleaved else side_by_side(sizes.groups, order)
    layout = Layout(
        arena,
        groups=sizes.groups,
        size=sizes.size,
        reduced=sizes.reduced,
        order=order,
        interleaved=interleaved,
        hops=hops,
        answer=answer,
        weingarten=new_real(arena, order, width),
        j_a=new_complex(arena, n, width),
        product=new_complex(arena, n, width),
        target=new_complex(arena, order, width),
        temp=new_complex(arena, order * interleaved, width),
        scratch=new_scratch(arena, order, halt),
        eigen=new_eigen(arena, order, halt),
        guess=new_initial_guess(arena, n, t, hops.columns, cascade.instance.structure.separate),
        start=new_warm_start(arena, sizes, order),
        extra=cascade.surface_work,
    )
    cascade.surface_work, cascade.phase_count = upcast(layout), sizes.groups * order
    cascade.tangent_size = order * layout.weingarten.stride


@kernel(inline=True)
def layout_of(cascade: Cascade) -> Layout:
    """The layout of a cascade whose surface is one of these three, or `unitary`."""
    return downcast(Layout, cascade.surface_work)


@kernel(inline=True)
def factor_of(point: Iterate) -> Factor:
    """The factor of a point of such a surface."""
    return downcast(Factor, point.state)


@kernel(inline=True)
def generator(layout: Layout, tangent: Real) -> Real:
    """The R of a tangent vector, which generates its geodesic."""
    return as_matrix(tangent[0], layout.order, layout.weingarten.columns, layout.weingarten.stride)


@kernel(inline=True)
def column(layout: Layout, group: int, index: int, width: int) -> int:
    """Where a column of one group's block lies, among blocks of this width."""
    if layout.interleaved:
        return index * padded(layout.groups) + group
    return group * padded(width) + index


@kernel
def allocate_point(arena: Arena, cascade: Cascade) -> Iterate:
    layout, n, first = layout_of(cascade), cascade.direct.rows, arena.used
    q = new_complex(arena, layout.order, layout.target.columns)  # the coordinates span these two
    frame = new_complex(arena, layout.order * (layout.order < layout.reduced), layout.hops.columns)
    coordinates = as_matrix(q.re_im[0], 1, arena.used - first, arena.used - first)
    rows = new_complex(arena, layout.hops.rows, q.columns)
    factor = Factor(arena, q, frame, rows, rows[:n], rows[n:])
    return new_iterate(arena, cascade, coordinates, upcast(factor))


@kernel(inline=True)
def read_start(cascade: Cascade, reflectors: ComplexArray, cores: ComplexArray) -> None:
    load_compact(layout_of(cascade).start.theta, reflectors, cores)


@kernel
def factorize_start(layout: Layout, q: Complex, group: int) -> None:
    """Set one block of Q from the core of the start."""
    factorize_core(layout.start, layout.scratch)
    for i in range(layout.order):
        for j in range(layout.order):
            q[i, column(layout, group, j, layout.order)] = layout.start.factor[i, j]


@kernel
def find_initial_guess(cascade: Cascade, seed: int) -> InitialGuess:
    """Return rows that span the left hop, and what Theta should map them to.

    Separate links have too many for the closed form. They align with their direct paths, if any.
    """
    layout, n = layout_of(cascade), cascade.direct.rows
    guess = layout.guess
    if cascade.instance.structure.separate:
        copy(guess.left, layout.hops)
        hop_adjoint(guess.images, cascade.direct, layout.hops[n:])
        if seed == CLOSED_FORM and norm(guess.images) > TINY:
            return guess
    elif seed == CLOSED_FORM:
        closed_form(guess, cascade.direct, layout.hops, cascade.instance.structure.reciprocal)
        return guess
    elif not guess.has_left:
        decompose_left(guess, layout.hops)
    if layout.interleaved:  # lanes without a group are filled too, but their hops are zero
        set_random(guess.images, seed)
    else:
        for group in range(layout.groups):
            set_random(block(guess.images, group, layout.reduced), seed * layout.groups + group)
    if not cascade.instance.structure.separate:
        aim_randomly(guess, seed)
    return guess


@kernel
def random_tangent(cascade: Cascade, point: Iterate, out: Real) -> None:
    layout, counter = layout_of(cascade), 0
    r, order = generator(layout, out), layout.order
    for group in range(layout.groups):
        for j in range(order):
            for i in range(j + 1):
                here, there = column(layout, group, j, order), column(layout, group, i, order)
                r[i, here] = r[j, there] = random_number(counter)
                counter += 1


@kernel(inline=True)
def shift_phase(cascade: Cascade, point: Iterate, phase: complex) -> None:
    rotate_phase(factor_of(point).q, sqrt_phasor(phase), factor_of(point).q)
