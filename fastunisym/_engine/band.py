"""Links that share one surface, such as the subcarriers of a band.

Each hop is a mixture of a few rows that serve all the links, so the kernels see one link with those
rows for its hops. What that leaves out is rounding, but the figures are for the channels as given.
"""

import collections
import math

import numpy as np

from .._checks import Links
from .._host import memory, threads
from .._host.arrays import Array, adjoint, positions
from .._model.surface import Surface
from ..kernels._entries.batch import ITERATIONS, RATE, STATUS, VALUE, Outcome, Stack
from ..kernels._status import OK
from ..kernels._table import Effort
from .plan import NO_MEMBERS, NO_START
from .request import Request
from .run import merge, run

_SINGLE, _DOUBLE = 1e-6, 1e-13  # what rounding may leave outside the rows, as a share of a hop


def _factor(hop: Array, tolerance: float) -> tuple[Array, Array, float]:
    """Return a mix with orthogonal columns and rows with hop[l] = mix[l] rows, and what is lost."""
    (links, antennas, elements), rng = hop.shape, np.random.default_rng(0)
    sizes = abs(hop).max(axis=(0, 2), keepdims=True)  # so that a weak antenna counts as much
    whole = (hop / np.where(sizes > 1e-290, sizes, 1.0)).reshape(-1, elements)
    allowed, most = tolerance * np.linalg.norm(whole), min(whole.shape)
    basis, rest = whole[:0], whole
    while len(basis) < most and (not len(basis) or np.linalg.norm(rest) > 0.5 * allowed):
        count = min(max(len(basis), 24), most - len(basis))
        sketch = rng.standard_normal((count, len(rest))) @ rest
        basis = np.linalg.qr(np.concatenate([basis, sketch]).T).Q.T
        rest = whole - (whole @ adjoint(basis)) @ basis
    mix, values, axes = np.linalg.svd(whole @ adjoint(basis), full_matrices=False)
    tails = np.sqrt(np.cumsum(values[::-1] ** 2)[::-1])
    rank = max(1, np.count_nonzero(tails > 0.5 * allowed))
    lost = (np.linalg.norm(rest) + tails[rank:].max(initial=0.0)) / max(tails[0], 1e-300)
    mix = (mix[:, :rank] * values[:rank]).reshape(links, antennas, rank) * sizes
    mix, triangle = np.linalg.qr(mix.reshape(-1, rank))
    return mix * math.sqrt(links), triangle @ axes[:rank] @ basis / math.sqrt(links), float(lost)


def _bands(links: Links, scale_free: bool) -> list[tuple[Array, Array, Array, float]]:
    """Each band's hd, f, g and mean SNR, about which the rest of the SNR goes into the channels."""
    *outer, count = links.shape
    hd, f, g = (np.broadcast_to(x, links.shape + x.shape[-2:]) for x in links[:3])
    bands = []
    for index in np.ndindex(*outer):
        snr = np.broadcast_to(links.snr, links.shape)[index]
        mean, band = float((snr / count).sum()), [hd[index], f[index], g[index]]
        if not scale_free and snr.min() < snr.max():
            band[::2] = (np.sqrt(snr / mean)[:, None, None] * x for x in band[::2])
        bands.append((band[0], band[1], band[2], mean))
    return bands


def _evaluate(
    request: Request, band: tuple[Array, Array, Array, float], surface: Surface, members: Array
) -> Outcome:
    """The figures of a surface, on the channels as given: a run of no steps, with no hops."""
    hd, f, g, snr = band
    (count, nr, nt), one = hd.shape, np.ones((1, 1, 1, 1), complex)
    rows = surface.apply(g.reshape(count * nt, -1).conj().T).T.reshape(g.shape)
    channel, hop = (hd + f @ rows.mT).reshape(1, -1, nt), 0 * one[0]
    mixes = (np.zeros((1, count * n, 1), complex) for n in (nr, nt))
    stack = Stack(
        channel, hop, hop, np.array([snr]), *mixes, one[:, :, :0], one, members, request.constants,
        np.zeros((1, 5), np.int64),
    )  # fmt: skip
    still = request._replace(effort=Effort(0.0, 0, 0), group_size=None, progress=None)
    return run(still, stack, count)._replace(
        mirrors=surface.mirrors[None], cores=surface.cores[None]
    )


def run_bands(request: Request, links: Links, start: Surface | None, members: Array) -> Outcome:
    """Solve for the links along the last batch axis together. ``members`` are the start's."""
    (*outer, count), (nr, nt), elements = links.shape, links.hd.shape[-2:], links.f.shape[-1]
    total, rows = math.prod(outer), count * (nr + nt)
    kept = total * (2 * count * nr * nt + (rows + elements) * min(rows, elements, 64))
    what = f"a stack of {total * count:,} links"
    memory.require(16 * (5 * rows * elements + 2 * kept), what, "use fewer of them at a time")
    links.check_values()
    bands, alike, lossy = (
        _bands(links, request.problem.scale_free),
        collections.defaultdict(list),
        [],
    )
    with threads.one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        for position, (hd, f, g, snr) in enumerate(bands):
            loudness = math.sqrt(snr) * np.linalg.norm(f) * np.linalg.norm(g) / count
            tolerance = max(_SINGLE / max(1.0, 1e-4 * loudness), _DOUBLE)
            (f_mix, f, f_lost), (g_mix, g, g_lost) = _factor(f, tolerance), _factor(g, tolerance)
            alike[len(f), len(g)].append((position, hd.reshape(-1, nt), f, g, snr, f_mix, g_mix))
            lossy += [position] * (f_lost + g_lost > _DOUBLE)
    starts = Surface(NO_START, NO_START) if start is None else start.stacked()
    firsts = positions(() if start is None else start.shape, tuple(outer))
    parts = []
    for group in alike.values():
        where, *operands = map(np.array, zip(*group, strict=True))
        which = np.column_stack([*[np.arange(len(where))] * 4, firsts[where]])
        parts.append(
            (
                where,
                run(request, Stack(*operands, *starts, members, request.constants, which), count),
            )
        )
    outcome = merge(total, parts)
    if (outcome.figures[:, STATUS] < OK).any():
        return outcome
    ends, better = np.cumsum(outcome.figures[:, ITERATIONS].astype(int) + 1), []
    for i in lossy:
        surface, row = Surface(outcome.mirrors[i], outcome.cores[i]), outcome.figures[i]
        true = _evaluate(request, bands[i], surface, outcome.members[i : i + 1])
        history = outcome.histories[ends[i] - int(row[ITERATIONS]) - 1 : ends[i]]
        history += true.figures[0, VALUE] - row[VALUE]
        row[[VALUE, RATE]], outcome.members[i] = true.figures[0, [VALUE, RATE]], true.members[0]
        history[-1] = row[VALUE]
        if start is not None:
            surface, own = Surface(*(x[firsts[i]] for x in starts)), members[firsts[i] :][:1]
            first = _evaluate(request, bands[i], surface, own if members.size else NO_MEMBERS)
            if request.sense * (first.figures[0, VALUE] - row[VALUE]) > 0.0:
                first.figures[0, RATE + 1 :], first.figures[0, ITERATIONS] = row[RATE + 1 :], 0
                better.append((np.array([i]), first))
    return merge(total, [(np.arange(total), outcome), *better]) if better else outcome
