"""Ways onto the manifold that need no eigensolver."""

import math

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
from .._runtime.lanes import one_at
from .basics import (
    TINY,
    add_row,
    assign,
    axpby,
    dot,
    inner_product,
    is_set,
    multiply,
    multiply_add,
    multiply_real,
    norm,
    phasor,
    rescale,
    set_identity,
    set_row,
    sqrt_phasor,
    squared_norm,
    symmetrize,
)

_LARGEST_VALUE = 1.6  # Newton-Schulz converges for singular values below the root of three
_ROUGH_ACCURACY, _ROUGH_STEPS = 0.1, 6  # enough for a start
_EXHAUSTED = 1e-4  # a deflated matrix of no larger squared norm has no column left to give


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
def form_point(out: Complex, factor: Complex, temp: Complex) -> None:
    """out = Q Q^T."""
    assign(temp.T, factor)
    multiply(out, factor, temp)
    symmetrize(out, 0.5)


@kernel
def newton_schulz_step(a: Complex, work: Scratch) -> float:
    """Take one Newton-Schulz step towards unitary, a += a (I - a^H a) / 2. Return its length."""
    set_identity(work.first, 0.5)
    multiply_add(work.first, 1.0, -0.5, a.H, a)
    multiply(work.second, a, work.first)
    axpby(a, 1.0, 1.0, work.second)
    return norm(work.second)


@kernel
def polar_factor(a: Complex, accuracy: float, max_steps: int, work: Scratch) -> None:
    """Drive the nonzero singular values of a symmetric matrix, all below 1.7, towards one."""
    for _ in range(max_steps):
        if newton_schulz_step(a, work) <= accuracy or is_set(work.halt):
            break
        symmetrize(a, 0.5)


@kernel
def _leading_column(q: ComplexRow, a: Complex, temp: ComplexRow) -> bool:
    """Set q to a vector in the range of a with a conj(q) = q, unless a is all but zero."""
    best, largest = 0, 0.0
    for i in range(a.rows):
        square = squared_norm(a[i])
        if square > largest:
            best, largest = i, square
    if largest * a.rows < _EXHAUSTED:
        return False
    set_row(temp, 0.0, temp)
    for j in range(a.rows):
        add_row(temp, a.conj[best, j], a[j])
    root = sqrt_phasor(phasor(dot(temp, a[best].conj)))
    set_row(q, root, a[best])
    add_row(q, root.conjugate(), temp)
    return True


@kernel
def _complete_basis(q: ComplexRow, taken: Complex) -> None:
    """Set q to the unit vector e_j that the rows ``taken`` cover least, less its part in them."""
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
def _deflate(a: Complex, q: ComplexRow, temp: ComplexRow) -> None:
    """a = (I - q q^H) a (I - q q^H)^T."""
    set_row(temp, 0.0, temp)
    for j in range(a.rows):
        add_row(temp, q.conj[j], a[j])
    add_row(temp, -0.5 * dot(temp, q.conj), q)
    for i in range(a.rows):
        add_row(a[i], -q[i], temp)
        add_row(a[i], -temp[i], q)


@kernel
def factorize(factor: Complex, a: Complex, work: Scratch) -> None:
    """Find a unitary Q with Q Q^T = a, for a unitary symmetric a, which is destroyed.

    Q is unitary for any symmetric a, and Q Q^T is near a wherever a's singular values are near one.
    """
    q_columns = work.first
    for k in range(a.rows):
        if is_set(work.halt):
            return
        found = _leading_column(q_columns[k], a, work.row)
        if not found:
            _complete_basis(q_columns[k], q_columns[:k])
        set_row(q_columns[k], 1.0 / math.sqrt(squared_norm(q_columns[k])), q_columns[k])
        if found:
            _deflate(a, q_columns[k], work.row)
    assign(factor.T, q_columns)


@kernel
def factorize_roughly(factor: Complex, a: Complex, work: Scratch) -> None:
    """Find a factor of a point near the one closest to a + a^T. It destroys a."""
    symmetrize(a, 1.0)
    multiply(work.first, a.H, a)
    fourth_powers = inner_product(work.first.re_im, work.first.re_im)  # of the singular values
    rescale(a, _LARGEST_VALUE * fourth_powers**-0.25 if fourth_powers > TINY else 0.0)
    polar_factor(a, _ROUGH_ACCURACY, _ROUGH_STEPS, work)
    factorize(factor, a, work)


@kernel
def _invert(a: Real, halt: RealRow) -> None:
    """Gauss-Jordan elimination in place, for pivots that are near one.

    The pivot's own entry is raised by one meanwhile, so that whole rows can be added.
    """
    for k in range(a.rows):
        row, inverse, own = a[k], 1.0 / a[k, k], k & -WIDTH
        for j in range(0, a.columns, WIDTH):
            row.lanes[j] = inverse * (row.lanes[j] + one_at(k - j))
        for i in range(0 if is_set(halt) else a.rows):
            if i != k:
                add_row(a[i], -a[i, k], row)
        row.lanes[own] -= one_at(k - own)


@kernel
def cayley(out: Complex, q: Complex, r: Real, length: float, work: Scratch) -> None:
    """Step along R = length r: out = Q inv(I + R^2/16) (2 I + jR/2) - Q."""
    divided = work.first
    set_identity(work.real, 1.0)
    multiply_add(work.real, 1.0, length * length / 16.0, r, r)
    _invert(work.real, work.halt)
    multiply_real(divided.re_im, q.re_im, work.real)
    multiply_real(out.re_im, divided.re_im, r)
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            first_order = (0.5j * length) * out.lanes[i, j]
            out.lanes[i, j] = first_order + 2.0 * divided.lanes[i, j] - q.lanes[i, j]
