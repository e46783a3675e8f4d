"""A wide matrix, of t rows and t + n columns, transformed so that only n + 1 diagonals are left.

Reflectors on both sides give B = L A R, with B[i, j] = 0 unless i <= j <= i + n. R leaves the first
n columns alone. A product with B then costs as little as one with a matrix of n + 1 rows.
"""

from .._runtime import WIDTH, Arena, Complex, Record, fused, kernel, new_complex, padded, window
from .basics import clear, copy
from .qr import make_reflector, reflect, reflect_columns, tail


class Banded(Record):
    """The reflectors, the diagonals, and room for a product's rows between margins of zeros."""

    row_reflectors: Complex  # L^T is their product
    column_reflectors: Complex  # and R theirs
    diagonals: Complex  # of B, each entry in the column of its row
    adjoint: Complex  # those of B^H
    padded_long: Complex
    padded_short: Complex


@kernel
def new_banded(arena: Arena, t: int, n: int) -> Banded:
    """Allocate the workspace, for products with up to 2n rows."""
    return Banded(
        arena,
        row_reflectors=new_complex(arena, t, t),
        column_reflectors=new_complex(arena, t, t + n),
        diagonals=new_complex(arena, n + 1, t),
        adjoint=new_complex(arena, n + 1, t + n),
        padded_long=new_complex(arena, 2 * n, padded(t) + n),
        padded_short=new_complex(arena, n, padded(t + n) + padded(n)),
    )


@kernel
def make_banded(a: Complex, work: Banded) -> None:
    """a = L a R, by clearing a column and a row in turn."""
    t, n = a.rows, work.padded_short.rows
    clear(work.row_reflectors)
    for k in range(t):
        top = k & -WIDTH
        for i in range(k, t):
            work.row_reflectors[k, i] = a[i, k]
        head = make_reflector(tail(work.row_reflectors, k)[k], k - top)
        reflector = window(work.row_reflectors, k, k, 1, t - k)[0]
        reflect_columns(tail(a, k)[k:], reflector, tail(work.column_reflectors, k)[k])
        for i in range(k, t):
            a[i, k] = head if i == k else 0.0j
        copy(work.column_reflectors[k : k + 1], a[k : k + 1])
        for j in range(k, k + n):
            work.column_reflectors[k, j] = 0.0
        last = make_reflector(work.column_reflectors[k], k + n)
        reflect(tail(a, k + n)[k + 1 :], tail(work.column_reflectors, k + n)[k])
        for j in range(k + n, a.columns):
            a[k, j] = last if j == k + n else 0.0j
        for d in range(n + 1):
            work.diagonals[d, k], work.adjoint[n - d, k + d] = a[k, k + d], a.conj[k, k + d]


@kernel
def _band_product(out: Complex, diagonals: Complex, rows: Complex) -> None:
    """out[a, j] = the sum over d of diagonals[d, j] rows[a, j + d]."""
    tile, bands, x, fours = out.tiled.lanes, diagonals.tiled.lanes, rows.tiled.lanes, out.rows & -4
    for j in range(0, padded(out.columns), tile.width):
        for a in range(0, fours, 4):
            s0 = s1 = s2 = s3 = tile.zero
            for d in range(diagonals.rows):
                band = bands[d, j]
                s0, s1 = fused(s0, band, x[a, j + d]), fused(s1, band, x[a + 1, j + d])
                s2, s3 = fused(s2, band, x[a + 2, j + d]), fused(s3, band, x[a + 3, j + d])
            tile[a, j], tile[a + 1, j], tile[a + 2, j], tile[a + 3, j] = s0, s1, s2, s3
        for a in range(fours, out.rows):
            sums = tile.zero
            for d in range(diagonals.rows):
                sums = fused(sums, bands[d, j], x[a, j + d])
            tile[a, j] = sums


@kernel
def times_transpose(out: Complex, rows: Complex, work: Banded) -> None:
    """out = rows B^T."""
    copy(window(work.padded_long, 0, 0, rows.rows, rows.columns), rows)
    _band_product(out, work.diagonals, work.padded_long)


@kernel
def times_conjugate(out: Complex, rows: Complex, work: Banded) -> None:
    """out = rows conj(B), for n rows."""
    n = rows.rows
    copy(window(work.padded_short, 0, padded(n), n, rows.columns), rows)
    _band_product(out, work.adjoint, window(work.padded_short, 0, padded(n) - n, n, out.columns))
