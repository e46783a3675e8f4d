"""The moves of the default method that need no equations solved."""

import math

from .._algebra.basics import block, half_angle, overlap, set_row, squared, unit
from .._link.objective import Objective
from .._link.point import Point, differentiate, direct_part, evaluate
from .._link.run import Run, advance, exhausted
from .._manifold.cayley import cayley
from .._runtime import Real, kernel
from .frame import active_rows

NO_TURN = 1.0 + 0.0j

_FAR = 0.06  # a gradient above this share of the heaviest mode, for each axis, is far from a peak
_MAX_GRADIENT_STEPS = 4


@kernel
def attempt(objective: Objective, run: Run, step: Real, length: float, turn: complex) -> float:
    """Put the point ``length`` steps away, times ``turn``, into the trial. Return its rise."""
    link, rank, factor = run.link, run.link.rank, run.trial.factor
    for group in range(link.groups):
        target, source = block(factor, group, rank), block(run.point.factor, group, rank)
        cayley(target, source, block(step, group, rank), length, active_rows(link), run.squares)
    if turn != NO_TURN:
        for i in range(rank):
            set_row(factor[i], half_angle(turn), factor[i])
    evaluate(objective, link, run.trial)
    return run.trial.value - run.point.value


@kernel
def common_turn(objective: Objective, point: Point, damping: float) -> complex:
    """The best common phase of Theta, if the direct path is too weak for a step to find it."""
    pull = 0.0j
    for a in range(point.modes.count):
        weight = objective.slope(point.modes, a) * math.sqrt(point.modes.gains[a])
        pull += weight * direct_part(point, a)
    weak = 1e3 * point.noise < math.sqrt(squared(pull)) < min(1e-3 * point.scale, 4.0 * damping)
    return unit(pull) if weak else NO_TURN


@kernel
def escape(objective: Objective, run: Run, step: Real, bend: float) -> bool:
    """Look for a higher point along a direction that bends upwards, and leave it in the trial."""
    norm = math.copysign(math.sqrt(overlap(step, step)), overlap(step, run.slope.gradient))
    length = 2.0
    while length > 1e-8 and bend * length * length > 8.0 * run.point.noise and abs(norm) < math.inf:
        needed = max(0.05 * bend * length * length, run.point.noise)
        if attempt(objective, run, step, length / norm, NO_TURN) > needed:
            return True
        length *= 0.25
    return False


@kernel
def approach(objective: Objective, run: Run) -> float:
    """Take gradient steps while the peak is far: there they gain as much as Newton's, for less.

    Return the gradient's norm at the point reached.
    """
    far = _FAR * math.sqrt(run.link.groups * run.link.rank)
    while True:
        point = run.point
        slope = differentiate(objective, run.link, point, run.slope)
        near = slope <= max(far * point.heaviest, run.tol * point.scale)
        if near or run.iterations >= _MAX_GRADIENT_STEPS or exhausted(run):
            return slope
        length = 1.5 / point.heaviest
        needed = 0.1 * length * slope * slope + point.noise
        if not attempt(objective, run, run.slope.gradient, length, NO_TURN) > needed:
            return slope
        advance(run)
