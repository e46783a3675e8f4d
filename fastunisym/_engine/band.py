"""Links that share one surface, such as the subcarriers of a band.

The kernels make each band into one link, which leaves out some rounding. The figures are for the
channels as given.
"""

import collections
import math

import numpy as np

from .. import _checks
from .._checks import Links
from .._host import memory, threads
from .._host.arrays import Array, adjoint, positions
from .._model.surface import Theta
from .._model.tunable import Tuned
from ..kernels._entries.band import (
    BAND_STATUS,
    F_RANK,
    G_RANK,
    INEXACT,
    MEAN_SNR,
    SUMMARY,
    Band,
    Prepared,
    channel_writer,
    preparer,
)
from ..kernels._entries.batch import GRADIENT_NORM, ITERATIONS, RATE, STATUS, VALUE, Outcome, Stack
from ..kernels._status import OK
from ..kernels._table import Limits
from .circuit import is_dispersive
from .plan import NO_MIX, ONE_LINK
from .request import Request
from .run import merge, run
from .start import Start

_SHORT_WORK = 2e8  # the hops' entries times their highest rank: too short to need a Ctrl-C
_BYTES_PER_ENTRY = 128  # of the hops, while their band is prepared
_SMOOTH = 0.5  # a correlation between that of independent draws, near 0, and of subcarriers, near 1
_NOTHING = np.empty(0)


def _band(links: Links, position: int) -> Band:
    index = np.unravel_index(position, links.shape[:-1])
    hd, f, g = (np.broadcast_to(x, links.shape + x.shape[-2:])[index] for x in links[:3])
    hd, f, g = (np.ascontiguousarray(x).reshape(-1, x.shape[-1]) for x in (hd, f, g))
    return Band(hd, f, g, np.broadcast_to(links.snr, links.shape)[index].copy())


def _prepare(band: Band, scale_free: bool, halt: Array) -> Prepared:
    """The band as one link, in arrays of just its ranks."""
    prepare, hops = preparer(), (band.f, band.g)
    f, g = (np.empty((min(x.shape), x.shape[1]), complex) for x in hops)
    f_mix, g_mix = (np.empty(len(x) * min(x.shape), complex) for x in hops)
    out = Prepared(np.empty_like(band.hd), f, g, f_mix, g_mix, np.zeros(SUMMARY))
    prepare(band, scale_free, out, halt, np.empty(-prepare(band, scale_free, out, halt, _NOTHING)))
    f, g = f[: int(out.summary[F_RANK])].copy(), g[: int(out.summary[G_RANK])].copy()
    f_mix = f_mix[: len(band.f) * len(f)].reshape(len(band.f), len(f)).copy()
    g_mix = g_mix[: len(band.g) * len(g)].reshape(len(band.g), len(g)).copy()
    return Prepared(out.hd, f, g, f_mix, g_mix, out.summary)


def _prepare_all(request: Request, links: Links) -> list[Prepared]:
    (*outer, count), elements = links.shape, links.f.shape[-1]
    total, rows = math.prod(outer), count * sum(links.hd.shape[-2:])
    scale_free, found = request.config.problem.scale_free, dict[int, Prepared]()

    def prepare_some(start: int, stop: int, halt: Array) -> None:
        for i in range(start, stop):
            if not halt.any():
                found[i] = _prepare(_band(links, i), scale_free, halt)

    preparer()  # compile it here, where a Ctrl-C is heard
    if total * rows * elements * min(rows, elements) <= _SHORT_WORK:
        prepare_some(0, total, _NOTHING)
    else:
        wanted = min(request.workers or threads.usable_cores(), total)
        workers = memory.workers_that_fit(wanted, _BYTES_PER_ENTRY * rows * elements)
        threads.share_out(prepare_some, total, workers, lambda: None)
    for i in range(total):
        if status := int(found[i].summary[BAND_STATUS]):
            _checks.reject_link(links._replace(shape=tuple(outer)), i, status, scale_free)
    return [found[i] for i in range(total)]


def _snr_scales(request: Request, band: Band, snr: float) -> Array:
    """What each row of the band's H is multiplied by, if all its links have this SNR."""
    scales = snr and not request.config.problem.scale_free
    each = band.snr / snr if scales else np.ones(len(band.snr))
    return np.sqrt(each).repeat(len(band.hd) // len(each))[:, None]


def _channels(request: Request, band: Band, snr: float, surface: Theta) -> Array:
    """The links' H through a surface, on top of each other."""
    if circuit := request.config.circuit:
        tuned = Tuned.of(circuit, circuit._settings_at(surface.cores[0, 0].real))
        f, g = (hop.reshape(len(band.snr), -1, circuit.elements) for hop in (band.f, band.g))
        reflected = 2 * f @ tuned.voltages(adjoint(g))
        return (band.hd + reflected.reshape(band.hd.shape)) * _snr_scales(request, band, snr)
    channel, write = np.empty_like(band.hd), channel_writer()
    arguments = band, request.config.problem.scale_free, *surface, surface.cores.shape[-1], channel
    write(*arguments, np.empty(-write(*arguments, _NOTHING)))
    return channel


def _evaluate(request: Request, band: Band, snr: float, surface: Theta, outputs: Array) -> Outcome:
    """The figures of a surface, on the channels as given: a run of no steps, with no hops."""
    channel, one = _channels(request, band, snr, surface), np.ones((1, 1, 1, 1), complex)
    f_mix, g_mix = (np.zeros((1, len(hop), 1), complex) for hop in (band.f, band.g))
    stack = Stack(
        channel[None], 0 * one[0], 0 * one[0], np.array([snr]), f_mix, g_mix, one[:, :, :0], one,
        outputs, request.arguments, ONE_LINK,
    )  # fmt: skip
    no_steps = request.with_config(
        limits=Limits(0.0, 0, 0), group_size=None, reciprocal=True, circuit=None
    )._replace(progress=None)
    outcome = run(no_steps, stack, len(band.snr))
    return outcome._replace(reflectors=surface.reflectors[None], cores=surface.cores[None])


def _as_given(request: Request, band: Band, snr: float, found: Outcome, start: Start) -> Outcome:
    """One band's outcome, for its channels as given. If only the rounding moved it, its start."""
    answer = Theta(found.reflectors[0], found.cores[0])
    true = _evaluate(request, band, snr, answer, found.outputs)
    true.figures[0, RATE + 1 :] = found.figures[0, RATE + 1 :]
    if start.cores.size and start.cores.shape[1] == found.cores.shape[1]:
        surface = Theta(start.reflectors[0], start.cores[0])
        first = _evaluate(request, band, snr, surface, start.outputs)
        if request.sense * (first.figures[0, VALUE] - true.figures[0, VALUE]) > 0.0:
            first.figures[0, [GRADIENT_NORM, STATUS]] = found.figures[0, [GRADIENT_NORM, STATUS]]
            return first._replace(histories=first.histories[:1])
    return true._replace(histories=found.histories - found.histories[-1] + true.figures[0, VALUE])


def require_memory(links: Links) -> None:
    """Refuse bands, along the last batch axis, whose work cannot fit."""
    (*outer, count), (nr, nt), elements = links.shape, links.hd.shape[-2:], links.f.shape[-1]
    total, rows = math.prod(outer), count * (nr + nt)
    kept = total * (2 * count * nr * nt + (rows + elements) * min(rows, elements, 64))
    what, advice = f"a stack of {total * count:,} links", "use fewer of them at a time"
    memory.require(_BYTES_PER_ENTRY * rows * elements + 32 * kept, what, advice)


def _run_separate(request: Request, links: Links, start: Start, where: Array) -> Outcome:
    """Solve the bands at these positions, whose links each keep their own hops."""
    bands, firsts = [_band(links, i) for i in where], positions(start.shape, links.shape[:-1])
    scale_free = request.config.problem.scale_free
    snr = np.array([band.snr[0] if scale_free else band.snr.mean() for band in bands])
    scales = np.array([_snr_scales(request, band, band.snr.mean()) for band in bands])
    hd, f, g = (np.array([band[k] for band in bands]) for k in range(3))
    indices = np.column_stack([*[np.arange(len(bands))] * 4, firsts[where]])
    operands = hd * scales, f * scales, g, snr, NO_MIX, NO_MIX
    stack = Stack._make((*operands, *start[:3], request.arguments, indices))
    return run(request.with_config(separate=True), stack, links.shape[-1])


def _keeps_own_hops(request: Request, band: Prepared, count: int) -> bool:
    """Whether shared hops are no fewer than the links' own, nor smooth enough for a sample."""
    elements, mixes = band.f.shape[1], (band.f_mix, band.g_mix)
    size = request.config.group_size or elements
    if request.config.circuit or 2 * min(len(band.f), len(band.g)) < size:
        return False
    step = len(band.f_mix) // count
    correlation = abs(np.vdot(band.f_mix[step:], band.f_mix[:-step]))  # of neighbouring links
    smooth = correlation > _SMOOTH * np.vdot(band.f_mix, band.f_mix).real
    return not smooth and all(mix.shape[1] == min(len(mix), elements) for mix in mixes)


def run_bands(request: Request, links: Links, start: Start) -> Outcome:
    """Solve for the links along the last batch axis together."""
    *outer, count = links.shape
    total, firsts = math.prod(outer), positions(start.shape, tuple(outer))
    if is_dispersive(request.config.circuit):
        return _run_separate(request, links, start, np.arange(total))
    prepared, alike = _prepare_all(request, links), collections.defaultdict(list)
    separate = np.array([_keeps_own_hops(request, band, count) for band in prepared])
    for i in np.flatnonzero(~separate).tolist():
        hd, f, g, f_mix, g_mix, summary = prepared[i]
        alike[len(f), len(g)].append((i, hd, f, g, summary[MEAN_SNR], f_mix, g_mix))
    inexact = [i for i, each in enumerate(prepared) if each.summary[INEXACT] and not separate[i]]
    parts = []
    if len(where := np.flatnonzero(separate)):
        parts.append((where, _run_separate(request, links, start, where)))
    for group in alike.values():
        where, *operands = map(np.array, zip(*group, strict=True))
        indices = np.column_stack([*[np.arange(len(where))] * 4, firsts[where]])
        stack = Stack._make((*operands, *start[:3], request.arguments, indices))
        parts.append((where, run(request, stack, count)))
    outcome = merge(total, parts)
    if not inexact or (outcome.figures[:, STATUS] < OK).any():
        return outcome
    ends = np.cumsum(outcome.figures[:, ITERATIONS].astype(int) + 1)
    histories = np.split(outcome.histories, ends)
    parts = [(np.arange(total), outcome)]
    for i in inexact:
        found = Outcome._make(x[i : i + 1] for x in outcome)._replace(histories=histories[i])
        own = Start._make((*(x[firsts[i] :][:1] for x in start[:3]), ()))
        snr = prepared[i].summary[MEAN_SNR]
        parts.append((np.array([i]), _as_given(request, _band(links, i), snr, found, own)))
    return merge(total, parts)
