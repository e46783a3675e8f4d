"""One local solve: where it stands, when it stops, and what it has recorded."""

import math
from typing import NamedTuple, Protocol

from .._models.objectives.objective import BEYOND_ROUNDOFF, WHOLE_PROBLEM, Subproblem
from .._models.surfaces.cascade import Cascade, from_channel
from .._models.surfaces.surface import (
    FirstOrderSurface,
    Iterate,
    Reflector,
    Surface,
    evaluate_reflected,
    new_tangent,
    variables_part,
)
from .._models.variables.composite import differentiate_composite
from .._numerics.basics import axpby, is_set, real_norm
from .._runtime import Arena, Opaque, Real, RealRow, Record, kernel, window
from .._status import OK

# Two cutoffs. The second makes a rough solve, which ends at its first reliable estimate.
NO_CUTOFF, ROUGH = -math.inf, math.inf

_FAR_TOO_LOW = 10.0  # times what remains to gain, below the cutoff
_HIDDEN = 1e-2  # of the scale: what weak modes may yet gain, unseen beside the strong ones
_LARGE_GRADIENT = 1e-3  # of the scale: a gradient that no stopping rule of Newton's method leaves


class Limits(NamedTuple):
    """When a solve stops."""

    tol: float
    max_iter: int


class LocalSolve(Record):
    """A method moves ``point`` by evaluating a ``trial``, and then swapping the two."""

    cascade: Cascade
    point: Iterate
    trial: Iterate
    gradient: Real  # the Riemannian one, at the point
    work: Opaque  # the method's own
    subproblem: Subproblem
    limits: Limits
    history: RealRow  # filled as far as it has room
    iterations: int = 0
    value: float = 0.0  # the highest so far; the point's own may be below it by roundoff
    estimate: float = 0.0  # of the final value, if the solve was cut off,
    margin: float = 0.0  # and how much higher that may yet be
    gradient_norm: float = 0.0
    wants_highest: bool = False  # a method that can find the highest maximum at a cost should,
    is_highest: bool = False  # and says so here


class Method(Protocol):
    """A local solver's module."""

    TOL: float  # its defaults
    MAX_ITER: int

    def allocate(self, arena: Arena, cascade: Cascade) -> Opaque:
        """Return the method's own workspace."""

    def solve(self, surface: Surface, run: LocalSolve, cutoff: float) -> int:
        """Move the evaluated point to a local maximum, and return a status.

        It may stop with `CUT_OFF` once a reliable estimate of its final value is below the cutoff.
        """


@kernel
def new_local_solve(
    surface: Reflector, arena: Arena, cascade: Cascade, work: Opaque, limits: Limits,
    history: RealRow,
) -> LocalSolve:  # fmt: skip
    """Allocate a solve of the whole problem on this cascade."""
    point, trial = surface.allocate_point(arena, cascade), surface.allocate_point(arena, cascade)
    gradient = new_tangent(arena, cascade)
    return LocalSolve(arena, cascade, point, trial, gradient, work, WHOLE_PROBLEM, limits, history)


@kernel
def branch(arena: Arena, run: LocalSolve, subproblem: Subproblem, limits: Limits) -> LocalSolve:
    """Return another solve in the same workspace, with its own count and no history."""
    history = window(run.history, 0, 0, 1, 0)
    cascade, point, trial = run.cascade, run.point, run.trial
    return LocalSolve(
        arena, cascade, point, trial, run.gradient, run.work, subproblem, limits, history
    )


@kernel(inline=True)
def rejoin(run: LocalSolve, other: LocalSolve) -> None:
    """Go on from the point at which a `branch` has ended."""
    run.point, run.trial = other.point, other.trial


@kernel(inline=True)
def evaluate(surface: Reflector, run: LocalSolve, point: Iterate) -> None:
    """Evaluate the solve's objective at the coordinates of its point, or of its trial."""
    surface.forward(run.cascade, point)
    evaluate_reflected(run.cascade, point, run.subproblem)


@kernel
def differentiate(surface: FirstOrderSurface, run: LocalSolve) -> float:
    """Find the gradient at the evaluated point, and return its norm."""
    cascade, point, composite = run.cascade, run.point, run.point.composite
    differentiate_composite(composite)
    if not cascade.aliased:
        from_channel(cascade, point.gradient, composite.gradient, True)
    surface.gradient(cascade, point, run.gradient)
    weight = 0.0 if run.subproblem.holds_variables else 1.0
    axpby(variables_part(cascade, run.gradient), 0.0, weight, composite.variables_gradient)
    run.gradient_norm = real_norm(run.gradient)
    return run.gradient_norm


@kernel(inline=True)
def increase(run: LocalSolve) -> float:
    """How far the trial lies above the point."""
    return run.trial.evaluation.value - run.point.evaluation.value


@kernel(inline=True)
def gradient_gain(run: LocalSolve) -> float:
    """What a step along the gradient gains, if each phase has an even share of the curvature."""
    square = run.gradient_norm * run.gradient_norm
    return square * run.cascade.phase_count / run.point.evaluation.scale


@kernel(inline=True)
def is_simpler(run: LocalSolve) -> bool:
    """Whether the solve's answer is only the start of another, and so need not be a maximum."""
    return run.subproblem.holds_variables


@kernel(inline=True)
def is_at_kink(run: LocalSolve) -> bool:
    """Whether a solve has ended with a large gradient. A circuit's parts may be at their ends."""
    evaluation = run.point.evaluation
    allowed = max(run.limits.tol, _LARGE_GRADIENT) * evaluation.scale
    is_large = run.gradient_norm > allowed + BEYOND_ROUNDOFF * evaluation.roundoff
    return is_large and not run.cascade.instance.parameters.circuit


@kernel(inline=True)
def is_cut_off(run: LocalSolve, remaining: float, reliable: float, cutoff: float) -> bool:
    """Estimate the final value, if this much remains to gain. Return whether it is too low.

    The estimate counts if it adds less than ``reliable`` times the scale, or if it is far too low.
    """
    run.estimate, scale = run.point.evaluation.value + remaining, run.point.evaluation.scale
    far_too_low = _FAR_TOO_LOW * max(remaining, _HIDDEN * scale) < cutoff - run.estimate < math.inf
    return far_too_low or (run.estimate < cutoff and remaining < reliable * scale)


@kernel
def halted(run: LocalSolve) -> bool:
    """Spend one of the budget. True if that is used up, the objective fails, or halt is set."""
    instance = run.cascade.instance
    instance.budget -= 1
    return instance.fault != OK or is_set(instance.halt) or instance.budget < 0


@kernel(inline=True)
def exhausted(run: LocalSolve) -> bool:
    """Whether the solve may take no further iteration."""
    return run.iterations >= run.limits.max_iter or halted(run)


@kernel(inline=True)
def record(run: LocalSolve, iterations: int, value: float) -> None:
    """Record the value after this many iterations."""
    run.iterations, run.value = iterations, value
    if iterations < run.history.size:
        run.history[iterations] = value


@kernel
def begin(surface: Reflector, run: LocalSolve) -> None:
    """Evaluate the point, and count iterations from there."""
    evaluate(surface, run, run.point)
    record(run, 0, run.point.evaluation.value)


@kernel(inline=True)
def move_to_trial(run: LocalSolve) -> None:
    """Make the trial the point."""
    run.point, run.trial = run.trial, run.point


@kernel
def count_iteration(run: LocalSolve) -> None:
    """Count one that has led to the point."""
    record(run, run.iterations + 1, max(run.value, run.point.evaluation.value))


@kernel(inline=True)
def accept(run: LocalSolve) -> None:
    """Move to the trial, and count an iteration."""
    move_to_trial(run)
    count_iteration(run)
