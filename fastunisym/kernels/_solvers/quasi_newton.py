"""One step of limited-memory BFGS, on any surface.

This is the two-loop recursion (Nocedal and Wright, Algorithm 7.4), with the diagonal of the
Weingarten term as its preconditioner. A tangent vector keeps its coordinates from one point to the
next. Coordinates whose gradient is zero, as at the end of a part's range, stay where they are.
"""

from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import FirstOrderSurface, new_tangent
from .._numerics.basics import (
    TINY,
    axpby,
    clear,
    row_products,
    set_row,
)
from .._runtime import WIDTH, Arena, Lanes, Real, RealRow, Record, kernel, new_real, total
from .._runtime.lanes import absolute, one_over, where_above
from .local import LocalSolve, count_iteration, differentiate, halted, move_to_trial
from .steps import NO_SHIFT, try_step, write_diagonal

_LONGEST_STEP = 1.0  # radians, for any one coordinate
_NO_EFFECT = 1e-30  # of the Hessian's norm: a coordinate of less curvature does nothing to H
_BACKTRACKS, _SHRINK = 20, 0.3  # of a step that fails, so that they span ten digits


class CorrectionPairs(Record):
    """The last steps, minus the gradient's change along each, and scratch memory."""

    steps: Real
    changes: Real
    products: Real  # of each change with the steps before it
    reciprocals: RealRow  # of each step's product with its own change, or zero for an empty row
    slopes: Real  # the gradient's products with the steps
    weights: RealRow
    projections: Real
    inverse: Real  # of the preconditioner
    direction: Real
    floor: float  # that is added to the preconditioner, as a fraction of its usual entry
    next: int = 0  # the row of the oldest pair, which the next replaces
    size: float = 0.0  # of the inverse Hessian over that of the preconditioner; zero without pairs


@kernel
def new_correction_pairs(
    arena: Arena, cascade: Cascade, memory: int, floor: float
) -> CorrectionPairs:
    """Allocate room for this many pairs, which must be a power of two."""
    inverse, numbers = new_tangent(arena, cascade), new_real(arena, memory + 4, memory)
    vectors = new_real(arena, 2 * memory, inverse.columns)
    return CorrectionPairs(
        arena, vectors[:memory], vectors[memory:], numbers[4:], numbers[0], numbers[1:2],
        numbers[2], numbers[3:4], inverse, new_tangent(arena, cascade), floor,
    )  # fmt: skip


@kernel
def forget(work: CorrectionPairs) -> None:
    """Drop all pairs."""
    for a in work.steps, work.changes, work.products, work.slopes:
        clear(a)
    set_row(work.reciprocals, 0.0, work.reciprocals)
    work.next, work.size = 0, 0.0


@kernel
def _update_preconditioner(
    surface: FirstOrderSurface, run: LocalSolve, work: CorrectionPairs
) -> None:
    """Far from a maximum the diagonal can be small by chance, so its moduli get a floor."""
    diagonal = work.inverse[0]
    clear(work.inverse)  # or its padding would keep the last inverse, and enter the floor
    write_diagonal(surface, run, work.inverse)
    moduli = squares = diagonal.zero
    for j in range(0, diagonal.size, WIDTH):
        diagonal.lanes[j] = entry = absolute(diagonal.lanes[j])
        if j < run.cascade.tangent_size:
            moduli, squares = moduli + entry, squares + entry * entry
    floor = work.floor * total(squares) / (total(moduli) + TINY)
    floor += _NO_EFFECT * run.point.evaluation.hessian_norm
    for j in range(0, diagonal.size, WIDTH):
        diagonal.lanes[j] = one_over(diagonal.lanes[j] + floor)


@kernel
def preconditioned_gain(work: CorrectionPairs, gradient: Real) -> float:
    """Twice what a step gains, if the Hessian is the last preconditioner."""
    g, sums = gradient[0], gradient.zero
    for j in range(0, g.size, WIDTH):
        sums += g.lanes[j] * g.lanes[j] * work.inverse.lanes[0, j]
    return total(sums)


@kernel(inline=True)
def _unless_zero(test: Lanes, entries: Lanes) -> Lanes:
    return where_above(absolute(test), 0.0, entries, 0.0)


@kernel
def _find_direction(work: CorrectionPairs, gradient: Real) -> float:
    """Write it into the next pair, with the gradient as its change. Return the slope along it.

    With the pairs' own products at hand, each loop takes all its inner products in one pass.
    """
    steps, changes, weights, found = work.steps, work.changes, work.weights, work.projections[0]
    q, last, size, slope = work.direction, steps.rows - 1, work.size or 1.0, gradient.zero
    for age in range(last + 1):
        k = (work.next - 1 - age) & last
        projection = work.slopes[0, k]
        for later in range(work.next - age, work.next):
            projection -= work.products[later & last, k] * weights[later & last]
        weights[k] = work.reciprocals[k] * projection
    for j in range(0, q.columns, WIDTH):
        entry = gradient.lanes[0, j]
        for k in range(last + 1):
            entry -= weights[k] * changes.lanes[k, j]
        q.lanes[0, j] = _unless_zero(gradient.lanes[0, j], size * work.inverse.lanes[0, j] * entry)
    row_products(work.projections, q, changes)
    for place in range(work.next, work.next + last + 1):
        k, projection = place & last, found[place & last]
        for earlier in range(work.next, place):
            projection += work.products[k, earlier & last] * weights[earlier & last]
        weights[k] -= work.reciprocals[k] * projection
    for j in range(0, q.columns, WIDTH):
        entry = q.lanes[0, j]
        for k in range(last + 1):
            entry += weights[k] * steps.lanes[k, j]
        entry = where_above(
            entry,
            _LONGEST_STEP,
            _LONGEST_STEP,
            where_above(-_LONGEST_STEP, entry, -_LONGEST_STEP, entry),
        )
        steps.lanes[work.next, j] = q.lanes[0, j] = _unless_zero(gradient.lanes[0, j], entry)
        changes.lanes[work.next, j] = gradient.lanes[0, j]
        slope += entry * gradient.lanes[0, j]
    work.reciprocals[work.next] = 0.0
    return total(slope)


@kernel
def _remember(work: CorrectionPairs, gradient: Real) -> None:
    """Finish the next pair for the gradient at its end, and keep it if the value curves down."""
    k, g = work.next, gradient[0]
    step, change = work.steps[k], work.changes[k]
    squares = own = g.zero
    for j in range(0, change.size, WIDTH):
        entry = change.lanes[j] - g.lanes[j]
        change.lanes[j] = entry = _unless_zero(g.lanes[j], _unless_zero(step.lanes[j], entry))
        squares, own = (
            squares + entry * entry * work.inverse.lanes[0, j],
            own + entry * step.lanes[j],
        )
    row_products(work.products[k : k + 1], work.changes[k : k + 1], work.steps)
    row_products(work.slopes, gradient, work.steps)
    curvature = total(own)
    if curvature > TINY:
        work.reciprocals[k], work.size = 1.0 / curvature, curvature / (total(squares) + TINY)
        work.next = (k + 1) & (work.steps.rows - 1)


@kernel
def _step(surface: FirstOrderSurface, run: LocalSolve, work: CorrectionPairs) -> bool:
    """Move from a differentiated point to a higher one, and differentiate there, if there is one.

    If the pairs lead nowhere, they are dropped, and the preconditioned gradient is tried.
    """
    while True:
        slope, size = _find_direction(work, run.gradient), 1.0
        move = work.steps[work.next : work.next + 1]
        for _ in range(_BACKTRACKS):
            if not size * slope > run.point.evaluation.roundoff:
                break
            if try_step(surface, run, move, 1.0, NO_SHIFT) > 0.0:
                move_to_trial(run)
                differentiate(surface, run)
                _remember(work, run.gradient)
                return True
            size *= _SHRINK
            axpby(move, 0.0, size, work.direction)
        if not work.size:
            return False
        forget(work)


@kernel
def take_steps(
    surface: FirstOrderSurface, run: LocalSolve, work: CorrectionPairs, count: int
) -> float:
    """Take this many, or as many as there are, as one iteration. Return what they gain."""
    before, instance = run.point.evaluation.value, run.cascade.instance
    _update_preconditioner(surface, run, work)
    for _ in range(count):
        instance.budget -= 1  # a step costs about two of the other inner iterations
        if halted(run) or not _step(surface, run, work):
            break
    if run.point.evaluation.value > before:
        count_iteration(run)
    return run.point.evaluation.value - before
