"""What the functions of the channel's singular values share. H = U S V^H is no taller than wide.

With gains s = S^2 and slopes w, the pull is U diag(w) S V^H. To a change D = U^H dH V it responds,
in the same bases, with alpha_ab D_ab - kappa_ab conj(D_ba), where

    alpha = (w_a s_a - w_b s_b) / (s_a - s_b),    kappa = sqrt(s_a s_b) (w_b - w_a) / (s_a - s_b).

The index b = ``count`` stands for all the columns beyond V, whose gain is zero.
"""

import math
from typing import NamedTuple

from .._algebra.basics import (
    add_row,
    copy,
    dot,
    multiply,
    multiply_add,
    part,
    row_products,
    scaled,
    set_identity,
    set_row,
)
from .._algebra.jacobi import EXACT, normalize, orthogonalize
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex, new_real
from .sample import Sample, Task, blur, gauge

# These were chosen on random links of many shapes, sizes and powers; see docs/method.md.
_EVEN, _EVEN_PER_ANCHOR, _ANCHORED = 0.02, 0.2, 0.1


class Modes(Record):
    """The eigenmodes. The real matrices with a single index have a row for each link."""

    count: int  # the rows of one link's H
    left: Complex  # U^H
    right: Complex  # V^H, with zeros for a mode that has no gain
    gains: Real  # descending
    powers: Real  # one for each mode, unless the objective shares the power out
    slopes: Real
    alpha: Real
    kappa: Real
    shares: Real  # with x = shares Re diag(D), the diagonal also responds with shares (x - mean x)
    rows: Complex
    square: Complex
    sharers: int = 0  # how many modes trade power


class Probe(NamedTuple):
    """What one path f g^H sees of the link, with x = inv(E) f and y = W g.

    An objective's ``phase(probe)`` is the z of modulus one for which H + (z - 1) f g^H is best.
    """

    a: float  # f^H inv(E) f
    b: float  # g^H inv(K) g
    c: complex  # f^H W g
    xx: float  # |x|^2
    yy: float  # |y|^2
    yx: complex  # y^H x


@kernel
def new_state(arena: Arena, task: Task) -> Modes:
    """Cut the modes of all links."""
    links, n, t = task.form.links, task.rows, task.direct.columns
    each, pairs = new_real(arena, 4 * links, n + 1), new_real(arena, 2 * links * n, n + 1)
    return Modes(
        arena,
        count=n,
        left=new_complex(arena, links * n, n),
        right=new_complex(arena, links * n, t),
        gains=part(each, 0, links),
        powers=part(each, 1, links),
        slopes=part(each, 2, links),
        alpha=part(pairs, 0, links * n),
        kappa=part(pairs, 1, links * n),
        shares=part(each, 3, links),
        rows=new_complex(arena, n, t),
        square=new_complex(arena, n, n),
    )


@kernel
def decompose(modes: Modes, sample: Sample) -> None:
    """Find the singular values and vectors, and give each mode a power of one."""
    n = modes.count
    copy(modes.right, sample.channel)
    for k in range(modes.gains.rows):
        set_identity(part(modes.left, k, n), 1.0)
        orthogonalize(part(modes.right, k, n), part(modes.left, k, n), modes.gains[k], EXACT)
        normalize(part(modes.right, k, n), modes.gains[k])
        for a in range(n):
            modes.powers[k, a] = 1.0


@kernel
def nats(modes: Modes, shrink: float) -> float:
    """The sum of the rates, at this multiple of the SNR."""
    total = 0.0
    for k in range(modes.gains.rows):
        for a in range(modes.count):
            total += math.log1p(shrink * modes.powers[k, a] * modes.gains[k, a])
    return total


@kernel
def set_pull(modes: Modes, sample: Sample) -> None:
    """Form the pull from the slopes, and gauge the sample."""
    n, error = modes.count, blur(sample.task)
    scale = heaviest = blurred = 0.0
    for k in range(modes.gains.rows):
        for a in range(n):
            slope, gain = modes.slopes[k, a], modes.gains[k, a]
            set_row(modes.rows[a], slope * math.sqrt(gain), modes.right[k * n + a])
            scale, heaviest = scale + slope * gain, max(heaviest, slope * gain)
            blurred += slope * error * (2.0 * math.sqrt(gain) + error)
        multiply(part(sample.pull, k, n), part(modes.left, k, n).H, modes.rows)
    gauge(sample, scale, modes.gains.rows * heaviest, blurred)


@kernel
def respond(modes: Modes, sample: Sample) -> None:
    n, task, rows, d = modes.count, sample.task, modes.rows, modes.square
    traded = 0.0
    for k in range(modes.gains.rows):
        left, right = part(modes.left, k, n), part(modes.right, k, n)
        alpha, kappa = part(modes.alpha, k, n), part(modes.kappa, k, n)
        multiply(rows, left, part(task.change, k, n))
        row_products(d, rows, right.conj)
        for a in range(n):
            set_row(rows[a], alpha[a, n], rows[a])
            x = modes.shares[k, a] * d[a, a].real
            for b in range(a + 1):
                here, there = d[a, b], d[b, a]
                across = (
                    scaled(there.conjugate(), kappa[a, b]),
                    scaled(here.conjugate(), kappa[a, b]),
                )
                d[a, b] = scaled(here, alpha[a, b] - alpha[a, n]) - across[0]
                d[b, a] = scaled(there, alpha[a, b] - alpha[b, n]) - across[1]
            d[a, a] += modes.shares[k, a] * x
            traded += x
        multiply_add(rows, 1.0, 1.0, d, right)
        multiply(part(task.response, k, n), left.H, rows)
    for k in range(modes.gains.rows if modes.sharers else 0):
        for a in range(n):
            set_row(rows[a], -modes.shares[k, a] * traded / modes.sharers, modes.right[k * n + a])
        multiply_add(part(task.response, k, n), 1.0, 1.0, part(modes.left, k, n).H, rows)


@kernel
def advice(modes: Modes, sample: Sample, anchored: int, adrift: int) -> int:
    """One of these counts of further starts, or none if the link's peaks must be all but level.

    They are level if the objective weighs all modes alike, as the rate does at a high SNR, and so
    sees little but the determinant of H. A strong direct path singles one peak out.
    """
    n, links, row, anchor = modes.count, modes.gains.rows, modes.rows[0], 0.0
    for k in range(links):
        for a in range(n):
            if modes.gains[k, a] > 0.0:  # the direct path's share of this mode's amplitude
                set_row(row, 0.0, row)
                for i in range(n):
                    add_row(row, modes.left[k * n + a, i], sample.task.direct[k * n + i])
                share = dot(row, modes.right[k * n + a].conj).real / math.sqrt(modes.gains[k, a])
                anchor += min(abs(share), 1.0) / (links * n)
    uneven = 1.0 - sample.scale / (n * sample.heaviest)
    if not uneven > _EVEN + _EVEN_PER_ANCHOR * anchor:
        return 0
    return anchored if anchor > _ANCHORED else adrift
