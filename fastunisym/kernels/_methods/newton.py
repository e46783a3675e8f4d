"""The default method: Newton steps, damped in proportion to the gradient.

`dense` and `iterative` each form the equations in ``set_up``, and have a ``solve`` for
(damping - Hessian) step = gradient. That returns zero if the step is one to try. Otherwise it
leaves a direction in which the objective bends upwards, and returns how strongly. The run ends only
where the gradient is small and there is no such direction to climb. ``solve_again`` takes the
equations that were last solved, with another vector in the gradient's place.

Each also says whether it ``FACTORS`` the equations; the first damping over the gradient's norm
(``CAUTION``); and by what that shrinks after a step that rose as promised, or by half that
(``EASING``).
"""

import math
from typing import Any

from .._algebra.basics import combine, overlap
from .._link.link import Link, amplify
from .._link.point import Tangent, new_tangent
from .._link.run import Run, advance, begin, differentiate, exhausted, halted, rise
from .._runtime import Arena, Record, kernel
from .._status import BEATEN, LAPACK_FAILED, NOT_CONVERGED, OK
from .linear import find_drift
from .moves import NO_TURN, approach, attempt, common_turn, escape

TOL, MAX_ITER = 1e-8, 500

_FLAT = 1e-8  # curvature below this share of the point's scale counts as none
_LONGEST_STEP = 3.0  # radians, as a root mean square over the eigenphases
_MAX_ATTEMPTS, _MAX_CORRECTIONS = 200, 4
_GENTLE, _ROUGH_TOL = 7.0, 1e-2  # an amplitude with no narrow ridges, and how far to climb at it

# How the search for a step ends. At the floor, it gained less than rounding; stuck, it found none.
_MOVED, _AT_PEAK, _AT_FLOOR, _STUCK, _GAVE_UP = range(5)


class Newton(Record):
    """The step, and what is remembered of the last."""

    step: Tangent
    straight: Tangent  # before it was corrected
    drift: Tangent
    caution: float = 0.0  # the damping over the gradient's norm
    gained: float = 0.0  # its rise, if that was as promised, and otherwise infinity
    certain: bool = False  # it showed that nothing here bends upwards


@kernel
def new_newton(arena: Arena, link: Link) -> Newton:
    """Cut the loop's own workspace."""
    return Newton(
        arena, new_tangent(arena, link), new_tangent(arena, link), new_tangent(arena, link)
    )


@kernel(inline=True)
def crawls(run: Run) -> bool:
    """Whether the climb has been so long that it must be on a narrow ridge."""
    return run.iterations >= (8 if run.link.task.form.cancels else 40)


@kernel
def _follow_ridge(
    space: Any, method: Any, run: Run, work: Any, damping: float, goal: float
) -> float:
    """Bend the step that led to the trial, until it rises by ``goal``. Return its rise.

    Where a surface cancels interference at a high SNR, the peak lies along a narrow, curved ridge.
    A straight step leaves it at second order, which one more solve can take back.
    """
    state, found = work.newton, rise(run)
    square = overlap(state.step.whole, state.step.whole)
    combine(state.straight.whole, 0.0, 1.0, state.step.whole)
    for _ in range(_MAX_CORRECTIONS):
        find_drift(space, run, state.step, state.drift)
        method.solve_again(space, run, work, damping, state.drift)
        if not overlap(state.step.whole, state.step.whole) <= square:
            break  # it is no correction, and a very long step would not stay unitary
        combine(state.step.whole, 1.0, 1.0, state.straight.whole)
        before, found = found, attempt(space, run, state.step, 1.0, NO_TURN)
        if not before < found < goal:
            break
    return found


@kernel
def _find_step(space: Any, method: Any, run: Run, work: Any, stationary: bool) -> int:
    """Raise the damping until there is a step that climbs, and leave its end in the trial."""
    state, sample, slope = work.newton, run.point.sample, run.gradient_norm
    step, noise, (best, good) = state.step, sample.noise, method.EASING
    flat = _FLAT * sample.scale + noise
    # What is left of the gradient bends the objective by about its own size.
    damping = flat + 4.0 * slope if stationary else max(state.caution * slope, 0.01 * flat)
    longest = _LONGEST_STEP * _LONGEST_STEP * run.link.groups * run.link.rank
    state.gained = math.inf
    for _ in range(_MAX_ATTEMPTS):
        bend = method.solve(space, run, work, damping, stationary)
        if halted(run):
            break
        if bend != 0.0:
            if (stationary or slope < 0.05 * bend) and escape(space, run, step, bend):
                state.caution, state.certain = 0.3, False
                return _MOVED
            damping = 2.0 * bend + damping if damping <= bend < math.inf else 4.0 * damping
            continue
        if stationary:
            return _AT_PEAK
        square = overlap(step.whole, step.whole)
        promised = 0.5 * (overlap(step.whole, run.gradient.whole) + damping * square)
        if square <= longest:
            turn = common_turn(sample, damping)
            found = attempt(space, run, step, 1.0, turn)
            if found < 0.5 * promised - noise and crawls(run) and turn == NO_TURN:
                found = _follow_ridge(space, method, run, work, damping, 0.7 * promised)
            if found > 0.0 or (promised <= noise and found >= -noise):
                error = abs(found - promised) - 2.0 * noise
                factor = best if error < 0.1 * promised else good if found > 0.5 * promised else 1.5
                state.caution = factor * damping / slope
                state.gained = promised if error < 0.3 * promised else math.inf
                state.certain = method.FACTORS and damping <= 300.0 * flat and square < 1e-3
                return _MOVED if promised > noise else _AT_FLOOR
            if promised <= noise:
                return _STUCK
        damping *= 4.0
    return _GAVE_UP


@kernel
def _ascend(space: Any, method: Any, run: Run, work: Any) -> int:
    """Climb until the gradient's norm is below ``tol`` times the point's scale, or rounding."""
    state = work.newton
    state.caution, state.gained, state.certain = method.CAUTION, math.inf, False
    outcome, previous, slope = _MOVED, 0.0, approach(space, run)
    while True:
        sample = run.point.sample
        lost_in_rounding = outcome == _STUCK or (outcome == _AT_FLOOR and slope > 0.5 * previous)
        goal = run.tol * sample.scale
        stationary = slope <= goal or lost_in_rounding
        left = 10.0 * state.gained * (slope / previous) ** 2  # generously
        run.prospect = sample.value + left
        if left < run.sight * sample.scale and run.prospect < run.rival:
            return BEATEN
        if stationary and state.certain:
            return OK
        if exhausted(run) and not stationary:
            return NOT_CONVERGED
        nearly_there = state.certain and 2.0 * slope * slope < goal * previous
        if nearly_there:  # the last factorization is then enough to finish
            method.solve_again(space, run, work, 0.0, run.gradient)
        if nearly_there and attempt(space, run, state.step, 1.0, NO_TURN) >= -sample.noise:
            outcome = _MOVED
        elif method.set_up(space, run, work):
            outcome = _find_step(space, method, run, work, stationary)
        else:
            return LAPACK_FAILED
        if outcome == _AT_PEAK:
            return OK
        if outcome == _GAVE_UP or exhausted(run):
            return NOT_CONVERGED
        if outcome != _STUCK:
            advance(run)
        previous, slope = slope, differentiate(space, run)


@kernel
def climb(space: Any, method: Any, run: Run, work: Any) -> int:
    """Climb to a peak. Where interference cancels, first carry the start up from a low SNR.

    At a high SNR such a peak lies at the end of narrow ridges, along which a climb only crawls.
    Each stage is 12 dB.
    """
    link, tol, rival, stages = run.link, run.tol, run.rival, 0
    while run.cold and link.task.form.cancels and run.max_iter and link.task.reach > 4.0 * _GENTLE:
        amplify(link, 0.5)
        stages += 1
    run.cold, run.tol, run.rival = False, _ROUGH_TOL, -math.inf
    for _ in range(stages):
        begin(space, run)
        _ascend(space, method, run, work)
        amplify(link, 2.0)
    run.tol, run.rival = tol, rival
    if stages:
        begin(space, run)
    return _ascend(space, method, run, work)
