"""A proven upper bound on the rate of a link."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._host import memory
from .._host.arrays import Array, adjoint, frozen
from .._manifold.geometry import takagi
from .._model.bound import Bound
from .._model.coupled import read_links
from .._model.coupling import Coupling
from .._model.solution import FIGURES, Solution
from .._model.surface import Theta
from ..kernels._entries.certify import ALLOWANCE, BOUND, STEPS
from .certificate import Certificates, Channels, Effort, certify, unknowns
from .link import maximize_rate

_MOST_UNKNOWNS = 1200  # the time grows with their cube, and is about a minute here
PROVEN = 1e-6  # bit/s/Hz: a smaller gap is closed
_MAX_ITER = 200  # several times what a link takes
_HIGHER = 1e-8  # bit/s/Hz: a smaller gain is the same local maximum again


def check_size(receivers: int, transmitters: int, elements: int, group_size: int | None) -> int:
    """Refuse a link whose bound would take too long. Return the size of a group."""
    size = elements if group_size is None else _checks.group_size(group_size, elements)
    if (count := unknowns(receivers + transmitters, elements, size)) > _MOST_UNKNOWNS:
        groups = f" and {elements // size:,} groups of {size}" * (size < elements)
        raise ValueError(
            f"a bound for {receivers} x {transmitters} antennas{groups} has {count:,} unknowns, "
            f"and the limit is {_MOST_UNKNOWNS:,}, as the time grows with their cube. They are "
            "n^2, and min(n, group_size)^2 for each group, where n = Nr + Nt"
        )
    return size


def absorb(links: _checks.Links, root: Array | None = None) -> Channels:
    """The same links at an SNR of one, sent through any root of the covariance.

    The entries of g are scaled to about one, or with lopsided hops a norm could overflow.
    """
    level = abs(links.g).max(axis=(-2, -1), keepdims=True)
    amplitude = np.sqrt(links.snr)[..., None, None]
    hd, f = amplitude * links.hd, links.f * level * amplitude
    g = links.g / np.where(level, level, 1.0)
    if root is not None:  # a certificate depends on which, so take the Hermitian one
        beams, gains, _ = np.linalg.svd(root)
        hermitian = (beams * gains[..., None, :]) @ adjoint(beams)
        hd, g = hd @ hermitian, hermitian @ g
    parts = [hd, f, g, adjoint(links.f), links.g.mT]
    if links.shape:
        parts = [np.broadcast_to(x, links.shape + x.shape[-2:]) for x in parts]
    return Channels(parts[0], parts[1], parts[2], np.concatenate(parts[3:], axis=-1))


def _rounded(bases: Array, cores: Array) -> Theta:
    """A surface whose core in these bases is the unitary matrix nearest to the given one."""
    axes = bases @ takagi(cores)[1]
    real = np.linalg.qr(np.concatenate([axes.real, axes.imag], axis=-1))[0]
    inside = real.mT @ axes
    rest = np.linalg.qr(inside, mode="complete")[0][..., inside.shape[-1] :]
    return Theta.of_real_form(real, inside @ inside.mT + rest @ rest.mT)


def _replaced(solution: Solution, where: Array, better: Solution) -> Solution:
    """A batch's solution, with that of the links at this mask replaced."""

    def spliced(old: Array, new: Array) -> Array:
        whole = old.copy()
        whole[where] = new
        return frozen(whole)

    order = max(x._surface.cores.shape[-1] for x in (solution, better))
    surfaces = (x._surface.widened(order) for x in (solution, better))
    starts = better._history_start + len(solution._histories)
    return solution._with(
        **{name: spliced(getattr(solution, name), getattr(better, name)) for name in FIGURES},
        _surface=Theta(*map(spliced, *surfaces)),
        _histories=np.concatenate([solution._histories, better._histories]),
        _history_start=spliced(solution._history_start, starts),
    )


def _narrow_gaps(
    links: Channels, solution: Solution, found: Certificates, effort: Effort
) -> Solution:
    """Where a gap remains, solve again from the relaxation's point. Return the best solution.

    A link that gains is bounded anew from there, and ``found`` gets the lower of its two bounds.
    """
    gaps = np.asarray(found.figures[..., BOUND] - solution.rate > PROVEN)
    if not gaps.any():
        return solution
    size, some = found.bases.shape[-2], Channels(*(x[gaps] for x in links))
    start = solution._with(_surface=_rounded(found.bases[gaps], found.cores[gaps]))
    again = maximize_rate(*some[:3], 1.0, start=start, group_size=size, workers=effort.workers)
    gains = again.rate > np.asarray(solution.rate)[gaps] + _HIGHER
    if not gains.any():
        return solution
    where, better = np.zeros_like(gaps), again[gains]
    where[gaps] = gains
    anew = certify(
        Channels(*(x[gains] for x in some)), better, size, effort._replace(progress=None)
    )
    lower, tighter = anew.figures[:, BOUND] < found.figures[where][:, BOUND], np.zeros_like(gaps)
    tighter[where] = lower
    for old, new in zip(found, anew, strict=True):
        old[tighter] = new[lower]
    if solution.shape:
        return _replaced(solution, where, better)
    return better[0]._with(_covariance=solution._covariance, _coupling=solution.coupling)


def bound_from(solution: Solution, links: Channels, size: int, effort: Effort) -> Bound:
    """Bound these links, beginning at a solution of theirs, however poor."""
    found = certify(links, solution, size, effort)
    best = _narrow_gaps(links, solution, found, effort)
    figures = np.moveaxis(found.figures, -1, 0)
    columns = figures[BOUND], figures[ALLOWANCE], figures[STEPS].astype(np.int64)
    value, allowance, steps = (frozen(x.copy()) if best.shape else x.item() for x in columns)
    receivers = links.hd.shape[-2]
    return Bound(
        value, allowance, steps, best, found.bases, found.multipliers, found.scaling, receivers
    )


def bound_rate(
    hd: ArrayLike | None,
    f: ArrayLike,
    g: ArrayLike,
    snr: ArrayLike,
    *,
    group_size: int | None = None,
    covariance: ArrayLike | None = None,
    coupling: Coupling | None = None,
    max_iter: int | None = None,
    workers: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> Bound:
    """Prove a rate that no surface passes, and find the best surface to compare it with.

    Where the two meet, that surface is the global optimum. Where they do not, a better one may or
    may not exist. The other arguments are those of `maximize_rate`.

    Parameters
    ----------
    max_iter : int, optional
        The most Newton steps of the barrier method, 200 by default. With too few the bound is
        looser, but still true.

    Raises
    ------
    ValueError
        Past 1,200 unknowns. With n = Nr + Nt, there are n^2, and min(n, group_size)^2 for each
        group. Also for groups with a ``coupling`` between them.

    Examples
    --------
    >>> bound = bound_rate([[1]], [[3, 4j]], [[0, 2]], snr=1.0)
    >>> round(2**bound.value, 3), 0 < bound.gap < 1e-6
    (122.0, True)
    """
    links, given = read_links(hd, f, g, snr, {"coupling": coupling})
    (nr, nt), elements = links.hd.shape[-2:], links.f.shape[-1]
    size = check_size(nr, nt, elements, group_size)
    if (coupling := given["coupling"]) is not None:
        coupling._require_all_modes("a bound must count")
        if not coupling._keeps_groups(size):
            raise ValueError(
                "there is no bound for groups whose elements are coupled to each other's; leave "
                "out group_size, as the fully connected bound holds for them too"
            )
    steps = _MAX_ITER if max_iter is None else min(_checks.count("max_iter", max_iter, 0), 2**31)
    if progress is not None:
        _checks.function("progress", progress)
    root = None
    if covariance is not None:
        root = _checks.covariance_root(covariance, nt)[1]
        links = links._replace(
            shape=_checks.batch_shape(link=links.shape, covariance=root.shape[:-2])
        )
    entries = 6 * (nr + nt) * (elements + nr + nt) + 4 * unknowns(nr + nt, elements, size)
    what = f"a bound for a batch of shape {links.shape}"
    memory.require(16 * entries * math.prod(links.shape), what, "bound the links in parts")
    solution = maximize_rate(
        hd, f, g, snr, group_size=size, covariance=covariance, coupling=coupling, workers=workers
    )
    return bound_from(solution, absorb(links, root), size, Effort(steps, workers, progress))
