"""A local solve, with what some problems need around it: continuation, and a choice of users."""

from typing import NamedTuple

from .._algebra.basics import copy
from .._contracts.objective import has_penalty
from .._contracts.surface import Surface, evaluate
from .._methods.local import (
    NO_ESTIMATE,
    PRUNE_ALWAYS,
    PRUNE_NEVER,
    LocalSolve,
    Method,
    accept,
    begin,
    exhausted,
    increase,
)
from .._runtime import Opaque, kernel
from .._status import OK, PRUNED
from .selection import Selection


class _ContinuationPolicy(NamedTuple):
    """The stages of the continuation."""

    step: float = 4.0  # of the norm of H, so 12 dB: a stage then ends in the next one's valley
    start_norm: float = 28.0  # of H; below it there are no narrow valleys
    tol: float = 1e-2  # a stage's answer is only the next one's start


_POLICY = _ContinuationPolicy()


@kernel
def continue_from_low_snr(surface: Surface, method: Method, run: LocalSolve) -> None:
    """Evaluate a start. With a `Penalty`, first improve it by continuation from a low SNR.

    That is the penalty method (Nocedal and Wright, 17.1): at a high SNR the maximum lies at the end
    of narrow valleys, along which Newton's method is slow. A precoder that needs the surface to
    null the interference stays fixed, or it would switch streams off too soon. One that can null it
    alone is free, and begins a stage higher, where it switches fewer off.
    """
    instance, tol, run.prune_below = run.cascade.instance, run.tol, PRUNE_NEVER
    lowest = _POLICY.start_norm * (_POLICY.step if instance.precoder_can_null else 1.0)
    while has_penalty(instance) and instance.norm_bound * instance.attenuation > lowest:
        instance.attenuation /= _POLICY.step
    run.tol, instance.variables_fixed = _POLICY.tol, not instance.precoder_can_null
    while instance.attenuation < 1.0:
        begin(surface, run)
        method.solve(surface, run)
        instance.attenuation *= _POLICY.step
    run.tol, instance.variables_fixed = tol, False
    begin(surface, run)


@kernel
def _reselect(surface: Surface, run: LocalSolve, selection: Selection, work: Opaque) -> bool:
    """Take the best choice for the present surface, as one iteration. Return whether it is new."""
    point, trial = run.point, run.trial
    if exhausted(run) or not selection.choose(work, point.composite, trial.composite.coordinates):
        return False
    copy(trial.coordinates, point.coordinates)
    evaluate(surface, run.cascade, trial)
    if increase(run) > 0.0:
        accept(run)
        return True
    return False


@kernel
def alternate(
    surface: Surface,
    method: Method,
    run: LocalSolve,
    selection: Selection,
    work: Opaque,
    threshold: float,
) -> int:
    """Solve from the evaluated point, with this pruning threshold. Return a status.

    With users, choose them and solve in turn until the choice stays. A solve for a new choice is
    rough, and is finished only if the choice then stays.
    """
    run.first_estimate, run.prune_below = NO_ESTIMATE, threshold
    if not (selection and run.point.composite.variables):
        return method.solve(surface, run)
    _reselect(surface, run, selection, work)
    rough, has_stayed = True, False
    while True:
        run.prune_below = PRUNE_ALWAYS if rough else threshold
        status = method.solve(surface, run)
        if not (status == OK or (rough and status == PRUNED)):
            return status
        rough = _reselect(surface, run, selection, work)
        if not rough and (status == OK or run.estimate < threshold):
            return status
        has_stayed |= not rough
        if not has_stayed:  # the first estimate is to be that of a choice which stayed
            run.first_estimate = NO_ESTIMATE
