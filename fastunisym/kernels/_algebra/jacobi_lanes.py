"""One-sided Jacobi rotations of eight small matrices at once, one in each lane.

Entry (i, j) of all eight is ``lanes[i, WIDTH * j]``. The tests for rotating and stopping are those
of `jacobi`.
"""

from .._runtime import WIDTH, Complex, Lanes, kernel, total, window
from .._runtime.lanes import conjugate, one_over, real_part, root, where_above
from .basics import TINY
from .jacobi import EXACT, MAX_SWEEPS, ORTHOGONAL, ROUNDOFF
from .jacobi_angle import jacobi_angle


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
