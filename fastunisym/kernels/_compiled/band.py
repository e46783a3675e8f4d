"""Links that share the surface: made into one link, and then measured as they were given."""

from .._entries.band import (
    BAND_STATUS,
    F_RANK,
    G_RANK,
    INEXACT,
    MEAN_SNR,
    SUMMARY,
    Band,
    Prepared,
    band_channels,
    mean_snr,
    prepare_band,
)
from .._entries.batch import FIGURES, ITERATIONS, RATE, VALUE
from .._methods.local import Limits
from .._runtime import Arena, kernel
from .._runtime.addresses import complexes, read_only, reals
from .._status import BAD_WORKSPACE
from .job import Job, fits, take
from .plan import CPlan, run


@kernel
def _band(job: Job) -> Band:
    link, links = job.link, job.options.links
    return Band(
        read_only(complexes(link.hd, (links * link.nr, link.nt))),
        read_only(complexes(link.f, (links * link.nr, link.elements))),
        read_only(complexes(link.g, (links * link.nt, link.elements))),
        read_only(reals(job.snr, (links,))),
    )


@kernel
def prepare(job: Job, plan: CPlan) -> tuple[int, bool]:
    """Give the plan the band as one link. Return a status, and whether that link is inexact."""
    band, elements, scale_free = _band(job), job.link.elements, job.row.traits.scale_free
    f_most, g_most = min(len(band.f), elements), min(len(band.g), elements)
    plan.hd, summary = take(job, 2 * band.hd.size), take(job, SUMMARY)
    plan.f, plan.f_mix = take(job, 2 * f_most * elements), take(job, 2 * f_most * len(band.f))
    plan.g, plan.g_mix = take(job, 2 * g_most * elements), take(job, 2 * g_most * len(band.g))
    out = Prepared(
        complexes(plan.hd, band.hd.shape),
        complexes(plan.f, (f_most, elements)),
        complexes(plan.g, (g_most, elements)),
        complexes(plan.f_mix, (f_most * len(band.f),)),
        complexes(plan.g_mix, (g_most * len(band.g),)),
        reals(summary, (SUMMARY,)),
    )
    nothing = reals(0, (0,))
    job.scratch = -prepare_band(band, scale_free, out, read_only(nothing), nothing)
    if not fits(job):
        return BAD_WORKSPACE, False
    prepare_band(band, scale_free, out, read_only(nothing), reals(take(job, 0), (job.scratch,)))
    if out.summary[BAND_STATUS]:
        return int(out.summary[BAND_STATUS]), False
    plan.f_rows, plan.g_rows = int(out.summary[F_RANK]), int(out.summary[G_RANK])
    plan.snr = summary + 8 * MEAN_SNR
    return int(out.summary[BAND_STATUS]), out.summary[INEXACT] > 0.0


@kernel
def _write_channels(
    job: Job, plan: CPlan, order: int, scale_free: bool, out: int, words: int
) -> int:
    band, groups = _band(job), plan.groups
    reflectors = read_only(complexes(plan.reflectors, (groups, plan.reflector_rows, plan.size)))
    cores = read_only(complexes(plan.cores, (groups, plan.core_rows, plan.core_rows)))
    channels, memory = complexes(out, band.hd.shape), reals(take(job, 0), (words,))
    return band_channels(band, scale_free, reflectors, cores, order, channels, memory)


@kernel
def new_checker(arena: Arena, job: Job, plan: CPlan) -> CPlan:
    """Return a plan of no steps and no hops, which gives the figures of the channels in its hd."""
    link, links = job.link, job.options.links
    hd, snr = take(job, 2 * links * link.nr * link.nt), take(job, 1)
    one, zeros = take(job, 1), take(job, 2 * links * max(link.nr, link.nt))
    for order in plan.order, plan.wide, plan.size if plan.start else 0:
        job.scratch = max(job.scratch, -_write_channels(job, plan, order, True, hd, 0))
    return CPlan(arena, Limits(0.0, 0, 0), 1, 1, 1, 1, hd, zeros, zeros, snr, zeros, zeros, one)


@kernel
def _evaluate(job: Job, checker: CPlan, plan: CPlan, scale_free: bool) -> float:
    """Return the value of the plan's answer on the channels as given."""
    antennas = max(job.link.nr, job.link.nt)
    constants = reals(checker.start, (1 + 2 * job.options.links * antennas,))
    for j in range(constants.size):
        constants[j] = j == 0  # the surface is the number one, and the hops and mixes are zero
    _write_channels(job, plan, plan.order, scale_free, checker.hd, job.scratch)
    reals(checker.snr, (1,))[0] = mean_snr(_band(job).snr, scale_free)
    checker.start_outputs = plan.outputs
    run(job, checker, checker.reduced, checker.words)
    return reals(checker.figures, (FIGURES,))[VALUE]


@kernel
def _start_as_answer(arena: Arena, plan: CPlan) -> CPlan:
    start = CPlan(arena, plan.limits, plan.groups, plan.size, 0, 0, 0, 0, 0, 0)
    start.figures, start.history, start.outputs = plan.figures, plan.history, plan.start_outputs
    start.cores, start.order, start.core_rows = plan.start, plan.size, plan.size
    return start


@kernel
def as_given(arena: Arena, job: Job, plan: CPlan, checker: CPlan, inexact: bool) -> CPlan:
    """Return the answer, with figures for the channels as given.

    If the start is better on those, it is returned instead. A surface that was found without the
    SNRs gets its rate with them.
    """
    traits, figures = job.row.traits, reals(plan.figures, (FIGURES,))
    true = reals(checker.figures, (FIGURES,))
    history = reals(plan.history, (plan.limits.max_iter + 1,))
    if inexact and plan.start:
        start = _start_as_answer(arena, plan)
        increase = _evaluate(job, checker, plan, traits.scale_free)
        increase -= _evaluate(job, checker, start, traits.scale_free)
        if increase > 0.0 if traits.minimizes else increase < 0.0:
            plan, figures[ITERATIONS] = start, 0
    if traits.scale_free and traits.has_rate:
        _evaluate(job, checker, plan, False)
        figures[RATE] = true[RATE]
    if inexact:
        figures[VALUE] = _evaluate(job, checker, plan, traits.scale_free)
        plan.outputs = checker.outputs
        figures[RATE] = figures[RATE] if traits.scale_free else true[RATE]
        steps = int(figures[ITERATIONS])
        for k in range(steps + 1):
            history[k] = history[k] - history[steps] + figures[VALUE]
    return plan
