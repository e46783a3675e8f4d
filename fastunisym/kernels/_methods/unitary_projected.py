"""A baseline: gradient ascent over all unitary matrices, then the nearest symmetric one.

During the ascent a point's factor holds U itself, and its rows are A = F U and B = conj(G).
"""

import math
from typing import Any

from .._algebra.basics import assign, copy, multiply, scale_columns
from .._link.link import Link
from .._link.point import measure
from .._link.run import Run, differentiate, evaluate, note, rise
from .._manifold.retraction import form_point
from .._manifold.spectral import TakagiWork, new_takagi_work, set_phases, takagi
from .._runtime import Arena, Complex, ComplexRow, Real, Record, kernel, new_complex, new_real
from .._runtime.lapack import EigenWork, hermitian_eigen, new_eigen_work
from .._status import LAPACK_FAILED, NOT_CONVERGED
from . import repeat

NEEDS_START = True
RESTARTS = False
TOL, MAX_ITER = 1e-3, 10_000


class Ascent(Record):
    """The geodesic U V exp(j mu L) V^H, where V L V^H is the gradient over j."""

    hermitian: Real
    eigen: EigenWork
    adjoint: Complex  # V^H
    turned: Complex  # U V
    rows: Complex  # F U V
    turned_rows: Complex
    turns: ComplexRow
    takagi: TakagiWork
    step: float  # mu


@kernel
def new_work(arena: Arena, link: Link) -> Ascent:
    """Cut the workspace for this link."""
    n, rank = link.direct.rows, link.rank
    return Ascent(
        arena,
        hermitian=new_real(arena, rank, 2 * rank),
        eigen=new_eigen_work(arena, rank, True),
        adjoint=new_complex(arena, rank, rank),
        turned=new_complex(arena, rank, rank),
        rows=new_complex(arena, n, rank),
        turned_rows=new_complex(arena, n, rank),
        turns=new_complex(arena, 1, rank)[0],
        takagi=new_takagi_work(arena, rank),
        step=math.inf,
    )


@kernel
def _diagonalize(z: Complex, work: Ascent) -> float:
    """Diagonalize the gradient, Z - Z^H. Return its norm, or NaN if LAPACK fails."""
    rank, hermitian = z.rows, work.hermitian
    for i in range(rank):
        for j in range(rank):
            entry = -1j * (z[i, j] - z.conj[j, i])
            hermitian[i, 2 * j], hermitian[i, 2 * j + 1] = entry.real, entry.imag
    if not hermitian_eigen(hermitian, work.eigen):
        return math.nan
    square = 0.0
    for i in range(rank):
        square += work.eigen.values[i] * work.eigen.values[i]
        for j in range(rank):
            work.adjoint[i, j] = complex(hermitian[i, 2 * j], hermitian[i, 2 * j + 1])
    return math.sqrt(square)


@kernel
def iterate(run: Run, work: Ascent) -> bool:
    """Double the step, then halve it until Armijo's rule holds. False if LAPACK fails."""
    link, point, trial, n = run.link, run.point, run.trial, run.link.direct.rows
    multiply(run.weighted, point.pull, point.right.conj)
    multiply(run.target, point.left.H, run.weighted)
    slope, noise = _diagonalize(run.target, work), point.sample.noise
    if math.isnan(slope):
        return False
    assign(run.squares.first, work.adjoint.H)
    multiply(work.turned, point.factor, run.squares.first)
    multiply(work.rows, link.paths[:n], work.turned)
    work.step = min(2.0 * work.step, 2.0 / max(slope, noise))
    while True:
        if not work.step * slope * slope > noise:
            work.step = 0.0
        set_phases(work.turns, work.step, work.eigen.values)
        scale_columns(work.turned_rows, work.rows, work.turns)
        multiply(trial.left, work.turned_rows, work.adjoint)
        copy(trial.right, link.paths[n:])
        measure(link, trial)
        if work.step == 0.0 or rise(run) >= 0.5 * work.step * slope * slope:
            break
        work.step *= 0.5
    scale_columns(work.turned, work.turned, work.turns)
    multiply(trial.factor, work.turned, work.adjoint)
    return True


@kernel
def climb(space: Any, method: Any, run: Run, work: Ascent) -> int:
    """Ascend and project. The projection is part of the last iteration."""
    link, n, status = run.link, run.link.direct.rows, NOT_CONVERGED
    if run.max_iter > 0:
        form_point(run.squares.second, run.point.factor, run.squares.first)
        copy(run.point.factor, run.squares.second)
        multiply(run.point.left, link.paths[:n], run.point.factor)
        copy(run.point.right, link.paths[n:])
        measure(link, run.point)
        status = repeat.climb(space, method, run, work)
        if not takagi(run.point.factor, work.takagi):
            return LAPACK_FAILED
        assign(run.point.factor.T, work.takagi.axes)
        evaluate(space, link, run.point)
        note(run, run.iterations, run.point.sample.value)
    differentiate(space, run)
    return status
