"""The manifold's operations. Each returns 1, or 0 if its iteration fails."""

import math

from .._numerics import eigen_based, takagi_large, takagi_small
from .._numerics.basics import assign, multiply, rescale, symmetrize
from .._numerics.retraction import form_point
from .._runtime import (
    WIDTH,
    Complex,
    ComplexArray,
    RealArray,
    RealRow,
    as_row,
    kernel,
    new_complex,
    new_real,
    open_arena,
)
from .._runtime.lapack import new_eigen_work

_Results = tuple[RealArray, ComplexArray, float]  # sigma, q, and whether q is to be Q Q^T

_LARGEST_SMALL_ORDER = 8


@kernel
def _read(out: Complex, a: ComplexArray) -> float:
    """out = (a + a^T) / (2 size), for a power of two near its largest entry. Return that size."""
    largest = 1e-300
    for i in range(out.rows):
        for j in range(i + 1):
            out[i, j] = out[j, i] = z = 0.5 * a[i, j] + 0.5 * a[j, i]
            largest = max(largest, abs(z.real), abs(z.imag))
    size = math.ldexp(0.5, math.frexp(min(largest, 1e300))[1])
    rescale(out, 1.0 / size)
    return size


@kernel
def _write(
    out: _Results, k: int, size: float, values: RealRow, q_columns: Complex, temp: Complex
) -> None:
    sigma, q, squared = out
    for i in range(q_columns.rows):
        sigma[k, i] = size * values[i]
    if squared:
        multiply(temp, q_columns.T, q_columns)
        symmetrize(temp, 0.5)
        assign(q[k], temp)
    else:
        assign(q[k], q_columns.T)


@kernel
def _takagi_small(a: ComplexArray, out: _Results, memory: RealArray) -> int:
    (count, n, _), arena = a.shape, open_arena(as_row(memory))
    in_lanes, adjoint = new_complex(arena, n, WIDTH * n), new_complex(arena, n, WIDTH * n)
    matrix, q_columns = new_complex(arena, n, n), new_complex(arena, n, n)
    sigma, sizes = new_real(arena, 1, n)[0], new_real(arena, 1, WIDTH)[0]
    if arena.used > memory.size:
        return -arena.used
    for first in range(0, count, WIDTH):
        lanes = min(WIDTH, count - first)
        for lane in range(lanes):
            sizes[lane] = _read(matrix, a[first + lane])
            takagi_small.put(in_lanes, lane, matrix)
        if not takagi_small.diagonalize(in_lanes, adjoint):
            return 0
        for lane in range(lanes):
            takagi_small.take(sigma, q_columns, in_lanes, adjoint, lane)
            _write(out, first + lane, sizes[lane], sigma, q_columns, matrix)
    return 1


@kernel
def _takagi_large(a: ComplexArray, out: _Results, memory: RealArray) -> int:
    (count, n, _), arena = a.shape, open_arena(as_row(memory))
    matrix, work = new_complex(arena, n, n), takagi_large.new_work(arena, n)
    if arena.used > memory.size:
        return -arena.used
    for k in range(count):
        size = _read(matrix, a[k])
        if not takagi_large.takagi(matrix, work):
            return 0
        _write(out, k, size, work.sigma, work.q_columns, matrix)
    return 1


@kernel(entry=True)
def takagi(
    a: ComplexArray, squared: float, sigma: RealArray, q: ComplexArray, memory: RealArray
) -> int:
    """Factor each (a + a^T) / 2 as Q diag(sigma) Q^T. q is Q, or Q Q^T if ``squared``."""
    if a.shape[1] <= _LARGEST_SMALL_ORDER:
        return _takagi_small(a, (sigma, q, squared), memory)
    return _takagi_large(a, (sigma, q, squared), memory)


@kernel(entry=True)
def project_tangent(q: ComplexArray, j: ComplexArray, r: RealArray, memory: RealArray) -> int:
    """r = Im(q^H (j + j^T) conj(q)) / 2."""
    n, arena = len(q), open_arena(as_row(memory))
    factor, matrix = new_complex(arena, n, n), new_complex(arena, n, n)
    half = new_complex(arena, n, n)
    if arena.used > memory.size:
        return -arena.used
    assign(factor, q)
    assign(matrix, j)
    multiply(half, factor.H, matrix)
    multiply(matrix, half, factor.conj)
    for a in range(n):
        for b in range(n):
            r[a, b] = 0.5 * matrix[a, b].imag + 0.5 * matrix[b, a].imag
    return 1


@kernel(entry=True)
def project_tangents(q: ComplexArray, j: ComplexArray, r: RealArray, memory: RealArray) -> int:
    """`project_tangent` for each matrix of a stack."""
    for k in range(len(q)):
        status = project_tangent(q[k], j[k], r[k], memory)
        if status != 1:
            return status
    return 1


@kernel(entry=True)
def geodesics(
    q: ComplexArray, r: RealArray, step: RealArray, u: ComplexArray, memory: RealArray
) -> int:
    """u = q exp(j step r) q^T, for each matrix of a stack."""
    (count, n, _), arena = q.shape, open_arena(as_row(memory))
    factor, point = new_complex(arena, n, n), new_complex(arena, n, n)
    temp, direction = new_complex(arena, n, n), new_real(arena, n, n)
    eigen = new_eigen_work(arena, n, False)
    if arena.used > memory.size:
        return -arena.used
    for k in range(count):
        assign(factor, q[k])
        assign(direction, r[k])
        if not eigen_based.follow_geodesic(factor, direction, step[k], temp, eigen):
            return 0
        form_point(point, factor, temp)
        assign(u[k], point)
    return 1
