"""Householder reflections. A mirror is a row v of squared length 2, or zero: I - v^H v."""

import math
from typing import Any

from .._runtime import WIDTH, Complex, ComplexRow, fused, kernel, total
from .basics import add_row, dot, energy, inverse_root, scaled, set_row, squared, unit

_NEGLIGIBLE = 1e-240


@kernel
def reflect(rows: Complex, mirror: Any) -> None:
    """rows = rows (I - v^H v)."""
    pairs = rows.rows & -2 if rows.columns > 2 * WIDTH else 0  # which share the mirror's loads
    for i in range(0, pairs, 2):
        x, y, s0, s1 = rows[i].lanes, rows[i + 1].lanes, rows.zero, rows.zero
        for j in range(0, rows.columns, WIDTH):
            s0, s1 = fused(s0, x[j], mirror.conj.lanes[j]), fused(s1, y[j], mirror.conj.lanes[j])
        along_x, along_y = -total(s0), -total(s1)
        for j in range(0, rows.columns, WIDTH):
            v = mirror.lanes[j]
            x[j], y[j] = fused(x[j], along_x, v), fused(y[j], along_y, v)
    for i in range(pairs, rows.rows):
        add_row(rows[i], -dot(rows[i], mirror.conj), mirror)


@kernel
def reflect_columns(a: Complex, mirror: ComplexRow, spare: ComplexRow) -> None:
    """a = (I - v^H v)^T a."""
    set_row(spare, 0.0, spare)
    for i in range(a.rows):
        add_row(spare, mirror.conj[i], a[i])
    for i in range(a.rows):
        add_row(a[i], -mirror[i], spare)


@kernel
def triangularize(rows: Complex, lower: Complex) -> None:
    """Find mirrors with rows H_0 H_1 ... = [lower, 0], and leave them in ``rows``.

    The product is unitary whatever the rank of the rows. Entries of ``lower`` above its diagonal
    are left as they are.
    """
    for k in range(rows.rows):
        x = rows[k]
        for j in range(k):
            lower[k, j], x[j] = x[j], 0.0
        square = energy(x)
        if square < _NEGLIGIBLE:
            lower[k, k] = x[k]
            set_row(x, 0.0, x)
            continue
        length, head = math.sqrt(square), x[k]
        lower[k, k] = scaled(unit(head), -length)
        x[k] = head - lower[k, k]
        set_row(x, inverse_root(square + length * math.sqrt(squared(head))), x)
        reflect(rows[k + 1 :], x)


@kernel
def unreflect(rows: Complex, mirrors: Any) -> None:
    """rows = rows P^H, where P = H_0 H_1 ... is the product of the mirrors."""
    for k in range(mirrors.rows - 1, -1, -1):
        reflect(rows, mirrors[k])
