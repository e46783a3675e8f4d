"""A local solve, with what some problems need around it: continuation, and a choice of users."""

import math
from typing import NamedTuple

from .._algebra.basics import copy
from .._contracts.surface import Surface, evaluate
from .._methods.local import LocalSolve, Method, accept, begin, exhausted, increase
from .._runtime import Opaque, kernel
from .._status import OK, PRUNED
from .selection import Selection


class _Policy(NamedTuple):
    """The stages of the continuation."""

    step: float = 4.0  # of the amplitude, so 12 dB: each stage then starts in the next one's valley
    start_amplitude: float = 28.0  # of the link; below it there are no narrow valleys
    tol: float = 1e-2  # a stage's answer is only the next one's start


_POLICY = _Policy()


@kernel
def continue_from_low_snr(surface: Surface, method: Method, run: LocalSolve) -> None:
    """Evaluate a start. If the objective has a `Penalty`, first carry it up from a low SNR.

    That is the penalty method (Nocedal and Wright, 17.1): at a high SNR the maximum lies at the end
    of narrow valleys, along which Newton's method is slow. Variables that need the surface to
    null the interference stay frozen, or they would end streams before it has. Others
    begin a stage higher, where fewer streams would end.
    """
    instance, tol, run.threshold = run.cascade.instance, run.tol, -math.inf
    lowest = _POLICY.start_amplitude * (_POLICY.step if instance.self_nulling else 1.0)
    while instance.tables.penalty and instance.amplitude * instance.attenuation > lowest:
        instance.attenuation /= _POLICY.step
    run.tol, instance.frozen = _POLICY.tol, not instance.self_nulling
    while instance.attenuation < 1.0:
        begin(surface, run)
        method.solve(surface, run)
        instance.attenuation *= _POLICY.step
    run.tol, instance.frozen = tol, False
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
    """Solve from the evaluated point, pruning below the threshold. Return a status.

    With users, choose them and solve in turn until the choice stays. Until then solves are rough.
    """
    chooses, run.threshold = bool(selection) and bool(run.point.composite.variables), threshold
    if chooses:
        _reselect(surface, run, selection, work)
        run.threshold = math.inf
    run.first_estimate, choice_has_held = math.inf, False
    while True:
        status = method.solve(surface, run)
        rough = status == PRUNED and run.threshold == math.inf
        if not (chooses and (status == OK or rough)):
            return status
        if _reselect(surface, run, selection, work):
            run.threshold = math.inf
            run.first_estimate = run.first_estimate if choice_has_held else math.inf
        elif status == OK or run.estimate < threshold:
            return status
        else:
            run.threshold, choice_has_held = threshold, True
