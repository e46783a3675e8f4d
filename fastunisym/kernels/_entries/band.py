"""Links that share one surface, such as the subcarriers of a band, made into one link.

Each hop is a mixture of a few rows that serve all the links, so the solver sees one link with those
rows for its hops. What that leaves out is rounding.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numba

from .._algebra.arrays import read_columns
from .._algebra.basics import row_products, scaled
from .._algebra.low_rank import LowRank, factorize, new_low_rank, orthonormalize_coefficients
from .._contracts.cascade import safe_norm
from .._manifold.compact import apply_block, load_compact, new_compact
from .._runtime import (
    Arena,
    Complex,
    ComplexArray,
    Real,
    RealArray,
    RealRow,
    Record,
    array,
    as_row,
    kernel,
    new_complex,
    new_real,
    open_arena,
    specialize,
)
from .._status import BAD_SNR, NOT_FINITE, OK, OUT_OF_RANGE

_SINGLE, _DOUBLE = 1e-6, 1e-13  # what rounding may leave outside the rows, as a fraction of a hop

# The entries of a summary. INEXACT is one if more than double precision's rounding was left out.
BAND_STATUS, MEAN_SNR, F_RANK, G_RANK, INEXACT, SUMMARY = range(6)
_STRONG_LINK = 1e4  # 80 dB: above this norm of H, what may be left out shrinks in proportion


class Band(NamedTuple):
    """The links as given. Their matrices lie on top of each other, and each has its SNR."""

    hd: ComplexArray
    f: ComplexArray
    g: ComplexArray
    snr: RealArray


class Prepared(NamedTuple):
    """One link, with room for hops of any rank. A mix is a vector that begins with its matrix.

    The band's f is f_mix f, and the columns of f_mix are orthogonal, of squared norm ``links``.
    """

    hd: ComplexArray
    f: ComplexArray
    g: ComplexArray
    f_mix: ComplexArray
    g_mix: ComplexArray
    summary: RealArray


class _Hop(Record):
    """One hop of all the links."""

    norms: Real  # of each antenna's row in each link
    sizes: RealRow  # of each antenna over all the links
    scales: RealRow
    row: Complex
    norm: float = 0.0


@kernel
def mean_snr(snr: RealArray, scale_free: bool) -> float:
    """The SNR of the one link. Each link's ratio to it goes into its channels, by `_root`."""
    mean, varies = 0.0, False
    for each in snr:
        mean, varies = mean + each / len(snr), varies or each != snr[0]
    return mean if varies and not scale_free else snr[0]


@kernel(inline=True)
def _root(snr: float, mean: float, scale_free: bool) -> float:
    return 1.0 if scale_free or not mean > 0.0 else math.sqrt(snr / mean)


@kernel
def _new_hop(arena: Arena, hop: ComplexArray, links: int) -> _Hop:
    antennas = len(hop) // links
    norms, sizes = new_real(arena, antennas, links), new_real(arena, 1, antennas)[0]
    scales, row = new_real(arena, 1, len(hop))[0], new_complex(arena, 1, hop.shape[1])
    return _Hop(arena, norms, sizes, scales, row)


@kernel
def _measure(work: _Hop, hop: ComplexArray, snr: RealArray, mean: float, unscaled: bool) -> None:
    """Find the norms, and scales with which a weak antenna counts as much as a strong one."""
    antennas = work.norms.rows
    for i in range(len(hop)):
        read_columns(work.row, hop[i:], 0)
        work.scales[i] = _root(snr[i // antennas], mean, unscaled)
        work.norms[i % antennas, i // antennas] = work.scales[i] * safe_norm(work.row.re_im)
    for k in range(antennas):
        work.sizes[k] = safe_norm(work.norms[k : k + 1])
        inverse = 1.0 / work.sizes[k] if work.sizes[k] > 0.0 else 0.0
        for i in range(k, len(hop), antennas):
            work.scales[i] *= inverse
    work.norm = safe_norm(work.norms)


@kernel
def _write_factors(work: _Hop, factors: LowRank, mix: ComplexArray, rows: ComplexArray) -> int:
    """Undo the antennas' scales, write the mix and the rows, and return the rank."""
    (antennas, links), rank, coefficients = work.norms.shape, factors.rank, factors.coefficients
    for i in range(coefficients.columns):
        work.scales[i] = work.sizes[i % antennas] / work.norm if work.norm > 0.0 else 0.0
    for k in range(rank):
        for i in range(0, coefficients.columns, coefficients.lanes.width):
            coefficients.lanes[k, i] *= work.scales.lanes[i]
    orthonormalize_coefficients(factors)
    root = math.sqrt(links)
    for i in range(coefficients.columns):
        for k in range(rank):
            mix[i * rank + k] = scaled(coefficients[k, i], root)
    for k in range(rank):
        for j in range(rows.shape[1]):
            rows[k, j] = scaled(factors.basis[k, j], work.norm / root)
    return rank


@kernel(entry=True)
def prepare_band(
    band: Band, scale_free: bool, out: Prepared, halt: RealArray, memory: RealArray
) -> int:
    """Make the band into one link, and return 1. If it is halted, that link means nothing."""
    arena, links, summary = open_arena(as_row(memory)), len(band.snr), out.summary
    f, g = _new_hop(arena, band.f, links), _new_hop(arena, band.g, links)
    arena.clears, first, elements = False, arena.used, band.f.shape[1]
    f_factors = new_low_rank(arena, len(band.f), elements, as_row(halt))
    needed, arena.used = arena.used, first  # the second hop takes the place of the first
    g_factors = new_low_rank(arena, len(band.g), elements, as_row(halt))
    if max(needed, arena.used) > memory.size:
        return -max(needed, arena.used)
    summary[BAND_STATUS], mean = OK, mean_snr(band.snr, scale_free)
    _measure(f, band.f, band.snr, mean, True)
    _measure(g, band.g, band.snr, mean, scale_free)
    if not f.norm + g.norm < math.inf:
        summary[BAND_STATUS] = OUT_OF_RANGE if f.norm + g.norm > 0.0 else NOT_FINITE
    for snr in band.snr:
        if not 0.0 <= snr < math.inf:
            summary[BAND_STATUS] = BAD_SNR
    if summary[BAND_STATUS] != OK:
        return 1
    for i in range(len(band.hd)):
        root = _root(band.snr[i // f.norms.rows], mean, scale_free)
        for j in range(band.hd.shape[1]):
            out.hd[i, j] = scaled(band.hd[i, j], root)
    norm_bound = math.sqrt(mean) * f.norm * g.norm / links  # a strong link hears what is left out
    tolerance = max(_DOUBLE, _SINGLE / max(1.0, norm_bound / _STRONG_LINK))
    lost = factorize(f_factors, band.f, f.scales, tolerance)
    summary[F_RANK] = _write_factors(f, f_factors, out.f_mix, out.f)
    lost += factorize(g_factors, band.g, g.scales, tolerance)
    summary[G_RANK] = _write_factors(g, g_factors, out.g_mix, out.g)
    summary[MEAN_SNR], summary[INEXACT] = mean, lost > _DOUBLE
    return 1


@kernel(entry=True)
def band_channels(
    band: Band,
    scale_free: bool,
    reflectors: ComplexArray,
    cores: ComplexArray,
    order: int,
    out: ComplexArray,
    memory: RealArray,
) -> int:
    """Write each link's H through a surface of this order, for the `mean_snr`. Return 1."""
    arena, links, groups = open_arena(as_row(memory)), len(band.snr), len(cores)
    nr, nt, size = len(band.f) // links, len(band.g) // links, band.f.shape[1] // groups
    theta = new_compact(arena, groups, size, order, nr)
    f, g = new_complex(arena, nr, size), new_complex(arena, nt, size)
    reflected = new_complex(arena, nr, nt)
    if arena.used > memory.size:
        return -arena.used
    load_compact(theta, reflectors, cores)
    mean = mean_snr(band.snr, scale_free)
    for link in range(links):
        top, root = link * nr, _root(band.snr[link], mean, scale_free)
        for group in range(groups):
            read_columns(f, band.f[top:], group * size)
            read_columns(g, band.g[link * nt :], group * size)
            apply_block(f, theta, group)
            row_products(reflected, f, g.conj)
            for i in range(nr):
                for j in range(nt):
                    so_far = out[top + i, j] if group else scaled(band.hd[top + i, j], root)
                    out[top + i, j] = so_far + scaled(reflected[i, j], root)
    return 1


_GIVEN, _VECTOR = array("complex128", 2), array("float64", 1)
_BAND = numba.types.NamedTuple((_GIVEN, _GIVEN, _GIVEN, _VECTOR), Band), numba.boolean
_MATRIX, _BUFFER = array("complex128", 2, writable=True), array("float64", 1, writable=True)


@functools.cache
def preparer() -> Callable[..., int]:
    """Return `prepare_band` compiled."""
    mix = array("complex128", 1, writable=True)
    out = numba.types.NamedTuple((_MATRIX, _MATRIX, _MATRIX, mix, mix, _BUFFER), Prepared)
    return specialize(prepare_band, *_BAND, out, _VECTOR, _BUFFER)


@functools.cache
def channel_writer() -> Callable[..., int]:
    """Return `band_channels` compiled."""
    blocks = array("complex128", 3)
    return specialize(band_channels, *_BAND, blocks, blocks, int, _MATRIX, _BUFFER)
