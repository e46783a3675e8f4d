"""From links and a surface to centre on, to the certificates of their bounds."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._host import memory, threads
from .._host.arrays import Array, adjoint
from .._manifold.geometry import takagi
from .._model.solution import Solution
from ..kernels._entries.certify import BOUND, FIGURES, certifier

_BRIEF = 200  # unknowns: one such link ends too soon to need a thread that Ctrl-C can halt
_NOTHING = np.empty(0)


class Channels(NamedTuple):
    """Links with the SNR and the covariance absorbed. All have the same batch axes."""

    hd: Array
    f: Array
    g: Array
    span: Array  # [F^H, G^T] as they were given, for the basis to hold even at a zero SNR


class Certificates(NamedTuple):
    """What the kernel finds for each link."""

    figures: Array
    bases: Array  # (..., groups, group size, order of a block)
    scaling: Array
    multipliers: Array  # (..., groups, order of a block, the same)
    cores: Array  # the relaxation's mean, in those bases


class Effort(NamedTuple):
    """How long to search, and in how many threads."""

    max_iter: int
    workers: int | None = None
    progress: Callable[[int], Any] | None = None


def unknowns(antennas: int, elements: int, size: int) -> int:
    """The real numbers in the scaling and the multiplier, for groups of this size."""
    return antennas**2 + elements // size * min(antennas, size) ** 2


def _by_group(columns: Array, size: int) -> Array:
    *batch, elements, count = columns.shape
    return columns.reshape(*batch, elements // size, size, count)


def _centred_bases(links: Channels, centre: Solution, size: int) -> Array:
    """Each group's basis, turned so that the unitary core nearest to the centre's is I."""
    bases = np.linalg.qr(_by_group(links.span, size))[0]
    images = centre.apply(bases.conj().reshape(*links.span.shape[:-1], bases.shape[-1]))
    cores = adjoint(bases) @ _by_group(images, size)
    return bases @ takagi(cores + cores.mT)[1]


def _reduced(links: Channels, bases: Array) -> tuple[Array, Array, Array]:
    """The amplitude, the centre and the hops of the kernel's `Dual`."""
    *batch, groups, size, rank = bases.shape
    (nr, nt), order = links.hd.shape[-2:], groups * rank
    hops = np.zeros((*batch, nr + nt, 2 * order), complex)
    near, far = hops[..., :nr, :order], hops[..., nr:, order:]
    near[...] = (bases.mT @ _by_group(links.f.mT, size)).reshape(*batch, order, nr).mT
    far[...] = (adjoint(bases) @ _by_group(links.g.mT, size)).reshape(*batch, order, nt).mT
    centre = np.zeros((*batch, nr + nt, nr + nt), complex)
    centre[..., :nr, nr:] = links.hd + near @ adjoint(far)
    centre += adjoint(centre) + np.diag([1.0] * nr + [-1.0] * nt)
    direct, first, second = (np.linalg.norm(x, axis=(-2, -1)) for x in (links.hd, near, far))
    return direct + first * second, centre, hops


def _first_scaling(centre: Array) -> Array:
    """The P with P centre P^H = diag(I, -I). No eigenvalue is between -1 and 1."""
    values, vectors = np.linalg.eigh(-centre)
    return np.ascontiguousarray(adjoint(vectors) / np.sqrt(np.maximum(abs(values), 1.0))[..., None])


def _run_all(run: Callable[..., int], rows: list[Array], effort: Effort, brief: bool) -> None:
    """Call the kernel on each link's row of these arrays."""
    count, finished = len(rows[0]), list[int]()
    words = -run(*(x[0] for x in rows), _NOTHING, _NOTHING)
    memory.require(8 * words, "the bound's workspace", "use fewer antennas or smaller groups")

    def run_some(start: int, stop: int, halt: Array) -> None:
        workspace = np.empty(words)
        for i in range(start, stop):
            run(*(x[i] for x in rows), halt, workspace)
            if halt[0]:
                return
            finished.append(1)

    def report() -> None:
        if effort.progress and (new := len(finished)):
            del finished[:new]
            effort.progress(new)

    if count == 1 and brief:
        run_some(0, 1, np.zeros(1))
    else:
        workers = memory.workers_that_fit(
            min(effort.workers or threads.usable_cores(), count), 8 * words
        )
        threads.share_out(run_some, count, workers, report)
    report()


def certify(links: Channels, centre: Solution, size: int, effort: Effort) -> Certificates:
    """Bound each link. Any centre gives a true bound, and an optimal one may give it quickly."""
    bases = _centred_bases(links, centre, size)
    amplitude, middle, hops = _reduced(links, bases)
    *batch, groups, _, rank = bases.shape
    (nr, nt), count = links.hd.shape[-2:], math.prod(batch)
    multipliers, cores = np.empty((2, *batch, groups, rank, rank), complex)
    found = Certificates(
        np.empty((*batch, FIGURES)), bases, _first_scaling(middle), multipliers, cores
    )
    if count:
        matrices = middle, hops, found.scaling, multipliers, cores
        rows = [np.ravel(amplitude), *(x.reshape(count, -1, x.shape[-1]) for x in matrices)]
        rows.append(found.figures.reshape(count, FIGURES))
        run = functools.partial(certifier(), nr, size, effort.max_iter)
        _run_all(run, rows, effort, unknowns(nr + nt, groups * size, size) <= _BRIEF)
    if not np.isfinite(found.figures[..., BOUND]).all():
        raise np.linalg.LinAlgError("rounding errors left no certificate; lower the SNR")
    return found
