"""The default method: Newton steps, damped in proportion to the gradient.

A solver of (damping - Hessian) step = gradient returns zero if that matrix is positive definite.
Otherwise it leaves a direction in which the objective bends upwards, and returns how strongly.
The run ends only where the gradient is small and there is no such direction to climb.
"""

import math
from typing import Any

from .._algebra.basics import overlap
from .._link.curvature import Curvature, find_curvature, new_curvature
from .._link.link import Link
from .._link.objective import Objective
from .._link.point import differentiate
from .._link.run import Run, advance, exhausted
from .._runtime import Arena, Real, Record, kernel, new_real
from .._status import LAPACK_FAILED, NOT_CONVERGED, OK
from . import dense, iterative
from .frame import diagonalize
from .moves import NO_TURN, approach, attempt, common_turn, escape

NEEDS_START = True
RESTARTS = True
TOL, MAX_ITER = 1e-8, 500

_LARGEST_DENSE_RANK = 12
_FLAT = 1e-8  # curvature below this share of the point's scale counts as none
_LONGEST_STEP = 3.0  # radians, as a root mean square over the eigenphases
_MAX_ATTEMPTS = 200

# How the search for a step ends. At the floor, it gained less than rounding; stuck, it found none.
_MOVED, _AT_PEAK, _AT_FLOOR, _STUCK, _GAVE_UP = range(5)


class Newton(Record):
    """The equations, in one of their two forms, and the step."""

    small: bool
    dense: dense.Dense
    iterative: iterative.Iterative
    weights: Curvature
    step: Real
    caution: float  # the damping over the gradient's norm
    certain: bool  # the last step showed that nothing here bends upwards


@kernel
def new_work(arena: Arena, link: Link) -> Newton:
    """Cut the workspace for this link."""
    small = link.groups == 1 and link.rank <= _LARGEST_DENSE_RANK
    return Newton(
        arena,
        small=small,
        dense=dense.new_dense(arena, link, link.rank if small else 0),
        iterative=iterative.new_iterative(arena, link, 0 if small else link.rank),
        weights=new_curvature(arena, link),
        step=new_real(arena, link.rank, link.paths.columns),
        caution=0.0,
        certain=False,
    )


@kernel
def _set_up(objective: Objective, run: Run, work: Newton) -> bool:
    """Form the equations at the run's point. False if LAPACK fails."""
    find_curvature(objective, run.point.modes, work.weights)
    if work.small:
        dense.assemble(work.dense, run.point, run.slope, work.weights)
        return True
    found = diagonalize(work.iterative.frame, run.link, run.point, run.slope)
    differentiate(objective, run.link, run.point, run.slope)
    return found


@kernel
def _solve(run: Run, work: Newton, damping: float, stationary: bool) -> float:
    if work.small:
        return dense.solve(work.dense, damping, work.step)
    gradient, left = run.slope.gradient, run.gradient_norm / run.point.scale
    accuracy = min(0.2, max(math.sqrt(left), 0.2 * run.tol / left))  # no more than will finish
    if stationary:
        gradient, accuracy = work.step, 1e-3
        iterative.probe(work.iterative, gradient)
    return iterative.solve(
        work.iterative, run.point, work.weights, gradient, damping, accuracy, work.step
    )


@kernel
def _find_step(objective: Objective, run: Run, work: Newton, stationary: bool) -> int:
    """Raise the damping until there is a step that climbs, and leave its end in the trial."""
    point, slope, step = run.point, run.gradient_norm, work.step
    flat = _FLAT * point.scale + point.noise
    damping = flat if stationary else max(work.caution * slope, 0.01 * flat)
    for _ in range(_MAX_ATTEMPTS):
        bend = _solve(run, work, damping, stationary)
        if bend != 0.0:
            if (stationary or slope < 0.05 * bend) and escape(objective, run, step, bend):
                work.caution, work.certain = 0.3, False
                return _MOVED
            damping = 2.0 * bend + damping if damping <= bend < math.inf else 4.0 * damping
            continue
        if stationary:
            return _AT_PEAK
        square = overlap(step, step)
        promised = 0.5 * (overlap(step, run.slope.gradient) + damping * square)
        if square <= _LONGEST_STEP * _LONGEST_STEP * run.link.groups * run.link.rank:
            rise = attempt(objective, run, step, 1.0, common_turn(objective, point, damping))
            if rise > 0.0 or (promised <= point.noise and rise >= -point.noise):
                error = abs(rise - promised) - 2.0 * point.noise
                factor = 0.04 if error < 0.1 * promised else 0.3 if rise > 0.5 * promised else 1.5
                work.caution = factor * damping / slope
                work.certain = work.small and damping <= 300.0 * flat and square < 1e-3
                return _MOVED if promised > point.noise else _AT_FLOOR
            if promised <= point.noise:
                return _STUCK
        damping *= 4.0
    return _GAVE_UP


@kernel
def _step_again(objective: Objective, run: Run, work: Newton) -> bool:
    """Reuse the last factorization: next to the peak, that is enough to finish."""
    dense.solve_again(work.dense, run.slope.gradient, work.step)
    return attempt(objective, run, work.step, 1.0, NO_TURN) >= -run.point.noise


@kernel
def climb(objective: Objective, method: Any, run: Run, work: Newton) -> int:
    """Climb until the gradient's norm is below ``tol`` times the point's scale, or rounding."""
    work.caution, work.certain = 0.1, False
    outcome, previous, slope = _MOVED, 0.0, approach(objective, run)
    while True:
        run.gradient_norm = slope
        lost_in_rounding = outcome == _STUCK or (outcome == _AT_FLOOR and slope > 0.5 * previous)
        goal = run.tol * run.point.scale
        stationary = slope <= goal or lost_in_rounding
        if stationary and work.certain:
            return OK
        if exhausted(run) and not stationary:
            return NOT_CONVERGED
        nearly_there = work.certain and 2.0 * slope * slope < goal * previous
        if nearly_there and _step_again(objective, run, work):
            outcome = _MOVED
        elif _set_up(objective, run, work):
            outcome = _find_step(objective, run, work, stationary)
        else:
            return LAPACK_FAILED
        if outcome == _AT_PEAK:
            return OK
        if outcome == _GAVE_UP or exhausted(run):
            return NOT_CONVERGED
        if outcome != _STUCK:
            advance(run)
        previous, slope = slope, differentiate(objective, run.link, run.point, run.slope)
