"""A baseline in closed form: the point nearest to F^H Hd G."""

from typing import Any

from .._algebra.basics import assign, multiply
from .._link.link import Link
from .._link.run import Run, differentiate, evaluate, note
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
def climb(space: Any, method: Any, run: Run, work: TakagiWork) -> int:
    """Go to that point, in no iterations."""
    link, n = run.link, run.link.direct.rows
    multiply(run.weighted, link.direct, link.paths[n:].conj)
    multiply(run.target, link.paths[:n].H, run.weighted)
    if not takagi(run.target, work):
        return LAPACK_FAILED
    assign(run.point.factor.T, work.axes)
    evaluate(space, link, run.point)
    note(run, 0, run.point.sample.value)
    differentiate(space, run)
    return OK
