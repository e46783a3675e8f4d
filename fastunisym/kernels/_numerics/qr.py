"""Orthonormal rows, by Householder's reflections or by Gram-Schmidt."""

import math

from .._runtime import WIDTH, Complex, ComplexRow, fused, kernel, total, window
from .basics import (
    TINY,
    abs2,
    add_row,
    dot,
    inverse_root,
    phasor,
    scaled,
    set_random,
    set_row,
    squared_norm,
)

_NEGLIGIBLE = 1e-240


@kernel
def reflect(rows: Complex, reflector: ComplexRow) -> None:
    """rows = rows (I - v^H v)."""
    fours, v, along = rows.rows & -4, reflector.tiled.lanes, reflector.tiled.conj.lanes
    for i in range(0, fours, 4):  # which share the reflector's loads
        x = rows[i:].tiled.lanes
        s0 = s1 = s2 = s3 = x.zero
        for j in range(0, rows.columns, x.width):
            s0, s1 = fused(s0, x[0, j], along[j]), fused(s1, x[1, j], along[j])
            s2, s3 = fused(s2, x[2, j], along[j]), fused(s3, x[3, j], along[j])
        a0, a1, a2, a3 = -total(s0), -total(s1), -total(s2), -total(s3)
        for j in range(0, rows.columns, x.width):
            entry = v[j]
            x[0, j], x[1, j] = fused(x[0, j], a0, entry), fused(x[1, j], a1, entry)
            x[2, j], x[3, j] = fused(x[2, j], a2, entry), fused(x[3, j], a3, entry)
    for i in range(fours, rows.rows):
        add_row(rows[i], -dot(rows[i], reflector.conj), reflector)


@kernel
def reflect_columns(a: Complex, reflector: ComplexRow, temp: ComplexRow) -> None:
    """a = (I - v^H v)^T a."""
    set_row(temp, 0.0, temp)
    for i in range(a.rows):
        add_row(temp, reflector.conj[i], a[i])
    for i in range(a.rows):
        add_row(a[i], -reflector[i], temp)


@kernel(inline=True)
def tail(rows: Complex, first: int) -> Complex:
    """The columns from the lanes that hold column ``first`` on. Its reflector is zero before."""
    left = first & -WIDTH
    return window(rows, 0, left, rows.rows, rows.columns - left)


@kernel(inline=True)
def make_reflector(x: ComplexRow, k: int) -> complex:
    """Turn x into the reflector that leaves only its entry k, and return that entry's image."""
    square, head = squared_norm(x), x[k]
    if square < _NEGLIGIBLE:
        set_row(x, 0.0, x)
        return head
    length = math.sqrt(square)
    image = scaled(phasor(head), -length)
    x[k] = head - image
    set_row(x, inverse_root(square + length * math.sqrt(abs2(head))), x)
    return image


@kernel
def triangularize(rows: Complex, lower: Complex) -> None:
    """Find reflectors with rows H_0 H_1 ... = [lower, 0], and leave them in ``rows``.

    The product is unitary whatever the rank of the rows. Entries of ``lower`` above its diagonal
    are left as they are.
    """
    for k in range(rows.rows):
        x, panel = rows[k], rows[k : (k | 3) + 1]  # four rows take the reflectors while in cache
        for i in range(0 if k & 3 else k):
            reflect(tail(panel, i), tail(rows, i)[i])
        for j in range(k):
            lower[k, j], x[j] = x[j], 0.0
        lower[k, k] = make_reflector(x, k)
        reflect(panel[1:], x)


@kernel
def reflect_back(rows: Complex, reflectors: Complex) -> None:
    """rows = rows P^H, where P = H_0 H_1 ... is the product of the reflectors."""
    for k in range(reflectors.rows - 1, -1, -1):
        reflect(rows, reflectors[k])


_CANCELLED = 0.1  # of a squared norm; if no more is left, roundoff has a part along the other rows
_ATTEMPTS = 12  # a random row all but surely does at once


@kernel
def orthonormalize(rows: Complex, first: int) -> None:
    """Make each row from ``first`` on a unit vector orthogonal to those above it.

    A row that depends on them, and so cancels twice running, is replaced. There must be no more
    rows than columns.
    """
    for i in range(first, rows.rows):
        row, passes = rows[i], 0
        for attempt in range(_ATTEMPTS):
            before = squared_norm(row)
            for k in range(i):
                add_row(row, -dot(row, rows[k].conj), rows[k])
            after, passes = squared_norm(row), passes + 1
            accurate = after > _CANCELLED * before
            if after > TINY and (accurate or passes == 1):
                set_row(row, inverse_root(after), row)
                if accurate:
                    break
            else:
                set_random(rows[i : i + 1], _ATTEMPTS * i + attempt)
                passes = 0
