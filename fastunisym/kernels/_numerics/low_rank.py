"""A matrix of low rank as a product of two thin ones, at a cost that follows the rank.

This is the adaptive randomized range finder of Halko, Martinsson and Tropp (2011). A few random
sums of the rows sketch what the basis so far leaves out, Gram-Schmidt with pivoting extends the
basis from that sketch, and the next pass over the rows measures what is still left.
"""

import math

from .._runtime import Arena, Complex, ComplexArray, RealRow, Record, kernel, new_complex, window
from .arrays import read_columns
from .basics import (
    TINY,
    add_row,
    clear,
    dot,
    inner_product,
    inverse_root,
    is_set,
    multiply_add,
    random_number,
    row_products,
    set_row,
    squared_norm,
)
from .qr import orthonormalize

_STRIP = 16  # rows at a time, which stay in the cache
_FIRST_SKETCH = 47  # a prime, so that rows with a period do not all meet in a few sums


class LowRank(Record):
    """Room for a = coefficients^T basis. Only the first ``rank`` rows of the two are set."""

    coefficients: Complex
    basis: Complex  # orthonormal rows
    sketch: Complex
    strip: Complex
    halt: RealRow  # a flag that ends the work
    rank: int = 0


@kernel
def new_low_rank(arena: Arena, rows: int, columns: int, halt: RealRow) -> LowRank:
    """Allocate for any rank. The arena need not clear it, and memory is touched only as needed."""
    most = min(rows, columns)
    return LowRank(
        arena,
        coefficients=new_complex(arena, most, rows),
        basis=new_complex(arena, most, columns),
        sketch=new_complex(arena, min(rows, _FIRST_SKETCH + 4 * most), columns),
        strip=new_complex(arena, _STRIP, columns),
        halt=halt,
    )


@kernel
def _project(work: LowRank, a: ComplexArray, scales: RealRow, sketch: Complex) -> float:
    """Find the coefficients in the basis. Sketch the residual, and return its squared norm."""
    basis, square = work.basis[: work.rank], 0.0
    clear(sketch)
    for top in range(0, len(a), _STRIP):
        if is_set(work.halt):
            break
        strip = work.strip[: len(a) - top]
        read_columns(strip, a[top:], 0)
        for i in range(strip.rows):
            set_row(strip[i], scales[top + i], strip[i])
        if work.rank:
            found = window(work.coefficients, 0, top, work.rank, strip.rows)
            row_products(found, basis.conj, strip)
            if work.rank == a.shape[1]:  # nothing is left out
                continue
            multiply_add(strip, 1.0, -1.0, found.T, basis)
        square += inner_product(strip.re_im, strip.re_im)
        for i in range(strip.rows):
            weight = random_number(work.rank * len(a) + top + i)
            add_row(sketch[(top + i) % sketch.rows], weight + math.copysign(0.5, weight), strip[i])
    return square


@kernel
def _extend(work: LowRank, sketch: Complex, most: int, negligible: float) -> None:
    """Add from one to ``most`` rows to the basis, until the sketch's squared norm is negligible."""
    for count in range(min(most, work.basis.rows - work.rank)):
        pivot, largest, square = 0, 0.0, 0.0
        for i in range(sketch.rows):
            size = squared_norm(sketch[i])
            square += size
            if size > largest:
                pivot, largest = i, size
        if count and (square <= negligible or is_set(work.halt)):
            return
        new = work.basis[work.rank]
        clear(work.coefficients[work.rank : work.rank + 1])
        set_row(new, 1.0, sketch[pivot])
        orthonormalize(work.basis[: work.rank + 1], work.rank)
        work.rank += 1
        for i in range(sketch.rows):
            add_row(sketch[i], -dot(sketch[i], new.conj), new)


@kernel
def factorize(work: LowRank, a: ComplexArray, scales: RealRow, tolerance: float) -> float:
    """Factorize diag(scales) a with a rank of at least one, to within this fraction of its norm.

    Return the fraction that is left out. The scaled entries must be at most about one.
    """
    clear(work.strip)
    work.rank, whole = 0, 0.0
    while True:
        sketch = work.sketch[: _FIRST_SKETCH + 4 * work.rank]
        square = _project(work, a, scales, sketch)
        whole = max(whole, square)
        allowed = tolerance * tolerance * whole
        if work.rank and (square <= allowed or work.rank == work.basis.rows or is_set(work.halt)):
            return math.sqrt(square / (whole + TINY))
        # Without some sums to spare, the last rows of the basis would magnify the rounding.
        most = sketch.rows if sketch.rows == len(a) else 3 * sketch.rows // 4
        _extend(work, sketch, most, 0.25 * allowed)


@kernel
def orthonormalize_coefficients(work: LowRank) -> None:
    """Make the coefficients' rows orthonormal or zero, and change the basis to keep the product.

    This is modified Gram-Schmidt, with a second pass after cancellation.
    """
    rows, basis = work.coefficients, work.basis
    for i in range(work.rank):
        square = squared_norm(rows[i])
        for _ in range(0 if is_set(work.halt) else 3):
            for k in range(i):
                along = dot(rows[i], rows[k].conj)
                add_row(rows[i], -along, rows[k])
                add_row(basis[k], along, basis[i])
            before, square = square, squared_norm(rows[i])
            if square > 1e-4 * before:  # at most two digits have cancelled
                break
        set_row(rows[i], inverse_root(square) if square > TINY else 0.0, rows[i])
        set_row(basis[i], math.sqrt(square), basis[i])
