"""The loop of the methods that repeat one iteration until it gains less than a threshold."""

from typing import Any, Protocol

from .._link.objective import Objective
from .._link.point import differentiate
from .._link.run import Run, advance, exhausted, threshold
from .._runtime import kernel
from .._status import LAPACK_FAILED, NOT_CONVERGED, OK


class Iteration(Protocol):
    """A method's module, as this loop sees it."""

    def iterate(self, objective: Objective, run: Run, work: Any) -> bool:
        """Put the next point, evaluated, into the trial. False if LAPACK fails."""


@kernel
def climb(objective: Objective, method: Iteration, run: Run, work: Any) -> int:
    """Iterate until an iteration gains less than ``tol``."""
    status = NOT_CONVERGED
    while True:
        point = run.point
        run.gradient_norm = differentiate(objective, run.link, point, run.slope)
        if status == OK or exhausted(run):
            return status
        if not method.iterate(objective, run, work):
            return LAPACK_FAILED
        rise = run.trial.value - point.value
        if not rise >= -point.noise:  # a small fall means that rounding has the last word
            return OK if rise >= -1e3 * point.noise else NOT_CONVERGED
        if abs(rise) < threshold(objective, run):
            status = OK
        advance(run)
