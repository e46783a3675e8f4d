"""The loop of the methods that repeat one iteration until it gains less than a threshold."""

from typing import Any, Protocol

from .._algebra.basics import TINY
from .._link.run import Run, advance, differentiate, exhausted, rise
from .._objectives.sample import BITS
from .._runtime import kernel
from .._status import LAPACK_FAILED, NOT_CONVERGED, OK


class Iteration(Protocol):
    """A method's module, as this loop sees it."""

    def iterate(self, run: Run, work: Any) -> bool:
        """Put the next point, evaluated, into the trial. False if LAPACK fails."""


@kernel
def threshold(run: Run) -> float:
    """The rise that ``tol`` stands for."""
    if run.link.task.form.relative:
        return run.tol * (abs(run.point.sample.value) + TINY)
    return run.tol / BITS


@kernel
def climb(space: Any, method: Iteration, run: Run, work: Any) -> int:
    """Iterate until an iteration gains less than ``tol``."""
    status = NOT_CONVERGED
    while True:
        differentiate(space, run)
        if status == OK or exhausted(run):
            return status
        if not method.iterate(run, work):
            return LAPACK_FAILED
        noise = run.point.sample.noise
        if not rise(run) >= -noise:  # a small fall means that rounding has the last word
            return OK if rise(run) >= -1e3 * noise else NOT_CONVERGED
        if abs(rise(run)) < threshold(run):
            status = OK
        advance(run)
