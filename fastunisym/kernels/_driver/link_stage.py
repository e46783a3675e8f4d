"""The last stage: lay a link out, scale and reduce it, search, and write the answer."""

import math

from .._models.objectives.objective import (
    BEYOND_ROUNDOFF,
    WHOLE_PROBLEM,
    WITHIN_ROUNDOFF,
    Instance,
    Parameters,
    Structure,
    Tables,
    new_instance,
)
from .._models.surfaces.cascade import Cascade, Sizes, absorb_snr, read_mixes, safe_norm
from .._models.surfaces.surface import CLOSED_FORM, WarmStarter, evaluate_reflected, read_link
from .._models.variables.composite import evaluate_composite
from .._numerics.arrays import GivenMatrix
from .._numerics.basics import abs2, clear, copy, scaled
from .._runtime import (
    Arena,
    Real,
    RealArray,
    as_integers,
    as_matrix,
    as_row,
    bind,
    kernel,
    new_real,
    open_arena,
)
from .._search.climb import Route, climb, continue_from_low_snr
from .._search.sample import SAMPLE_TOL, Sampler, search_sample
from .._search.search import AUTOMATIC, NEIGHBOURS_ONLY, Search, new_search, search_on
from .._solvers.local import NO_CUTOFF, Limits, LocalSolve, begin, evaluate, is_at_kink, record
from .._status import BELOW_START, NEEDS_MORE, OK, STALLED, UNREACHABLE
from .job import (
    AUTO,
    LANE_MODES,
    LOW_COST,
    MIXING,
    MULTIPLIER_METHOD,
    OBJECTIVE,
    PENALTY,
    PHASE_STEP,
    PHASES,
    SAMPLER,
    SELECTION,
    TERMS,
    TO_WARM_STARTER,
    VARIABLES,
    WITHOUT_MODES,
    Answer,
    Channels,
    Job,
    Options,
    Start,
    address_of,
    scratch,
    used_scratch,
)
from .plan import plan_link, sizes_of, structure_of

_Span = tuple[int, int]

# Algorithm 1 comes this close to a stationary point, over the scale, only if it has begun there.
_STATIONARY, _SADDLE_RESTARTS = 1e-8, 3


@kernel
def _tables(job: Job, options: Options, structure: Structure) -> Tables:
    """The modes serve Algorithm 1, the dense equations, and the test for the highest maximum."""
    band = options.links > 1
    skips_modes = (
        job.problem.can_skip_modes and options.method == AUTO and not structure.free_elements
    )
    return Tables(
        objective=address_of(job, WITHOUT_MODES if skips_modes else OBJECTIVE),
        variables=job.code[VARIABLES],
        selection=job.code[SELECTION],
        penalty=job.code[PENALTY],
        phase_step=address_of(job, PHASE_STEP) if options.method == PHASES else 0,
        terms=job.code[TERMS],
        multiplier_method=job.code[MULTIPLIER_METHOD],
        mixing=address_of(job, MIXING) if band and not structure.separate else 0,
        lane_modes=address_of(job, LANE_MODES)
        if band and structure.spectral and not skips_modes
        else 0,
    )


@kernel
def _new_instance(arena: Arena, job: Job, options: Options, channels: Channels) -> Instance:
    weights, (function, context, sign) = new_real(arena, 1, job.weights.size)[0], job.callee
    rates, antennas = as_row(job.rates), as_integers(job.antennas)
    parameters = Parameters(weights, rates, antennas, function, context, sign, options.circuit)
    structure = structure_of(job, options, channels)
    tables = _tables(job, options, structure)
    nr, nt = len(channels.hd) // options.links, channels.hd.shape[1]
    return new_instance(arena, tables, structure, parameters, job.halt, nr, nt)


@kernel
def _share(hop: GivenMatrix, mix: GivenMatrix, norm: float, rows: _Span, columns: _Span) -> float:
    """The norm of some of a link's hop, as a fraction of this one."""
    square, weight = 0.0, 1.0 / norm if norm > 0.0 else 0.0
    for i in range(rows[0], rows[1]):
        for j in range(columns[0], columns[1]):
            entry = 0.0j if mix.size else hop[i, j]
            for a in range(mix.shape[1] if mix.size else 0):
                entry += mix[i, a] * hop[a, j]
            square += abs2(scaled(entry, weight))
    return math.sqrt(square)


@kernel
def _measure_reach(cascade: Cascade, channels: Channels) -> None:
    """A row of H is at most its direct path, plus the product of the hops' norms in each group."""
    instance, n, size = cascade.instance, cascade.direct.rows, cascade.sizes.size
    left, right = safe_norm(cascade.hops[:n].re_im), safe_norm(cascade.hops[n:].re_im)
    f = channels.f, channels.f_mix, right if cascade.swapped else left
    g = channels.g, channels.g_mix, left if cascade.swapped else right
    own, other = (g, f) if instance.structure.transposed else (f, g)
    for k in range(instance.rows):
        instance.reach[k] = safe_norm(instance.direct[k : k + 1].re_im)
    for first in range(0, channels.f.shape[1], size):
        group = first, first + size
        far = left * right * _share(*other, (0, instance.direct.columns), group)
        for k in range(instance.rows):
            instance.reach[k] += far * _share(*own, (k, k + 1), group)


@kernel
def _by_link(outputs: RealArray, links: int) -> Real:
    words = outputs.size // links
    return as_matrix(as_row(outputs), links, words, words)


@kernel
def _move_to_start(route: Route, starter: WarmStarter, run: LocalSolve, start: Start) -> bool:
    """Reduce, and move to the start. Return whether the reduced space has a point as good."""
    cascade, point = run.cascade, run.point
    contained = starter.warm_start(cascade, point, run.trial, start.reflectors, start.cores)
    evaluate(route, run, point)
    given = point if contained else run.trial
    if not contained:
        evaluate_reflected(cascade, given, WHOLE_PROBLEM)
    if start.outputs.size and given.composite.variables:
        outputs = _by_link(start.outputs, cascade.instance.structure.links)
        given.composite.variables.warm_start(given.composite, outputs)
        copy(point.composite.coordinates, given.composite.coordinates)
        evaluate_composite(given.composite)
        evaluate_composite(point.composite)
    record(run, 0, given.evaluation.value)
    route.differentiate(run)
    lowest = run.value - WITHIN_ROUNDOFF * point.evaluation.roundoff
    return contained or point.evaluation.value >= lowest


@kernel
def _restarts(options: Options, run: LocalSolve) -> int:
    """Algorithm 1 sees no curvature, so it searches on only from an exactly stationary point."""
    if options.method != PHASES:
        return options.restarts if options.method == AUTO else 0
    evaluation = run.point.evaluation
    stationary = run.gradient_norm <= _STATIONARY * evaluation.scale + evaluation.roundoff
    return _SADDLE_RESTARTS if stationary else NEIGHBOURS_ONLY


@kernel(inline=True)
def _in_units(instance: Instance, value: float) -> float:
    if value < instance.lowest:
        return -math.inf
    return instance.unit / value if instance.inverted else instance.offset + instance.unit * value


@kernel
def _report(job: Job, run: LocalSolve, answer: Answer) -> None:
    """Write the outputs, and the figures in the caller's units."""
    instance, composite = run.cascade.instance, run.point.composite
    weight = instance.largest_weight
    evaluation, outputs = run.point.evaluation, _by_link(answer.outputs, instance.structure.links)
    instance.objective.report(evaluation, outputs)
    if composite.variables:
        composite.variables.report(composite, outputs)
    if evaluation.value > run.value + WITHIN_ROUNDOFF * evaluation.roundoff:
        steps = min(max(run.iterations, 1), run.limits.max_iter)
        record(run, steps, evaluation.value)  # reducing a start has gained, or forming a precoder
    for k in range(min(run.iterations + 1, run.history.size)):
        run.history[k] = weight * _in_units(instance, run.history[k])
    answer.value, answer.iterations = weight * _in_units(instance, run.value), run.iterations
    is_rate = job.problem.in_bits and job.problem.spectral  # they could differ by rounding
    answer.rate = answer.value if is_rate or answer.value == -math.inf else instance.rate
    slope = answer.value / evaluation.value if instance.inverted else weight * instance.unit
    slope = abs(slope) if abs(answer.value) < math.inf else 0.0
    answer.gradient_norm = slope * run.gradient_norm
    answer.roundoff = slope * BEYOND_ROUNDOFF * evaluation.roundoff


@kernel
def _final_status(options: Options, run: LocalSolve, answer: Answer, status: int) -> int:
    instance = run.cascade.instance
    if instance.fault != OK:
        return instance.fault
    if instance.inverted and answer.value == math.inf:
        return UNREACHABLE
    is_newton = options.method == AUTO and not instance.tables.terms
    return STALLED if status == OK and is_newton and is_at_kink(run) else status


@kernel
def _read(job: Job, search: Search, channels: Channels) -> None:
    """Copy the link in, with its weights over the largest."""
    cascade, largest = search.run.cascade, 0.0 if job.weights.size else 1.0
    for weight in job.weights:
        largest = max(largest, weight)
    for k in range(job.weights.size):
        cascade.instance.parameters.weights[k] = job.weights[k] / largest
    read_link(search.route, cascade, channels.hd, channels.f, channels.g)
    if cascade.shared:
        read_mixes(cascade, channels.f_mix, channels.g_mix)
    if cascade.instance.reach.size:
        _measure_reach(cascade, channels)
    cascade.instance.largest_weight = largest


@kernel
def _solve_in(
    job: Job, options: Options, channels: Channels, start: Start, answer: Answer, piece: int,
    sizes: Sizes, solves: bool,
) -> int:  # fmt: skip
    """Solve by this route and with these sizes, or only find out what that needs."""
    memory = scratch(job)
    route = bind(Route, address_of(job, piece))
    started = sizes.start_order > 0
    arena = open_arena(as_row(memory))
    arena.clears = False  # all at once is quicker
    instance = _new_instance(arena, job, options, channels)
    limits = Limits(options.tol, options.max_iter)
    starter = bind(WarmStarter, address_of(job, piece + TO_WARM_STARTER) if started else 0)
    samples = instance.tables.mixing != 0 and options.max_iter > 0 and not started
    samples &= instance.tables.terms == 0  # whose bounds are for the whole band
    sampler = bind(Sampler, address_of(job, SAMPLER) if samples else 0)
    if job.missing:
        return NEEDS_MORE
    cascade = route.allocate(arena, instance, sizes)
    search = sample = new_search(arena, route, job.team, cascade, limits, as_row(answer.history))
    links = sampler.sample_size(cascade) if samples else 0
    if links:
        smaller, nothing = sampler.new_sample(arena, cascade, links), as_row(memory[:0])
        loose = Limits(max(options.tol, SAMPLE_TOL), options.max_iter)
        sample = new_search(arena, route, job.team, smaller, loose, nothing)
    if not (used_scratch(job, arena.used) and solves):
        return NEEDS_MORE
    clear(as_matrix(as_row(memory), 1, arena.used, arena.used))
    run, instance.budget = search.run, job.budget
    _read(job, search, channels)
    status = absorb_snr(cascade, channels.snr[0])
    if status != OK:
        return status
    sampled = False
    if not started:
        route.reduce(cascade)
        sampled = links > 0 and sampler.draw_sample(sample.run.cascade, cascade)
        if sampled:
            search_sample(sample, run, min(options.restarts, 0))
        elif options.method != LOW_COST:  # which begins at its own closed form
            route.initialize(cascade, run.point, CLOSED_FORM)
            continue_from_low_snr(route, run, 0)
            begin(route, run)
    elif not _move_to_start(route, starter, run, start):
        return BELOW_START
    run.wants_highest = options.restarts != 0
    status, restarts = climb(route, run, search.chooser, NO_CUTOFF), _restarts(options, run)
    answer.is_highest = status == OK and (
        run.is_highest or instance.objective.is_highest(run.point.evaluation)
    )
    if restarts == AUTOMATIC and (sampled or answer.is_highest):
        restarts = NEIGHBOURS_ONLY
    status = search_on(search, restarts, status, job.budget - instance.budget)
    run.gradient_norm, job.budget = route.finish(cascade, run.point, run.gradient), instance.budget
    _report(job, run, answer)
    status = _final_status(options, run, answer, status)
    if status >= OK:
        route.store(cascade, run.point, answer.reflectors, answer.cores)
    return status


@kernel
def solve(job: Job, options: Options, channels: Channels, start: Start, answer: Answer) -> int:
    """If no point of the reduced space is as good as the start, begin again in the wide one."""
    route, reduced, order, wide = plan_link(job, options, channels, start)
    size = options.group_size
    answer.needed_order, answer.order = max(order, wide), order
    reflectors = max(order * (order < size), wide * (wide < size))
    answer.needed_reflectors = 0 if options.circuit else reflectors
    fits = answer.cores.shape[2] >= answer.needed_order and answer.history.size > 0
    fits &= answer.reflectors.shape[1] >= answer.needed_reflectors
    narrow = sizes_of(options, channels, start, reduced)
    widened = sizes_of(options, channels, start, wide)
    if wide:
        _solve_in(job, options, channels, start, answer, route, widened, False)
    status = _solve_in(job, options, channels, start, answer, route, narrow, fits)
    if status == BELOW_START:
        answer.order = wide
        return _solve_in(job, options, channels, start, answer, route, widened, fits)
    return status
