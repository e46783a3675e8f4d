"""The manifold's operations. Each returns 1, or 0 if LAPACK fails."""

from typing import Any

from .._algebra.basics import assign, multiply, symmetrize
from .._manifold import spectral
from .._manifold.retraction import form_point
from .._runtime import as_row, kernel, new_complex, new_real, open_arena
from .._runtime.lapack import new_eigen_work


@kernel(entry=True)
def takagi(a: Any, sigma: Any, q: Any, nearest: Any, memory: Any) -> int:
    """Factor (a + a^T) / 2 as q diag(sigma) q^T, and set nearest = q q^T if it has entries."""
    n, arena = len(a), open_arena(as_row(memory))
    matrix, work = new_complex(arena, n, n), spectral.new_takagi_work(arena, n)
    if arena.used > memory.size:
        return -arena.used
    assign(matrix, a)
    if not spectral.takagi(matrix, work):
        return 0
    for k in range(n):
        sigma[k] = work.sigma[k]
    assign(q, work.axes.T)
    if nearest.size:
        multiply(matrix, work.axes.T, work.axes)
        symmetrize(matrix, 0.5)
        assign(nearest, matrix)
    return 1


@kernel(entry=True)
def project_tangent(q: Any, j: Any, r: Any, memory: Any) -> int:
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
def geodesic(q: Any, r: Any, step: float, u: Any, memory: Any) -> int:
    """u = q exp(j step r) q^T."""
    n, arena = len(q), open_arena(as_row(memory))
    factor, point = new_complex(arena, n, n), new_complex(arena, n, n)
    spare, direction = new_complex(arena, n, n), new_real(arena, n, n)
    eigen = new_eigen_work(arena, n, False)
    if arena.used > memory.size:
        return -arena.used
    assign(factor, q)
    assign(direction, r)
    if not spectral.follow_geodesic(factor, direction, step, spare, eigen):
        return 0
    form_point(point, factor, spare)
    assign(u, point)
    return 1
