"""Numbers, rows and products. Each kernel serves real and complex operands alike."""

import math
from typing import TypeVar

from .._runtime import (
    NARROW,
    WIDTH,
    Complex,
    ComplexArray,
    ComplexRow,
    Matrix,
    Number,
    Real,
    RealArray,
    RealRow,
    Row,
    fused,
    kernel,
    padded,
    total,
    totals,
    window,
)
from .._runtime.lanes import one_at

AnyMatrix = TypeVar("AnyMatrix", Real, Complex)
_NumPyMatrix = RealArray | ComplexArray

TINY = 1e-280  # a square below this has lost digits to underflow, and counts as zero
_FAR_FROM_OVERFLOW = 1e20  # the gain's rate may be asked for at an SNR of up to 1e280
_PANEL_ROWS, _PANEL_COLUMNS = 64, 128


@kernel(inline=True)
def is_set(flag: RealRow) -> bool:
    """Whether another thread has set a flag. A row without entries is never set."""
    return flag.size > 0 and flag[0] != 0.0


@kernel(inline=True)
def abs2(z: complex) -> float:
    """|z|^2."""
    return z.real * z.real + z.imag * z.imag


@kernel(inline=True)
def scaled(z: complex, weight: float) -> complex:
    """z times a real number, without the full complex product."""
    return complex(z.real * weight, z.imag * weight)


@kernel(inline=True)
def inverse_root(x: float) -> float:
    """1 / sqrt(x), in a form whose two slow operations run side by side."""
    return math.sqrt(x) * (1.0 / x)


@kernel(inline=True)
def phasor(z: complex) -> complex:
    """z / |z|, or 1 for zero."""
    square = abs2(z)
    return scaled(z, inverse_root(square)) if square > TINY else 1.0 + 0.0j


@kernel(inline=True)
def add_logarithm(total: float, excess: float, x: float) -> tuple[float, float]:
    """Add log(1 + x) to total + log(1 + excess). Many terms share a logarithm in this way."""
    excess += (1.0 + excess) * x
    return (total + math.log1p(excess), 0.0) if excess > _FAR_FROM_OVERFLOW else (total, excess)


@kernel
def sqrt_phasor(z: complex) -> complex:
    """A square root of a number of modulus one."""
    return phasor(1.0 + z) if z.real >= 0.0 else 1j * phasor(1.0 - z)


@kernel
def random_number(seed: int) -> float:
    """A number in [-1, 1) that looks random, and depends on the seed alone."""
    bits = seed + 1
    for _ in range(3):
        bits = ((bits ^ (bits >> 15)) * 0x2C1B3C6D) & 0xFFFFFFFF
    return bits / 2.0**31 - 1.0


@kernel(inline=True)
def block(a: AnyMatrix, group: int, size: int) -> AnyMatrix:
    """One of the blocks of ``size`` columns that lie side by side, each on a lane boundary."""
    return window(a, 0, group * padded(size), a.rows, size)


@kernel(inline=True)
def page(a: AnyMatrix, index: int, rows: int) -> AnyMatrix:
    """One of the matrices of this many rows that lie on top of each other, as in MATLAB."""
    return window(a, index * rows, 0, rows, a.columns)


@kernel(inline=True)
def dot(x: Row[Number], y: Row[Number]) -> Number:
    """The sum of x[j] y[j], without conjugation."""
    sums = x.lanes[0] * y.lanes[0]  # most rows end here
    for j in range(WIDTH, x.size, WIDTH):
        sums += x.lanes[j] * y.lanes[j]
    return total(sums)


@kernel(inline=True)
def squared_norm(x: Row[Number]) -> float:
    """The squared length of a row."""
    return dot(x, x.conj).real


@kernel(inline=True)
def add_row(out: Row[Number], weight: Number, x: Row[Number] | RealRow) -> None:
    """out += weight x."""
    out.lanes[0] = fused(out.lanes[0], weight, x.lanes[0])
    for j in range(WIDTH, out.size, WIDTH):
        out.lanes[j] = fused(out.lanes[j], weight, x.lanes[j])


@kernel(inline=True)
def set_row(out: Row[Number], weight: Number, x: Row[Number] | RealRow) -> None:
    """out = weight x."""
    out.lanes[0] = weight * x.lanes[0]
    for j in range(WIDTH, out.size, WIDTH):
        out.lanes[j] = weight * x.lanes[j]


@kernel
def inner_product(a: Real, b: Real) -> float:
    """The Frobenius inner product of two real matrices."""
    sums = a.zero
    for i in range(a.rows):
        for j in range(0, a.columns, WIDTH):
            sums += a.lanes[i, j] * b.lanes[i, j]
    return total(sums)


@kernel(inline=True)
def real_norm(a: Real) -> float:
    """The Frobenius norm of a real matrix."""
    return math.sqrt(inner_product(a, a))


@kernel(inline=True)
def norm(a: Complex) -> float:
    """The Frobenius norm of a complex matrix."""
    return real_norm(a.re_im)


@kernel
def axpby(out: Matrix[Number], keep: float, weight: float, a: Matrix[Number]) -> None:
    """out = keep out + weight a."""
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            out.lanes[i, j] = keep * out.lanes[i, j] + weight * a.lanes[i, j]


@kernel
def copy(out: Matrix[Number], a: Matrix[Number]) -> None:
    """out = a."""
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            out.lanes[i, j] = a.lanes[i, j]


@kernel
def clear(out: Matrix[Number]) -> None:
    """out = 0."""
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            out.lanes[i, j] = out.zero


@kernel(inline=True)
def argmax(row: RealRow) -> int:
    """The place of a row's first largest entry."""
    best = 0
    for k in range(row.size):
        best = k if row[k] > row[best] else best
    return best


@kernel
def argmax_of_matrix(a: Real) -> tuple[int, int]:
    """The row and the column of a matrix's first largest entry."""
    row = column = 0
    for i in range(a.rows):
        j = argmax(a[i])
        row, column = (i, j) if a[i, j] > a[row, column] else (row, column)
    return row, column


@kernel(inline=True)
def rescale(a: Complex, weight: float) -> None:
    """a *= weight."""
    axpby(a, 0.0, weight, a)


@kernel
def rotate_phase(out: Complex, phase: complex, a: Complex) -> None:
    """out = phase a."""
    for i in range(a.rows):
        set_row(out[i], phase, a[i])


@kernel
def scale_columns(out: Complex, a: Complex, weights: ComplexRow) -> None:
    """out = a diag(weights)."""
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            out.lanes[i, j] = a.lanes[i, j] * weights.lanes[j]


@kernel
def assign(out: Matrix[Number] | _NumPyMatrix, a: Matrix[Number] | _NumPyMatrix) -> None:
    """out = a, entry by entry: either may be a NumPy array or a transposed view."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j]


@kernel
def set_identity(out: Matrix[Number], diagonal: float) -> None:
    """Put ``diagonal`` on the diagonal and zero elsewhere."""
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            out.lanes[i, j] = out.zero + diagonal * one_at(i - j if i < out.columns else -1)


@kernel
def set_random(out: Complex, seed: int) -> None:
    """Fill a matrix with numbers that look random, and depend on the seed alone."""
    counter = 2 * seed * out.rows * out.columns
    for i in range(out.rows):
        for j in range(out.columns):
            out[i, j] = complex(random_number(counter), random_number(counter + 1))
            counter += 2


@kernel
def symmetrize(a: Matrix[Number], weight: float) -> None:
    """a = weight (a + a^T)."""
    for i in range(a.rows):
        for j in range(i + 1):
            a[i, j] = a[j, i] = weight * (a[i, j] + a[j, i])


@kernel
def hermitian_part(a: Complex) -> None:
    """a = (a + a^H) / 2."""
    for i in range(a.rows):
        for j in range(i + 1):
            entry = scaled(a[i, j] + a.conj[j, i], 0.5)
            a[i, j], a[j, i] = entry, entry.conjugate()


@kernel
def multiply_add(
    out: Matrix[Number],
    keep: float,
    weight: Number,
    a: Matrix[Number] | Real,
    b: Matrix[Number] | Real,
) -> None:
    """out = keep out + weight a b, in tiles of four rows that stay in registers.

    A large a is taken in panels, each of which stays in the cache while b passes by.
    """
    tile, strips, top, first = out.tiled.lanes, b.tiled.lanes, 0, 0
    while top < out.rows:
        bottom, last = min(top + _PANEL_ROWS, out.rows), min(first + _PANEL_COLUMNS, b.rows)
        kept = 1.0 if first else keep
        overwrites = kept == 0.0 and weight == 1.0
        for j in range(0, padded(out.columns) if out.columns > NARROW else out.columns, tile.width):
            for i in range(top, bottom & -4, 4):
                s0 = s1 = s2 = s3 = tile.zero
                for k in range(first, last):
                    strip = strips[k, j]
                    s0, s1 = fused(s0, a[i, k], strip), fused(s1, a[i + 1, k], strip)
                    s2, s3 = fused(s2, a[i + 2, k], strip), fused(s3, a[i + 3, k], strip)
                if not overwrites:
                    s0 = fused(kept * tile[i, j], weight, s0)
                    s1 = fused(kept * tile[i + 1, j], weight, s1)
                    s2 = fused(kept * tile[i + 2, j], weight, s2)
                    s3 = fused(kept * tile[i + 3, j], weight, s3)
                tile[i, j], tile[i + 1, j], tile[i + 2, j], tile[i + 3, j] = s0, s1, s2, s3
            for i in range(bottom & -4, bottom, 2):
                s0, s1, other = tile.zero, tile.zero, min(i + 1, bottom - 1)
                for k in range(first, last):
                    s0, s1 = fused(s0, a[i, k], strips[k, j]), fused(s1, a[other, k], strips[k, j])
                if not overwrites:
                    s0 = fused(kept * tile[i, j], weight, s0)
                    s1 = fused(kept * tile[other, j], weight, s1)
                tile[i, j], tile[other, j] = s0, s1
        top, first = (top, last) if last < b.rows else (bottom, 0)


@kernel(inline=True)
def multiply(out: Matrix[Number], a: Matrix[Number] | Real, b: Matrix[Number] | Real) -> None:
    """out = a b."""
    multiply_add(out, 0.0, 1.0, a, b)


@kernel
def multiply_real(out: Real, a: Real, b: Real) -> None:
    """`multiply` for real matrices that may be large, with `broad` tiles as far as they fit."""
    broad = out.broad.lanes.width
    first = padded(out.columns) & -broad if broad > WIDTH else 0
    if first:
        multiply_add(window(out.broad, 0, 0, out.rows, first), 0.0, 1.0, a, b.broad)
    if first < out.columns:
        rest = window(out, 0, first, out.rows, out.columns - first)
        multiply_add(rest, 0.0, 1.0, a, window(b, 0, first, b.rows, rest.columns))


@kernel
def row_products(out: Matrix[Number], a: Matrix[Number], b: Matrix[Number]) -> None:
    """out = a b^T, four entries of a row at a time."""
    left, right, fours = a.tiled.lanes, b.tiled.lanes, b.rows & -4
    for k in range(0, fours, 4):
        for i in range(a.rows):
            s0 = s1 = s2 = s3 = out.tiled.zero
            for j in range(0, a.columns, left.width):
                x = left[i, j]
                s0, s1 = fused(s0, x, right[k, j]), fused(s1, x, right[k + 1, j])
                s2, s3 = fused(s2, x, right[k + 2, j]), fused(s3, x, right[k + 3, j])
            out.narrow.lanes[i, k] = totals(s0, s1, s2, s3)
    for k in range(fours, b.rows, 2):
        other = min(k + 1, b.rows - 1)
        for i in range(a.rows):
            s0 = s1 = out.tiled.zero
            for j in range(0, a.columns, left.width):
                s0, s1 = fused(s0, left[i, j], right[k, j]), fused(s1, left[i, j], right[other, j])
            out[i, k], out[i, other] = total(s0), total(s1)
