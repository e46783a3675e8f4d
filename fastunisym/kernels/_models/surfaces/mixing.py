"""The map from K to the channels of links that share a surface: H_l = R_l K C_l^H.

In a band of T taps, every H_l is a combination of 2T - 1 delays, and so of that many other links'
channels. Only those links are then mixed, and the rest are interpolated. The links and the weights
come from a pivoted Cholesky factorization of the Gram matrix of the maps, so the links may be in
any order. If no few links will do, all are mixed. If a few come only close, they serve the Hessian.
"""

import math

from ..._numerics.basics import (
    add_row,
    argmax,
    axpby,
    copy,
    dot,
    multiply,
    multiply_real,
    norm,
    page,
    row_products,
    set_random,
    set_row,
)
from ..._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    as_integers,
    as_matrix,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from .cascade import Cascade

_INTERPOLATED = 1e-11  # the squared fraction of a map that may be left out of Newton's equations
_ROUNDOFF = 1e-14  # the fraction of the channels that the value and the gradient may be off by


class Mixes(Record):
    """The links that the others are interpolated from, and scratch memory."""

    row_mix: Complex
    column_mix: Complex
    weights: Complex  # a row for each of them, and a column for each link
    channels: Complex  # theirs
    real_basis: Complex  # each of those, and then j times it
    residuals: RealRow
    pivots: RealRow
    mixed: Complex
    count: int = 0  # zero if all links are mixed
    exact: bool = False  # the interpolation errs only by rounding


@kernel
def count_taps(cascade: Cascade) -> int:
    """The number of taps that would give the hops their ranks."""
    n, t = cascade.instance.rows, cascade.instance.direct.columns
    return max(-(-cascade.row_mix.columns // n), -(-cascade.column_mix.columns // t))


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    links, n = cascade.instance.structure.links, cascade.instance.rows
    t = cascade.channel_change.columns
    most = min(2 * count_taps(cascade), links // 2)
    work = Mixes(
        arena,
        row_mix=new_complex(arena, most * n, cascade.row_mix.columns),
        column_mix=new_complex(arena, most * t, cascade.column_mix.columns),
        weights=new_complex(arena, most, links),
        channels=new_complex(arena, most * n, t),
        real_basis=new_complex(arena, 2 * most * n, t),
        residuals=new_real(arena, 1, links)[0],
        pivots=new_real(arena, 1, most)[0],
        mixed=new_complex(arena, links * n, cascade.column_mix.columns),
    )
    return upcast(work)


@kernel
def _gram_entry(cascade: Cascade, first: int, second: int) -> complex:
    """The inner product of two links' maps."""
    n, t, rows, columns = cascade.instance.rows, cascade.channel_change.columns, 0.0j, 0.0j
    for i in range(n):
        rows += dot(cascade.row_mix[first * n + i], cascade.row_mix[second * n + i].conj)
    for i in range(t):
        columns += dot(cascade.column_mix[second * t + i], cascade.column_mix[first * t + i].conj)
    return rows * columns


@kernel
def prepare(cascade: Cascade) -> None:
    work = downcast(Mixes, cascade.mixing_work)
    work.count, work.exact = 0, False
    weights, residuals, pivots, count = work.weights, work.residuals, as_integers(work.pivots), 0
    for link in range(residuals.size):
        residuals[link] = _gram_entry(cascade, link, link).real
    allowed = _INTERPOLATED * math.sqrt(dot(residuals, residuals) / residuals.size)
    while True:
        pivot = argmax(residuals)
        if not residuals[pivot] > allowed:
            break
        if count == weights.rows:
            return
        row, pivots[count] = weights[count], pivot
        for link in range(residuals.size):
            row[link] = _gram_entry(cascade, link, pivot)
        for d in range(count):
            add_row(row, -weights.conj[d, pivot], weights[d])
        set_row(row, 1.0 / math.sqrt(residuals[pivot]), row)
        for link in range(residuals.size):
            residuals[link] -= (row[link] * row.conj[link]).real
        count += 1
    n, t, work.count = cascade.instance.rows, cascade.channel_change.columns, count
    for d in range(count - 1, -1, -1):  # from the factor to the weights, by back substitution
        for later in range(d + 1, count):
            add_row(weights[d], -weights[d, pivots[later]], weights[later])
        set_row(weights[d], 1.0 / weights[d, pivots[d]].real, weights[d])
        copy(page(work.row_mix, d, n), page(cascade.row_mix, pivots[d], n))
        copy(page(work.column_mix, d, t), page(cascade.column_mix, pivots[d], t))
    work.exact = _is_exact(cascade)


@kernel
def _is_exact(cascade: Cascade) -> bool:
    """The Gram matrix has only half the digits, so try the interpolation on a random K."""
    k = cascade.k_transposed if cascade.transposes_k else cascade.change
    mixed, interpolated = cascade.channel_change, cascade.channel_gradient_change
    set_random(k, 0)
    forward(cascade, mixed, k, True)
    forward(cascade, interpolated, k, False)
    axpby(interpolated, 1.0, -1.0, mixed)
    return norm(interpolated) <= _ROUNDOFF * norm(mixed)


@kernel(inline=True)
def _vectorized(channels: Complex, n: int) -> Real:
    """The channels of n rows, with all the numbers of each in one row."""
    words = 2 * n * channels.stride
    return as_matrix(channels.re_im[0], channels.rows // n, words, words)


@kernel(inline=True)
def _mixed_links(cascade: Cascade, h: Complex, exact: bool) -> tuple[Complex, Complex, Complex]:
    """The channels and mixes of the links to mix: those to interpolate from, or else all."""
    work = downcast(Mixes, cascade.mixing_work)
    if work.count > 0 and (work.exact or not exact):
        return work.channels[: work.count * cascade.instance.rows], work.row_mix, work.column_mix
    return h, cascade.row_mix, cascade.column_mix


@kernel
def forward(cascade: Cascade, out: Complex, k: Complex, exact: bool) -> None:
    work, n, t = downcast(Mixes, cascade.mixing_work), cascade.instance.rows, out.columns
    channels, row_mix, column_mix = _mixed_links(cascade, out, exact)
    multiply(work.mixed[: channels.rows], row_mix, k)
    for d in range(channels.rows // n):
        row_products(page(channels, d, n), page(work.mixed, d, n), page(column_mix, d, t).conj)
    if channels.rows < out.rows:
        basis = work.real_basis[: 2 * channels.rows]
        for i in range(channels.rows):
            set_row(basis[i + i // n * n], 1.0, channels[i])
            set_row(basis[i + i // n * n + n], 1j, channels[i])
        multiply_real(_vectorized(out, n), work.weights.re_im.T, _vectorized(basis, n))


@kernel
def adjoint(cascade: Cascade, k: Complex, h: Complex, exact: bool) -> None:
    work, n, t = downcast(Mixes, cascade.mixing_work), cascade.instance.rows, h.columns
    channels, row_mix, column_mix = _mixed_links(cascade, h, exact)
    if channels.rows < h.rows:
        basis = work.real_basis[: 2 * channels.rows]
        multiply_real(_vectorized(basis, n), work.weights.re_im, _vectorized(h, n))
        for i in range(channels.rows):
            set_row(channels[i], 1.0, basis[i + i // n * n])
            add_row(channels[i], -1j, basis[i + i // n * n + n])
    for d in range(channels.rows // n):
        multiply(page(work.mixed, d, n), page(channels, d, n), page(column_mix, d, t))
    multiply(k, row_mix.H, work.mixed[: channels.rows])
