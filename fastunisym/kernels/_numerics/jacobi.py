"""The singular value decomposition, by one-sided Jacobi rotations."""

import math

from .._runtime import NARROW, WIDTH, Complex, ComplexRow, Lanes, RealRow, kernel, total, window
from .._runtime.lanes import conjugate, one_over, real_part, root, where_above
from .basics import TINY, abs2, dot, inner_product, inverse_root, scaled, set_row, squared_norm

# A sweep is the last if no pair of rows had a squared cosine above this. Convergence is
# quadratic, so the rows end far closer to orthogonal.
EXACT, ROUGH = 1e-18, 1e-2
ORTHOGONAL = 1e-32  # a squared cosine that is not worth a rotation
ROUNDOFF = 1e-33  # a row with this fraction of the squared norm holds only rounding error
MAX_SWEEPS = 60
_SMALL_ANGLE = 4e-8  # below this tan(2 angle)^2, a rotation to second order is unitary to rounding


@kernel(inline=True)
def _rotate(x: ComplexRow, y: ComplexRow, cosine: float, sine: complex) -> None:
    for j in range(0, x.size, WIDTH):
        p, q = x.lanes[j], y.lanes[j]
        x.lanes[j] = cosine * p - sine * q
        y.lanes[j] = cosine * q + sine.conjugate() * p


@kernel
def _sweep(a: Complex, vectors: Complex, roundoff: float, accuracy: float) -> bool:
    """Make each pair of rows orthogonal in turn. Return whether all nearly were."""
    converged = True
    rounds = 1
    while rounds < a.rows:
        rounds *= 2
    for pairing in range(1, rounds):  # pairs in one round share no row, so they overlap in time
        for i in range(a.rows):
            k = i ^ pairing
            if not i < k < a.rows:
                continue
            first, second, cross = squared_norm(a[i]), squared_norm(a[k]), dot(a[i], a[k].conj)
            square = abs2(cross)
            if square <= ORTHOGONAL * first * second + TINY or min(first, second) <= roundoff:
                continue
            converged &= square <= accuracy * first * second
            half_gap = 0.5 * (second - first)
            if square < _SMALL_ANGLE * half_gap * half_gap:
                sine = scaled(cross, 0.5 / half_gap)
                cosine = 1.0 - 0.5 * abs2(sine)
            else:
                radius = math.sqrt(half_gap * half_gap + square)
                shift = abs(half_gap) + radius
                norm = inverse_root(2.0 * radius * shift)
                cosine, sine = shift * norm, scaled(cross, math.copysign(norm, half_gap))
            _rotate(a[i], a[k], cosine, sine)
            _rotate(vectors[i], vectors[k], cosine, sine)
    return converged


@kernel
def orthogonalize(a: Complex, vectors: Complex, squares: RealRow, accuracy: float) -> None:
    """With a = U S V^H: set a = S V^H, vectors = U^H vectors and squares = S^2, descending."""
    roundoff = ROUNDOFF * inner_product(a.re_im, a.re_im)
    for _ in range(MAX_SWEEPS):
        if max(a.columns, vectors.columns) <= NARROW:
            converged = _sweep(a.narrow, vectors.narrow, roundoff, accuracy)
        else:
            converged = _sweep(a, vectors, roundoff, accuracy)
        if converged:
            break
    sort_rows(a, vectors, squares)


@kernel(inline=True)
def sort_rows(a: Complex, vectors: Complex, squares: RealRow) -> None:
    """Write the squared norms of a's rows, descending, and move the rows of both to match."""
    for i in range(a.rows):
        squares[i] = squared_norm(a[i])
    for i in range(a.rows):
        largest = i
        for k in range(i + 1, a.rows):
            largest = k if squares[k] > squares[largest] else largest
        if largest != i:
            squares[i], squares[largest] = squares[largest], squares[i]
            _rotate(a[i], a[largest], 0.0, 1.0 + 0.0j)
            _rotate(vectors[i], vectors[largest], 0.0, 1.0 + 0.0j)


@kernel
def normalize(a: Complex, squares: RealRow) -> None:
    """Turn S V^H into V^H. Rows that hold only rounding error become zero."""
    for i in range(a.rows):
        real = squares[i] > 1e-30 * squares[0] + TINY
        set_row(a[i], 1.0 / math.sqrt(squares[i]) if real else 0.0, a[i])


@kernel(inline=True)
def jacobi_angle(gap: Lanes, off: Lanes, negligible: Lanes | float) -> tuple[Lanes, Lanes]:
    """Return the c and s of the smaller angle t with tan(2 t) = 2 off / gap.

    For [[a, off], [off, b]] and gap = a - b, the vectors (c, s) and (-s, c) are its eigenvectors.
    Where off^2 is no more than ``negligible``, the angle is exactly zero.
    """
    square = off * off
    radius = root(0.25 * gap * gap + square) + TINY
    tangent = off * one_over(0.5 * gap + where_above(0.0, gap, -1.0, 1.0) * radius)
    tangent = where_above(square, negligible + TINY, tangent, 0.0)
    cosine = one_over(root(1.0 + tangent * tangent))
    return cosine, cosine * tangent


# One-sided Jacobi rotations of eight small matrices at once, one in each lane.
# Entry (i, j) of all eight is ``lanes[i, WIDTH * j]``. The tests for rotating and stopping are
# those of `jacobi`.


@kernel(inline=True)
def _dot(a: Complex, i: int, k: int) -> Lanes:
    result = a.zero
    for j in range(0, a.columns, WIDTH):
        result += a.lanes[i, j] * conjugate(a.lanes[k, j])
    return result


@kernel
def _diagonalize_gram(a: Complex, width: int) -> None:
    """Make the rows orthogonal within their first ``width`` columns. The rest rotate with them."""
    left, roundoff = window(a, 0, 0, a.rows, width), real_part(a.zero)
    for i in range(a.rows):
        roundoff += ROUNDOFF * real_part(_dot(left, i, i))
    for _ in range(MAX_SWEEPS):
        unconverged = 0.0
        for i in range(a.rows):
            for k in range(i + 1, a.rows):
                first, second = real_part(_dot(left, i, i)), real_part(_dot(left, k, k))
                cross, both = _dot(left, i, k), first * second
                square = where_above(first, roundoff, real_part(cross * conjugate(cross)), 0.0)
                square = where_above(second, roundoff, square, 0.0)
                unconverged += total(where_above(square, EXACT * both + TINY, 1.0, 0.0))
                size = root(square)
                cosine, sine = jacobi_angle(first - second, size, ORTHOGONAL * both)
                complex_sine = cross * where_above(square, TINY, sine * one_over(size), 0.0)
                for j in range(0, a.columns, WIDTH):
                    p, q = a.lanes[i, j], a.lanes[k, j]
                    a.lanes[i, j] = cosine * p + complex_sine * q
                    a.lanes[k, j] = cosine * q - conjugate(complex_sine) * p
        if not unconverged:
            return


@kernel
def orthogonalize_each(stack: Complex, adjoints: Complex, work: Complex) -> None:
    """Turn each matrix U S V^H of a stack into S V^H, with its modes in any order, and write U^H.

    For matrices of n x t, ``work`` is n x WIDTH (t + n).
    """
    n, t, count = work.rows, stack.columns, stack.rows // work.rows
    for first in range(0, count, WIDTH):
        for i in range(n):
            for lane in range(WIDTH):
                row = stack[min(first + lane, count - 1) * n + i]
                for j in range(t):
                    work[i, WIDTH * j + lane] = row[j]
            for j in range(n):
                work.lanes[i, WIDTH * (t + j)] = work.zero + (1.0 if i == j else 0.0)
        _diagonalize_gram(work, WIDTH * t)
        for lane in range(min(WIDTH, count - first)):
            for i in range(n):
                place = (first + lane) * n + i
                for j in range(t):
                    stack[place, j] = work[i, WIDTH * j + lane]
                for j in range(n):
                    adjoints[place, j] = work[i, WIDTH * (t + j) + lane]
