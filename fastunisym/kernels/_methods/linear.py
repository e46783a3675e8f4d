"""The link to first order: how a direction changes the channel, and how the objective responds."""

from typing import Any

from .._algebra.basics import combine
from .._link.link import gather, spread
from .._link.point import Tangent
from .._link.run import Run, find_slope
from .._runtime import kernel
from .._runtime.addresses import call


@kernel
def push(space: Any, run: Run, direction: Tangent) -> None:
    """Set the link's change to the one that this direction makes."""
    space.times(run.link, run.weighted.parts, run.point.left.parts, direction.turn)
    space.push(run, direction)


@kernel
def respond(run: Run) -> None:
    """Find the objective's response to the link's change, and to that of its own unknowns."""
    link, task, sample = run.link, run.link.task, run.point.sample
    if not link.plain:
        spread(link, task.change, link.change)
    if task.held:
        combine(run.trial.sample.own_slope, 0.0, -sample.scale, task.own_change)
        combine(task.own_change, 0.0, 0.0, task.own_change)
    call(task.objective.respond, sample.state, sample)
    if task.held:
        combine(task.own_response, 0.0, 1.0, run.trial.sample.own_slope)
    if not link.plain:
        gather(link, link.response, task.response)


@kernel
def find_drift(space: Any, run: Run, step: Tangent, out: Tangent) -> None:
    """out = what the gradient gains from the part of the trial's channel beyond first order."""
    link, point, pull, gradient = run.link, run.point, run.point.pull, run.gradient
    push(space, run, step)
    combine(link.change.parts, -1.0, 1.0, run.trial.reflected.parts)
    combine(link.change.parts, 1.0, -1.0, point.reflected.parts)
    combine(link.task.own_change, 0.0, 0.0, link.task.own_change)
    respond(run)
    point.pull, run.gradient = link.response, out
    find_slope(space, run)
    combine(out.own, 0.0, 1.0, link.task.own_response)
    point.pull, run.gradient = pull, gradient
    find_slope(space, run)
