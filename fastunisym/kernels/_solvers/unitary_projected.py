"""A baseline: gradient ascent over all unitary matrices, then the nearest symmetric one.

During the ascent a point's factor holds U itself, and its rows are A = F U and B = conj(G).
"""

import math

from .._models.objectives.objective import WHOLE_PROBLEM
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.layout import factor_of, layout_of
from .._models.surfaces.surface import Iterate, Surface, evaluate_reflected
from .._numerics.basics import assign, copy, multiply, row_products, scale_columns
from .._numerics.eigen_based import TakagiWork, new_takagi_work, set_phases, takagi
from .._numerics.retraction import form_point
from .._runtime import (
    Arena,
    Complex,
    ComplexRow,
    Opaque,
    Real,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from .._runtime.lapack import EigenWork, hermitian_eigen, new_eigen_work
from .._status import LAPACK_FAILED, NOT_CONVERGED
from . import unitary_projected as this
from .local import LocalSolve, differentiate, evaluate, increase, record
from .repeat import repeat

TOL, MAX_ITER = 1e-3, 10_000


class Ascent(Record):
    """The geodesic U V exp(j mu L) V^H, where V L V^H is the gradient over j."""

    hermitian: Real
    eigen: EigenWork
    adjoint: Complex  # V^H
    rotated: Complex  # U V
    rows: Complex  # F U V
    shifted_rows: Complex
    phases: ComplexRow
    takagi: TakagiWork
    step: float  # mu


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    n, order = cascade.direct.rows, layout_of(cascade).order
    work = Ascent(
        arena,
        hermitian=new_real(arena, order, 2 * order),
        eigen=new_eigen_work(arena, order, True),
        adjoint=new_complex(arena, order, order),
        rotated=new_complex(arena, order, order),
        rows=new_complex(arena, n, order),
        shifted_rows=new_complex(arena, n, order),
        phases=new_complex(arena, 1, order)[0],
        takagi=new_takagi_work(arena, order),
        step=math.inf,
    )
    return upcast(work)


@kernel
def _diagonalize(z: Complex, work: Ascent) -> float:
    """Diagonalize the gradient, Z - Z^H. Return its norm, or NaN if LAPACK fails."""
    order, hermitian, square = z.rows, work.hermitian, 0.0
    for i in range(order):
        for j in range(order):
            entry = -1j * (z[i, j] - z.conj[j, i])
            hermitian[i, 2 * j], hermitian[i, 2 * j + 1] = entry.real, entry.imag
    if not hermitian_eigen(hermitian, work.eigen):
        return math.nan
    for i in range(order):
        square += work.eigen.values[i] * work.eigen.values[i]
        for j in range(order):
            work.adjoint[i, j] = complex(hermitian[i, 2 * j], hermitian[i, 2 * j + 1])
    return math.sqrt(square)


@kernel
def _evaluate(cascade: Cascade, point: Iterate, first: Complex, second: Complex) -> None:
    """Evaluate the objective where F U is the product of these two."""
    factor = factor_of(point)
    multiply(factor.a, first, second)
    copy(factor.b, layout_of(cascade).hops[cascade.direct.rows :])
    row_products(point.reflected, factor.a, factor.b)
    evaluate_reflected(cascade, point, WHOLE_PROBLEM)


@kernel
def iterate(run: LocalSolve) -> bool:
    """Double the step, then halve it until Armijo's rule holds."""
    work, layout, factor = downcast(Ascent, run.work), layout_of(run.cascade), factor_of(run.point)
    multiply(layout.product, run.point.gradient, factor.b.conj)
    multiply(layout.target, factor.a.H, layout.product)
    norm, roundoff = _diagonalize(layout.target, work), run.point.evaluation.roundoff
    if math.isnan(norm):
        return False
    assign(layout.scratch.first, work.adjoint.H)
    multiply(work.rotated, factor.q, layout.scratch.first)
    multiply(work.rows, layout.hops[: factor.a.rows], work.rotated)
    work.step = min(2.0 * work.step, 2.0 / max(norm, roundoff))
    while True:
        if not work.step * norm * norm > roundoff:
            work.step = 0.0
        set_phases(work.phases, work.step, work.eigen.values)
        scale_columns(work.shifted_rows, work.rows, work.phases)
        _evaluate(run.cascade, run.trial, work.shifted_rows, work.adjoint)
        if work.step == 0.0 or increase(run) >= 0.5 * work.step * norm * norm:
            break
        work.step *= 0.5
    scale_columns(work.rotated, work.rotated, work.phases)
    multiply(factor_of(run.trial).q, work.rotated, work.adjoint)
    return True


@kernel
def solve(surface: Surface, run: LocalSolve, cutoff: float) -> int:
    """Ascend and project. The projection is part of the last iteration."""
    work, layout, status = downcast(Ascent, run.work), layout_of(run.cascade), NOT_CONVERGED
    if run.limits.max_iter > 0:
        q, scratch = factor_of(run.point).q, layout.scratch
        form_point(scratch.second, q, scratch.first)
        copy(q, scratch.second)
        _evaluate(run.cascade, run.point, layout.hops[: run.cascade.direct.rows], q)
        status = repeat(surface, this, run)
        q = factor_of(run.point).q
        if not takagi(q, work.takagi):
            return LAPACK_FAILED
        assign(q.T, work.takagi.q_columns)
        evaluate(surface, run, run.point)
        record(run, run.iterations, run.point.evaluation.value)
    differentiate(surface, run)
    return status
