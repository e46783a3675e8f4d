"""A baseline in closed form: the point nearest to F^H Hd G."""

from typing import Any

from .._algebra.basics import assign, multiply
from .._link.link import Link
from .._link.objective import Objective
from .._link.point import differentiate, evaluate
from .._link.run import Run, note
from .._manifold.spectral import TakagiWork, new_takagi_work, takagi
from .._runtime import Arena, kernel
from .._status import LAPACK_FAILED, OK

NEEDS_START = False
RESTARTS = False
TOL, MAX_ITER = 0.0, 1


@kernel
def new_work(arena: Arena, link: Link) -> TakagiWork:
    """Cut the workspace for this link."""
    return new_takagi_work(arena, link.rank)


@kernel
def climb(objective: Objective, method: Any, run: Run, work: TakagiWork) -> int:
    """Go to that point, in no iterations."""
    link, slope, n = run.link, run.slope, run.link.direct.rows
    multiply(slope.weighted, link.direct, link.paths[n:].conj)
    multiply(slope.product, link.paths[:n].H, slope.weighted)
    if not takagi(slope.product, work):
        return LAPACK_FAILED
    assign(run.point.factor.T, work.axes)
    evaluate(objective, link, run.point)
    note(run, 0, run.point.value)
    run.gradient_norm = differentiate(objective, link, run.point, slope)
    return OK
