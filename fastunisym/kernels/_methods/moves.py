"""The moves of the default method that need no equations solved."""

import math
from typing import Any

from .._algebra.basics import combine, dot, half_angle, overlap, set_row, squared, unit
from .._link.point import Tangent
from .._link.run import Run, advance, differentiate, evaluate, exhausted, rise
from .._objectives.sample import Sample
from .._runtime import kernel

NO_TURN = 1.0 + 0.0j

_FAR = 0.06  # a gradient above this share of the heaviest mode, for each axis, is far from a peak
_MAX_GRADIENT_STEPS = 4


@kernel
def attempt(space: Any, run: Run, step: Tangent, length: float, turn: complex) -> float:
    """Put the point ``length`` steps away, times ``turn``, into the trial. Return its rise."""
    factor, own = run.trial.factor, run.trial.sample.own
    space.move(run, step, length)
    combine(own, 0.0, 1.0, run.point.sample.own)
    combine(own, 1.0, 0.0 if run.link.task.held else length, step.own)
    if turn != NO_TURN:
        for i in range(factor.rows):
            set_row(factor[i], half_angle(turn), factor[i])
    evaluate(space, run.link, run.trial)
    return rise(run)


@kernel
def direct_pull(sample: Sample) -> complex:
    """The direct path's part of the scale, in the phase by which Theta should turn to suit it."""
    pull = 0.0j
    for a in range(sample.pull.rows):
        pull += dot(sample.task.direct[a], sample.pull[a].conj)
    return pull


@kernel
def common_turn(sample: Sample, damping: float) -> complex:
    """The best common phase of Theta, if the direct path is too weak for a step to find it.

    An objective that cancels paths against each other can hang on the weakest, and gets no turn.
    """
    form = sample.task.form
    pull = direct_pull(sample) if form.spectral or form.unknowns else 0.0j
    weak = 1e3 * sample.noise < math.sqrt(squared(pull)) < min(1e-3 * sample.scale, 4.0 * damping)
    return unit(pull) if weak else NO_TURN


@kernel
def escape(space: Any, run: Run, step: Tangent, bend: float) -> bool:
    """Look for a higher point along a direction that bends upwards, and leave it in the trial."""
    norm, noise = math.sqrt(overlap(step.whole, step.whole)), run.point.sample.noise
    norm, length = math.copysign(norm, overlap(step.whole, run.gradient.whole)), 2.0
    while length > 1e-8 and bend * length * length > 8.0 * noise and abs(norm) < math.inf:
        needed = max(0.05 * bend * length * length, noise)
        if attempt(space, run, step, length / norm, NO_TURN) > needed:
            return True
        length *= 0.25
    return False


@kernel
def approach(space: Any, run: Run) -> float:
    """Take gradient steps while the peak is far: there they gain as much as Newton's, for less.

    Return the gradient's norm at the point reached.
    """
    far = _FAR * math.sqrt(run.link.groups * run.link.rank)
    while True:
        sample, slope = run.point.sample, differentiate(space, run)
        near = slope <= max(far * sample.heaviest, run.tol * sample.scale)
        if near or run.iterations >= _MAX_GRADIENT_STEPS or exhausted(run):
            return slope
        length = 1.5 / sample.heaviest
        needed = 0.1 * length * slope * slope + sample.noise
        if not attempt(space, run, run.gradient, length, NO_TURN) > needed:
            return slope
        advance(run)
