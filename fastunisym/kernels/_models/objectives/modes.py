"""What the functions of the channel's singular values share. H = U S V^H is no taller than wide.

With gains s = S^2 and slopes w = df/ds, the gradient is U diag(w) S V^H. Along a change
D = U^H dH V its derivative is, in the same bases, alpha_ab D_ab - kappa_ab conj(D_ba), where

    alpha = (w_a s_a - w_b s_b) / (s_a - s_b),    kappa = sqrt(s_a s_b) (w_b - w_a) / (s_a - s_b).

These are the divided differences of a spectral function (Lewis and Sendov, 2001). The index
b = ``count`` stands for all the columns beyond V, whose gain is zero.
"""

import math
from typing import NamedTuple, Protocol

from ..._numerics.basics import (
    add_logarithm,
    add_row,
    copy,
    dot,
    multiply,
    multiply_add,
    page,
    row_products,
    scaled,
    set_identity,
    set_row,
)
from ..._numerics.jacobi import EXACT, normalize, orthogonalize, sort_rows
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    Opaque,
    Real,
    Record,
    bind,
    downcast,
    interface,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from .objective import Evaluation, Instance, set_scales

# Measured on random links: modes whose fractions of the scale differ by less than the first have
# equal maxima, and so do those that differ by the second times the direct path's fraction.
_UNEQUAL, _UNEQUAL_PER_DIRECT = 0.02, 0.2


@interface
class LaneModes(Protocol):
    """The same work for a band's links, eight at a time, if each has few antennas."""

    def allocate(self, arena: Arena, modes: "Modes") -> Opaque:
        """Return its workspace, and set how many links' Hessian products it finds."""

    def orthogonalize(self, modes: "Modes") -> None:
        """Turn each H in ``right`` into S V^H, with its modes in any order, and write U^H."""

    def hessian_product(self, modes: "Modes", change: Complex, out: Complex) -> float:
        """Write those links' products, but for the mean x. Return the sum of their x."""


class Modes(Record):
    """The eigenmodes. The real matrices with a single index have a row for each link."""

    count: int  # the rows of one link's H
    left: Complex  # U^H
    right: Complex  # V^H, with zeros for a mode that has no gain
    gains: Real  # descending
    powers: Real  # all 1, unless the objective shares the power out
    slopes: Real
    alpha: Real
    kappa: Real
    # Water-filling moves power between the modes that are on. That adds v (x - mean x) to the
    # diagonal of the derivative, with x = v Re diag(D) and v = sqrt(2 / s) / (1 + power s).
    water_filling: Real  # v, which is zero for a mode that is off
    rows: Complex
    square: Complex
    lane_kernels: LaneModes
    lane_work: Opaque
    links_in_lanes: int = 0  # the first links, whose Hessian products that finds
    interleaved: bool = False  # it has copied the matrices above
    active: int = 0  # how many modes water-filling has switched on


class QuadraticForms(NamedTuple):
    """The quadratic forms of a rank-one change f g^H of H, with x = inv(E) f and y = W g.

    Here E = I + H H^H and W = inv(E) H.
    """

    a: float  # f^H inv(E) f
    b: float  # g^H inv(I + H^H H) g
    c: complex  # f^H W g
    xx: float  # |x|^2
    yy: float  # |y|^2
    yx: complex  # y^H x


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    links, n, t = instance.structure.links, instance.rows, instance.direct.columns
    each, pairs = new_real(arena, 4 * links, n + 1), new_real(arena, 2 * links * n, n + 1)
    modes = Modes(
        arena,
        count=n,
        left=new_complex(arena, links * n, n),
        right=new_complex(arena, links * n, t),
        gains=page(each, 0, links),
        powers=page(each, 1, links),
        slopes=page(each, 2, links),
        alpha=page(pairs, 0, links * n),
        kappa=page(pairs, 1, links * n),
        water_filling=page(each, 3, links),
        rows=new_complex(arena, n, t),
        square=new_complex(arena, n, n),
        lane_kernels=bind(LaneModes, instance.tables.lane_modes * (links >= WIDTH >= t)),
        lane_work=upcast(instance),
    )
    if modes.lane_kernels:
        modes.lane_work = modes.lane_kernels.allocate(arena, modes)
    return upcast(modes)


@kernel
def decompose(evaluation: Evaluation) -> Modes:
    """Find the singular values and vectors, and give each mode a power of one."""
    modes = downcast(Modes, evaluation.state)
    n = modes.count
    copy(modes.right, evaluation.channel)
    if modes.lane_kernels:
        modes.lane_kernels.orthogonalize(modes)
    for k in range(modes.gains.rows):
        left, right = page(modes.left, k, n), page(modes.right, k, n)
        if modes.lane_kernels:
            sort_rows(right, left, modes.gains[k])
        else:
            if evaluation.has_previous:  # the last vectors save a sweep or two
                copy(left, page(downcast(Modes, evaluation.previous_state).left, k, n))
                multiply(right, left, page(evaluation.channel, k, n))
            else:
                set_identity(left, 1.0)
            orthogonalize(right, left, modes.gains[k], EXACT)
        normalize(right, modes.gains[k])
        for a in range(n):
            modes.powers[k, a] = 1.0
    return modes


@kernel
def sum_rates(modes: Modes, snr: float) -> float:
    """The sum of the rates, at this multiple of the SNR."""
    total = excess = 0.0
    for k in range(modes.gains.rows):
        for a in range(modes.count):
            own_snr = snr * modes.powers[k, a] * modes.gains[k, a]
            total, excess = add_logarithm(total, excess, own_snr)
    return total + math.log1p(excess)


@kernel
def set_gradient(modes: Modes, evaluation: Evaluation) -> None:
    """Form the gradient from the slopes, and set the scales."""
    n, error = modes.count, evaluation.instance.channel_error
    scale = largest = propagated = 0.0
    modes.interleaved = False
    for k in range(modes.gains.rows):
        for a in range(n):
            slope, gain = modes.slopes[k, a], modes.gains[k, a]
            set_row(modes.rows[a], slope * math.sqrt(gain), modes.right[k * n + a])
            scale, largest = scale + slope * gain, max(largest, slope * gain)
            propagated += slope * error * (2.0 * math.sqrt(gain) + error)
        multiply(page(evaluation.gradient, k, n), page(modes.left, k, n).H, modes.rows)
    set_scales(evaluation, scale, modes.gains.rows * largest, propagated)


@kernel
def hessian_product(evaluation: Evaluation, change: Complex, out: Complex) -> None:
    modes = downcast(Modes, evaluation.state)
    n, rows, d, done = modes.count, modes.rows, modes.square, modes.links_in_lanes
    power_change = modes.lane_kernels.hessian_product(modes, change, out) if done else 0.0
    for k in range(done, modes.gains.rows):
        left, right = page(modes.left, k, n), page(modes.right, k, n)
        alpha, kappa = page(modes.alpha, k, n), page(modes.kappa, k, n)
        multiply(rows, left, page(change, k, n))
        row_products(d, rows, right.conj)
        for a in range(n):
            set_row(rows[a], alpha[a, n], rows[a])
            x = modes.water_filling[k, a] * d[a, a].real
            for b in range(a + 1):
                here, there, both = d[a, b], d[b, a], kappa[a, b]
                d[a, b] = scaled(here, alpha[a, b] - alpha[a, n]) - scaled(there.conjugate(), both)
                d[b, a] = scaled(there, alpha[a, b] - alpha[b, n]) - scaled(here.conjugate(), both)
            d[a, a] += modes.water_filling[k, a] * x
            power_change += x
        multiply_add(rows, 1.0, 1.0, d, right)
        multiply(page(out, k, n), left.H, rows)
    for k in range(modes.gains.rows if modes.active else 0):
        for a in range(n):
            weight = -modes.water_filling[k, a] * power_change / modes.active
            set_row(rows[a], weight, modes.right[k * n + a])
        multiply_add(page(out, k, n), 1.0, 1.0, page(modes.left, k, n).H, rows)


@kernel
def is_highest(evaluation: Evaluation) -> bool:
    """With room to move all the modes apart, a surface has maxima that are all but equal.

    That holds if the objective weighs the modes alike, as the rate does at a high SNR, since it
    then sees little but the determinant of H. A surface that is not reciprocal needs only the room.
    """
    modes, instance, direct = downcast(Modes, evaluation.state), evaluation.instance, 0.0
    (n, t), row, elements = modes.rows.shape, modes.rows[0], instance.structure.free_elements
    if elements >= n + t and not instance.structure.reciprocal:
        return True
    if elements <= min(n + t, 4 * n):
        return False
    for a in range(n):
        if modes.gains[0, a] > 0.0:  # the direct path's fraction of this mode's amplitude
            set_row(row, 0.0, row)
            for i in range(n):
                add_row(row, modes.left[a, i], instance.direct[i])
            fraction = dot(row, modes.right[a].conj).real / math.sqrt(modes.gains[0, a])
            direct += min(abs(fraction), 1.0) / n
    inequality = 1.0 - evaluation.scale / (n * evaluation.hessian_norm)
    return not inequality > _UNEQUAL + _UNEQUAL_PER_DIRECT * direct
