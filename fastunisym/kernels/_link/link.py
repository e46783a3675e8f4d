"""The link in working form: scaled, and reduced to the directions that its channels reach."""

import math
from typing import Any

from .._algebra.basics import block, overlap, rescale, set_row
from .._algebra.householder import triangularize
from .._algebra.transfer import read_columns
from .._manifold.compact import Compact, new_compact, span
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex
from .._status import BAD_SNR, NOT_FINITE, OK, OUT_OF_RANGE

# Bounds on the amplitude at the receiver, sqrt(snr) (|Hd| + |F| |G|) in Frobenius norms. Above
# the first, the rounding of the input alone adds rate. Below the second every objective is linear
# in the SNR, so the link is solved at that level and its value scaled back.
LOUDEST, FAINTEST = 1e14, 1e-12
_SMALLEST_NORM, _LARGEST_NORM = 1e-290, 1e250


class Link(Record):
    """The direct path, the rows [F; conj(G)] P, and the surface whose mirrors make up P."""

    direct: Complex
    paths: Complex
    lower: Complex  # paths, and any rows that only widen the reduced space
    raw: Complex  # where the rows lie before the reduction
    surface: Compact
    groups: int
    rank: int  # the order of each block of the reduced problem
    transposed: bool
    reach: float  # a bound on the norm of H
    worth: float  # the caller's gains over those of H; without the SNR, for a scale-free objective
    shrink: float  # the true SNR over the SNR at which the link is solved


@kernel
def new_link(arena: Arena, nr: int, nt: int, groups: int, size: int, rank: int) -> Link:
    """Cut a link whose ``groups`` blocks of ``size`` elements reduce to order ``rank``."""
    surface = new_compact(arena, groups, size, rank, 1)
    lower = new_complex(arena, max(nr + nt, rank if rank < size else 0), span(groups, rank))
    return Link(
        arena,
        direct=new_complex(arena, min(nr, nt), max(nr, nt)),
        paths=lower[: nr + nt],
        lower=lower,
        raw=surface.mirrors[: nr + nt] if rank < size else lower,
        surface=surface,
        groups=groups,
        rank=rank,
        transposed=nr > nt,
        reach=0.0,
        worth=0.0,
        shrink=0.0,
    )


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
def read_link(link: Link, hd: Any, f: Any, g: Any) -> None:
    """Copy the channels in from NumPy arrays."""
    nr, nt = hd.shape
    raw, size = link.raw, link.surface.size
    near, far = (raw[nt:], raw[:nt]) if link.transposed else (raw[:nr], raw[nr:])
    for group in range(link.groups):
        read_columns(block(near, group, size), f, group * size)
        read_columns(block(far, group, size), g, group * size)
    for i in range(nt):
        set_row(far[i], 1.0, far[i].conj)
    for i in range(nr):
        for j in range(nt):
            link.direct[(j, i) if link.transposed else (i, j)] = hd[i, j]


@kernel
def scale_link(link: Link, snr: float, scale_free: bool) -> int:
    """Absorb the SNR and give both hops the same norm. Return a status."""
    if not 0.0 <= snr < math.inf:
        return BAD_SNR
    near, far = link.raw[: link.direct.rows], link.raw[link.direct.rows :]
    direct_norm = _frobenius(link.direct.parts)
    near_norm, far_norm = _frobenius(near.parts), _frobenius(far.parts)
    if not direct_norm + near_norm + far_norm >= 0.0:
        return NOT_FINITE
    reach = direct_norm + near_norm * far_norm
    amplitude = reach * math.sqrt(snr)
    in_range = amplitude <= 1e140 and reach <= 1e140 if scale_free else amplitude <= LOUDEST
    if not (in_range and near_norm + far_norm <= _LARGEST_NORM):
        return OUT_OF_RANGE
    link.reach = FAINTEST if scale_free else max(amplitude, FAINTEST)
    link.shrink = (amplitude / link.reach) * (amplitude / link.reach)
    link.worth = (reach / link.reach) * (reach / link.reach) if scale_free else link.shrink
    factor = link.reach / reach if reach > _SMALLEST_NORM else 0.0
    hop_norm = math.sqrt(near_norm * far_norm * factor)
    rescale(link.direct, factor)
    rescale(near, hop_norm / near_norm if hop_norm > 0.0 else 0.0)
    rescale(far, hop_norm / far_norm if hop_norm > 0.0 else 0.0)
    return OK


@kernel
def reduce_link(link: Link) -> None:
    """Find each block's P, with [F; conj(G)] P = [paths, 0]."""
    surface = link.surface
    for group in range(link.groups):
        triangularize(
            block(surface.mirrors, group, surface.size), block(link.lower, group, link.rank)
        )
