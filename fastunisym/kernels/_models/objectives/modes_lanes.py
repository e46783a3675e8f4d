"""The singular values and the Hessian product of `modes` for eight links, one in each lane.

Entry (i, j) of all eight is ``lanes[i, WIDTH * j]``.
"""

from ..._numerics.basics import page
from ..._numerics.jacobi import orthogonalize_each
from ..._runtime import (
    WIDTH,
    Arena,
    Complex,
    Opaque,
    Real,
    Record,
    as_matrix,
    downcast,
    fused,
    kernel,
    new_complex,
    new_real,
    total,
    transpose,
    upcast,
)
from ..._runtime.lanes import conjugate, real_part
from .modes import Modes


class Interleaved(Record):
    """The matrices of `Modes`, with n rows for each eight links, and scratch memory."""

    left: Complex
    right: Complex
    alpha: Real
    kappa: Real
    water_filling: Real
    change: Complex
    rows: Complex
    square: Complex
    rotated: Complex


@kernel
def allocate(arena: Arena, modes: Modes) -> Opaque:
    """Links of eight modes get no Hessian product here, as a row of alpha has nine entries."""
    n, size = modes.count, WIDTH * WIDTH
    batches = modes.gains.rows // WIDTH * (n < WIDTH)
    rows, modes.links_in_lanes = batches * n, batches * WIDTH
    bases, weights = new_complex(arena, 2 * rows, size), new_real(arena, 2 * rows, size)
    scratch = new_complex(arena, 3 * n, size)
    work = Interleaved(
        arena, bases[:rows], bases[rows:], weights[:rows], weights[rows:],
        new_real(arena, batches, size), scratch[:n], scratch[n : 2 * n], scratch[2 * n :],
        new_complex(arena, n, WIDTH * (modes.right.columns + n)),
    )  # fmt: skip
    return upcast(work)


@kernel
def orthogonalize(modes: Modes) -> None:
    orthogonalize_each(modes.right, modes.left, downcast(Interleaved, modes.lane_work).rotated)


@kernel
def _interleave(lanes: Real, stack: Real, n: int, back: bool) -> None:
    """Move a stack's matrices, of n rows and at most eight columns, into the lanes or back."""
    for top in range(0, lanes.rows, n):
        for i in range(n):
            links = as_matrix(stack[WIDTH * top + i], WIDTH, WIDTH, n * stack.stride)
            entries = as_matrix(lanes[top + i], WIDTH, WIDTH, WIDTH)
            transpose(links if back else entries, entries if back else links)


@kernel
def hessian_product(modes: Modes, change: Complex, out: Complex) -> float:
    work, n, t = downcast(Interleaved, modes.lane_work), modes.count, WIDTH * change.columns
    if not modes.interleaved:
        _interleave(work.left.re_im, modes.left.re_im, 2 * n, False)
        _interleave(work.right.re_im, modes.right.re_im, 2 * n, False)
        _interleave(work.alpha, modes.alpha, n, False)
        _interleave(work.kappa, modes.kappa, n, False)
        _interleave(work.water_filling, modes.water_filling, 1, False)
        modes.interleaved = True
    d, rows, x = work.square, work.rows, work.change
    power_change = work.alpha.zero
    for batch in range(modes.links_in_lanes // WIDTH):
        left, right = page(work.left, batch, n).lanes, page(work.right, batch, n).lanes
        alpha, kappa = page(work.alpha, batch, n).lanes, page(work.kappa, batch, n).lanes
        _interleave(x.re_im, page(change, batch, WIDTH * n).re_im, 2 * n, False)
        for a in range(n):
            for j in range(0, t, WIDTH):
                sums = x.zero
                for i in range(n):
                    sums += left[a, WIDTH * i] * x.lanes[i, j]
                rows.lanes[a, j] = sums
        for a in range(n):
            for b in range(n):
                sums = x.zero
                for j in range(0, t, WIDTH):
                    sums += rows.lanes[a, j] * conjugate(right[b, j])
                d.lanes[a, WIDTH * b] = sums
        for a in range(n):
            beyond, water_filling = alpha[a, WIDTH * n], work.water_filling.lanes[batch, WIDTH * a]
            moved = water_filling * real_part(d.lanes[a, WIDTH * a])
            power_change += moved
            for j in range(0, t, WIDTH):
                rows.lanes[a, j] = beyond * rows.lanes[a, j] + (water_filling * moved) * right[a, j]
            for b in range(n):
                entry = (alpha[a, WIDTH * b] - beyond) * d.lanes[a, WIDTH * b]
                entry -= kappa[a, WIDTH * b] * conjugate(d.lanes[b, WIDTH * a])
                for j in range(0, t, WIDTH):
                    rows.lanes[a, j] = fused(rows.lanes[a, j], entry, right[b, j])
        for i in range(n):
            for j in range(0, t, WIDTH):
                sums = x.zero
                for a in range(n):
                    sums += conjugate(left[a, WIDTH * i]) * rows.lanes[a, j]
                x.lanes[i, j] = sums
        _interleave(x.re_im, page(out, batch, WIDTH * n).re_im, 2 * n, True)
    return total(power_change)
