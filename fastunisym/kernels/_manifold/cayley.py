"""The Cayley step Q inv(I - jR/4) (I + jR/4), which is Q exp(jR/2) to second order."""

from typing import Any

from .._algebra.basics import (
    add_row,
    combine,
    copy,
    multiply,
    multiply_add,
    overlap,
    set_identity,
    set_row,
)
from .._runtime import Complex, Real, kernel, window
from .retraction import Squares


@kernel
def _solve(a: Any, b: Complex) -> None:
    """b = inv(a) b, by Gauss-Jordan elimination, which destroys a.

    There is no pivoting: a, real or complex, is symmetric with a real part of at least I.
    """
    for k in range(a.rows):
        inverse = 1.0 / a[k, k]
        set_row(a[k], inverse, a[k])
        set_row(b[k], inverse, b[k])
        for i in range(a.rows):
            if i != k:
                weight = -a[i, k]
                add_row(a[i], weight, a[k])
                add_row(b[i], weight, b[k])


@kernel
def _full(out: Complex, factor: Complex, r: Real, length: float, work: Squares) -> None:
    """out = Q inv(I + R^2/16) (2 I + jR/2) - Q."""
    turn = work.first
    set_identity(work.real, 1.0)
    multiply_add(work.real, 1.0, length * length / 16.0, r, r)
    set_identity(turn, 2.0)
    for i in range(r.rows):
        add_row(turn[i], 0.5j * length, r[i])
    _solve(work.real, turn)
    copy(out, factor)
    multiply_add(out, -1.0, 1.0, factor, turn)


@kernel
def _bordered(out: Complex, factor: Complex, r: Real, length: float, k: int, work: Squares) -> None:
    """out = 2 X - Q with X = Q inv(I - jR/4), for R = [[R1, R2], [R2^T, 0]] and R1 of order k.

    By elimination, X1 (I - jR1/4 + R2 R2^T/16) = Q1 + j Q2 R2^T/4 and X2 = Q2 + j X1 R2/4.
    """
    n = r.rows
    side, below = window(r, 0, k, k, n - k), window(r, k, 0, n - k, k)
    square, schur = window(work.real, 0, 0, k, k), window(work.first, 0, 0, k, k)
    set_identity(square, 1.0)
    multiply_add(square, 1.0, length * length / 16.0, side, below)
    set_identity(schur, 0.0)
    for i in range(k):
        add_row(schur[i], 1.0 + 0.0j, square[i])
        add_row(schur[i], -0.25j * length, r[i])
    inverse = window(work.second, 0, 0, k, k)
    set_identity(inverse, 1.0)
    _solve(schur, inverse)
    copy(out, factor)
    head, tail = window(out, 0, 0, n, k), window(out, 0, k, n, n - k)
    known = window(work.first, 0, 0, n, k)  # in the place of schur
    copy(known, head)
    multiply_add(known, 1.0, 0.25j * length, tail, below)
    multiply(head, known, inverse)
    multiply_add(tail, 1.0, 0.5j * length, head, side)
    combine(head.parts, 2.0, -1.0, factor.parts)


@kernel(inline=True)
def cayley(
    out: Complex, factor: Complex, r: Real, length: float, active: int, work: Squares
) -> None:
    """Step along R = length r, at less cost if r is zero behind ``active`` rows and columns.

    ``active`` is the order of r, or else a whole number of lanes.
    """
    corner = window(r, active, active, r.rows - active, r.rows - active)
    if active < r.rows and overlap(corner, corner) == 0.0:
        _bordered(out, factor, r, length, active, work)
    else:
        _full(out, factor, r, length, work)
