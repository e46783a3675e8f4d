"""One problem from its channels to its answer, for any objective, surface and method."""

import math

from .._algebra.basics import axpby
from .._contracts.cascade import absorb_snr
from .._contracts.surface import CLOSED_FORM, Surface, evaluate, evaluate_reflected
from .._contracts.variables import evaluate_composite
from .._methods.local import LocalSolve, Method, differentiate, record
from .._runtime import Real, kernel
from .._status import BELOW_START, OK, STALLED
from .alternate import alternate, continue_from_low_snr
from .multistart import Multistart, multistart, trusted_share

_STEEP = 1e-3  # of the scale: a gradient that no stopping rule of Newton's method leaves


@kernel
def _warm_start(surface: Surface, run: LocalSolve, outputs: Real, resumes: bool) -> bool:
    """Move to the caller's start. Return whether the reduced space has a point as good."""
    cascade, point = run.cascade, run.point
    exact = surface.warm_start(cascade, point, run.trial)
    evaluate(surface, cascade, point)
    start = point if exact else run.trial
    if not exact:
        evaluate_reflected(cascade, start)
    if resumes:
        start.composite.variables.resume(start.composite, outputs)
        axpby(point.composite.coordinates, 0.0, 1.0, start.composite.coordinates)
        evaluate_composite(start.composite)
        evaluate_composite(point.composite)
    record(run, 0, start.evaluation.value)
    differentiate(surface, run)
    return exact or point.evaluation.value >= run.value - 4.0 * point.evaluation.rounding


@kernel
def _report(run: LocalSolve, outputs: Real, status: int, stationary: bool) -> int:
    """Write the outputs, and turn the figures into the caller's units."""
    instance, at, evaluation = run.cascade.instance, run.point.composite, run.point.evaluation
    if evaluation.value > run.value + 4.0 * evaluation.rounding:
        record(run, 1, evaluation.value)  # entering the reduced space was the only step
    instance.objective.report(evaluation, outputs)
    if at.variables:
        at.variables.report(at, outputs)
    steep = run.gradient_norm > max(run.tol, _STEEP) * evaluation.scale + 1e3 * evaluation.rounding
    for k in range(min(run.iterations + 1, run.history.size)):
        run.history[k] = instance.offset + instance.unit * run.history[k]
    run.value = instance.offset + instance.unit * run.value
    run.gradient_norm *= abs(instance.unit)
    if instance.fault != OK:
        return instance.fault
    return STALLED if stationary and steep and status == OK else status


@kernel(inline=True)
def solve(
    surface: Surface,
    method: Method,
    run: LocalSolve,
    search: Multistart,
    snr: float,
    outputs: Real,
    resumes: bool,
) -> int:
    """Solve the link that has been read into the cascade, and return a status.

    ``outputs`` has a row for each link. If the solve ``resumes``, it holds the start's at first.
    """
    cascade, run.trusted = run.cascade, trusted_share(run.cascade)
    status = absorb_snr(cascade, snr)
    if status != OK:
        return status
    if cascade.sizes.start:
        if not _warm_start(surface, run, outputs, resumes):
            return BELOW_START
    else:
        surface.reduce(cascade)
        if method.NEEDS_START:
            surface.initialize(cascade, run.point, CLOSED_FORM)
            continue_from_low_snr(surface, method, run)
    status = alternate(surface, method, run, search.selection, search.selection_work, -math.inf)
    status = multistart(surface, method, run, search, status)
    run.gradient_norm = surface.finish(cascade, run.point, run.gradient)
    return _report(run, outputs, status, method.STOPS_ON_GRADIENT)
