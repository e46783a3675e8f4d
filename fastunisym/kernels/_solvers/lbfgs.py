"""Limited-memory BFGS with bounds, for a surface whose coordinates are plain numbers.

A circuit has far more parts than H has entries, and its value is nearly flat in most directions.
There Newton's equations cost much and gain little. This is the two-loop recursion (Nocedal and
Wright, Algorithm 7.4) on the coordinates that are free, whose gradient is not zero, with a
projected line search. It stops when the iterations gain less than ``tol`` times the scale each.
"""

import math
from typing import NamedTuple

from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import FirstOrderSurface, new_tangent, variables_part
from .._numerics.basics import TINY, add_row, axpby, copy, dot, random_number, set_row
from .._runtime import (
    WIDTH,
    Arena,
    Opaque,
    Real,
    RealRow,
    Record,
    downcast,
    kernel,
    new_real,
    total,
    upcast,
    window,
)
from .._runtime.lanes import one_over, where_above
from .._status import CUT_OFF, NOT_CONVERGED, OK
from .local import NO_CUTOFF, LocalSolve, accept, differentiate, evaluate, exhausted
from .steps import NO_SHIFT, diagonalize, try_step

TOL, MAX_ITER = 1e-7, 20_000


class _LbfgsPolicy(NamedTuple):
    """The constants of the loop."""

    memory: int = 8  # the correction pairs that are kept
    check_every: int = 10  # iterations, over which the increase is judged and the scaling kept
    longest_step: float = 1.0  # radians, for any one coordinate
    backtracks: int = 20  # each shrinks the step by the next, so that these span ten digits
    shrink: float = 0.3
    least_diagonal: float = 1e-30  # of the Hessian's norm; a smaller entry has no effect on H
    perturbation: float = 0.05  # of the variables, off what may be a saddle point
    # The increase still to come is estimated as that of the last half of the iterations so far.
    estimates_from: int = 40
    reliable: float = 5e-2  # of the scale: that estimate is trusted once it adds less than this


_POLICY = _LbfgsPolicy()


class CorrectionPairs(Record):
    """The last steps, minus the gradient's change along each, and scratch memory."""

    steps: Real
    changes: Real
    products: RealRow  # of each step with its change
    weights: RealRow
    inverse: Real  # of the preconditioner
    direction: Real
    saved: Real  # the coordinates of a point, laid out as a tangent vector
    count: int = 0  # of the pairs so far; the next goes into the row count % rows


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    inverse, rows = new_tangent(arena, cascade), _POLICY.memory + 1
    steps, changes = new_real(arena, rows, inverse.columns), new_real(arena, rows, inverse.columns)
    numbers, direction = new_real(arena, 2, rows), new_tangent(arena, cascade)
    products, weights, saved = numbers[0], numbers[1], new_tangent(arena, cascade)
    work = CorrectionPairs(arena, steps, changes, products, weights, inverse, direction, saved)
    return upcast(work)


@kernel
def _invert_preconditioner(surface: FirstOrderSurface, run: LocalSolve, inverse: Real) -> None:
    diagonalize(surface, run, inverse)
    negligible = _POLICY.least_diagonal * run.point.evaluation.hessian_norm
    for j in range(0, inverse.columns, WIDTH):
        diagonal = inverse.lanes[0, j]
        inverse.lanes[0, j] = where_above(diagonal, negligible, one_over(diagonal), 0.0)


@kernel(inline=True)
def _keep_free(row: RealRow, gradient: RealRow) -> None:
    for j in range(0, row.size, WIDTH):
        row.lanes[j] = where_above(gradient.lanes[j] * gradient.lanes[j], 0.0, row.lanes[j], 0.0)


@kernel
def _find_direction(work: CorrectionPairs, gradient: RealRow) -> None:
    q, inverse, rows = work.direction[0], work.inverse[0], work.steps.rows
    oldest, newest = max(work.count - _POLICY.memory, 0), (work.count - 1) % rows
    set_row(q, 1.0, gradient)
    for pair in range(work.count - 1, oldest - 1, -1):
        k = pair % rows
        work.weights[k] = dot(work.steps[k], q) / work.products[k]
        add_row(q, -work.weights[k], work.changes[k])
    sums = q.zero
    for j in range(0, q.size if work.count else 0, WIDTH):
        sums += work.changes.lanes[newest, j] * work.changes.lanes[newest, j] * inverse.lanes[j]
    size = work.products[newest] / (total(sums) + TINY) if work.count else 1.0
    for j in range(0, q.size, WIDTH):
        q.lanes[j] = size * inverse.lanes[j] * q.lanes[j]
    _keep_free(q, gradient)
    for pair in range(oldest, work.count):
        k = pair % rows
        add_row(q, work.weights[k] - dot(work.changes[k], q) / work.products[k], work.steps[k])
    _keep_free(q, gradient)


@kernel
def _backtrack(surface: FirstOrderSurface, run: LocalSolve, direction: Real) -> bool:
    """Backtrack until the trial is higher than the point."""
    longest, slope = _POLICY.longest_step, dot(direction[0], run.gradient[0])
    for j in range(direction.columns):
        longest = max(longest, abs(direction[0, j]))
    size = _POLICY.longest_step / longest
    for _ in range(_POLICY.backtracks):
        if not size * slope > run.point.evaluation.roundoff:
            break
        if try_step(surface, run, direction, size, NO_SHIFT) > 0.0:
            return True
        size *= _POLICY.shrink
    return False


@kernel
def _move(surface: FirstOrderSurface, run: LocalSolve, work: CorrectionPairs) -> None:
    """Accept the trial, and remember the step if the value curves down along it."""
    k, cascade = work.count % work.steps.rows, run.cascade
    step, change = work.steps[k : k + 1], work.changes[k : k + 1]
    surface_part = window(step, 0, 0, 1, cascade.tangent_size)
    variables = variables_part(cascade, step)
    copy(surface_part, run.trial.coordinates)
    axpby(surface_part, 1.0, -1.0, run.point.coordinates)
    copy(variables, run.trial.composite.coordinates)
    axpby(variables, 1.0, -1.0, run.point.composite.coordinates)
    copy(change, run.gradient)
    accept(run)
    differentiate(surface, run)
    axpby(change, 1.0, -1.0, run.gradient)
    _keep_free(change[0], step[0])
    _keep_free(change[0], run.gradient[0])
    work.products[k] = dot(step[0], change[0])
    work.count += work.products[k] > TINY


@kernel
def _iterate(
    surface: FirstOrderSurface, run: LocalSolve, work: CorrectionPairs, cutoff: float
) -> int:
    """Checkpoints grow by the root of two, so the one before last is at half the iterations."""
    done, checkpoint, work.count = 0, _POLICY.estimates_from // 2, 0
    before = halfway = last = run.point.evaluation.value
    differentiate(surface, run)
    while run.gradient_norm > 0.0:
        value, scale = run.point.evaluation.value, run.point.evaluation.scale
        if done % _POLICY.check_every == 0:
            if done and value - before <= _POLICY.check_every * run.limits.tol * scale:
                break
            before = value
            _invert_preconditioner(surface, run, work.inverse)
        if done == checkpoint:
            run.estimate = 2.0 * value - halfway
            reliable = done >= _POLICY.estimates_from and value - halfway < _POLICY.reliable * scale
            if reliable and run.estimate < cutoff:
                return CUT_OFF
            checkpoint, halfway, last = int(math.sqrt(2.0) * done + 1.0), last, value
        if exhausted(run):
            return NOT_CONVERGED
        _find_direction(work, run.gradient[0])
        if _backtrack(surface, run, work.direction):
            _move(surface, run, work)
        elif work.count:
            work.count = 0
        else:
            break
        done += 1
    run.estimate = run.point.evaluation.value
    return OK


@kernel
def ascend(
    surface: FirstOrderSurface, run: LocalSolve, work: CorrectionPairs, cutoff: float
) -> int:
    """`solve`, in this workspace.

    Full power is a stationary point of the variables, but may be a saddle, and gradients alone
    never leave one. So the solve is repeated from nearby variables, and the higher end is kept.
    """
    status = _iterate(surface, run, work, cutoff)
    cascade, x = run.cascade, run.point.composite.coordinates
    if status != OK or run.subproblem.holds_variables or not x.columns:
        return status
    surface_part = window(work.saved, 0, 0, 1, cascade.tangent_size)
    variables = variables_part(cascade, work.saved)
    reached = run.point.evaluation.value
    copy(surface_part, run.point.coordinates)
    copy(variables, x)
    for k in range(x.rows):
        for i in range(x.columns):
            x[k, i] += _POLICY.perturbation * random_number(i)
    evaluate(surface, run, run.point)
    status = _iterate(surface, run, work, NO_CUTOFF)
    if run.point.evaluation.value > reached:
        return status
    copy(run.point.coordinates, surface_part)
    copy(run.point.composite.coordinates, variables)
    evaluate(surface, run, run.point)
    differentiate(surface, run)
    run.estimate = reached
    return OK


@kernel
def solve(surface: FirstOrderSurface, run: LocalSolve, cutoff: float) -> int:
    return ascend(surface, run, downcast(CorrectionPairs, run.work), cutoff)
