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
from ..kernels._entries.batch import GRADIENT_NORM, ITERATIONS, RATE, STATUS, VALUE, Outcome, Stack
from ..kernels._status import OK
from ..kernels._table import Limits
from .plan import ONE_LINK
from .request import Request
from .run import merge, run
from .start import Start

_SINGLE, _DOUBLE = 1e-6, 1e-13  # what rounding may leave outside the rows, as a share of a hop

Band = tuple[Array, Array, Array, float]  # hd, f and g, with the links first, and the SNR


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


def _band(links: Links, position: int, scale_free: bool) -> Band:
    """One band. Where the SNR varies along it, its ratio to the mean goes into the channels."""
    index = np.unravel_index(position, links.shape[:-1])
    hd, f, g = (np.broadcast_to(x, links.shape + x.shape[-2:])[index] for x in links[:3])
    snr = np.broadcast_to(links.snr, links.shape)[index]
    if scale_free or snr.min() == snr.max():
        return hd, f, g, float(snr[0])
    mean = float((snr / len(snr)).sum())
    root = np.sqrt(snr / mean)[:, None, None]
    return root * hd, f, root * g, mean


def _evaluate(request: Request, band: Band, surface: Surface, outputs: Array) -> Outcome:
    """The figures of a surface, on the channels as given: a run of no steps, with no hops."""
    hd, f, g, snr = band
    (count, nr, nt), one = hd.shape, np.ones((1, 1, 1, 1), complex)
    rows = surface.apply(g.reshape(count * nt, -1).conj().T).T.reshape(g.shape)
    channel, hop = (hd + f @ rows.mT).reshape(1, -1, nt), 0 * one[0]
    f_mix, g_mix = (np.zeros((1, count * n, 1), complex) for n in (nr, nt))
    stack = Stack(
        channel, hop, hop, np.array([snr]), f_mix, g_mix, one[:, :, :0], one, outputs,
        request.arguments, ONE_LINK,
    )  # fmt: skip
    still = request.with_recipe(limits=Limits(0.0, 0, 0), group_size=None)._replace(progress=None)
    return run(still, stack, count)._replace(
        reflectors=surface.reflectors[None], cores=surface.cores[None]
    )


def _as_given(request: Request, band: Band, found: Outcome, start: Start) -> Outcome:
    """One band's outcome, for its channels as given. If only the rounding moved it, its start."""
    true = _evaluate(request, band, Surface(found.reflectors[0], found.cores[0]), found.outputs)
    true.figures[0, RATE + 1 :] = found.figures[0, RATE + 1 :]
    if start.cores.size and start.cores.shape[1] == found.cores.shape[1]:
        first = _evaluate(
            request, band, Surface(start.reflectors[0], start.cores[0]), start.outputs
        )
        if request.sense * (first.figures[0, VALUE] - true.figures[0, VALUE]) > 0.0:
            first.figures[0, [GRADIENT_NORM, STATUS]] = found.figures[0, [GRADIENT_NORM, STATUS]]
            return first._replace(histories=first.histories[:1])
    return true._replace(histories=found.histories - found.histories[-1] + true.figures[0, VALUE])


def require_memory(links: Links) -> None:
    """Refuse bands, along the last batch axis, whose work cannot fit."""
    (*outer, count), (nr, nt), elements = links.shape, links.hd.shape[-2:], links.f.shape[-1]
    total, rows = math.prod(outer), count * (nr + nt)
    kept = total * (2 * count * nr * nt + (rows + elements) * min(rows, elements, 64))
    what = f"a stack of {total * count:,} links"
    memory.require(16 * (8 * rows * elements + 2 * kept), what, "use fewer of them at a time")


def run_bands(request: Request, links: Links, start: Start) -> Outcome:
    """Solve for the links along the last batch axis together."""
    (*outer, count), nt = links.shape, links.hd.shape[-1]
    total = math.prod(outer)
    scale_free, firsts = request.recipe.problem.scale_free, positions(start.shape, tuple(outer))
    alike, lossy = collections.defaultdict(list), []
    with threads.one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        for position in range(total):
            hd, f, g, snr = _band(links, position, scale_free)
            loudness = math.sqrt(snr) * np.linalg.norm(f) * np.linalg.norm(g) / count
            tolerance = max(_DOUBLE, _SINGLE / max(1.0, 1e-4 * loudness))
            (f_mix, f, f_lost), (g_mix, g, g_lost) = _factor(f, tolerance), _factor(g, tolerance)
            alike[len(f), len(g)].append((position, hd.reshape(-1, nt), f, g, snr, f_mix, g_mix))
            lossy += [position] * (f_lost + g_lost > _DOUBLE)
    parts = []
    for group in alike.values():
        where, *operands = (np.ascontiguousarray(each) for each in zip(*group, strict=True))
        which = np.column_stack([*[np.arange(len(where))] * 4, firsts[where]])
        stack = Stack._make((*operands, *start[:3], request.arguments, which))
        parts.append((where, run(request, stack, count)))
    outcome = merge(total, parts)
    if not lossy or (outcome.figures[:, STATUS] < OK).any():
        return outcome
    histories = np.split(
        outcome.histories, np.cumsum(outcome.figures[:, ITERATIONS].astype(int) + 1)
    )
    parts = [(np.arange(total), outcome)]
    for i in lossy:
        found = Outcome._make(x[i : i + 1] for x in outcome)._replace(histories=histories[i])
        own = Start._make((*(x[firsts[i] :][:1] for x in start[:3]), ()))
        parts.append((np.array([i]), _as_given(request, _band(links, i, scale_free), found, own)))
    return merge(total, parts)
