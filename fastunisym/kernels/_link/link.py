"""The link in working form: read, scaled, and joined to the objective's channel."""

import math
from typing import Any, NamedTuple

from .._algebra.basics import assign, multiply, overlap, part, rescale, row_products, set_row
from .._manifold.compact import Compact
from .._objectives.sample import Task
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex
from .._runtime.addresses import Opaque, erase
from .._status import BAD_SNR, NOT_FINITE, OK, OUT_OF_RANGE

# Bounds on the amplitude at the receiver, sqrt(snr) (|Hd| + |F| |G|) in Frobenius norms. Above
# the first, the rounding of the input alone adds rate. Below the second every objective is linear
# in the SNR, so the link is solved at that level and its value scaled back.
LOUDEST, FAINTEST = 1e14, 1e-12
_SMALLEST_NORM, _LARGEST_NORM = 1e-290, 1e250


class Sizes(NamedTuple):
    """The rows of f and g, and ``groups`` blocks of ``size`` elements that reduce to ``order``."""

    f: int
    g: int
    groups: int
    size: int
    order: int


class Link(Record):
    """The hops, and how what they reflect becomes the task's channel."""

    task: Task
    raw: Complex  # [F; conj(G)]
    paths: Complex  # those, reduced
    surface: Compact  # the answer
    layout: Opaque  # whatever else the link's space keeps
    direct: Complex  # the direct path as K sees it, a change of K, and the response to that
    change: Complex
    response: Complex
    unflipped: Complex
    near_mix: Complex
    far_mix: Complex
    mixed: Complex
    groups: int = 0
    size: int = 0
    order: int = 0  # the columns of each block that the reduction leaves
    rank: int = 0  # the order of each block's factor Q
    width: int = 0  # the columns that those take side by side
    amplified: float = 1.0  # each hop, since it was reduced
    swapped: bool = False  # the rows of G come first
    flipped: bool = False  # the task sees K transposed
    shared: bool = False  # link l reflects near_mix[l] K far_mix[l]^H
    plain: bool = False  # neither, so that the link and the task have their matrices in common


@kernel
def new_link(
    arena: Arena,
    task: Task,
    sizes: Sizes,
    rank: int,
    raw: Complex,
    paths: Complex,
    surface: Compact,
) -> Link:
    """Cut the rest of a link, whose space has cut these."""
    near, far = (sizes.g, sizes.f) if task.form.transposed else (sizes.f, sizes.g)
    n, t, swapped = min(near, far), max(near, far), sizes.f > sizes.g
    shared, flipped = task.form.links > 1, swapped != task.form.transposed
    plain, stacked = not (shared or flipped), task.direct.rows * shared
    own = new_complex(arena, 0 if plain else 3 * n, t)
    link = Link(
        arena,
        task=task,
        raw=raw,
        paths=paths,
        surface=surface,
        layout=erase(task),
        direct=task.direct if plain else part(own, 0, n),
        change=task.change if plain else part(own, 1, n),
        response=task.response if plain else part(own, 2, n),
        unflipped=new_complex(arena, near * (shared and flipped), far),
        near_mix=new_complex(arena, stacked, near),
        far_mix=new_complex(arena, task.form.links * task.direct.columns * shared, far),
        mixed=new_complex(arena, stacked, far),
    )
    link.groups, link.size, link.order = sizes.groups, sizes.size, sizes.order
    link.rank, link.width = rank, paths.columns
    link.swapped, link.flipped, link.shared, link.plain = swapped, flipped, shared, plain
    return link


@kernel
def spread(link: Link, out: Complex, k: Complex) -> None:
    """out = the task's view of what the surface reflects. A plain link has no need of this."""
    if link.flipped:
        assign(link.unflipped.T if link.shared else out.T, k)
    if link.shared:
        multiply(link.mixed, link.near_mix, link.unflipped if link.flipped else k)
        n, t = link.task.rows, out.columns
        for i in range(link.task.form.links):
            row_products(part(out, i, n), part(link.mixed, i, n), part(link.far_mix, i, t).conj)


@kernel
def gather(link: Link, k: Complex, pull: Complex) -> None:
    """The adjoint of `spread`."""
    if link.shared:
        n, t = link.task.rows, pull.columns
        for i in range(link.task.form.links):
            multiply(part(link.mixed, i, n), part(pull, i, n), part(link.far_mix, i, t))
        multiply(link.unflipped if link.flipped else k, link.near_mix.H, link.mixed)
    if link.flipped:
        assign(k.T, link.unflipped if link.shared else pull)


@kernel
def read_link(space: Any, link: Link, hd: Any, f: Any, g: Any) -> None:
    """Copy the channels in from NumPy arrays. Those of ``hd`` lie on top of each other."""
    task, raw = link.task, link.raw
    near, far = (raw[len(g) :], raw[: len(g)]) if link.swapped else (raw[: len(f)], raw[len(f) :])
    space.read(link, near, f)
    space.read(link, far, g)
    for i in range(far.rows):
        set_row(far[i], 1.0, far[i].conj)
    nr = len(hd) // task.form.links
    for k in range(task.form.links):
        direct = part(task.direct, k, task.rows)
        for i in range(nr):
            for j in range(hd.shape[1]):
                direct[(j, i) if task.form.transposed else (i, j)] = hd[k * nr + i, j]


@kernel
def read_mixes(link: Link, f_mix: Any, g_mix: Any) -> None:
    """Copy in what makes each link's hops from the shared ones: F = f_mix f and G = g_mix g."""
    transposed = link.task.form.transposed
    for mix, source in (
        (link.near_mix, g_mix if transposed else f_mix),
        (link.far_mix, f_mix if transposed else g_mix),
    ):
        for i in range(mix.rows):
            for j in range(mix.columns):
                mix[i, j] = source[i, j].conjugate() if transposed else source[i, j]


@kernel
def _frobenius(a: Real) -> float:
    """The norm, at any scale; NaN if an entry is not finite."""
    square = overlap(a, a)
    if 1e-200 < square < 1e200:
        return math.sqrt(square)
    peak = square = 0.0
    for i in range(a.rows):
        for j in range(a.columns):
            size = abs(a[i, j])
            if not size < math.inf:
                return math.nan
            if size > peak:
                peak, square = size, 1.0 + square * (peak / size) * (peak / size)
            elif size > 0.0:
                square += (size / peak) * (size / peak)
    return peak * math.sqrt(square) if peak > _SMALLEST_NORM else 0.0


@kernel
def scale_link(link: Link, snr: float) -> int:
    """Absorb the SNR and give both hops the same norm. Return a status."""
    if not 0.0 <= snr < math.inf:
        return BAD_SNR
    task, near, far = link.task, link.raw[: link.direct.rows], link.raw[link.direct.rows :]
    links, scale_free = task.form.links, task.form.scale_free
    direct_norm = _frobenius(task.direct.parts) / math.sqrt(links)
    near_norm, far_norm = _frobenius(near.parts), _frobenius(far.parts)
    if not direct_norm + near_norm + far_norm >= 0.0:
        return NOT_FINITE
    reach = direct_norm + near_norm * far_norm
    amplitude = reach * math.sqrt(snr)
    in_range = amplitude <= 1e140 and reach <= 1e140 if scale_free else amplitude <= LOUDEST
    if not (in_range and near_norm + far_norm <= _LARGEST_NORM):
        return OUT_OF_RANGE
    task.reach = FAINTEST if scale_free else max(amplitude, FAINTEST)
    task.shrink = (amplitude / task.reach) * (amplitude / task.reach)
    task.worth = (reach / task.reach) * (reach / task.reach) if scale_free else task.shrink
    factor = task.reach / reach if reach > _SMALLEST_NORM else 0.0
    hop_norm = math.sqrt(near_norm * far_norm * factor)
    rescale(task.direct, factor)
    rescale(near, hop_norm / near_norm if hop_norm > 0.0 else 0.0)
    rescale(far, hop_norm / far_norm if hop_norm > 0.0 else 0.0)
    if not link.plain:
        gather(link, link.direct, task.direct)
        rescale(link.direct, 1.0 / links)
    return OK


@kernel
def amplify(link: Link, factor: float) -> None:
    """Multiply each hop by a power of two, which rounds nothing, and the direct path to match."""
    rescale(link.paths, factor)
    rescale(link.task.direct, factor * factor)
    link.task.reach *= factor * factor
    link.amplified *= factor
