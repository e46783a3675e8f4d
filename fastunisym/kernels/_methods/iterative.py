"""Newton's method for a large block or many: preconditioned conjugate gradients.

Minus the Hessian is R -> S R + R S less a term that passes through the channel. In the axes of the
tension S the first is diagonal, and serves as the preconditioner.
"""

import math
from typing import Any

from .._algebra.basics import combine, overlap, scatter
from .._algebra.eigen import Eigen, new_eigen
from .._link.link import Link
from .._link.point import Tangent, new_tangent
from .._link.run import Run, find_slope, halted
from .._runtime import WIDTH, Arena, Real, Record, kernel, total
from .._runtime.lanewise import reciprocal, root
from . import newton
from .linear import push, respond

NEEDS_START, RESTARTS, FACTORS = True, True, False
TOL, MAX_ITER = newton.TOL, newton.MAX_ITER

CAUTION, EASING = 0.2, (0.4, 0.7)

climb = newton.climb

_MAX_STEPS = 500
_CAREFUL = 0.03  # on a narrow ridge, a rougher step would only cross it
_PROBED = 1e-3  # a part along a direction that bends upwards never shrinks, so none is larger


class Iterative(Record):
    """The diagonal of the equations, and the vectors of conjugate gradients."""

    newton: newton.Newton
    stiffness: Tangent
    preconditioner: Real
    residual: Tangent
    direction: Tangent
    image: Tangent
    eigen: Eigen


@kernel
def new_work(arena: Arena, link: Link) -> Iterative:
    """Cut the workspace for this link."""
    return Iterative(
        arena,
        newton=newton.new_newton(arena, link),
        stiffness=new_tangent(arena, link),
        preconditioner=new_tangent(arena, link).whole,
        residual=new_tangent(arena, link),
        direction=new_tangent(arena, link),
        image=new_tangent(arena, link),
        eigen=new_eigen(arena, link.rank),
    )


@kernel
def set_up(space: Any, run: Run, work: Iterative) -> bool:
    """Turn the point to those axes. False if they are not found."""
    own = work.stiffness.own
    for k in range(own.rows):
        for i in range(own.columns):
            own[k, i] = 4.0 * run.point.sample.heaviest / own.rows
    found: bool = space.diagonalize(run, work.stiffness, work.eigen)
    if run.link.rank > 1:
        find_slope(space, run)
    return found


@kernel
def apply(space: Any, run: Run, work: Iterative, damping: float) -> float:
    """image = (damping - Hessian) direction. Return its product with the direction."""
    link, point, direction, image = run.link, run.point, work.direction, work.image
    push(space, run, direction)
    combine(link.task.own_change, 0.0, 1.0, direction.own)
    respond(run)
    space.pull(run, direction)
    space.cross(link, image.turn, -1.0, point.left.parts, run.weighted.parts)
    space.bend(run, image, direction, work.stiffness)
    combine(image.own, 0.0, -1.0, link.task.own_response)
    out, x, sums = image.whole[0], direction.whole[0], image.whole.zero
    for j in range(0, x.size, WIDTH):
        out.lanes[j] += damping * x.lanes[j]
        sums += out.lanes[j] * x.lanes[j]
    product: float = total(sums)
    return product


@kernel
def _descend(work: Iterative, length: float) -> float:
    """Move along the direction, and set image = preconditioner residual. Return their product."""
    step, direction = work.newton.step.whole[0], work.direction.whole[0]
    residual, image, sums = work.residual.whole[0], work.image.whole[0], step.zero
    for j in range(0, step.size, WIDTH):
        step.lanes[j] += length * direction.lanes[j]
        residual.lanes[j] = left = residual.lanes[j] - length * image.lanes[j]
        image.lanes[j] = eased = work.preconditioner.lanes[0, j] * left
        sums += left * eased
    product: float = total(sums)
    return product


@kernel
def _probe(space: Any, run: Run, work: Iterative) -> None:
    """Put a vector with a like part along every direction in the residual, to test curvature."""
    link, residual, counter = run.link, work.residual, 0
    combine(residual.whole, 0.0, 0.0, residual.whole)
    for group in range(link.groups):
        for j in range(link.rank):
            for i in range(j + 1):
                here, there = space.column(link, group, j), space.column(link, group, i)
                residual.turn[i, here] = residual.turn[j, there] = scatter(counter)
                counter += 1
    for k in range(residual.own.rows):
        for i in range(residual.own.columns):
            residual.own[k, i] = scatter(counter + k * residual.own.columns + i)
    space.scatter_tilt(run, residual)
    for j in range(0, residual.whole.columns, WIDTH):
        residual.whole.lanes[0, j] *= reciprocal(root(work.preconditioner.lanes[0, j]))


@kernel
def _iterate(
    space: Any, run: Run, work: Iterative, damping: float, accuracy: float, wary: float
) -> float:
    """Solve for the residual. A direction that bends upwards by over ``wary`` is the answer.

    One that bends less just ends the step.
    """
    step, direction = work.newton.step.whole, work.direction.whole
    combine(step, 0.0, 0.0, step)
    remaining = _descend(work, 0.0)
    goal, memory, weight = accuracy * accuracy * remaining, 0.0, 0.0
    for _ in range(_MAX_STEPS):
        if not remaining > goal or halted(run):
            break
        combine(direction, memory, 1.0, work.image.whole)
        weight = remaining + memory * memory * weight  # the direction's, under the diagonal
        bending = apply(space, run, work, damping)
        if not bending > 0.0:
            bend = damping - bending / overlap(direction, direction)
            if not bend <= wary:
                combine(step, 0.0, 1.0, direction)
                return bend
            combine(step, 1.0, remaining / max(-bending, 0.5 * weight), direction)
            break
        previous, remaining = remaining, _descend(work, remaining / bending)
        memory = remaining / previous
    return 0.0


@kernel
def solve(space: Any, run: Run, work: Iterative, damping: float, stationary: bool) -> float:
    """Solve (damping - Hessian) step = gradient as far as is useful, as `newton` describes."""
    for j in range(0, work.preconditioner.columns, WIDTH):
        stiffness = work.stiffness.whole.lanes[0, j]
        work.preconditioner.lanes[0, j] = reciprocal(root(stiffness * stiffness) + damping)
    if stationary:
        _probe(space, run, work)
        return _iterate(space, run, work, damping, _PROBED, 0.0)
    left = run.gradient_norm / run.point.sample.scale
    accuracy = min(0.3, max(2.5 * left**0.5, 0.6 * run.tol / left))  # no more than will finish
    wary = 20.0 * run.gradient_norm
    if newton.crawls(run):
        accuracy, wary = min(accuracy, _CAREFUL), 0.0
    combine(work.residual.whole, 0.0, 1.0, run.gradient.whole)
    return _iterate(space, run, work, damping, accuracy, wary)


@kernel
def solve_again(space: Any, run: Run, work: Iterative, damping: float, gradient: Tangent) -> None:
    """Use the last preconditioner."""
    combine(work.residual.whole, 0.0, 1.0, gradient.whole)
    _iterate(space, run, work, damping, _CAREFUL, math.inf)
