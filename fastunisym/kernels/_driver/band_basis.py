"""Links that share one surface, such as the subcarriers of a band, made into one link.

Each hop is a mixture of a few rows that serve all the links, so the solver sees one link with those
rows for its hops. What that leaves out is rounding.
"""

import math

from .._models.surfaces.cascade import safe_norm
from .._numerics.arrays import Matrix, read_columns
from .._numerics.basics import is_set, scaled
from .._numerics.low_rank import LowRank, factorize, new_low_rank, orthonormalize_coefficients
from .._runtime import (
    Arena,
    Complex,
    ComplexArray,
    Real,
    RealArray,
    RealRow,
    Record,
    as_row,
    kernel,
    new_complex,
    new_real,
    open_arena,
)
from .._runtime.addresses import address, complexes, reals
from .._status import NEEDS_MORE, NOT_CONVERGED, NOT_FINITE, OK, OUT_OF_RANGE
from .job import TERMS, Channels, Job, scratch, take, take_matrix, used_scratch

_SINGLE, _DOUBLE = 1e-6, 1e-13  # what rounding may leave outside the rows, as a fraction of a hop

_STRONG_LINK = 1e4  # 80 dB: above this norm of H, what may be left out shrinks in proportion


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
def scale_links(out: Matrix, given: ComplexArray, snr: RealArray, scale_free: bool) -> None:
    """Write the links' matrices, as they would be if all had the `mean_snr`."""
    mean, rows = mean_snr(snr, scale_free), len(given) // len(snr)
    for i in range(len(given)):
        root = _root(snr[i // rows], mean, scale_free)
        for j in range(given.shape[1]):
            out[i, j] = scaled(given[i, j], root)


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
def _write_factors(work: _Hop, factors: LowRank, room: Matrix, rows: Matrix) -> Matrix:
    """Undo the antennas' scales, write the rows, and return the mix, which lies in this room."""
    (antennas, links), rank, coefficients = work.norms.shape, factors.rank, factors.coefficients
    for i in range(coefficients.columns):
        work.scales[i] = work.sizes[i % antennas] / work.norm if work.norm > 0.0 else 0.0
    for k in range(rank):
        for i in range(0, coefficients.columns, coefficients.lanes.width):
            coefficients.lanes[k, i] *= work.scales.lanes[i]
    orthonormalize_coefficients(factors)
    root, mix = math.sqrt(links), complexes(address(room), (len(room), rank))
    for i in range(coefficients.columns):
        for k in range(rank):
            mix[i, k] = scaled(coefficients[k, i], root)
    for k in range(rank):
        for j in range(rows.shape[1]):
            rows[k, j] = scaled(factors.basis[k, j], work.norm / root)
    return mix


@kernel
def share_hops(arena: Arena, job: Job, band: Channels) -> tuple[int, Channels, bool]:
    """Return a status, the band as one link, and whether more than rounding was left out.

    The band's f is f_mix f, and the columns of f_mix are orthogonal, of squared norm ``links``.
    """
    links, elements, scale_free = band.snr.size, band.f.shape[1], job.problem.scale_free
    f_most, g_most = min(len(band.f), elements), min(len(band.g), elements)
    hd, snr = take_matrix(job, *band.hd.shape), reals(take(job, 1), (1,))
    f_rows, f_mix = take_matrix(job, f_most, elements), take_matrix(job, len(band.f), f_most)
    g_rows, g_mix = take_matrix(job, g_most, elements), take_matrix(job, len(band.g), g_most)
    work = open_arena(as_row(scratch(job)))
    f, g = _new_hop(work, band.f, links), _new_hop(work, band.g, links)
    work.clears, first = False, work.used
    f_factors = new_low_rank(work, len(band.f), elements, job.halt)
    needed, work.used = work.used, first  # the second hop takes the place of the first
    g_factors = new_low_rank(work, len(band.g), elements, job.halt)
    used_scratch(job, max(needed, work.used))
    if job.used + max(needed, work.used) > job.capacity:  # another's lack must not hide the ranks
        return NEEDS_MORE, band, False
    snr[0] = mean = mean_snr(band.snr, scale_free)
    _measure(f, band.f, band.snr, mean, True)
    _measure(g, band.g, band.snr, mean, scale_free)
    if not f.norm + g.norm < math.inf:
        return OUT_OF_RANGE if f.norm + g.norm > 0.0 else NOT_FINITE, band, False
    scale_links(hd, band.hd, band.snr, scale_free)
    norm_bound = math.sqrt(mean) * f.norm * g.norm / links  # a strong link hears what is left out
    tolerance = max(_DOUBLE, _SINGLE / max(1.0, norm_bound / _STRONG_LINK))
    if job.code[TERMS]:  # a constraint would notice it too
        tolerance = _DOUBLE
    lost = factorize(f_factors, band.f, f.scales, tolerance)
    f_mix = _write_factors(f, f_factors, f_mix, f_rows)
    lost += factorize(g_factors, band.g, g.scales, tolerance)
    g_mix = _write_factors(g, g_factors, g_mix, g_rows)
    shared = Channels(
        arena, hd, f_rows[: f_mix.shape[1]], g_rows[: g_mix.shape[1]], snr, f_mix, g_mix
    )
    return NOT_CONVERGED if is_set(job.halt) else OK, shared, lost > _DOUBLE
