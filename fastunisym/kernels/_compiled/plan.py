"""One call of `solve_links`: its route, and the addresses of its operands and of its outcome."""

import numpy as np

from .._band import mixing, sample
from .._choice import (
    DENSE,
    LANES,
    NO_PRECODER,
    THIN,
    choose_in_kernel,
    orders_in_kernel,
    reduction_in_kernel,
    structure_in_kernel,
)
from .._contracts.cascade import Sizes
from .._contracts.objective import Tables
from .._entries import tables
from .._entries.batch import FIGURES, Arguments, Outcome, Setup, Stack, solve_links
from .._methods import dense, truncated
from .._methods.local import UNLIMITED, Limits
from .._runtime import Record, kernel
from .._surfaces import blocks, lanes, thin
from .addresses import complexes, integers, read_only, reals
from .job import MOST_USERS, Job, output_offset, take
from .rows import Row
from .structs import ARRAYS

_ONE_LINK, _EQUAL_WEIGHTS = np.zeros((1, 5), np.int64), np.ones(MOST_USERS)


class Plan(Record):
    """An operand that is absent has the address zero."""

    limits: Limits
    groups: int
    size: int
    f_rows: int
    g_rows: int
    hd: int
    f: int
    g: int
    snr: int
    f_mix: int = 0
    g_mix: int = 0
    start: int = 0  # its whole blocks
    resumed: int = 0  # its outputs
    route: int = 0
    reduced: int = 0
    order: int = 0
    wide: int = 0
    words: int = 0  # of scratch
    figures: int = 0
    history: int = 0
    outputs: int = 0
    reflectors: int = 0
    reflector_rows: int = 0  # that there is room for
    cores: int = 0
    core_rows: int = 0


@kernel
def _sizes(plan: Plan, reduced: int) -> Sizes:
    start, start_size = (plan.size, plan.size) if plan.start else (0, 1)
    return Sizes(plan.f_rows, plan.g_rows, plan.groups, plan.size, reduced, start, start_size)


@kernel
def _tables(row: Row, route: int) -> Tables:
    if route == LANES:
        start = tables.start(lanes)
    else:
        start = tables.start(thin) if route == THIN else tables.start(blocks)
    mixes, sampler = tables.mixing(mixing), tables.sampler(sample)
    return Tables(
        row.objective, row.variables, row.selection, row.penalty, 0, mixes, sampler, start
    )


@kernel
def _stack(job: Job, plan: Plan) -> Stack:
    nr, nt, links, options = job.link.nr, job.link.nt, job.options.links, job.options
    elements, shared, started = plan.groups * plan.size, int(links > 1), int(plan.start != 0)
    weights = read_only(reals(options.weights, (job.users,)))
    return Stack(
        read_only(complexes(plan.hd, (1, links * nr, nt))),
        read_only(complexes(plan.f, (1, plan.f_rows, elements))),
        read_only(complexes(plan.g, (1, plan.g_rows, elements))),
        read_only(reals(plan.snr, (1,))),
        read_only(complexes(plan.f_mix, (shared, links * nr, plan.f_rows))),
        read_only(complexes(plan.g_mix, (shared, links * nt, plan.g_rows))),
        read_only(complexes(plan.start, (started, plan.groups, 0, plan.size))),
        read_only(complexes(plan.start, (started, plan.groups, plan.size, plan.size))),
        read_only(
            reals(plan.resumed, (int(plan.resumed != 0), links * output_offset(job, ARRAYS)))
        ),
        Arguments(
            weights if options.weights else _EQUAL_WEIGHTS[: job.users],
            weights[:0],
            read_only(integers(options.pairs, (options.pair_count, 2))),
            0,
            0,
            1.0,
            0,
        ),
        _ONE_LINK,
    )


@kernel
def run(job: Job, plan: Plan, reduced: int, words: int) -> int:
    """Solve in this many words of scratch. With too few, return minus the number needed."""
    nr, nt, links, traits = job.link.nr, job.link.nt, job.options.links, job.row.traits
    structure = structure_in_kernel(
        nr,
        nt,
        links,
        traits.powers,
        traits.spectral,
        traits.scale_free,
        traits.in_bits,
        NO_PRECODER,
        _stack(job, plan).arguments.antennas,
        False,
    )
    sizes = _sizes(plan, reduced)
    setup = Setup(_tables(job.row, plan.route), structure, sizes, plan.wide, plan.limits, UNLIMITED)
    out = Outcome(
        reals(plan.figures, (1, FIGURES)),
        reals(plan.history, (plan.limits.max_iter + 1,)),
        complexes(plan.reflectors, (1, plan.groups, plan.reflector_rows, plan.size)),
        complexes(plan.cores, (1, plan.groups, plan.core_rows, plan.core_rows)),
        reals(plan.outputs, (1, links * output_offset(job, ARRAYS))),
    )
    stack, halt, memory = (
        _stack(job, plan),
        read_only(reals(0, (0,))),
        reals(take(job, 0), (words,)),
    )
    if plan.route == DENSE:
        return solve_links(blocks, dense, setup, stack, out, halt, memory)
    if plan.route == LANES:
        return solve_links(lanes, truncated, setup, stack, out, halt, memory)
    if plan.route == THIN:
        return solve_links(thin, truncated, setup, stack, out, halt, memory)
    return solve_links(blocks, truncated, setup, stack, out, halt, memory)


@kernel
def lay_out(job: Job, plan: Plan) -> None:
    """Choose the route, and take room for the outcome and the scratch."""
    f, g, size, traits, links = (
        plan.f_rows,
        plan.g_rows,
        plan.size,
        job.row.traits,
        job.options.links,
    )
    reduced = reduction_in_kernel(f, g, size, traits.lossy, plan.start != 0, plan.limits.max_iter)
    factorizes = links == 1 and traits.powers == 0
    plan.route, reduced = choose_in_kernel(min(f, g), plan.groups, size, reduced, factorizes)
    plan.reduced, order, wide = orders_in_kernel(plan.route, _sizes(plan, reduced), reduced)
    plan.order, plan.wide, plan.core_rows = order, wide, max(order, wide)
    plan.reflector_rows = max(order * (order < size), wide * (wide < size))
    plan.figures, plan.history = take(job, FIGURES), take(job, plan.limits.max_iter + 1)
    plan.outputs = take(job, links * output_offset(job, ARRAYS))
    plan.reflectors = take(job, 2 * plan.groups * plan.reflector_rows * size)
    plan.cores = take(job, 2 * plan.groups * plan.core_rows * plan.core_rows)
    for each in plan.reduced, wide:
        plan.words = max(plan.words, -run(job, plan, each, 0) if each else 0)
    job.scratch = max(job.scratch, plan.words)
