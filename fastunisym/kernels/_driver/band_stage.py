"""The stage for links that share a surface, such as the subcarriers of a band.

They are solved as one link, which may leave out some rounding. The figures are for the channels as
they were given.
"""

import math
from typing import Protocol

from .._circuit.description import Description
from .._numerics.arrays import GivenMatrix, Matrix, read_columns
from .._numerics.basics import abs2, row_products
from .._numerics.compact import apply_block, load_compact, new_compact
from .._runtime import (
    Arena,
    as_row,
    bind,
    downcast,
    interface,
    kernel,
    new_complex,
    open_arena,
    window,
)
from .._runtime.addresses import complexes, pointer, reals
from .._status import BAD_SNR, NEEDS_MORE, OK
from .answers import answer_like, copy_blocks, copy_outputs, is_better, probe, run_for
from .band_basis import mean_snr, scale_links, share_hops
from .job import (
    AUTO,
    CIRCUIT_PATH,
    LINK_STAGE,
    THETA_PATH,
    Answer,
    Channels,
    Job,
    Options,
    Start,
    address_of,
    has_failed,
    is_supplied,
    run_stage,
    scratch,
    take,
    take_matrix,
    used_scratch,
)

_SMOOTH = 0.5  # a correlation between that of independent draws, near 0, and of subcarriers, near 1


@interface
class Path(Protocol):
    """The way through a given surface."""

    def write_channels(
        self, job: Job, options: Options, band: Channels, surface: Start, order: int, out: Matrix
    ) -> None:
        """Write each link's H, for cores of this order, if the job `is_supplied`."""


@kernel
def _is_smooth(mix: GivenMatrix, links: int) -> bool:
    """Whether neighbouring links are so alike that a sample can stand in for all."""
    step, correlation, square = len(mix) // links, 0.0j, 0.0
    for i in range(len(mix)):
        for j in range(mix.shape[1]):
            correlation += mix[i, j].conjugate() * mix[i - step, j] if i >= step else 0.0j
            square += abs2(mix[i, j])
    return abs(correlation) > _SMOOTH * square


@kernel
def _are_independent(options: Options, shared: Channels) -> bool:
    """Whether shared hops are no fewer than the links' own, nor smooth enough for a sample."""
    (f, elements), g = shared.f.shape, len(shared.g)
    full_rank = f == min(len(shared.f_mix), elements) and g == min(len(shared.g_mix), elements)
    large = not options.circuit and 2 * min(f, g) >= options.group_size
    return full_rank and large and not _is_smooth(shared.f_mix, options.links)


@kernel
def _separate(arena: Arena, job: Job, band: Channels) -> Channels:
    """The band as one link in which each keeps its own hops."""
    hd, f = take_matrix(job, *band.hd.shape), take_matrix(job, *band.f.shape)
    snr, scale_free = reals(take(job, 1), (1,)), job.problem.scale_free
    if is_supplied(job):
        scale_links(hd, band.hd, band.snr, scale_free)
        scale_links(f, band.f, band.snr, scale_free)
        snr[0] = mean_snr(band.snr, scale_free)
    return Channels(arena, hd, f, band.g, snr, band.f_mix, band.g_mix, True)


@kernel
def _evaluate(
    arena: Arena, job: Job, options: Options, band: Channels, surface: Start, order: int,
    scale_free: bool, answer: Answer,
) -> tuple[int, Answer]:  # fmt: skip
    """Find a surface's figures, by no steps on links whose direct paths are their H through it."""
    no_reflectors, one = complexes(0, (1, 0, 1)), complexes(take(job, 2), (1, 1, 1))
    out = answer_like(arena, job, Answer(arena, no_reflectors, one, answer.outputs, answer.history))
    path = bind(Path, address_of(job, CIRCUIT_PATH if options.circuit else THETA_PATH))
    if not path:
        return NEEDS_MORE, out
    used, h, snr = job.used, take_matrix(job, *band.hd.shape), reals(take(job, 1), (1,))
    zeros = take_matrix(job, max(len(band.f), len(band.g)), 1)
    path.write_channels(job, options, band, surface, order, h if out.history.size else h[:0])
    if is_supplied(job):
        scale_links(h, h, band.snr, scale_free)
        snr[0], one[0, 0, 0] = mean_snr(band.snr, scale_free), 1.0
        for i in range(len(zeros)):
            zeros[i, 0] = 0.0
    f, g = zeros[: len(band.f)], zeros[: len(band.g)]
    bare = Channels(arena, h, f, g, snr, band.f_mix, band.g_mix, True)
    start = Start(arena, no_reflectors, one, surface.outputs)
    no_steps = Options(AUTO, 0.0, 0, 0, 1, options.links, True, True, 0)
    status, job.used = run_for(answer, job, LINK_STAGE, no_steps, bare, start, out), used
    return status, out


@kernel
def _make_room(answer: Answer, start: Start) -> bool:
    """Ask for the room to answer with the start itself, and return whether it is there."""
    order, reflectors = start.cores.shape[2], start.reflectors.shape[1]
    answer.needed_order = max(answer.needed_order, order)
    answer.needed_reflectors = max(answer.needed_reflectors, reflectors)
    return order <= answer.cores.shape[2] and reflectors <= answer.reflectors.shape[1]


@kernel
def _as_given(
    arena: Arena, job: Job, options: Options, band: Channels, start: Start, answer: Answer,
    inexact: bool, status: int,
) -> int:  # fmt: skip
    """Give the answer its true figures. If only the rounding has moved it, it is the start again.

    A surface that was found without the SNRs gets its rate with them. While the job `NEEDS_MORE`,
    this only measures.
    """
    scale_free, used = job.problem.scale_free, job.used
    found = Start(arena, answer.reflectors, answer.cores, answer.outputs)
    compares = inexact and start.cores.size > 0 and len(start.cores) == len(answer.cores)
    if compares and not _make_room(answer, start):
        status = NEEDS_MORE
    own = answer if status >= OK else probe(arena, answer)
    order = answer.order if status >= OK else answer.needed_order
    checked, true = _evaluate(arena, job, options, band, found, order, scale_free, own)
    if compares and not has_failed(checked):
        order = start.cores.shape[2]
        checked, first = _evaluate(arena, job, options, band, start, order, scale_free, own)
        if checked >= OK and is_better(job, first, true, 0.0):
            copy_blocks(answer.reflectors, start.reflectors)
            copy_blocks(answer.cores, start.cores)
            true, answer.order, answer.iterations = first, order, 0
    if checked < OK:
        return checked
    last = answer.value if answer.iterations else answer.history[0]
    for k in range(min(answer.iterations + 1, answer.history.size)):
        answer.history[k] = answer.history[k] - last + true.value
    copy_outputs(answer, true)
    answer.value, job.used = true.value, used
    if scale_free and job.problem.has_rate:
        checked, true = _evaluate(arena, job, options, band, found, answer.order, False, own)
    answer.rate = true.rate
    return checked if checked < OK else status


@kernel
def solve(job: Job, options: Options, band: Channels, start: Start, answer: Answer) -> int:
    """With varactors, each link has a theta of its own."""
    arena, varies = open_arena(window(job.halt, 0, 0, 1, 0)), False
    for snr in band.snr:
        if not 0.0 <= snr < math.inf and job.capacity:
            return BAD_SNR
        varies |= snr != band.snr[0]
    link, inexact = band, False
    if not options.circuit or downcast(Description, pointer(options.circuit)).frequencies == 1:
        used = job.used
        status, link, inexact = share_hops(arena, job, band)
        if status != OK:
            return status
        if _are_independent(options, link):
            link, inexact, job.used = band, False, used
    link = link if link.f_mix.size else _separate(arena, job, band)
    status = run_stage(job, LINK_STAGE, options, link, start, answer)
    differs = inexact or (varies and job.problem.scale_free and job.problem.has_rate)
    if not differs or has_failed(status) or job.missing:
        return status
    return _as_given(arena, job, options, band, start, answer, inexact, status)


@kernel
def write_channels(
    job: Job, options: Options, band: Channels, surface: Start, order: int, out: Matrix
) -> None:
    """The `Path` through an ideal surface in compact form."""
    arena, groups = open_arena(as_row(scratch(job))), band.f.shape[1] // options.group_size
    nr, nt, size = len(band.f) // options.links, len(band.g) // options.links, options.group_size
    theta = new_compact(arena, groups, size, order, nr)
    f, g = new_complex(arena, nr, size), new_complex(arena, nt, size)
    reflected = new_complex(arena, nr, nt)
    if not (used_scratch(job, arena.used) and out.size):
        return
    load_compact(theta, surface.reflectors, surface.cores)
    for top in range(0, len(out), nr):
        for group in range(groups):
            read_columns(f, band.f[top:], group * size)
            read_columns(g, band.g[top // nr * nt :], group * size)
            apply_block(f, theta, group)
            row_products(reflected, f, g.conj)
            for i in range(top, top + nr):
                for j in range(nt):
                    out[i, j] = (out[i, j] if group else band.hd[i, j]) + reflected[i - top, j]
