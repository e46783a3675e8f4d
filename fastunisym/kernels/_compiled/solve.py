"""One problem from a compiled caller's arguments to its result."""

import math

from .._algebra.basics import assign, block, clear
from .._choice import MOST_STEPS
from .._entries.batch import FIGURES, GRADIENT_NORM, IS_WIDE, ITERATIONS, RATE, STATUS, VALUE
from .._manifold.compact import apply_block, load_compact, new_compact
from .._methods.local import AUTOMATIC, PROPOSALS_ONLY, Limits
from .._runtime import Arena, IntegerArray, as_row, bind, downcast, kernel, new_complex, open_arena
from .._runtime.addresses import complexes, integers, on_stack, pointer, read_only, reals
from .._status import BAD_WORKSPACE, NOT_CONVERGED, OK, UNREACHABLE
from .band import as_given, new_checker, prepare
from .checks import check
from .held import hold, write_held
from .job import Job, fits, output_offset, output_shape, set_shapes, take
from .plan import CPlan, lay_out, run
from .rows import LinkedCode, ProblemRow
from .start import read_outputs, read_start
from .structs import (
    ARRAYS,
    DATA,
    HISTORY,
    MEMBERS,
    ROWS,
    TABLE_OFFSET,
    THETA,
    USER_RATES,
    CLink,
    COptions,
    CResult,
    read_options,
    reset,
)

_STRIP = 4  # rows of theta at a time


@kernel
def _write_theta(job: Job, plan: CPlan, order: int, address: int, words: int) -> int:
    """Write the answer out in this many words of scratch. Return the number needed."""
    arena, groups, size = open_arena(as_row(reals(take(job, 0), (words,)))), plan.groups, plan.size
    point, temp = new_compact(arena, groups, size, order, _STRIP), new_complex(arena, _STRIP, size)
    if arena.used > words:
        return arena.used
    load_compact(
        point,
        read_only(complexes(plan.reflectors, (groups, plan.reflector_rows, size))),
        read_only(complexes(plan.cores, (groups, plan.core_rows, plan.core_rows))),
    )
    theta = complexes(address, (groups * size, groups * size))
    for i in range(len(theta) if groups > 1 else 0):
        for j in range(len(theta)):
            theta[i, j] = 0.0
    for group in range(groups):
        first = group * size
        for top in range(0, size, _STRIP):
            strip = temp[: size - top]
            if order == size:
                strip = block(point.core, group, size)[top : top + _STRIP]
            else:
                clear(strip)
                for i in range(strip.rows):
                    strip[i, top + i] = 1.0
                apply_block(strip, point, group)
            assign(theta[first + top :, first:], strip)
    return arena.used


@kernel
def _write_result(job: Job, plan: CPlan, result: CResult, table: IntegerArray) -> None:
    figures, traits, links = reals(plan.figures, (FIGURES,)), job.row.traits, job.options.links
    result.value, result.gradient_norm = figures[VALUE], figures[GRADIENT_NORM]
    result.rate = figures[VALUE if traits.in_bits and traits.spectral else RATE]
    if not (traits.has_rate and job.link.snr):
        result.rate = math.nan
    result.iterations = int(figures[ITERATIONS])
    steps = result.iterations + 1 if table[HISTORY, DATA] else 0
    for j in range(steps):
        reals(table[HISTORY, DATA], (steps,))[j] = reals(plan.history, (steps,))[j]
    rows = reals(plan.outputs, (links, output_offset(job, ARRAYS)))
    for k in range(THETA):
        first = output_offset(job, traits.outputs[k].position)
        out = reals(table[k, DATA], (links, output_shape(job, k)[2] if table[k, DATA] else 0))
        for link in range(links):
            for j in range(out.shape[1]):
                if k == USER_RATES:  # their means
                    out[0, j] = (out[0, j] if link else 0.0) + rows[link, first + j] / links
                else:
                    out[link, j] = rows[link, first + j]
    if table[THETA, DATA] and job.options.surface:
        write_held(job, table[THETA, ROWS], table[THETA, DATA])
    elif table[THETA, DATA]:
        _write_theta(job, plan, plan.order, table[THETA, DATA], job.scratch)


@kernel
def _new_plan(arena: Arena, job: Job) -> CPlan:
    """The plan for the link as it is, with room for its start and for SNRs if it has none."""
    link, options, size = job.link, job.options, job.size
    job.snr = link.snr or take(job, options.links)
    for k in range(options.links if fits(job) and not link.snr else 0):
        reals(job.snr, (options.links,))[k] = 1.0
    restarts = min(options.restarts, MOST_STEPS)
    restarts = PROPOSALS_ONLY if options.start and restarts == AUTOMATIC else restarts
    limits = Limits(options.tol, min(options.max_iter, MOST_STEPS), restarts)
    groups = link.elements // size
    plan = CPlan(arena, limits, groups, size, link.nr, link.nt, link.hd, link.f, link.g, job.snr)
    if options.start:
        plan.start = take(job, 2 * link.elements * size)
    if (options.start_precoder or options.start_powers) and job.row.variables:
        plan.start_outputs = take(job, options.links * output_offset(job, ARRAYS))
    return plan


@kernel
def _row(code: LinkedCode, options: COptions, nr: int) -> ProblemRow:
    """Users who each have one antenna are served as if they had not been listed."""
    listed = options.users != 0 and options.user_count != nr
    return code.precoded if options.precode or listed else code.row


@kernel
def solve_problem(
    code: LinkedCode, link: CLink, options: int, work: int, capacity: int, out: int
) -> int:
    """``fastunisym_solve`` of the header, for a row of the table."""
    copy = on_stack()
    status = reset(out) or read_options(options, copy)
    if status:
        return status
    arena, result = open_arena(as_row(reals(0, (0,)))), downcast(CResult, pointer(out))
    given = downcast(COptions, pointer(copy))
    row, route = _row(code, given, link.nr), bind(code.nonreciprocal)
    # Without a workspace, any address serves to count from but zero, which stands for none.
    work, capacity = work or 8, capacity if work else 0
    job = Job(arena, row, route, link, given, on_stack(), on_stack(), work, capacity)
    table = integers(out + TABLE_OFFSET, (ARRAYS, MEMBERS))
    status = check(job) or set_shapes(job, table) or (hold(job) if given.surface else OK)
    if status:
        return status
    plan, inexact = _new_plan(arena, job), False
    if given.links > 1:
        status, inexact = prepare(job, plan)
        if status:
            result.work_size = job.used + job.scratch
            return status
    evaluates = inexact or (given.links > 1 and row.traits.scale_free and row.traits.has_rate)
    lay_out(job, plan)
    checker = new_checker(arena, job, plan) if evaluates else plan
    if evaluates:
        lay_out(job, checker)
    for order in plan.order, plan.wide, plan.size if plan.start else 0:
        job.scratch = max(job.scratch, _write_theta(job, plan, order, 0, 0))
    result.work_size = job.used + job.scratch
    if not fits(job):
        return BAD_WORKSPACE
    status = read_start(job, plan.start, take(job, 0)) if plan.start else OK
    if plan.start_outputs and not status:
        status = read_outputs(job, plan.start_outputs)
    if status:
        return status
    run(job, plan, plan.reduced, plan.words)
    figures = reals(plan.figures, (FIGURES,))
    if figures[STATUS] < OK:
        return int(figures[STATUS])
    plan.order = plan.wide if figures[IS_WIDE] else plan.order
    if evaluates:
        plan = as_given(arena, job, plan, checker, inexact)
    _write_result(job, plan, result, table)
    status = int(figures[STATUS])
    return status if status in (OK, UNREACHABLE) else NOT_CONVERGED
