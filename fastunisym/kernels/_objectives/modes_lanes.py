"""The Hessian product of `modes` for eight narrow links at once, one in each lane.

Entry (i, j) of all eight is ``lanes[i, WIDTH * j]``.
"""

from .._algebra.basics import part
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Real,
    Record,
    fused,
    kernel,
    new_complex,
    new_real,
    shaped,
    total,
    transpose,
)
from .._runtime.lanewise import conjugate, real_part


class Interleaved(Record):
    """The matrices of `Modes`, with n rows for each eight links, and scratch memory."""

    links: int  # a multiple of eight
    left: Complex
    right: Complex
    alpha: Real
    kappa: Real
    transfers: Real
    change: Complex
    rows: Complex
    square: Complex


@kernel
def new_interleaved(arena: Arena, links: int, n: int) -> Interleaved:
    """Allocate the workspace for as many of these links, with n modes each, as fill the lanes."""
    eights, size = links // WIDTH, WIDTH * WIDTH
    bases, weights = new_complex(arena, 2 * eights * n, size), new_real(arena, 2 * eights * n, size)
    rows, scratch = eights * n, new_complex(arena, 3 * n * (eights > 0), size)
    return Interleaved(
        arena, eights * WIDTH, bases[:rows], bases[rows:], weights[:rows], weights[rows:],
        new_real(arena, eights, size), scratch[:n], scratch[n : 2 * n], scratch[2 * n :],
    )  # fmt: skip


@kernel
def interleave(lanes: Real, stack: Real, n: int, back: bool) -> None:
    """Move a stack's matrices, of n rows and at most eight columns, into the lanes or back."""
    for top in range(0, lanes.rows, n):
        for i in range(n):
            links = shaped(stack[WIDTH * top + i], WIDTH, WIDTH, n * stack.stride)
            entries = shaped(lanes[top + i], WIDTH, WIDTH, WIDTH)
            transpose(links if back else entries, entries if back else links)


@kernel
def hessian_products(work: Interleaved, change: Complex, out: Complex) -> float:
    """Write the products of the interleaved links. Return the sum of their x."""
    n, t, d, rows, x = work.rows.rows, WIDTH * change.columns, work.square, work.rows, work.change
    transferred = work.alpha.zero
    for eight in range(work.links // WIDTH):
        left, right = part(work.left, eight, n).lanes, part(work.right, eight, n).lanes
        alpha, kappa = part(work.alpha, eight, n).lanes, part(work.kappa, eight, n).lanes
        interleave(x.parts, part(change, eight, WIDTH * n).parts, 2 * n, False)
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
            beyond, transfer = alpha[a, WIDTH * n], work.transfers.lanes[eight, WIDTH * a]
            moved = transfer * real_part(d.lanes[a, WIDTH * a])
            transferred += moved
            for j in range(0, t, WIDTH):
                rows.lanes[a, j] = beyond * rows.lanes[a, j] + (transfer * moved) * right[a, j]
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
        interleave(x.parts, part(out, eight, WIDTH * n).parts, 2 * n, True)
    return total(transferred)
