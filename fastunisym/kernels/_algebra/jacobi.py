"""The singular value decomposition, by one-sided Jacobi rotations."""

import math

from .._runtime import NARROW, WIDTH, Complex, ComplexRow, RealRow, kernel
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
