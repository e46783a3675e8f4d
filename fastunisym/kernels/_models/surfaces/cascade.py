"""The cascaded channel in working form: read, scaled, and joined to the objective's H.

The surface reflects K = left Theta right^T, with [left; right] = [F; conj(G)] and the SNR absorbed.
These two *hops* lead from the surface to the receiver and to the transmitter. They are swapped if
need be, so that ``left`` has n rows and ``right`` t, with n <= t. H is Hd + K, but for that swap.
Links that share the surface each see their own mixture of K. Or they are *separate*: their hops
then lie on top of each other, in the objective's order, as their K do, and n may be above t.
"""

import math
from typing import NamedTuple, Protocol

from ..._numerics.basics import (
    assign,
    inner_product,
    multiply,
    page,
    rescale,
    row_products,
    set_row,
)
from ..._runtime import (
    Arena,
    Complex,
    ComplexArray,
    Opaque,
    Real,
    Record,
    bind,
    interface,
    kernel,
    new_complex,
    upcast,
)
from ..._status import BAD_SNR, NOT_FINITE, OK, OUT_OF_RANGE
from ..objectives.objective import FEW_ULPS, Instance

# Limits of the bound on the norm of H, sqrt(snr) (|Hd| + |F| |G|) in Frobenius norms. Above
# the first, the rounding of the input alone adds rate. Below the second every objective is linear
# in the SNR, so the link is solved at that level and its value scaled back.
MAX_NORM_BOUND, MIN_NORM_BOUND = 1e14, 1e-12
_SMALLEST_NORM, _LARGEST_NORM = 1e-290, 1e250


class Sizes(NamedTuple):
    """The rows of f and g, and the surface's ``groups`` blocks of ``size`` elements."""

    f: int
    g: int
    groups: int
    size: int
    reduced: int  # the dimensions of each block that the reduction leaves
    start_order: int = 0  # the order of the cores of the caller's start, or zero without one
    start_size: int = 1  # the elements of that start's blocks, which divides ``size``


@interface
class Mixing(Protocol):
    """The map from K to the channels of links that share the surface."""

    def allocate(self, arena: Arena, cascade: "Cascade") -> Opaque:
        """Return the map's workspace."""

    def prepare(self, cascade: "Cascade") -> None:
        """Set the map up, once the cascade has its mixes."""

    def forward(self, cascade: "Cascade", out: Complex, k: Complex, exact: bool) -> None:
        """Apply it. If not ``exact``, it need only be good enough for a Hessian product."""

    def adjoint(self, cascade: "Cascade", k: Complex, h: Complex, exact: bool) -> None:
        """Apply its adjoint."""


class Cascade(Record):
    """The two hops, and the linear map from what they reflect to the objective's H."""

    instance: Instance
    sizes: Sizes
    hops: Complex  # [left; right], until a surface reduces them
    surface_work: Opaque  # what else the surface keeps
    direct: Complex  # the direct path in the coordinates of K
    change: Complex  # of K
    gradient_change: Complex  # the Hessian times that
    channel_change: Complex  # the same two for H
    channel_gradient_change: Complex
    k_transposed: Complex  # scratch, if the links are mixed from the transpose of K
    row_mix: Complex
    column_mix: Complex
    mixing: Mixing
    mixing_work: Opaque
    swapped: bool = False  # the rows of G come first
    transposes_k: bool = False  # the objective sees the transpose of K
    shared: bool = False  # the links share their hops: l reflects row_mix[l] K column_mix[l]^H
    aliased: bool = False  # neither, so that K and H have their matrices in common
    reflects: bool = False  # neither hop is zero
    has_levels: bool = False  # its settings are a choice too
    tangent_size: int = 0  # of the surface's part
    phase_count: int = 0  # the eigenphases of Theta that a step changes, or a circuit's parts


@kernel
def new_cascade(arena: Arena, instance: Instance, sizes: Sizes, hops: Complex) -> Cascade:
    """Allocate the cascade of these hops. The surface then sets its layout and its counts."""
    structure, (stacked, columns) = instance.structure, instance.direct.shape
    first, second = (sizes.g, sizes.f) if structure.transposed else (sizes.f, sizes.g)
    n, t, swapped = min(first, second), max(first, second), sizes.f > sizes.g
    if structure.separate:
        n, t, swapped = stacked, columns, structure.transposed
    shared = structure.links > 1 and not structure.separate
    transposes_k = swapped != structure.transposed
    aliased = not (shared or transposes_k)
    change = new_complex(arena, stacked, columns)
    gradient_change = new_complex(arena, stacked, columns)
    cascade = Cascade(
        arena,
        instance=instance,
        sizes=sizes,
        hops=hops,
        surface_work=upcast(instance),
        direct=instance.direct if aliased else new_complex(arena, n, t),
        change=change if aliased else new_complex(arena, n, t),
        gradient_change=gradient_change if aliased else new_complex(arena, n, t),
        channel_change=change,
        channel_gradient_change=gradient_change,
        k_transposed=new_complex(arena, first * (shared and transposes_k), second),
        row_mix=new_complex(arena, stacked * shared, first),
        column_mix=new_complex(arena, structure.links * columns * shared, second),
        mixing=bind(Mixing, instance.tables.mixing),
        mixing_work=upcast(instance),
    )
    cascade.swapped, cascade.transposes_k = swapped, transposes_k
    cascade.shared, cascade.aliased = shared, aliased
    if shared:
        cascade.mixing_work = cascade.mixing.allocate(arena, cascade)
    return cascade


@kernel(inline=True)
def hop_product(out: Complex, left: Complex, right: Complex) -> None:
    """out = left right^T, for the links in turn if ``right`` has the rows of several."""
    if right.rows == out.columns:
        row_products(out, left, right)
        return
    n = out.rows * out.columns // right.rows
    for link in range(out.rows // n):
        row_products(page(out, link, n), page(left, link, n), page(right, link, out.columns))


@kernel(inline=True)
def hop_adjoint(out: Complex, gradient: Complex, right: Complex) -> None:
    """out = gradient conj(right), likewise: the adjoint of `hop_product` in ``left``."""
    t = gradient.columns
    n = out.rows if right.rows == t else out.rows * t // right.rows
    for link in range(1 if right.rows == t else out.rows // n):
        multiply(page(out, link, n), page(gradient, link, n), page(right, link, t).conj)


@kernel
def to_channel(cascade: Cascade, out: Complex, k: Complex, exact: bool) -> None:
    """out = the part of H that the surface reflects. If the two are aliased, it already is."""
    mixed = cascade.k_transposed if cascade.transposes_k else k
    if cascade.transposes_k:
        assign(mixed.T if cascade.shared else out.T, k)
    if cascade.shared:
        cascade.mixing.forward(cascade, out, mixed, exact)


@kernel
def from_channel(cascade: Cascade, k: Complex, h: Complex, exact: bool) -> None:
    """The adjoint of `to_channel`."""
    mixed = cascade.k_transposed if cascade.transposes_k else k
    if cascade.shared:
        cascade.mixing.adjoint(cascade, mixed, h, exact)
    if cascade.transposes_k:
        assign(k.T, mixed if cascade.shared else h)


@kernel
def read_mixes(cascade: Cascade, f_mix: ComplexArray, g_mix: ComplexArray) -> None:
    """Copy in what makes each link's hops from the shared ones: F = f_mix f and G = g_mix g."""
    transposed = cascade.instance.structure.transposed
    for mix, source in (
        (cascade.row_mix, g_mix if transposed else f_mix),
        (cascade.column_mix, f_mix if transposed else g_mix),
    ):
        for i in range(mix.rows):
            for j in range(mix.columns):
                mix[i, j] = source[i, j].conjugate() if transposed else source[i, j]


@kernel
def safe_norm(a: Real) -> float:
    """The Frobenius norm, without overflow or underflow; NaN if an entry is not finite."""
    square = inner_product(a, a)
    if 1e-200 < square < 1e200:
        return math.sqrt(square)
    largest = square = 0.0
    for i in range(a.rows):
        for j in range(a.columns):
            size = abs(a[i, j])
            if not size < math.inf:
                return math.nan
            if size > largest:
                largest, square = size, 1.0 + square * (largest / size) * (largest / size)
            elif size > 0.0:
                square += (size / largest) * (size / largest)
    return largest * math.sqrt(square) if largest > _SMALLEST_NORM else 0.0


@kernel
def absorb_snr(cascade: Cascade, snr: float) -> int:
    """Scale the channels by the root of the SNR, with both hops of one norm. Return a status."""
    if not 0.0 <= snr < math.inf:
        return BAD_SNR
    instance, n = cascade.instance, cascade.direct.rows
    left, right = cascade.hops[:n], cascade.hops[n:]
    links, scale_free = instance.structure.links, instance.structure.scale_free
    direct_norm = safe_norm(instance.direct.re_im) / math.sqrt(links)
    left_norm, right_norm = safe_norm(left.re_im), safe_norm(right.re_im)
    if not direct_norm + left_norm + right_norm >= 0.0:
        return NOT_FINITE
    bound = direct_norm + left_norm * right_norm / (links if instance.structure.separate else 1)
    true = bound * math.sqrt(snr)
    in_range = true <= 1e140 and bound <= 1e140 if scale_free else true <= MAX_NORM_BOUND
    if not (in_range and left_norm + right_norm <= _LARGEST_NORM):
        return OUT_OF_RANGE
    used = instance.norm_bound = MIN_NORM_BOUND if scale_free else max(true, MIN_NORM_BOUND)
    instance.channel_error, instance.snr_ratio = FEW_ULPS * used, (true / used) * (true / used)
    instance.gain_unit = (bound / used) * (bound / used) if scale_free else instance.snr_ratio
    gain = used / bound if bound > _SMALLEST_NORM else 0.0
    hop_norm = math.sqrt(left_norm * right_norm * gain)
    cascade.reflects = hop_norm > 0.0
    set_row(instance.reach, gain, instance.reach)
    rescale(instance.direct, gain)
    rescale(left, hop_norm / left_norm if hop_norm > 0.0 else 0.0)
    rescale(right, hop_norm / right_norm if hop_norm > 0.0 else 0.0)
    if cascade.shared:
        cascade.mixing.prepare(cascade)
    if not cascade.aliased:
        from_channel(cascade, cascade.direct, instance.direct, True)
        rescale(cascade.direct, 1.0 / links)
    return OK
