"""Truncated Newton, for a large block or many: preconditioned conjugate gradients.

It follows Nocedal and Wright, Algorithms 5.3 and 7.1, and never forms the Hessian. Minus the
Hessian is the surface's curvature term less a term that passes through the channel. The first is
diagonal in a basis that the surface chooses, and is the preconditioner. Where that is not enough,
`woodbury` adds the stiff part of the second.
"""

import math
from typing import NamedTuple

from .._algebra.basics import axpby, clear, copy, inner_product, random_number
from .._contracts.cascade import Cascade
from .._contracts.surface import Surface, new_tangent, variables_part
from .._runtime import WIDTH, Arena, Opaque, Real, Record, erase, kernel, recall, total
from .._runtime.lanewise import absolute, reciprocal, root
from . import newton, woodbury
from . import truncated as this
from .local import LocalSolve, as_requested, halted
from .newton import Damping, Newton, in_valley, new_newton
from .steps import image_of_change
from .woodbury import Woodbury, new_woodbury

TOL, MAX_ITER, NEEDS_START, STOPS_ON_GRADIENT = newton.TOL, newton.MAX_ITER, True, True
DAMPING, FACTORIZES = Damping(first=0.2, very_good=0.4, good=0.7), False
restarts = as_requested


class _Policy(NamedTuple):
    """When conjugate gradients stop. Each tolerance is a share of the first residual."""

    steps: int = 500
    loosest: float = 0.3  # the forcing term is at most this,
    forcing: float = 2.5  # and this times the root of the relative gradient, which is superlinear,
    finishing: float = 0.6  # but no tighter than this share of what would meet ``tol``
    in_valley: float = 0.03  # a rougher step would only cross a narrow valley
    # The residual's part along a direction of positive curvature never shrinks. Of a random one it
    # is below x / sqrt(dimension) with a chance of about x, so this is the chance to miss it.
    test: float = 1e-3
    strong: float = 20.0  # positive curvature below this times the gradient merely ends the step
    variables: float = 4.0  # the diagonal for the variables, over a link's curvature estimate


_POLICY = _Policy()


class ConjugateGradients(Record):
    """The diagonal, the preconditioner, and the vectors of the iteration."""

    step: Real
    diagonal: Real
    inverse: Real  # of the diagonal's modulus plus the damping
    residual: Real
    direction: Real
    image: Real
    woodbury: Woodbury
    stiff: bool = False  # a solve has cost more than forming the `woodbury` would have


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    state = new_newton(arena, cascade, erase(cascade))
    work = ConjugateGradients(
        arena,
        step=state.step,
        diagonal=new_tangent(arena, cascade),
        inverse=new_tangent(arena, cascade),
        residual=new_tangent(arena, cascade),
        direction=new_tangent(arena, cascade),
        image=new_tangent(arena, cascade),
        woodbury=new_woodbury(arena, cascade),
    )
    state.equations = erase(work)
    return erase(state)


@kernel(inline=True)
def _work(run: LocalSolve) -> ConjugateGradients:
    return recall(ConjugateGradients, recall(Newton, run.work).equations)


@kernel
def solve(surface: Surface, run: LocalSolve) -> int:
    _work(run).stiff = False
    return newton.solve(surface, this, run)


@kernel
def set_up(surface: Surface, run: LocalSolve) -> bool:
    work = _work(run)
    entries, work.woodbury.ready = variables_part(run.cascade, work.diagonal), False
    for k in range(entries.rows):
        for i in range(entries.columns):
            entries[k, i] = _POLICY.variables * run.point.evaluation.curvature / entries.rows
    return surface.precondition(run.cascade, run.point, run.gradient, work.diagonal)


@kernel
def hessian_product(surface: Surface, run: LocalSolve, damping: float) -> float:
    """image = (damping - Hessian) direction. Return its inner product with the direction."""
    cascade, work = run.cascade, _work(run)
    direction, image, sums = work.direction, work.image, work.image.zero
    surface.jacobian_product(cascade, run.point, direction)
    image_of_change(run, direction, image)
    axpby(variables_part(cascade, image), 0.0, -1.0, variables_part(cascade, image))
    surface.adjoint_product(cascade, run.point, -1.0, image)
    surface.add_curvature(cascade, run.point, work.diagonal, direction, image)
    for j in range(0, image.columns, WIDTH):
        image.lanes[0, j] += damping * direction.lanes[0, j]
        sums += image.lanes[0, j] * direction.lanes[0, j]
    return total(sums)


@kernel
def _advance(surface: Surface, run: LocalSolve, work: ConjugateGradients, size: float) -> float:
    """Move along the direction, and precondition the residual into image. Return their product."""
    step, direction, inverse = work.step[0], work.direction[0], work.inverse[0]
    residual, image, sums = work.residual[0], work.image[0], step.zero
    for j in range(0, step.size, WIDTH):
        step.lanes[j] += size * direction.lanes[j]
        residual.lanes[j] = left = residual.lanes[j] - size * image.lanes[j]
        image.lanes[j] = preconditioned = inverse.lanes[j] * left
        sums += left * preconditioned
    if not work.woodbury.ready:
        return total(sums)
    woodbury.subtract_low_rank(surface, run, work.woodbury, work.inverse, work.image)
    return inner_product(work.image, work.residual)


@kernel
def _iterate(
    surface: Surface, run: LocalSolve, damping: float, tolerance: float, strong: float
) -> float:
    """Solve for the residual. A direction whose curvature is above ``strong`` is the answer."""
    work = _work(run)
    step, direction, rows = work.step, work.direction, work.woodbury.system.rows
    clear(step)
    product = _advance(surface, run, work, 0.0)
    goal, beta, weight = tolerance * tolerance * product, 0.0, 0.0
    for count in range(_POLICY.steps):
        if not product > goal or halted(run):
            break
        work.stiff |= rows > 0 and count >= min(rows, _POLICY.steps) // 2
        axpby(direction, beta, 1.0, work.image)
        weight = product + beta * beta * weight  # the direction's squared preconditioned norm
        quadratic = hessian_product(surface, run, damping)
        if not quadratic > 0.0:
            curvature = damping - quadratic / inner_product(direction, direction)
            if not curvature <= strong:
                copy(step, direction)
                return curvature
            axpby(step, 1.0, product / max(-quadratic, 0.5 * weight), direction)
            break
        previous, product = product, _advance(surface, run, work, product / quadratic)
        beta = product / previous
    return 0.0


@kernel
def _precondition(surface: Surface, run: LocalSolve, damping: float) -> None:
    """Once `woodbury` is factorized at a point, it serves every damping there."""
    work = _work(run)
    if not work.woodbury.ready:
        shift = damping + (woodbury.least_diagonal(run.point.evaluation) if work.stiff else 0.0)
        for j in range(0, work.inverse.columns, WIDTH):
            entries = work.diagonal.lanes[0, j]
            work.inverse.lanes[0, j] = reciprocal(absolute(entries) + shift)
        if work.stiff:
            woodbury.factorize(surface, run, work.woodbury, work.inverse)


@kernel
def _randomize_residual(surface: Surface, run: LocalSolve) -> None:
    """Give the residual a like part along every direction, as the preconditioner measures them."""
    work = _work(run)
    residual, rest = work.residual, variables_part(run.cascade, work.residual)
    clear(residual)
    surface.random_tangent(run.cascade, run.point, residual)
    for k in range(rest.rows):
        for i in range(0 if run.cascade.instance.frozen else rest.columns):
            rest[k, i] = random_number(run.cascade.tangent_size + k * rest.columns + i)
    for j in range(0, residual.columns, WIDTH):
        residual.lanes[0, j] *= reciprocal(root(work.inverse.lanes[0, j]))


@kernel
def find_step(surface: Surface, run: LocalSolve, damping: float, test: bool) -> float:
    _precondition(surface, run, damping)
    relative, strong = run.gradient_norm / run.point.evaluation.scale, 0.0
    if test:
        _randomize_residual(surface, run)
        tolerance = _POLICY.test / math.sqrt(_work(run).residual.columns)
        return _iterate(surface, run, damping, tolerance, strong)
    forcing = max(_POLICY.forcing * math.sqrt(relative), _POLICY.finishing * run.tol / relative)
    if in_valley(run):
        tolerance = min(forcing, _POLICY.in_valley)
    else:
        tolerance, strong = min(forcing, _POLICY.loosest), _POLICY.strong * run.gradient_norm
    copy(_work(run).residual, run.gradient)
    return _iterate(surface, run, damping, tolerance, strong)


@kernel
def solve_again(surface: Surface, run: LocalSolve, damping: float, right: Real) -> None:
    copy(_work(run).residual, right)
    _iterate(surface, run, damping, _POLICY.in_valley, math.inf)
