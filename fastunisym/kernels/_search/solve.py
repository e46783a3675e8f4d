"""One problem from its channels to its answer, for any objective, surface and method."""

import math

from .._algebra.basics import copy
from .._contracts.cascade import Cascade, absorb_snr
from .._contracts.objective import BEYOND_ROUNDOFF, WITHIN_ROUNDOFF, Instance
from .._contracts.sample import Sample, Sampler
from .._contracts.surface import (
    CLOSED_FORM,
    Iterate,
    Surface,
    WarmStarter,
    evaluate,
    evaluate_reflected,
)
from .._contracts.variables import evaluate_composite
from .._methods.local import (
    AUTOMATIC,
    PROPOSALS_ONLY,
    PRUNE_NEVER,
    LocalSolve,
    Method,
    begin,
    differentiate,
    record,
)
from .._runtime import Arena, Opaque, Real, Record, bind, downcast, kernel, upcast
from .._status import BELOW_START, OK, STALLED, UNREACHABLE
from .alternate import alternate, continue_from_low_snr
from .incumbent import Multistart, new_multistart
from .multistart import multistart
from .policy import estimate_tolerance

_LARGE_GRADIENT = 1e-3  # of the scale: a gradient that no stopping rule of Newton's method leaves
_SAMPLE_TOL = 1e-3  # a tolerance that tells a sample's maxima apart; only the highest needs more


class Searches(Record):
    """The multistart of a problem, and that of its sample if it is a long band."""

    whole: Multistart
    sampled: Multistart
    sample: Opaque
    sampler: Sampler
    warm_starter: WarmStarter
    has_sample: bool = False


@kernel
def new_searches(arena: Arena, cascade: Cascade, point: Iterate, restarts: int) -> Searches:
    """Allocate them. Restarts that the caller asks for are made on the whole band."""
    whole, tables = new_multistart(arena, cascade, point, restarts), cascade.instance.tables
    sampler, warm_starter = bind(tables.sampler), bind(tables.warm_starter)
    searches = Searches(arena, whole, whole, upcast(whole), sampler, warm_starter)
    links = searches.sampler.sample_size(cascade) if cascade.shared else 0
    if links:
        sample = searches.sampler.new_sample(arena, cascade, point, links)
        searches.sampled = new_multistart(arena, sample.cascade, sample.point, min(restarts, 0))
        searches.sample, searches.has_sample = upcast(sample), True
    return searches


@kernel
def _swap_sample(run: LocalSolve, sample: Sample) -> None:
    """Swap the solve's problem with the sample's. The surface stays where it is."""
    for own, other in (run.point, sample.point), (run.trial, sample.trial):
        other.coordinates, other.state = own.coordinates, own.state
    old, new = run.cascade.instance, sample.cascade.instance
    new.fault, new.failed_channel = old.fault, old.failed_channel
    run.cascade, sample.cascade = sample.cascade, run.cascade
    run.point, sample.point = sample.point, run.point
    run.trial, sample.trial = sample.trial, run.trial


@kernel
def _solve_globally(surface: Surface, method: Method, run: LocalSolve, search: Multistart) -> int:
    """Solve from the evaluated point, and then look for a higher maximum."""
    status = alternate(surface, method, run, search.selection, search.selection_work, PRUNE_NEVER)
    return multistart(surface, method, run, search, status)


@kernel
def _cold_start(surface: Surface, method: Method, run: LocalSolve, searches: Searches) -> None:
    """Move to the closed form, or for a long band to the best surface for a sample of it."""
    sample = downcast(Sample, searches.sample)
    sampling = searches.has_sample and run.max_iter > 0
    sampling = sampling and searches.sampler.draw_sample(sample, run.cascade)
    surface.initialize(run.cascade, run.point, CLOSED_FORM)
    if sampling:
        _swap_sample(run, sample)
    continue_from_low_snr(surface, method, run)
    if sampling:
        tol, run.tol = run.tol, max(run.tol, _SAMPLE_TOL)
        _solve_globally(surface, method, run, searches.sampled)
        run.tol, run.prune_below = tol, PRUNE_NEVER
        begin(surface, run)
        method.solve(surface, run)
        _swap_sample(run, sample)
        begin(surface, run)
        if searches.whole.requested == AUTOMATIC:
            searches.whole.requested = PROPOSALS_ONLY


@kernel
def _warm_start(
    surface: Surface, run: LocalSolve, searches: Searches, outputs: Real, reads_outputs: bool
) -> bool:
    """Move to the caller's start. Return whether the reduced space has a point as good."""
    cascade, point = run.cascade, run.point
    contained = searches.warm_starter.warm_start(cascade, point, run.trial)
    evaluate(surface, cascade, point)
    start = point if contained else run.trial
    if not contained:
        evaluate_reflected(cascade, start)
    if reads_outputs:
        start.composite.variables.warm_start(start.composite, outputs)
        copy(point.composite.coordinates, start.composite.coordinates)
        evaluate_composite(start.composite)
        evaluate_composite(point.composite)
    record(run, 0, start.evaluation.value)
    differentiate(surface, run)
    lowest = run.value - WITHIN_ROUNDOFF * point.evaluation.roundoff
    return contained or point.evaluation.value >= lowest


@kernel(inline=True)
def _in_units(instance: Instance, value: float) -> float:
    return instance.unit / value if instance.inverted else instance.offset + instance.unit * value


@kernel
def _report(run: LocalSolve, outputs: Real, status: int, stops_on_gradient: bool) -> int:
    """Write the outputs, and turn the figures into the caller's units."""
    instance, composite = run.cascade.instance, run.point.composite
    evaluation = run.point.evaluation
    if evaluation.value > run.value + WITHIN_ROUNDOFF * evaluation.roundoff:
        record(run, max(run.iterations, 1), evaluation.value)  # reducing a start has gained
    instance.objective.report(evaluation, outputs)
    if composite.variables:
        composite.variables.report(composite, outputs)
    allowed = max(run.tol, _LARGE_GRADIENT) * evaluation.scale
    large_gradient = run.gradient_norm > allowed + BEYOND_ROUNDOFF * evaluation.roundoff
    for k in range(min(run.iterations + 1, run.history.size)):
        run.history[k] = _in_units(instance, run.history[k])
    run.value = _in_units(instance, run.value)
    run.gradient_norm *= abs(run.value / evaluation.value if instance.inverted else instance.unit)
    if instance.fault != OK:
        return instance.fault
    if instance.inverted and run.value == math.inf:
        run.gradient_norm = 0.0
        return UNREACHABLE
    return STALLED if stops_on_gradient and large_gradient and status == OK else status


@kernel(inline=True)
def solve(
    surface: Surface,
    method: Method,
    run: LocalSolve,
    searches: Searches,
    snr: float,
    outputs: Real,
    reads_outputs: bool,
) -> int:
    """Solve the problem that has been read into the cascade, and return a status.

    ``outputs`` has a row for each link. With ``reads_outputs``, it holds the start's at first.
    """
    cascade, run.estimate_tol = run.cascade, estimate_tolerance(run.cascade)
    status = absorb_snr(cascade, snr)
    if status != OK:
        return status
    if cascade.sizes.start_order:
        if not _warm_start(surface, run, searches, outputs, reads_outputs):
            return BELOW_START
    else:
        surface.reduce(cascade)
        if method.NEEDS_START:
            _cold_start(surface, method, run, searches)
    status = _solve_globally(surface, method, run, searches.whole)
    run.gradient_norm = surface.finish(cascade, run.point, run.gradient)
    return _report(run, outputs, status, method.STOPS_ON_GRADIENT)
