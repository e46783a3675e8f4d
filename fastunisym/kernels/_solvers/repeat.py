"""The loop of the methods that repeat one iteration until it gains less than a threshold."""

from typing import Protocol

from .._models.objectives.objective import BEYOND_ROUNDOFF, BITS_PER_NAT
from .._models.surfaces.surface import Surface
from .._numerics.basics import TINY
from .._runtime import kernel
from .._status import LAPACK_FAILED, NOT_CONVERGED, OK
from .local import LocalSolve, accept, differentiate, exhausted, increase


class Iteration(Protocol):
    """A method's module, as this loop sees it."""

    def iterate(self, run: LocalSolve) -> bool:
        """Put the next point, evaluated, into the trial. Return False if LAPACK fails."""


@kernel
def least_increase(run: LocalSolve) -> float:
    """The increase that ``tol`` stands for."""
    if run.cascade.instance.structure.relative:
        return run.limits.tol * (abs(run.point.evaluation.value) + TINY)
    return run.limits.tol / BITS_PER_NAT


@kernel(inline=True)
def repeat(surface: Surface, method: Iteration, run: LocalSolve) -> int:
    """Iterate until an iteration gains less than ``tol``."""
    status = NOT_CONVERGED
    while True:
        differentiate(surface, run)
        if status == OK or exhausted(run):
            return status
        if not method.iterate(run):
            return LAPACK_FAILED
        roundoff = run.point.evaluation.roundoff
        if not increase(run) >= -roundoff:  # a small fall means that roundoff hides any increase
            return OK if increase(run) >= -BEYOND_ROUNDOFF * roundoff else NOT_CONVERGED
        if abs(increase(run)) < least_increase(run):
            status = OK
        accept(run)
