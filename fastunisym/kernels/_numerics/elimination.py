"""Systems of real equations, by Cholesky's factorization or by Gauss-Jordan elimination."""

import math

from .._runtime import WIDTH, Real, RealRow, kernel, window
from .basics import add_row, dot, multiply_add, set_row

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
    return a.rows


@kernel
def forward_substitute(u: Real, b: RealRow) -> None:
    """Solve U^T y = b, which is destroyed, and leave y in the column that follows U."""
    for i in range(b.size):
        left, width = i & -WIDTH, b.size - (i & -WIDTH)
        found = b[i] * (1.0 / u[i, i])
        add_row(window(b, 0, left, 1, width), -found, window(u[i], 0, left, 1, width))
        u[i, b.size] = found


@kernel
def back_substitute(x: RealRow, u: Real, size: int) -> None:
    """Solve U x = y in the leading ``size`` rows, where y, the next column, is destroyed."""
    set_row(x, 0.0, x)
    for top in range((size - 1) & -_PANEL, -1, -_PANEL):
        height, left = min(_PANEL, size - top), top & -WIDTH
        known, panel = window(x, 0, left, 1, size - left), window(u, top, left, height, size - left)
        for i in range(height):
            u[top + i, size] -= dot(panel[i], known)
        for i in range(top + height - 1, top - 1, -1):
            x[i] = found = u[i, size] * (1.0 / u[i, i])
            for k in range(top, i):
                u[k, size] -= u[k, i] * found


@kernel
def gauss_jordan(system: Real) -> None:
    """Turn [A, B] into [I, inv(A) B]. Such an A needs no pivoting."""
    for k in range(system.rows):
        set_row(system[k], 1.0 / system[k, k], system[k])
        for i in range(system.rows):
            if i != k:
                add_row(system[i], -system[i, k], system[k])
