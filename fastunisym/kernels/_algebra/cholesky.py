"""Systems of equations with a positive definite real matrix."""

import math

from .._runtime import WIDTH, Complex, Real, RealRow, kernel, window
from .basics import add_row, multiply_add, set_row

_PANEL = 4


@kernel
def cholesky(a: Real) -> int:
    """Overwrite the upper triangle with U, where a = U^T U. Columns past the square get U^-T.

    Return the number of rows finished. If that is k and not all, the matrix is not positive
    definite, and a[k, k] is the pivot that failed.
    """
    for top in range(0, a.rows, _PANEL):
        left = top & -WIDTH
        height, width = min(_PANEL, a.rows - top), a.columns - left
        panel = window(a, top, left, height, width)
        above = window(a, 0, left, top, width)
        multiply_add(panel, 1.0, -1.0, window(a, 0, top, top, height).T, above)
        for i in range(height):
            pivot = a[top + i, top + i]
            if not pivot > 0.0:
                return top + i
            inverse = 1.0 / pivot
            for k in range(i + 1, height):
                add_row(panel[k], -inverse * a[top + i, top + k], panel[i])
            set_row(panel[i], math.sqrt(pivot) * inverse, panel[i])
    size: int = a.rows
    return size


@kernel
def back_substitute(x: RealRow, u: Real, size: int) -> None:
    """Solve U x = y in the leading ``size`` rows, where y is the column that follows them."""
    for i in range(size - 1, -1, -1):
        rest = u[i, size]
        for k in range(size - 1, i, -1):
            rest -= u[i, k] * x[k]
        x[i] = rest * (1.0 / u[i, i])


@kernel
def solve_in_place(a: Real, b: Complex) -> None:
    """b = inv(a) b, by Gauss-Jordan elimination, for a well-conditioned a. It destroys a."""
    for k in range(a.rows):
        inverse = 1.0 / a[k, k]
        set_row(a[k], inverse, a[k])
        set_row(b[k], inverse, b[k])
        for i in range(a.rows):
            if i != k:
                weight = -a[i, k]
                add_row(a[i], weight, a[k])
                add_row(b[i], weight, b[k])
