"""The default method: Riemannian Newton steps with Levenberg-Marquardt damping.

Each step solves (damping - Hessian) step = gradient. The damping is a factor times the gradient's
norm, which keeps convergence quadratic where maxima are not isolated (Fan and Yuan, 2005). The
factor follows the ratio of actual to predicted increase, as a trust region's radius does (Nocedal
and Wright, Algorithm 4.1). The solve ends where the gradient is small and no direction has positive
curvature.
"""

import math
from typing import NamedTuple, Protocol

from .._algebra.basics import axpby, clear, copy, inner_product
from .._contracts.cascade import Cascade
from .._contracts.surface import Surface, new_tangent
from .._runtime import Arena, Opaque, Real, Record, kernel, recall
from .._status import LAPACK_FAILED, NOT_CONVERGED, OK, PRUNED
from .local import LocalSolve, accept, differentiate, exhausted, halted, increase
from .steps import (
    NO_SHIFT,
    ascend_gradient,
    effective_adjoint,
    effective_change,
    effective_image,
    is_short,
    leave_saddle,
    phase_shift,
    try_step,
)

TOL, MAX_ITER = 1e-8, 500


class _Policy(NamedTuple):
    """The constants of the loop."""

    flat: float = 1e-8  # curvature below this share of the scale counts as none
    attempts: int = 200  # at one step; enough to raise the damping through every exponent
    rejected: float = 4.0  # the damping grows by this after a step that failed,
    poor: float = 1.5  # and its factor by this after a poor one
    # A step is good if it gains this share of its predicted increase. It is very good, or shows
    # the rate of convergence, if it misses the prediction by less than the other two.
    good: float = 0.5
    very_good: float = 0.1
    predictable: float = 0.3
    least_damping: float = 0.01  # of flat curvature, which keeps the equations regular
    gradient_curvature: float = 4.0  # what is left of the gradient adds up to this times its size
    # A factorization shows that the next point is concave too if it needed no more damping than
    # this times flat curvature, and the squared step was this short.
    concave_damping: float = 300.0
    concave_step: float = 1e-3
    after_saddle: float = 0.3  # the factor starts again from here, since the model has changed
    near_saddle: float = 0.05  # a gradient below this times the curvature is too slow a way out
    # A solve this long is in a narrow, curved valley, where second-order corrections pay. A
    # `Penalty` makes one likely. Elsewhere they would only cost time.
    valley: int = 40
    penalty_valley: int = 8
    corrections: int = 4  # of one step; later ones gain less than a new step would
    corrected: float = 0.7  # they stop once the step has this share of its predicted increase
    safety: float = 10.0  # the estimated final value allows this times the increase still expected


_POLICY = _Policy()

# How the search for a step ends. Rounding can hide a step's increase, or leave no step that gains.
_MOVED, _AT_MAXIMUM, _MOVED_IN_ROUNDING, _STUCK_IN_ROUNDING, _FAILED = range(5)


class Damping(NamedTuple):
    """A linear solver's damping factors. An inexact solver needs more, and eases it more slowly."""

    first: float
    very_good: float  # it shrinks by this after a very good step,
    good: float  # and by this after a good one


class Newton(Record):
    """The step, what is remembered of the last one, and the linear solver's workspace."""

    step: Real
    uncorrected: Real
    residual: Real
    equations: Opaque
    damping_factor: float = 0.0  # the damping over the gradient's norm
    gained: float = 0.0  # the last step's increase, if it was as predicted, or else infinity
    concave: bool = False  # its factorization showed that no curvature here is positive


class LinearSolver(Protocol):
    """A module that solves Newton's equations. It leaves its answers in the `Newton`'s step."""

    DAMPING: Damping
    FACTORIZES: bool

    def set_up(self, surface: Surface, run: LocalSolve) -> bool:
        """Form the equations at the point. Return False on failure."""

    def find_step(self, surface: Surface, run: LocalSolve, damping: float, test: bool) -> float:
        """Solve them, and return zero; or find a direction of positive curvature, and return that.

        With ``test``, the gradient is negligible, and only such a direction is of interest.
        """

    def solve_again(self, surface: Surface, run: LocalSolve, damping: float, right: Real) -> None:
        """Solve the equations last solved, for another right-hand side."""


@kernel
def new_newton(arena: Arena, cascade: Cascade, equations: Opaque) -> Newton:
    """Allocate the loop's own workspace."""
    step, uncorrected = new_tangent(arena, cascade), new_tangent(arena, cascade)
    return Newton(arena, step, uncorrected, new_tangent(arena, cascade), equations)


@kernel(inline=True)
def in_valley(run: LocalSolve) -> bool:
    """Whether the solve has been so long that it must be in a narrow, curved valley."""
    penalized = run.cascade.instance.tables.penalty != 0
    return run.iterations >= (_POLICY.penalty_valley if penalized else _POLICY.valley)


@kernel
def _correct(
    surface: Surface, solver: LinearSolver, run: LocalSolve, damping: float, goal: float
) -> float:
    """Correct the step that led to the trial, until it gains ``goal``. Return its increase.

    A straight step leaves a curved valley at second order. That part of the trial's effective
    channel is measured, and one more solve takes it back (the second-order correction of Nocedal
    and Wright, 15.6).
    """
    state, here, actual = recall(Newton, run.work), run.point.evaluation, increase(run)
    step, residual, square = state.step, state.residual, inner_product(state.step, state.step)
    copy(state.uncorrected, step)
    for _ in range(_POLICY.corrections):
        change = effective_change(surface, run, step, True)
        axpby(change.parts, -1.0, 1.0, run.trial.evaluation.channel.parts)
        axpby(change.parts, 1.0, -1.0, here.channel.parts)
        here.instance.objective.hessian_product(here, change, effective_image(run))
        clear(step)
        effective_adjoint(surface, run, step, residual)
        solver.solve_again(surface, run, damping, residual)
        if not inner_product(step, step) <= square:
            break  # it is no correction, and a very long step would not stay on the manifold
        axpby(step, 1.0, 1.0, state.uncorrected)
        before, actual = actual, try_step(surface, run, step, 1.0, NO_SHIFT)
        if not before < actual < goal:
            break
    return actual


@kernel
def _search(surface: Surface, solver: LinearSolver, run: LocalSolve, stationary: bool) -> int:
    """Raise the damping until a step gains, and leave its end in the trial."""
    state, evaluation, norm = recall(Newton, run.work), run.point.evaluation, run.gradient_norm
    step, rounding, factors = state.step, evaluation.rounding, solver.DAMPING
    flat = _POLICY.flat * evaluation.scale + rounding
    damping = max(state.damping_factor * norm, _POLICY.least_damping * flat)
    if stationary:
        damping = flat + _POLICY.gradient_curvature * norm
    state.gained = math.inf
    for _ in range(_POLICY.attempts):
        curvature = solver.find_step(surface, run, damping, stationary)
        if halted(run):
            break
        if curvature != 0.0:
            near_saddle = stationary or norm < _POLICY.near_saddle * curvature
            if near_saddle and leave_saddle(surface, run, step, curvature):
                state.damping_factor, state.concave = _POLICY.after_saddle, False
                return _MOVED
            usable = damping <= curvature < math.inf
            damping = 2.0 * curvature + damping if usable else _POLICY.rejected * damping
            continue
        if stationary:
            return _AT_MAXIMUM
        square = inner_product(step, step)
        predicted = 0.5 * (inner_product(step, run.gradient) + damping * square)
        if is_short(run, square):
            shift, enough = phase_shift(run.point, damping), _POLICY.good * predicted - rounding
            actual = try_step(surface, run, step, 1.0, shift)
            if actual < enough and shift != NO_SHIFT:  # the weak path may be cancelling another
                actual = try_step(surface, run, step, 1.0, NO_SHIFT)
            if actual < enough and in_valley(run):
                actual = _correct(surface, solver, run, damping, _POLICY.corrected * predicted)
            if actual > 0.0 or (predicted <= rounding and actual >= -rounding):
                error = abs(actual - predicted) - 2.0 * rounding
                change = factors.good if actual > _POLICY.good * predicted else _POLICY.poor
                change = factors.very_good if error < _POLICY.very_good * predicted else change
                state.damping_factor = change * damping / norm
                state.gained = predicted if error < _POLICY.predictable * predicted else math.inf
                state.concave = solver.FACTORIZES and damping <= _POLICY.concave_damping * flat
                state.concave &= square < _POLICY.concave_step
                return _MOVED if predicted > rounding else _MOVED_IN_ROUNDING
            if predicted <= rounding:
                return _STUCK_IN_ROUNDING
        damping *= _POLICY.rejected
    return _FAILED


@kernel(inline=True)
def solve(surface: Surface, solver: LinearSolver, run: LocalSolve) -> int:
    """Iterate until the gradient's norm is below ``tol`` times the scale, or lost in rounding."""
    state = recall(Newton, run.work)
    state.damping_factor, state.gained, state.concave = solver.DAMPING.first, math.inf, False
    outcome, previous, norm = _MOVED, 0.0, ascend_gradient(surface, run)
    while True:
        evaluation, goal = run.point.evaluation, run.tol * run.point.evaluation.scale
        stagnant = outcome == _MOVED_IN_ROUNDING and norm > 0.5 * previous
        stationary = norm <= goal or stagnant or outcome == _STUCK_IN_ROUNDING
        remaining = _POLICY.safety * state.gained * (norm / previous) * (norm / previous)
        run.estimate = evaluation.value + remaining
        if remaining < run.trusted * evaluation.scale:
            if run.first_estimate == math.inf:
                run.first_estimate = run.estimate
            if run.estimate < run.threshold or (run.speculative and run.value > run.threshold):
                return PRUNED
        if stationary and state.concave:
            return OK
        if exhausted(run) and not stationary:
            return NOT_CONVERGED
        chord = state.concave and 2.0 * norm * norm < goal * previous
        if chord:  # a step with the last factorization is enough to finish
            solver.solve_again(surface, run, 0.0, run.gradient)
            chord = is_short(run, inner_product(state.step, state.step))
        if chord and try_step(surface, run, state.step, 1.0, NO_SHIFT) >= -evaluation.rounding:
            outcome = _MOVED
        elif solver.set_up(surface, run):
            outcome = _search(surface, solver, run, stationary)
        else:
            return LAPACK_FAILED
        if outcome == _AT_MAXIMUM:
            return OK
        if outcome == _FAILED or exhausted(run):
            return NOT_CONVERGED
        if outcome != _STUCK_IN_ROUNDING:
            accept(run)
        previous, norm = norm, differentiate(surface, run)
