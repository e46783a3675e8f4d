"""One local solve: where it stands, when it stops, and what it has recorded."""

import math
from typing import NamedTuple, Protocol

from .._algebra.basics import axpby, is_set, real_norm
from .._contracts.cascade import Cascade, from_channel
from .._contracts.surface import (
    FirstOrderSurface,
    Iterate,
    Surface,
    evaluate,
    new_tangent,
    variables_part,
)
from .._contracts.variables import differentiate_composite
from .._runtime import Arena, Opaque, Real, RealRow, Record, kernel
from .._status import OK

# In place of a number of restarts: as many as the policy says; or none, but the proposals.
AUTOMATIC, PROPOSALS_ONLY = -1, -2
# Two pruning thresholds. The second makes a rough solve, which ends at its first reliable estimate.
PRUNE_NEVER, PRUNE_ALWAYS = -math.inf, math.inf
NO_ESTIMATE = math.inf
UNLIMITED = 2**62


class Limits(NamedTuple):
    """When a solve stops."""

    tol: float
    max_iter: int
    restarts: int


class LocalSolve(Record):
    """A method moves ``point`` by evaluating a ``trial``, and then swapping the two.

    It returns `PRUNED` if a reliable estimate of its final value is below the pruning threshold.
    A `speculative` one, made ahead of its turn, may also do so if its value is then above that.
    """

    cascade: Cascade
    point: Iterate
    trial: Iterate
    gradient: Real  # the Riemannian one, at the point
    work: Opaque  # the method's own
    tol: float
    max_iter: int
    history: RealRow  # filled as far as it has room
    budget: int = UNLIMITED  # the calls of `halted`, about one an inner iteration, that are left
    prune_below: float = PRUNE_NEVER
    estimate_tol: float = 0.0  # an estimate is reliable within this, times the scale, of the value
    speculative: bool = False
    estimate: float = 0.0
    first_estimate: float = NO_ESTIMATE  # the earliest reliable one since the caller cleared it
    iterations: int = 0
    value: float = 0.0  # the highest so far; the point's own may be below it by roundoff
    gradient_norm: float = 0.0


class Method(Protocol):
    """A local solver's module."""

    TOL: float  # its defaults
    MAX_ITER: int
    NEEDS_START: bool  # it iterates, and so must be given a first point
    STOPS_ON_GRADIENT: bool  # and not on a small increase

    def allocate(self, arena: Arena, cascade: Cascade) -> Opaque:
        """Return the method's own workspace."""

    def solve(self, surface: Surface, run: LocalSolve) -> int:
        """Move the evaluated point to a local maximum, and return a status."""

    def restarts(self, run: LocalSolve, requested: int) -> int:
        """Return the restarts to make from there, if the caller has requested these."""


@kernel
def new_local_solve(
    surface: Surface, arena: Arena, cascade: Cascade, work: Opaque, limits: Limits, history: RealRow
) -> LocalSolve:
    """Allocate a solve on this cascade."""
    point, trial = surface.allocate_point(arena, cascade), surface.allocate_point(arena, cascade)
    gradient = new_tangent(arena, cascade)
    return LocalSolve(
        arena, cascade, point, trial, gradient, work, limits.tol, limits.max_iter, history
    )


@kernel(inline=True)
def as_requested(run: LocalSolve, requested: int) -> int:
    """The restarts of a default method."""
    return requested


@kernel(inline=True)
def no_restarts(run: LocalSolve, requested: int) -> int:
    """The restarts of a baseline."""
    return 0


@kernel
def differentiate(surface: FirstOrderSurface, run: LocalSolve) -> float:
    """Find the gradient at the evaluated point, and return its norm."""
    cascade, point, composite = run.cascade, run.point, run.point.composite
    differentiate_composite(composite)
    if not cascade.aliased:
        from_channel(cascade, point.gradient, composite.gradient, True)
    surface.gradient(cascade, point, run.gradient)
    weight = 0.0 if cascade.instance.variables_fixed else 1.0
    axpby(variables_part(cascade, run.gradient), 0.0, weight, composite.variables_gradient)
    run.gradient_norm = real_norm(run.gradient)
    return run.gradient_norm


@kernel(inline=True)
def increase(run: LocalSolve) -> float:
    """How far the trial lies above the point."""
    return run.trial.evaluation.value - run.point.evaluation.value


@kernel
def halted(run: LocalSolve) -> bool:
    """Spend one of the budget. True if that is used up, the objective fails, or halt is set."""
    instance, run.budget = run.cascade.instance, run.budget - 1
    return instance.fault != OK or is_set(instance.halt) or run.budget < 0


@kernel(inline=True)
def estimate_final_value(run: LocalSolve, remaining: float) -> bool:
    """Set the estimate from the increase that is still expected. Return whether it is reliable."""
    run.estimate = run.point.evaluation.value + remaining
    reliable = remaining < run.estimate_tol * run.point.evaluation.scale
    if reliable and run.first_estimate == NO_ESTIMATE:
        run.first_estimate = run.estimate
    return reliable


@kernel(inline=True)
def exhausted(run: LocalSolve) -> bool:
    """Whether the solve may take no further iteration."""
    return run.iterations >= run.max_iter or halted(run)


@kernel(inline=True)
def record(run: LocalSolve, iterations: int, value: float) -> None:
    """Record the value after this many iterations."""
    run.iterations, run.value = iterations, value
    if iterations < run.history.size:
        run.history[iterations] = value


@kernel
def begin(surface: FirstOrderSurface, run: LocalSolve) -> None:
    """Evaluate the point, and count iterations from there."""
    evaluate(surface, run.cascade, run.point)
    record(run, 0, run.point.evaluation.value)


@kernel
def accept(run: LocalSolve) -> None:
    """Move to the trial, and count an iteration."""
    run.point, run.trial = run.trial, run.point
    record(run, run.iterations + 1, max(run.value, run.point.evaluation.value))
