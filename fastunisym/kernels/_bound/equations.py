"""Newton's equations for the dual function less mu log det of its form.

P moves along the geodesic exp(-S / 2) P, and each block of Lambda along Lambda + S. A Hermitian S
is stored as the real matrix Re S + Im S. So the unknowns come in square blocks, one for T and one
for each block of C, and S meets its block X only in tr(X^H S X).

All derivatives are moments of a random x, whose mean is the form's maximizer and whose covariance
is mu times the inverse of the form: the primal point of the semidefinite relaxation.
"""

from .._numerics.basics import clear, dot, multiply
from .._numerics.elimination import back_substitute, cholesky
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Real,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    padded,
    window,
)
from .dual import Dual, gram_matrix, unknowns


class Moments(Record):
    """The moments of the entries of T and C, and the equations that they give."""

    mean: RealRow  # real and imaginary parts in turn
    covariance: Real  # of the same, over mu
    system: Real  # the Hessian, above its diagonal
    cholesky_factor: Real  # its Cholesky factor, with the gradient as one more column
    gradient: RealRow
    step: RealRow
    left: Complex
    right: Complex
    tensor: Complex
    size: int = 0  # the unknowns in use: those of P, or all


@kernel
def new_moments(arena: Arena, dual: Dual) -> Moments:
    """Allocate the workspace."""
    count, square = unknowns(dual), dual.centre.rows * dual.centre.rows
    return Moments(
        arena,
        mean=new_real(arena, 1, 2 * count)[0],
        covariance=new_real(arena, 2 * count, 2 * count),
        system=new_real(arena, count, count + 1),
        cholesky_factor=new_real(arena, count, count + 1),
        gradient=new_real(arena, 1, count)[0],
        step=new_real(arena, 1, count)[0],
        left=new_complex(arena, square, square),
        right=new_complex(arena, square, square),
        tensor=new_complex(arena, square, square),
    )


@kernel
def find_moments(dual: Dual, work: Moments, entries: int) -> None:
    """Take the moments of the entries that `maximize` was given, and clear the equations."""
    count, work.size = dual.system.rows, entries
    gram_matrix(work.covariance, window(dual.system, 0, padded(count + 1), count, 2 * entries))
    for row in range(2 * entries):
        work.mean[row] = dot(dual.terms[row], dual.maximizer)
    clear(work.system[:entries])


@kernel(inline=True)
def _covariance(work: Moments, e: int, f: int, sign: float) -> complex:
    """That of entry e with entry f, or for a sign of -1 with its conjugate."""
    c, i, j = work.covariance, 2 * e, 2 * f
    return complex(c[i, j] - sign * c[i + 1, j + 1], c[i + 1, j] + sign * c[i, j + 1])


@kernel(inline=True)
def _product_of_means(work: Moments, e: int, f: int, sign: float) -> complex:
    mean = work.mean
    return complex(mean[2 * e], mean[2 * e + 1]) * complex(mean[2 * f], sign * mean[2 * f + 1])


@kernel
def _moment(work: Moments, e: int, f: int, mu: float) -> complex:
    """The expectation of entry e times the conjugate of entry f."""
    return _product_of_means(work, e, f, -1.0) + mu * _covariance(work, e, f, -1.0)


@kernel
def expected_square(work: Moments, first: int, n: int, i: int, j: int, mu: float) -> complex:
    """Entry (i, j) of the expectation of X X^H, for the n x n block that starts at ``first``."""
    found = 0.0j
    for c in range(n):
        found += _moment(work, first + i * n + c, first + j * n + c, mu)
    return found


@kernel
def set_gradient(work: Moments, first: int, n: int, mu: float) -> None:
    """For one block it is the expectation of X X^H - I."""
    for i in range(n):
        for j in range(n):
            square = expected_square(work, first, n, i, j, mu)
            work.gradient[first + i * n + j] = square.real + square.imag - (i == j)


@kernel
def _add_tensor(out: Real, tensor: Complex, n: int, r: int, weight: float, swap: bool) -> None:
    """Add the form weight Re sum S_ij R_pq tensor[(i, p), (j, q)], or if ``swap`` that of R^T."""
    for i in range(n):
        for j in range(n):
            row = out[i * n + j]
            for p in range(r):
                upper, lower = tensor[i * r + p], tensor[j * r + p]
                for q in range(r):
                    entry = tensor[j * r + q, i * r + p].imag - upper[j * r + q].imag
                    entry += tensor[i * r + q, j * r + p].real + lower[i * r + q].real
                    row[q * r + p if swap else p * r + q] += 0.5 * weight * entry


@kernel
def add_geodesic_term(work: Moments, n: int, mu: float) -> None:
    """Add what comes of the geodesic's curving: the expectation of tr(S^2 T^2 + S T S T)."""
    for i in range(n):
        for q in range(n):
            square = expected_square(work, 0, n, q, i, mu)
            for j in range(n):
                for p in range(n):
                    entry = _moment(work, j * n + p, i * n + q, mu)
                    work.tensor[i * n + p, j * n + q] = entry + square if j == p else entry
    _add_tensor(work.system, work.tensor, n, n, 1.0, False)


@kernel
def add_coupling(work: Moments, top: int, n: int, first: int, r: int, mu: float) -> None:
    """Add the rest of the Hessian, between the n x n block at ``top`` and the r x r at ``first``.

    If two unknowns change the form by A and B, it is tr(V A (mu V + 2 x x^T) B), for the form's
    inverse V. From the blocks' moments that takes (n r)^3 operations, whatever the length of x.
    """
    size = n * r
    left, right = window(work.left, 0, 0, size, size), window(work.right, 0, 0, size, size)
    tensor = window(work.tensor, 0, 0, size, size)
    out = window(work.system, top, first, n * n, r * r)
    for conjugated in range(2):
        sign = 1.0 - 2.0 * conjugated
        for i in range(n):
            for c in range(n):
                for p in range(r):
                    for d in range(r):
                        e, f = top + i * n + c, first + p * r + d
                        spread = _covariance(work, e, f, sign)
                        means = _product_of_means(work, e, f, sign)
                        left[c * r + d, i * r + p] = spread
                        right[c * r + d, i * r + p] = mu * spread + 2.0 * means
        multiply(tensor, left.H, right)
        _add_tensor(out, tensor, n, r, 0.5, conjugated == 1)


@kernel
def solve(work: Moments, scalings: int, damping: float, jitter: float) -> float:
    """Find the step, and return the squared Newton decrement, or -1 if the factorization fails.

    The first ``scalings`` unknowns get this damping. The diagonal grows by the share ``jitter``.
    """
    size = work.size
    u = window(work.cholesky_factor, 0, 0, size, size + 1)
    for i in range(size):
        for j in range(i & -WIDTH, size + 1, WIDTH):
            u.lanes[i, j] = work.system.lanes[i, j]
        u[i, i] = (1.0 + jitter) * u[i, i] + (damping if i < scalings else 0.0)
        u[i, size] = work.gradient[i]
    if cholesky(u) < size:
        return -1.0
    back_substitute(work.step, u, size)
    return dot(work.step, work.gradient)


@kernel(inline=True)
def step_entry(work: Moments, first: int, n: int, i: int, j: int) -> complex:
    """S_ij, for the n x n block of the step that starts at ``first``."""
    upper, lower = work.step[first + i * n + j], work.step[first + j * n + i]
    return complex(0.5 * (upper + lower), 0.5 * (upper - lower))
