"""Newton's equations for a large core or many blocks: preconditioned conjugate gradients.

Minus the Hessian is R -> S R + R S less a term of low rank. In the eigenbasis of S the first is
diagonal, and serves as the preconditioner. With more antennas at one end than at the other, most
pairs of axes are idle: turning them leaves A, and so the channel, all but alone. The
preconditioner takes them as stiff, or it would spend its steps on them.
"""

import math

from .._algebra.basics import (
    TINY,
    block,
    combine,
    energy,
    multiply,
    overlap,
    row_products,
    scaled,
    scatter,
    set_row,
    squared,
    symmetrize,
)
from .._link.axes import Axes, align, new_axes
from .._link.curvature import Curvature
from .._link.link import Link
from .._link.point import Point, Slope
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
)

_MAX_STEPS = 300
_IDLE = 0.05


class Iterative(Record):
    """The vectors of conjugate gradients, each a row of symmetric blocks, and scratch memory."""

    groups: int
    stiffness: Real  # s_i + s_j, for the eigenvalues s of S
    ballast: Real  # what the preconditioner takes for it
    reach: RealRow  # how much of the rows A lies along each axis
    preconditioner: Real
    residual: Real
    direction: Real
    image: Real
    rows: Complex  # A R, and then M conj(B)
    change: Complex  # D
    response: Complex  # M
    axes: Axes


@kernel
def new_iterative(arena: Arena, link: Link, rank: int) -> Iterative:
    """Cut the workspace for blocks of order ``rank``, which may be zero."""
    n, t = link.direct.shape
    width = link.paths.columns if rank else 0
    return Iterative(
        arena,
        groups=link.groups,
        stiffness=new_real(arena, rank, width),
        ballast=new_real(arena, rank, width),
        reach=new_real(arena, 1, rank)[0],
        preconditioner=new_real(arena, rank, width),
        residual=new_real(arena, rank, width),
        direction=new_real(arena, rank, width),
        image=new_real(arena, rank, width),
        rows=new_complex(arena, n, width),
        change=new_complex(arena, n, t),
        response=new_complex(arena, n, t),
        axes=new_axes(arena, link, rank),
    )


@kernel
def _find_reach(reach: RealRow, left: Complex) -> None:
    set_row(reach, 0.0, reach)
    for a in range(left.rows):
        weight = 1.0 / (energy(left[a]) + TINY)
        for i in range(reach.size):
            reach[i] += weight * squared(left[a, i])


@kernel
def diagonalize(work: Iterative, point: Point, slope: Slope) -> bool:
    """Turn the point to the eigenbasis of S. The slope is then out of date."""
    rank, values = work.stiffness.rows, work.axes.eigen.values
    for group in range(work.groups):
        if not align(point, group, block(slope.tension, group, rank), work.axes):
            return False
        _find_reach(work.reach, block(point.left, group, rank))
        stiffness, ballast = block(work.stiffness, group, rank), block(work.ballast, group, rank)
        largest = max(values[rank - 1], -values[0])
        for i in range(rank):
            for j in range(rank):
                stiffness[i, j] = values[i] + values[j]
                idle = work.reach[i] + work.reach[j] < _IDLE
                ballast[i, j] = largest if idle else abs(stiffness[i, j])
    return True


@kernel
def _respond(response: Complex, change: Complex, weights: Curvature) -> None:
    for a in range(change.rows):
        for b in range(change.columns):
            response[a, b] = scaled(change[a, b], weights.alpha[a, b])
        for b in range(change.rows):
            response[a, b] += scaled(change.conj[b, a], weights.kappa[a, b])
            response[a, a] += complex(0.0, weights.sharing[a, b] * change[b, b].imag)


@kernel
def _apply(work: Iterative, point: Point, weights: Curvature, damping: float) -> float:
    """image = (damping - Hessian) direction. Return its product with the direction."""
    rank, r, image = work.image.rows, work.direction, work.image
    left, rows = point.left.parts, work.rows.parts
    for group in range(work.groups):
        multiply(block(rows, group, rank), block(left, group, rank), block(r, group, rank))
    row_products(work.change, work.rows, point.right)
    _respond(work.response, work.change, weights)
    multiply(work.rows, work.response, point.right.conj)
    for group in range(work.groups):
        multiply(block(image, group, rank), block(left, group, rank).T, block(rows, group, rank))
        symmetrize(block(image, group, rank), -1.0)
    sums = r.zero
    for i in range(rank):
        for j in range(0, r.columns, WIDTH):
            image.lanes[i, j] += (work.stiffness.lanes[i, j] + damping) * r.lanes[i, j]
            sums += image.lanes[i, j] * r.lanes[i, j]
    return total(sums)


@kernel
def _descend(work: Iterative, step: Real, length: float) -> float:
    """Move along the direction, and set image = preconditioner residual. Return their product."""
    sums = step.zero
    for i in range(step.rows):
        for j in range(0, step.columns, WIDTH):
            step.lanes[i, j] += length * work.direction.lanes[i, j]
            residual = work.residual.lanes[i, j] - length * work.image.lanes[i, j]
            image = work.preconditioner.lanes[i, j] * residual
            work.residual.lanes[i, j], work.image.lanes[i, j] = residual, image
            sums += residual * image
    return total(sums)


@kernel
def probe(work: Iterative, gradient: Real) -> None:
    """Replace the gradient by a vector with a part along every direction, to test curvature."""
    rank = gradient.rows
    for group in range(work.groups):
        part = block(gradient, group, rank)
        for i in range(rank):
            for j in range(i + 1):
                seed = (group * rank + i) * rank + j
                weight = math.sqrt(abs(block(work.stiffness, group, rank)[i, j]))
                part[i, j] = part[j, i] = scatter(seed) * (weight + 1e-30)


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
    for i in range(step.rows):
        for j in range(step.columns):
            work.preconditioner[i, j] = 1.0 / (work.ballast[i, j] + damping)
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
            combine(step, 0.0, 1.0, work.direction)
            return damping - bending / overlap(step, step)
        previous, remaining = remaining, _descend(work, step, remaining / bending)
        memory = remaining / previous
    return 0.0
