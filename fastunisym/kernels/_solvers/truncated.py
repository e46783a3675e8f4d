"""Truncated Newton, for a large block or many: preconditioned conjugate gradients.

It follows Nocedal and Wright, Algorithms 5.3 and 7.1, and never forms the Hessian. That is the sum
of the surface's Weingarten term and a term that passes through the channel. The first is about
diagonal in a basis that the surface chooses, and that diagonal is the preconditioner. Where it is
not enough, `woodbury` adds the ill-conditioned part of the second.
"""

import math
from typing import NamedTuple

from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import Surface, new_tangent, variables_part
from .._numerics.basics import axpby, clear, copy, inner_product, random_number
from .._runtime import WIDTH, Arena, Opaque, Real, Record, downcast, kernel, total, upcast
from .._runtime.lanes import absolute, one_over, root
from .._status import CUT_OFF
from . import newton, woodbury
from . import truncated as this
from .approach import STEPS, approach, new_approach
from .local import LocalSolve, halted
from .newton import Damping, Newton, in_valley, new_newton
from .quasi_newton import CorrectionPairs
from .steps import ascend_gradient, change_gradient, diagonalize, write_diagonal
from .woodbury import Woodbury, new_woodbury

TOL, MAX_ITER = newton.TOL, newton.MAX_ITER
DAMPING, FACTORIZES = Damping(0.2, after_very_good_step=0.4, after_good_step=0.7), False


class _ConjugateGradientPolicy(NamedTuple):
    """When conjugate gradients stop. Each tolerance is a fraction of the first residual."""

    iterations: int = 500  # this bounds the time; the step so far still ascends
    loosest: float = 0.3  # the forcing term is at most this,
    forcing: float = 2.5  # and this times the root of the relative gradient, which is superlinear,
    oversolving: float = 0.6  # but no tighter than this fraction of what would meet ``tol``
    in_valley: float = 0.1  # a less exact step would only cross a narrow valley,
    correcting: float = 0.01  # and a less exact correction would not return to its floor
    # The residual's part along a direction of positive curvature never shrinks. Of a random one it
    # is below x / sqrt(dimension) with a chance of about x, so this is the chance to miss it.
    miss_probability: float = 1e-3
    by_differences: int = 25  # iterations of that search, if the Hessian is too rough for more
    # Outside a valley, positive curvature up to this times the gradient's norm leaves the damping
    # as it is. The iteration ends with one move along it, which takes the curvature's modulus,
    tolerated_curvature: float = 20.0
    least_curvature: float = 0.5  # or this fraction of the preconditioner's, if that is more


_POLICY = _ConjugateGradientPolicy()


class ConjugateGradients(Record):
    """The diagonal, the preconditioner, and the vectors of the iteration."""

    step: Real
    diagonal: Real
    inverse: Real  # of the diagonal's modulus plus the damping
    residual: Real
    direction: Real
    product: Real  # of the direction with the equations, or of the residual with the preconditioner
    woodbury: Woodbury
    pairs: CorrectionPairs
    needs_woodbury: bool = False  # a solve has cost more than forming that would have


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    state = new_newton(arena, cascade, upcast(cascade))
    work = ConjugateGradients(
        arena,
        step=state.step,
        diagonal=new_tangent(arena, cascade),
        inverse=new_tangent(arena, cascade),
        residual=new_tangent(arena, cascade),
        direction=new_tangent(arena, cascade),
        product=new_tangent(arena, cascade),
        woodbury=new_woodbury(arena, cascade),
        pairs=new_approach(arena, cascade),
    )
    state.equations = upcast(work)
    return upcast(state)


@kernel(inline=True)
def _work(run: LocalSolve) -> ConjugateGradients:
    return downcast(ConjugateGradients, downcast(Newton, run.work).equations)


@kernel
def solve(surface: Surface, run: LocalSolve, cutoff: float) -> int:
    """One link's modes on a fully connected surface have maxima that only Newton tells apart."""
    structure = run.cascade.instance.structure
    if structure.spectral and structure.free_elements:
        ascend_gradient(surface, run)
    elif approach(surface, run, _work(run).pairs, cutoff):
        return CUT_OFF
    rows = _work(run).woodbury.system.rows
    _work(run).needs_woodbury = 0 < rows <= STEPS * run.iterations
    return newton.solve(surface, this, run, cutoff)


@kernel
def set_up(surface: Surface, run: LocalSolve) -> bool:
    _work(run).woodbury.ready = False
    found = diagonalize(surface, run)
    write_diagonal(surface, run, _work(run).diagonal)
    return found


@kernel
def _multiply(surface: Surface, run: LocalSolve, damping: float) -> float:
    """product = (damping - Hessian) direction. Return its inner product with the direction."""
    cascade, point, work = run.cascade, run.point, _work(run)
    direction, product, sums = work.direction, work.product, work.product.zero
    step, out_step = variables_part(cascade, direction), variables_part(cascade, product)
    surface.jacobian_product(cascade, point, direction)
    change_gradient(cascade, point.composite, step, out_step)
    surface.adjoint_product(cascade, point, product)
    surface.add_weingarten(cascade, point, work.diagonal, direction, product)
    for j in range(0, product.columns, WIDTH):
        product.lanes[0, j] = entry = damping * direction.lanes[0, j] - product.lanes[0, j]
        sums += entry * direction.lanes[0, j]
    return total(sums)


@kernel
def _advance(surface: Surface, run: LocalSolve, work: ConjugateGradients, alpha: float) -> float:
    """Move along the direction. Write the preconditioned residual z, and return <residual, z>."""
    step, direction, inverse = work.step[0], work.direction[0], work.inverse[0]
    residual, product, sums = work.residual[0], work.product[0], step.zero
    for j in range(0, step.size, WIDTH):
        step.lanes[j] += alpha * direction.lanes[j]
        residual.lanes[j] = r = residual.lanes[j] - alpha * product.lanes[j]
        product.lanes[j] = z = inverse.lanes[j] * r
        sums += r * z
    if not work.woodbury.ready:
        return total(sums)
    woodbury.subtract_low_rank(surface, run, work.woodbury, work.inverse, work.product)
    return inner_product(work.product, work.residual)


@kernel
def _iterate(
    surface: Surface, run: LocalSolve, damping: float, tolerance: float, tolerated: float, most: int
) -> float:
    """Solve for the residual and return zero, or return a curvature above ``tolerated``."""
    work = _work(run)
    step, direction, rows = work.step, work.direction, work.woodbury.system.rows
    clear(step)
    rho = _advance(surface, run, work, 0.0)
    goal, beta, square = tolerance * tolerance * rho, 0.0, 0.0
    for count in range(most):
        if not rho > goal or halted(run):
            break
        work.needs_woodbury |= rows > 0 and count >= min(rows, _POLICY.iterations) // 2
        axpby(direction, beta, 1.0, work.product)
        square = rho + beta * beta * square  # of the direction, in the preconditioner's norm
        quadratic = _multiply(surface, run, damping)
        if not quadratic > 0.0:
            curvature = damping - quadratic / inner_product(direction, direction)
            if not curvature <= tolerated:
                copy(step, direction)
                return curvature
            axpby(step, 1.0, rho / max(-quadratic, _POLICY.least_curvature * square), direction)
            break
        previous, rho = rho, _advance(surface, run, work, rho / quadratic)
        beta = rho / previous
    return 0.0


@kernel
def _invert_preconditioner(surface: Surface, run: LocalSolve, damping: float) -> None:
    """Once `woodbury` is factorized at a point, it serves every damping there."""
    work = _work(run)
    if work.woodbury.ready:
        return
    if work.needs_woodbury:
        damping += woodbury.least_diagonal(run.point.evaluation)
    for j in range(0, work.inverse.columns, WIDTH):
        work.inverse.lanes[0, j] = one_over(absolute(work.diagonal.lanes[0, j]) + damping)
    if work.needs_woodbury:
        woodbury.factorize(surface, run, work.woodbury, work.inverse)


@kernel
def find_step(surface: Surface, run: LocalSolve, damping: float) -> float:
    _invert_preconditioner(surface, run, damping)
    copy(_work(run).residual, run.gradient)
    relative, most = run.gradient_norm / run.point.evaluation.scale, _POLICY.iterations
    forcing = max(
        _POLICY.forcing * math.sqrt(relative), _POLICY.oversolving * run.limits.tol / relative
    )
    if in_valley(run):
        return _iterate(surface, run, damping, min(forcing, _POLICY.in_valley), 0.0, most)
    tolerated = _POLICY.tolerated_curvature * run.gradient_norm
    return _iterate(surface, run, damping, min(forcing, _POLICY.loosest), tolerated, most)


@kernel
def find_curvature(surface: Surface, run: LocalSolve, damping: float) -> float:
    """Solve for a random residual, which is isotropic in the preconditioner's norm."""
    _invert_preconditioner(surface, run, damping)
    cascade, residual, inverse = run.cascade, _work(run).residual, _work(run).inverse
    clear(residual)
    surface.random_tangent(cascade, run.point, residual)
    entries = variables_part(cascade, residual)
    for k in range(0 if run.subproblem.holds_variables else entries.rows):
        for i in range(entries.columns):
            entries[k, i] = random_number(cascade.tangent_size + k * entries.columns + i)
    for j in range(0, residual.columns, WIDTH):
        residual.lanes[0, j] *= one_over(root(inverse.lanes[0, j]))
    tolerance = _POLICY.miss_probability / math.sqrt(residual.columns)
    most = _POLICY.by_differences if cascade.instance.structure.objectives else _POLICY.iterations
    return _iterate(surface, run, damping, tolerance, 0.0, most)


@kernel
def solve_again(surface: Surface, run: LocalSolve, damping: float, rhs: Real) -> None:
    """That of a correction lies across the valley, where `woodbury` is all but exact."""
    copy(_work(run).residual, rhs)
    most = 1 if _work(run).woodbury.ready else _POLICY.iterations
    _iterate(surface, run, damping, _POLICY.correcting, math.inf, most)
