"""P = inv(I + A A^H), W = P A and log det(I + A A^H), and their derivatives.

With I + A A^H = L L^H, orthonormalizing the rows of [A, I] gives inv(L) [A, I]. That never forms
A A^H, and so keeps its digits at any SNR.
"""

import math

from ..._numerics.basics import (
    add_row,
    clear,
    copy,
    dot,
    inverse_root,
    multiply,
    multiply_add,
    row_products,
    set_row,
    squared_norm,
)
from ..._runtime import Arena, Complex, Record, kernel, new_complex, padded, window

_CANCELLED = 0.01  # a row whose squared norm falls below this fraction is orthogonalized twice


class Grams(Record):
    """Matrices A on top of each other, the results for each in the same rows, and scratch."""

    matrices: Complex
    bases: Complex  # inv(L) [A, I]
    inverses: Complex  # P
    filters: Complex  # W
    square: Complex


@kernel
def new_grams(arena: Arena, matrices: Complex, tallest: int) -> Grams:
    """Allocate the results for these matrices, of which none has more than ``tallest`` rows."""
    rows, columns = matrices.shape
    return Grams(
        arena,
        matrices=matrices,
        bases=new_complex(arena, rows, padded(columns) + tallest),
        inverses=new_complex(arena, rows, tallest),
        filters=new_complex(arena, rows, columns),
        square=new_complex(arena, tallest, tallest),
    )


@kernel(inline=True)
def whitener(grams: Grams, top: int, n: int) -> Complex:
    """inv(L), for the n rows from ``top`` on."""
    return window(grams.bases, top, padded(grams.matrices.columns), n, n)


@kernel
def invert(grams: Grams, top: int, n: int) -> float:
    """Find P and W for the n rows from ``top`` on, by modified Gram-Schmidt. Return the log det."""
    t, nats = grams.matrices.columns, 0.0
    basis, root = window(grams.bases, top, 0, n, padded(t) + n), whitener(grams, top, n)
    whitened = window(basis, 0, 0, n, t)
    copy(whitened, grams.matrices[top : top + n])
    clear(root)
    for i in range(n):
        row = basis[i]  # its entry of I is orthogonal to the rows above, and is put in last
        square = squared_norm(row)
        for _ in range(2 if square > 0.0 and i > 0 else 0):
            for k in range(i):
                add_row(row, -dot(row, basis[k].conj), basis[k])
            before, square = square, squared_norm(row)
            if 1.0 + square > _CANCELLED * before:
                break
        length = inverse_root(1.0 + square)
        set_row(row, length, row)
        root[i, i] = length
        nats += math.log1p(square)
    multiply(window(grams.inverses, top, 0, n, n), root.H, root)
    multiply(grams.filters[top : top + n], root.H, whitened)
    return nats


@kernel
def derivative(grams: Grams, top: int, change: Complex, out: Complex) -> Complex:
    """Write dW = P dA + dP A, and return dP = -(X + X^H), where X = P dA W^H."""
    n = change.rows
    inverse_change = window(grams.square, 0, 0, n, n)
    multiply(out, window(grams.inverses, top, 0, n, n), change)
    row_products(inverse_change, out, grams.filters[top : top + n].conj)
    for a in range(n):
        for b in range(a + 1):
            both = -(inverse_change[a, b] + inverse_change.conj[b, a])
            inverse_change[a, b], inverse_change[b, a] = both, both.conjugate()
    multiply_add(out, 1.0, 1.0, inverse_change, grams.matrices[top : top + n])
    return inverse_change
