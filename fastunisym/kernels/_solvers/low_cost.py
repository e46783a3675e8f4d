"""A baseline in closed form: the point nearest to F^H Hd G."""

from .._models.surfaces.cascade import Cascade
from .._models.surfaces.layout import factor_of, layout_of
from .._models.surfaces.surface import Surface
from .._numerics.basics import assign, multiply
from .._numerics.eigen_based import TakagiWork, new_takagi_work, takagi
from .._runtime import Arena, Opaque, downcast, kernel, upcast
from .._status import LAPACK_FAILED, OK
from .local import LocalSolve, begin, differentiate

TOL, MAX_ITER = 0.0, 1


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    return upcast(new_takagi_work(arena, layout_of(cascade).order))


@kernel
def solve(surface: Surface, run: LocalSolve, cutoff: float) -> int:
    """Go to that point, in no iterations."""
    layout, work = layout_of(run.cascade), downcast(TakagiWork, run.work)
    n = run.cascade.direct.rows
    multiply(layout.product, run.cascade.direct, layout.hops[n:].conj)
    multiply(layout.target, layout.hops[:n].H, layout.product)
    if not takagi(layout.target, work):
        return LAPACK_FAILED
    assign(factor_of(run.point).q.T, work.q_columns)
    begin(surface, run)
    differentiate(surface, run)
    return OK
