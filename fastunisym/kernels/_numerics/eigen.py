"""The eigenvectors of a real symmetric matrix, by Householder's reduction and the QR iteration."""

import math

from .._runtime import WIDTH, Arena, Real, RealRow, Record, kernel, new_real
from .basics import (
    TINY,
    add_row,
    dot,
    inverse_root,
    is_set,
    real_norm,
    set_identity,
    set_row,
    squared_norm,
)

_MAX_SWEEPS = 30  # for each eigenvalue


class Eigen(Record):
    """The eigenvalues, in no order, the eigenvectors, one a row, and scratch memory."""

    values: RealRow
    vectors: Real
    subdiagonal: RealRow  # the tridiagonal form's entries next to the diagonal
    image: RealRow
    halt: RealRow  # a flag that ends the work, which then fails


@kernel
def new_eigen(arena: Arena, n: int, halt: RealRow) -> Eigen:
    """Allocate the workspace for order n."""
    rows = new_real(arena, 3, n)
    return Eigen(arena, rows[0], new_real(arena, n, n), rows[1], rows[2], halt)


@kernel
def _tridiagonalize(a: Real, work: Eigen) -> None:
    """Reflect a to a tridiagonal matrix. Row k becomes the reflector that cleared it."""
    n, image = a.rows, work.image
    for k in range(n):
        reflector = a[k]
        work.values[k] = reflector[k]
        for j in range(k + 1):
            reflector[j] = 0.0
        square = squared_norm(reflector)
        if square < TINY or is_set(work.halt):
            work.subdiagonal[k] = 0.0
            set_row(reflector, 0.0, reflector)
            continue
        work.subdiagonal[k] = -math.copysign(math.sqrt(square), reflector[k + 1])
        norm = inverse_root(square - work.subdiagonal[k] * reflector[k + 1])
        reflector[k + 1] -= work.subdiagonal[k]
        set_row(reflector, norm, reflector)
        set_row(image, 0.0, image)
        for i in range(k + 1, n):
            add_row(image, reflector[i], a[i])
        add_row(image, -0.5 * dot(image, reflector), reflector)
        for i in range(k + 1, n):
            row, along, across = a[i], reflector[i], image[i]
            for j in range(k & -WIDTH, n, WIDTH):
                row.lanes[j] -= along * image.lanes[j] + across * reflector.lanes[j]
    set_identity(work.vectors, 1.0)
    for k in range(n - 2, -1, -1):
        for i in range(n if is_set(work.halt) else k + 1, n):
            add_row(work.vectors[i], -dot(work.vectors[i], a[k]), a[k])


@kernel
def _qr_step(work: Eigen, first: int, last: int) -> None:
    """One QR step, with Wilkinson's shift, on the rows from first to last."""
    diagonal, subdiagonal = work.values, work.subdiagonal
    gap, off = 0.5 * (diagonal[last - 1] - diagonal[last]), subdiagonal[last - 1]
    shift = diagonal[last] - off * off / (gap + math.copysign(math.sqrt(gap**2 + off**2), gap))
    x, bulge = diagonal[first] - shift, subdiagonal[first]
    for k in range(first, last):
        square = x * x + bulge * bulge
        norm = inverse_root(square) if square > TINY else 0.0
        cosine, sine = x * norm if square > TINY else 1.0, bulge * norm
        if k > first:
            subdiagonal[k - 1] = cosine * x + sine * bulge
        term = sine * (diagonal[k + 1] - diagonal[k]) + 2.0 * cosine * subdiagonal[k]
        diagonal[k] += sine * term
        diagonal[k + 1] -= sine * term
        x = subdiagonal[k] = cosine * term - subdiagonal[k]
        bulge = sine * subdiagonal[k + 1]
        subdiagonal[k + 1] *= cosine
        upper, lower = work.vectors[k], work.vectors[k + 1]
        for j in range(0, upper.size, WIDTH):
            p, q = upper.lanes[j], lower.lanes[j]
            upper.lanes[j], lower.lanes[j] = cosine * p + sine * q, cosine * q - sine * p


@kernel
def find_eigenvectors(a: Real, work: Eigen) -> bool:
    """Diagonalize a, which is destroyed, to the rounding of its norm. False on failure."""
    roundoff = 2e-16 * real_norm(a) + 1e-139
    _tridiagonalize(a, work)
    last = a.rows - 1
    for _ in range(_MAX_SWEEPS * a.rows):
        while last > 0 and abs(work.subdiagonal[last - 1]) <= roundoff:
            last -= 1
        if last == 0:
            return True
        if is_set(work.halt):
            break
        first = last - 1
        while first > 0 and abs(work.subdiagonal[first - 1]) > roundoff:
            first -= 1
        _qr_step(work, first, last)
    return False
