"""Ways onto the manifold that need no eigensolver."""

import math

from .._algebra.basics import (
    TINY,
    add_row,
    assign,
    axpby,
    dot,
    half_angle,
    inner_product,
    is_set,
    multiply,
    multiply_add,
    rescale,
    set_identity,
    set_row,
    squared_norm,
    symmetrize,
    unit,
)
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    ComplexRow,
    Real,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
)


class Scratch(Record):
    """Scratch memory for the operations on one n x n point."""

    first: Complex
    second: Complex
    real: Real
    row: ComplexRow
    halt: RealRow  # a flag that ends the work early, with a meaningless result


@kernel
def new_scratch(arena: Arena, n: int, halt: RealRow) -> Scratch:
    """Allocate the scratch memory for order n."""
    return Scratch(
        arena,
        first=new_complex(arena, n, n),
        second=new_complex(arena, n, n),
        real=new_real(arena, n, n),
        row=new_complex(arena, 1, n)[0],
        halt=halt,
    )


@kernel
def form_point(out: Complex, factor: Complex, spare: Complex) -> None:
    """out = Q Q^T."""
    assign(spare.T, factor)
    multiply(out, factor, spare)
    symmetrize(out, 0.5)


@kernel
def newton_schulz_step(a: Complex, work: Scratch) -> float:
    """Take one Newton-Schulz step towards unitary, a += a (I - a^H a) / 2. Return its length."""
    set_identity(work.first, 0.5)
    multiply_add(work.first, 1.0, -0.5, a.H, a)
    multiply(work.second, a, work.first)
    axpby(a.parts, 1.0, 1.0, work.second.parts)
    return math.sqrt(inner_product(work.second.parts, work.second.parts))


@kernel
def polar_factor(a: Complex, accuracy: float, max_steps: int, work: Scratch) -> None:
    """Drive the nonzero singular values of a symmetric matrix, all below 1.7, towards one."""
    for _ in range(max_steps):
        if newton_schulz_step(a, work) <= accuracy or is_set(work.halt):
            break
        symmetrize(a, 0.5)


@kernel
def _strongest_axis(q: ComplexRow, a: Complex, spare: ComplexRow) -> bool:
    """Set q to a vector in the range of a with a conj(q) = q, unless a is all but zero."""
    best, largest = 0, 0.0
    for i in range(a.rows):
        square = squared_norm(a[i])
        if square > largest:
            best, largest = i, square
    if largest * a.rows < 1e-4:
        return False
    set_row(spare, 0.0, spare)
    for j in range(a.rows):
        add_row(spare, a.conj[best, j], a[j])
    root = half_angle(unit(dot(spare, a[best].conj)))
    set_row(q, root, a[best])
    add_row(q, root.conjugate(), spare)
    return True


@kernel
def _free_axis(q: ComplexRow, taken: Complex) -> None:
    """Set q to the coordinate axis that the rows ``taken`` cover least, less its part in them."""
    set_row(q, 0.0, q)
    for i in range(taken.rows):
        for j in range(0, q.size, WIDTH):
            q.lanes[j] += taken.lanes[i, j] * taken.conj.lanes[i, j]
    best = 0
    for j in range(q.size):
        best = j if q[j].real < q[best].real else best
    set_row(q, 0.0, q)
    q[best] = 1.0
    for i in range(taken.rows):
        add_row(q, -dot(q, taken[i].conj), taken[i])


@kernel
def _deflate(a: Complex, q: ComplexRow, spare: ComplexRow) -> None:
    """a = (I - q q^H) a (I - q q^H)^T."""
    set_row(spare, 0.0, spare)
    for j in range(a.rows):
        add_row(spare, q.conj[j], a[j])
    add_row(spare, -0.5 * dot(spare, q.conj), q)
    for i in range(a.rows):
        add_row(a[i], -q[i], spare)
        add_row(a[i], -spare[i], q)


@kernel
def factorize(factor: Complex, a: Complex, work: Scratch) -> None:
    """Find a unitary Q with Q Q^T = a, for a unitary symmetric a, which is destroyed.

    Q is unitary for any symmetric a, and Q Q^T is near a wherever a's singular values are near one.
    """
    axes = work.first
    for k in range(a.rows):
        if is_set(work.halt):
            return
        found = _strongest_axis(axes[k], a, work.row)
        if not found:
            _free_axis(axes[k], axes[:k])
        set_row(axes[k], 1.0 / math.sqrt(squared_norm(axes[k])), axes[k])
        if found:
            _deflate(a, axes[k], work.row)
    assign(factor.T, axes)


@kernel
def factorize_roughly(factor: Complex, a: Complex, work: Scratch) -> None:
    """Find a factor of a point near the one closest to a + a^T. It destroys a."""
    symmetrize(a, 1.0)
    multiply(work.first, a.H, a)
    fourth_powers = inner_product(
        work.first.parts, work.first.parts
    )  # bounds the largest singular value
    rescale(a, 1.6 * fourth_powers**-0.25 if fourth_powers > TINY else 0.0)
    polar_factor(a, 0.1, 6, work)
    factorize(factor, a, work)
