"""Newton's equations for a large core or many blocks: preconditioned conjugate gradients.

Minus the Hessian is R -> S R + R S less a term of low rank. In the axes of `frame` the first is
diagonal, and serves as the preconditioner. A vector holds the active rows of each symmetric block.
"""

import math

from .._algebra.basics import (
    block,
    combine,
    multiply,
    multiply_add,
    overlap,
    row_products,
    scaled,
    scatter,
    symmetrize,
)
from .._link.curvature import Curvature
from .._link.link import Link
from .._link.point import Point
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Real,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    total,
    window,
)
from .frame import Frame, new_frame

_MAX_STEPS = 300


class Iterative(Record):
    """The vectors of conjugate gradients, and scratch memory."""

    groups: int
    frame: Frame
    copies: RealRow  # how often each column's entries appear in the whole symmetric block
    preconditioner: Real
    residual: Real
    direction: Real
    image: Real
    rows: Complex  # A R, and then M conj(B)
    change: Complex  # D
    response: Complex  # M


@kernel
def new_iterative(arena: Arena, link: Link, rank: int) -> Iterative:
    """Cut the workspace for blocks of order ``rank``, which may be zero."""
    frame = new_frame(arena, link, rank)
    n, t = link.direct.shape if rank else (0, 0)
    active, width = frame.stiffness.shape
    return Iterative(
        arena,
        groups=link.groups,
        frame=frame,
        copies=new_real(arena, 1, width)[0],
        preconditioner=new_real(arena, active, width),
        residual=new_real(arena, active, width),
        direction=new_real(arena, active, width),
        image=new_real(arena, active, width),
        rows=new_complex(arena, n, width),
        change=new_complex(arena, n, t),
        response=new_complex(arena, n, t),
    )


@kernel
def _respond(response: Complex, change: Complex, weights: Curvature) -> None:
    for a in range(change.rows):
        for b in range(0, change.columns, WIDTH):
            response.lanes[a, b] = change.lanes[a, b] * weights.alpha.lanes[a, b]
        for b in range(change.rows):
            response[a, b] += scaled(change.conj[b, a], weights.kappa[a, b])
            response[a, a] += complex(0.0, weights.sharing[a, b] * change[b, b].imag)


@kernel
def _apply(work: Iterative, point: Point, weights: Curvature, damping: float) -> float:
    """image = (damping - Hessian) direction. Return its product with the direction."""
    rank, active, r, rows = point.factor.rows, work.image.rows, work.direction, work.rows.parts
    for group in range(work.groups):
        left = block(point.left.parts, group, rank)
        multiply(block(rows, group, rank), left, block(r, group, rank))
    row_products(work.change, work.rows, point.right)
    _respond(work.response, work.change, weights)
    multiply(work.rows, work.response, point.right.conj)
    for group in range(work.groups):
        image, left = block(work.image, group, rank), block(point.left.parts, group, rank)
        multiply_add(image, 0.0, -1.0, left.T, block(rows, group, rank))
        symmetrize(window(image, 0, 0, active, active), 1.0)
    sums = r.zero
    for i in range(active):
        for j in range(0, r.columns, WIDTH):
            work.image.lanes[i, j] += (work.frame.stiffness.lanes[i, j] + damping) * r.lanes[i, j]
            sums += work.image.lanes[i, j] * r.lanes[i, j] * work.copies.lanes[j]
    return total(sums)


@kernel
def _descend(work: Iterative, step: Real, length: float) -> float:
    """Move along the direction, and set image = preconditioner residual. Return their product."""
    sums = step.zero
    for i in range(work.image.rows):
        for j in range(0, step.columns, WIDTH):
            step.lanes[i, j] += length * work.direction.lanes[i, j]
            residual = work.residual.lanes[i, j] - length * work.image.lanes[i, j]
            image = work.preconditioner.lanes[i, j] * residual
            work.residual.lanes[i, j], work.image.lanes[i, j] = residual, image
            sums += residual * image * work.copies.lanes[j]
    return total(sums)


@kernel
def probe(work: Iterative, gradient: Real) -> None:
    """Replace the gradient by a vector with a part along every direction, to test curvature."""
    rank, active = gradient.rows, work.image.rows
    for group in range(work.groups):
        part, stiffness = block(gradient, group, rank), block(work.frame.stiffness, group, rank)
        for i in range(active):
            for j in range(i, rank):
                weight = math.sqrt(abs(stiffness[i, j])) + 1e-30
                part[i, j] = part[j, i] = weight * scatter((group * rank + j) * rank + i)


@kernel
def _prepare(work: Iterative, rank: int, damping: float) -> None:
    active = work.image.rows
    for group in range(work.groups):
        inverse, ballast = (
            block(work.preconditioner, group, rank),
            block(work.frame.ballast, group, rank),
        )
        for j in range(rank):
            block(work.copies, group, rank)[j] = 1.0 if j < active else 2.0
            for i in range(active):
                inverse[i, j] = 1.0 / (ballast[i, j] + damping)


@kernel
def _complete(work: Iterative, step: Real) -> None:
    """Fill in the rows behind the active ones, by symmetry."""
    for group in range(work.groups):
        part = block(step, group, step.rows)
        for j in range(work.image.rows, step.rows):
            for i in range(work.image.rows):
                part[j, i] = part[i, j]


@kernel
def solve(
    work: Iterative,
    point: Point,
    weights: Curvature,
    gradient: Real,
    damping: float,
    accuracy: float,
    step: Real,
) -> float:
    """Solve (damping - Hessian) step = gradient to a relative accuracy, as `newton` describes."""
    _prepare(work, step.rows, damping)
    combine(work.residual, 0.0, 1.0, gradient)
    combine(step, 0.0, 0.0, step)
    remaining = _descend(work, step, 0.0)
    goal, memory = accuracy * accuracy * remaining, 0.0
    for _ in range(_MAX_STEPS):
        if not remaining > goal:
            break
        combine(work.direction, memory, 1.0, work.image)
        bending = _apply(work, point, weights, damping)
        if not bending > 0.0:
            combine(step[: work.image.rows], 0.0, 1.0, work.direction)
            _complete(work, step)
            return damping - bending / overlap(step, step)
        previous, remaining = remaining, _descend(work, step, remaining / bending)
        memory = remaining / previous
    _complete(work, step)
    return 0.0
