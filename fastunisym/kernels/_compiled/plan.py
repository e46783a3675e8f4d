"""One call of `solve_links`: its route, and the addresses of its operands and of its outcome."""

from typing import Protocol

import numpy as np

from .._band import mixing, sample
from .._choice import (
    DENSE,
    LANES,
    THIN,
    UNITARY,
    choose_in_kernel,
    orders_in_kernel,
    reduction_in_kernel,
    structure_in_kernel,
)
from .._contracts.cascade import Sizes
from .._contracts.objective import Tables
from .._contracts.surface import Surface, WarmStarter
from .._entries import tables
from .._entries.batch import FIGURES, Arguments, Outcome, Setup, Stack, solve_links
from .._methods import dense, truncated
from .._methods.local import UNLIMITED, Limits, Method
from .._objectives import modes_lanes
from .._runtime import Record, kernel, upcast
from .._runtime.addresses import complexes, integers, read_only, reals
from .._surfaces import blocks, lanes, thin
from .job import MOST_USERS, Job, output_offset, take
from .structs import ARRAYS

_ONE_LINK, _EQUAL_WEIGHTS = np.zeros((1, 5), np.int64), np.ones(MOST_USERS)


class _SurfaceWithWarmStart(Surface, WarmStarter, Protocol):
    """A surface's module, with its `warm_start`."""


class CPlan(Record):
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
    start: int = 0  # the caller's Theta, as whole blocks
    start_outputs: int = 0  # and its precoders or powers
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
def _sizes(plan: CPlan, reduced: int) -> Sizes:
    start, start_size = (plan.size, plan.size) if plan.start else (0, 1)
    return Sizes(plan.f_rows, plan.g_rows, plan.groups, plan.size, reduced, start, start_size)


@kernel
def _setup(job: Job, plan: CPlan, reduced: int, starter: int) -> Setup:
    """``starter`` is the address of the surface's `WarmStarter`."""
    row, traits = job.row, job.row.traits
    mixes, sampler = tables.mixing(mixing), tables.sampler(sample)
    lane_modes = tables.lane_modes(modes_lanes)
    objective, variables, selection, penalty, _ = row
    code = Tables(objective, variables, selection, penalty, 0, mixes, sampler, lane_modes, starter)
    structure = structure_in_kernel(
        job.link.nr, job.link.nt, job.options.links, traits.powers, traits.spectral,
        traits.scale_free, traits.in_bits, traits.precoder, integers(job.antennas, (job.pairs, 2)),
        False,
    )  # fmt: skip
    return Setup(code, structure, _sizes(plan, reduced), plan.wide, plan.limits, UNLIMITED)


@kernel
def _stack(job: Job, plan: CPlan) -> Stack:
    nr, nt, links, options = job.link.nr, job.link.nt, job.options.links, job.options
    elements, shared, started = plan.groups * plan.size, int(links > 1), int(plan.start != 0)
    weights = read_only(reals(options.weights, (job.users,)))
    weights = weights if options.weights else _EQUAL_WEIGHTS[: job.users]
    rates = read_only(reals(job.rates, (job.users if options.rates else 0,)))
    output_words = links * output_offset(job, ARRAYS)
    return Stack(
        read_only(complexes(plan.hd, (1, links * nr, nt))),
        read_only(complexes(plan.f, (1, plan.f_rows, elements))),
        read_only(complexes(plan.g, (1, plan.g_rows, elements))),
        read_only(reals(plan.snr, (1,))),
        read_only(complexes(plan.f_mix, (shared, links * nr, plan.f_rows))),
        read_only(complexes(plan.g_mix, (shared, links * nt, plan.g_rows))),
        read_only(complexes(plan.start, (started, plan.groups, 0, plan.size))),
        read_only(complexes(plan.start, (started, plan.groups, plan.size, plan.size))),
        read_only(reals(plan.start_outputs, (int(plan.start_outputs != 0), output_words))),
        Arguments(weights, rates, read_only(integers(job.antennas, (job.pairs, 2))), 0, 0, 1.0, 0),
        _ONE_LINK,
    )


@kernel
def _outcome(job: Job, plan: CPlan) -> Outcome:
    return Outcome(
        reals(plan.figures, (1, FIGURES)),
        reals(plan.history, (plan.limits.max_iter + 1,)),
        complexes(plan.reflectors, (1, plan.groups, plan.reflector_rows, plan.size)),
        complexes(plan.cores, (1, plan.groups, plan.core_rows, plan.core_rows)),
        reals(plan.outputs, (1, job.options.links * output_offset(job, ARRAYS))),
    )


@kernel
def run_on(
    surface: _SurfaceWithWarmStart, method: Method, job: Job, plan: CPlan, reduced: int, words: int
) -> int:
    """`run`, for the modules of one route."""
    setup = _setup(job, plan, reduced, tables.warm_starter(surface))
    halt, memory = read_only(reals(0, (0,))), reals(take(job, 0), (words,))
    return solve_links(surface, method, setup, _stack(job, plan), _outcome(job, plan), halt, memory)


@kernel
def run(job: Job, plan: CPlan, reduced: int, words: int) -> int:
    """Solve in this many words of scratch. With too few, return minus the number needed."""
    if plan.route == UNITARY:
        return job.nonreciprocal.run(job, upcast(plan), reduced, words)
    if plan.route == DENSE:
        return run_on(blocks, dense, job, plan, reduced, words)
    if plan.route == LANES:
        return run_on(lanes, truncated, job, plan, reduced, words)
    if plan.route == THIN:
        return run_on(thin, truncated, job, plan, reduced, words)
    return run_on(blocks, truncated, job, plan, reduced, words)


@kernel
def lay_out(job: Job, plan: CPlan) -> None:
    """Choose the route, and take room for the outcome and the scratch."""
    f, g, size, traits = plan.f_rows, plan.g_rows, plan.size, job.row.traits
    links, started = job.options.links, plan.start != 0
    reduced = reduction_in_kernel(f, g, size, traits.scatters, started, plan.limits.max_iter)
    if job.options.nonreciprocal and size > 1:
        plan.route = UNITARY
    else:
        allows_dense = links == 1 and traits.allows_dense
        plan.route, reduced = choose_in_kernel(min(f, g), plan.groups, size, reduced, allows_dense)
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
