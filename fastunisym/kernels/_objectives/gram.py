"""P = inv(I + A A^H), W = P A and log det(I + A A^H), exact at any SNR, and how they move."""

import math

from .._algebra.basics import copy, multiply, multiply_add, row_products, set_identity, set_row
from .._algebra.jacobi import EXACT, orthogonalize
from .._runtime import Arena, Complex, RealRow, Record, kernel, new_complex, new_real, window


class Grams(Record):
    """Matrices A on top of each other, the P and W of each in the same rows, and scratch memory."""

    matrices: Complex
    inverses: Complex
    filters: Complex
    gains: RealRow  # with A = U S V^H: the last S^2,
    left: Complex  # and U^H
    square: Complex
    rows: Complex


@kernel
def new_grams(arena: Arena, rows: int, tallest: int, columns: int) -> Grams:
    """Cut room for matrices with this many rows in all."""
    return Grams(
        arena,
        matrices=new_complex(arena, rows, columns),
        inverses=new_complex(arena, rows, tallest),
        filters=new_complex(arena, rows, columns),
        gains=new_real(arena, 1, tallest)[0],
        left=new_complex(arena, tallest, tallest),
        square=new_complex(arena, tallest, tallest),
        rows=new_complex(arena, tallest, columns),
    )


@kernel
def invert(grams: Grams, top: int, n: int) -> float:
    """Find P and W for the n rows from ``top`` on, and return the log det."""
    rows, left = grams.rows[:n], window(grams.left, 0, 0, n, n)
    weighted = window(grams.square, 0, 0, n, n)
    copy(rows, grams.matrices[top : top + n])
    set_identity(left, 1.0)
    orthogonalize(rows, left, grams.gains, EXACT)
    nats = 0.0
    for a in range(n):
        nats += math.log1p(grams.gains[a])
        set_row(weighted[a], 1.0 / (1.0 + grams.gains[a]), left[a])
    multiply(window(grams.inverses, top, 0, n, n), weighted.H, left)
    multiply(grams.filters[top : top + n], weighted.H, rows)
    return nats


@kernel
def follow(grams: Grams, top: int, change: Complex, response: Complex) -> Complex:
    """Set ``response`` to dW = P dA + dP A, and return dP = -(X + X^H), for X = P dA W^H."""
    n = change.rows
    moved = window(grams.square, 0, 0, n, n)
    multiply(response, window(grams.inverses, top, 0, n, n), change)
    row_products(moved, response, grams.filters[top : top + n].conj)
    for a in range(n):
        for b in range(a + 1):
            both = -(moved[a, b] + moved.conj[b, a])
            moved[a, b], moved[b, a] = both, both.conjugate()
    multiply_add(response, 1.0, 1.0, moved, grams.matrices[top : top + n])
    return moved
