"""P = inv(I + A A^H), W = P A and log det(I + A A^H), and their derivatives.

With I + A A^H = L L^H, orthonormalizing the rows of [A, I] gives inv(L) [A, I]. That never forms
A A^H, and so keeps its digits at any SNR.
"""

import math

from ..._numerics.basics import (
    add_logarithm,
    add_row,
    clear,
    dot,
    multiply,
    multiply_add,
    row_products,
    scaled,
    set_row,
    squared_norm,
)
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    padded,
    window,
)
from ..._runtime.lanes import one_at

_CANCELLED = 1e-4  # a row whose squared norm falls below this fraction is orthogonalized twice


class Grams(Record):
    """Matrices A on top of each other, the results for each in the same rows, and scratch."""

    matrices: Complex
    bases: Complex  # inv(L) [A, I]
    inverses: Complex  # P
    filters: Complex  # W
    squares: RealRow  # of the diagonal of L, less one
    square: Complex
    spare: Complex  # of the shape of the tallest A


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
        squares=new_real(arena, 1, rows)[0],
        square=new_complex(arena, tallest, tallest),
        spare=new_complex(arena, tallest, columns),
    )


@kernel(inline=True)
def whitener(grams: Grams, top: int, n: int) -> Complex:
    """inv(L), for the n rows from ``top`` on."""
    return window(grams.bases, top, padded(grams.matrices.columns), n, n)


@kernel
def invert(grams: Grams, top: int, n: int) -> None:
    """Find P and W for the n rows from ``top`` on, by modified Gram-Schmidt."""
    t, squares = grams.matrices.columns, grams.squares
    basis, root = window(grams.bases, top, 0, n, padded(t) + n), whitener(grams, top, n)
    whitened = window(basis, 0, 0, n, t)
    for i in range(n):
        set_row(whitened[i], 1.0, grams.matrices[top + i])
        squares[top + i] = squared_norm(grams.matrices[top + i])
    clear(root)
    for k in range(n):
        row = basis[k]  # its entry of I is orthogonal to the other rows, and is put in last
        square = squared_norm(row)
        if 1.0 + square < _CANCELLED * squares[top + k]:
            for i in range(k):
                add_row(row, -dot(row, basis[i].conj), basis[i])
            square = squared_norm(row)
        squares[top + k], inverse = square, 1.0 / (1.0 + square)
        root.lanes[k, k & -WIDTH] += one_at(k % WIDTH)
        for i in range(k + 1, n if square else 0):
            add_row(basis[i], scaled(dot(basis[i], row.conj), -inverse), row)
        set_row(row, math.sqrt(1.0 + square) * inverse, row)
    multiply(window(grams.inverses, top, 0, n, n), root.H, root)
    multiply(grams.filters[top : top + n], root.H, whitened)


@kernel
def log_det(grams: Grams, top: int, n: int) -> float:
    """After `invert`, the sum of the log dets of the matrices in these rows."""
    total = excess = 0.0
    for i in range(top, top + n):
        total, excess = add_logarithm(total, excess, grams.squares[i])
    return total + math.log1p(excess)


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
