"""Takagi's factorization and geodesics, through LAPACK's real symmetric eigensolver."""

import math

from .._runtime import (
    Arena,
    Complex,
    ComplexRow,
    Real,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    window,
)
from .._runtime.lapack import EigenWork, multiply_by_transpose, new_eigen_work, symmetric_eigen
from .basics import clear, copy, phasor, scale_columns, set_row
from .qr import reflect_back, triangularize

_WELL_CONDITIONED = 0.4  # of the largest sigma; above it the vectors are orthonormal as they stand


class TakagiWork(Record):
    """The results, ``sigma`` and Q's columns, one a row, and scratch memory."""

    sigma: RealRow
    q_columns: Complex
    embedding: Real
    reflectors: Complex
    eigen: EigenWork


@kernel
def new_takagi_work(arena: Arena, n: int) -> TakagiWork:
    """Allocate the workspace for order n."""
    return TakagiWork(
        arena,
        sigma=new_real(arena, 1, n)[0],
        q_columns=new_complex(arena, n, n),
        embedding=new_real(arena, 2 * n, 2 * n),
        reflectors=new_complex(arena, n, n),
        eigen=new_eigen_work(arena, 2 * n, False),
    )


@kernel
def takagi(a: Complex, work: TakagiWork) -> bool:
    """Factor (a + a^T) / 2 as Q diag(sigma) Q^T. False if LAPACK fails.

    With a = X + jY, an eigenvector (u; v) of [[X, Y], [Y, -X]] gives the column u + jv. Columns
    for singular values at rounding level come out dependent; a QR pass that keeps each column's
    phase replaces them. LAPACK rescales very large and very small matrices itself. The workspace
    may be of a larger order.
    """
    n = a.rows
    embedding = window(work.embedding, 0, 0, 2 * n, 2 * n)
    q_columns, reflectors = window(work.q_columns, 0, 0, n, n), window(work.reflectors, 0, 0, n, n)
    clear(reflectors)
    for i in range(n):
        for j in range(n):
            z = 0.5 * a[i, j] + 0.5 * a[j, i]
            embedding[i, j], embedding[n + i, n + j] = z.real, -z.real
            embedding[i, n + j] = embedding[n + i, j] = z.imag
    if not symmetric_eigen(embedding, work.eigen):
        return False
    for k in range(n):
        vector = embedding[2 * n - 1 - k]
        work.sigma[k] = max(work.eigen.values[2 * n - 1 - k], 0.0)
        for j in range(n):
            reflectors[k, j] = complex(vector[j], vector[n + j])
    if work.sigma[n - 1] > _WELL_CONDITIONED * work.sigma[0]:
        copy(q_columns, reflectors)
        return True
    triangularize(reflectors, q_columns)
    for k in range(n):
        phase = phasor(q_columns[k, k])
        set_row(q_columns[k], 0.0, q_columns[k])
        q_columns[k, k] = phase
    reflect_back(q_columns, reflectors)
    return True


@kernel
def rotate(a: Complex, vectors: Real, temp: Complex) -> None:
    """a = a V, where the rows of ``vectors`` are the columns of the real matrix V."""
    rotated = window(temp, 0, 0, a.rows, a.columns)
    multiply_by_transpose(rotated.re_im, a.re_im, vectors)
    copy(a, rotated)


@kernel
def set_phases(phases: ComplexRow, step: float, values: RealRow) -> None:
    """phases = exp(j step values)."""
    for j in range(values.size):
        phases[j] = complex(math.cos(step * values[j]), math.sin(step * values[j]))


@kernel
def follow_geodesic(factor: Complex, r: Real, step: float, temp: Complex, eigen: EigenWork) -> bool:
    """Q = Q V exp(j step L / 2), where R = V L V^T is destroyed. False if LAPACK fails."""
    if not symmetric_eigen(r, eigen):
        return False
    rotate(factor, r, temp)
    set_phases(temp[0], 0.5 * step, eigen.values)
    scale_columns(factor, factor, temp[0])
    return True
