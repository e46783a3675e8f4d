"""The default method: Riemannian Newton steps with Levenberg-Marquardt damping.

Each step solves (damping - Hessian) step = gradient. The damping is a factor times the gradient's
norm, which keeps convergence quadratic where maxima are not isolated (Fan and Yuan, 2005). The
factor follows the ratio of actual to predicted increase, as a trust region's radius does (Nocedal
and Wright, Algorithm 4.1). The solve ends where the gradient is small and no direction of positive
curvature gains, which are the second-order necessary conditions to within roundoff.
"""

import math
from typing import NamedTuple, Protocol

from .._models.objectives.objective import Evaluation, has_penalty
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import Surface, new_tangent
from .._numerics.basics import axpby, clear, copy, inner_product
from .._runtime import Arena, Opaque, Real, Record, downcast, kernel
from .._status import CUT_OFF, LAPACK_FAILED, NOT_CONVERGED, OK
from .local import (
    LocalSolve,
    accept,
    differentiate,
    exhausted,
    gradient_gain,
    halted,
    increase,
    is_cut_off,
)
from .steps import (
    NO_SHIFT,
    effective_adjoint,
    effective_change,
    effective_gradient_buffer,
    is_short,
    leave_saddle,
    phase_shift,
    try_step,
)

TOL, MAX_ITER = 1e-8, 500


class _NewtonPolicy(NamedTuple):
    """The constants of the loop."""

    zero_curvature: float = 1e-8  # curvature below this fraction of the scale counts as none
    least_damping: float = 0.01  # times that; it keeps the equations regular
    stationary_margin: float = 4.0  # a small gradient shifts curvatures by this times its norm
    attempts: int = 200  # at one step; enough to raise the damping through every exponent
    after_failure: float = 4.0  # the damping grows by this after a step that failed,
    curvature_margin: float = 2.0  # or by adding this times a positive curvature, to cover that
    after_poor_step: float = 1.5  # its factor grows by this after a step that was taken, but poor
    good_ratio: float = 0.5  # of the actual to the predicted increase, in a good step
    very_good_error: float = 0.1  # the relative error of the prediction, in a very good step,
    quadratic_error: float = 0.3  # and in one that shows that convergence has become quadratic
    safety: float = 10.0  # the estimated final value allows this times the increase still expected
    reliable: float = 1e-4  # of the scale: that estimate is trusted once it adds less than this
    stagnation: float = 0.5  # a step within roundoff must shrink the gradient by this, or is last
    chord_margin: float = 2.0  # a chord step converges linearly, with an error this much larger
    # The next point is taken to be concave too if a factorization needed no more damping than
    # this times zero curvature, and the squared step was this short. That is no proof.
    concave_damping: float = 300.0
    concave_step: float = 1e-3
    near_saddle: float = 0.05  # a gradient below this times the curvature is too slow a way out
    after_saddle: float = 0.3  # the factor starts again from here, since the model has changed
    # A solve of this many iterations is in a narrow, curved valley, where second-order corrections
    # pay. A `Penalty` makes one likely. Elsewhere they would only cost time.
    valley: int = 40
    penalty_valley: int = 8
    # They go on to the valley's floor, or the next iteration would be spent on returning there.
    corrections: int = 8  # of one step, at the most
    least_correction: float = 0.035  # of the predicted increase: one that gains less is the last


_POLICY = _NewtonPolicy()

# How an iteration ends. Roundoff can hide a step's increase, or leave no step that gains.
_MOVED, _AT_MAXIMUM, _MOVED_IN_ROUNDOFF, _STUCK_IN_ROUNDOFF, _FAILED = range(5)


class Damping(NamedTuple):
    """A linear solver's damping factors. An inexact solver needs more, and eases it more slowly."""

    first: float
    after_very_good_step: float  # it shrinks by these
    after_good_step: float


class Newton(Record):
    """The step, what is remembered of the last one, and the linear solver's workspace."""

    step: Real
    uncorrected: Real
    residual: Real
    equations: Opaque
    damping_factor: float = 0.0  # the damping over the gradient's norm
    last_predicted: float = 0.0  # increase, or zero unless the step showed quadratic convergence
    concave: bool = False  # by the last factorization, no curvature here counts as positive


class LinearSolver(Protocol):
    """A module that solves Newton's equations. It leaves its answers in the `Newton`'s step."""

    DAMPING: Damping
    FACTORIZES: bool

    def set_up(self, surface: Surface, run: LocalSolve) -> bool:
        """Form the equations at the point. Return False on failure."""

    def find_step(self, surface: Surface, run: LocalSolve, damping: float) -> float:
        """Solve them and return zero, or find a direction and return its positive curvature."""

    def find_curvature(self, surface: Surface, run: LocalSolve, damping: float) -> float:
        """Find a direction whose curvature is above the damping, and return that, or zero."""

    def solve_again(self, surface: Surface, run: LocalSolve, damping: float, rhs: Real) -> None:
        """Solve the equations last solved, for another right-hand side."""


@kernel
def new_newton(arena: Arena, cascade: Cascade, equations: Opaque) -> Newton:
    """Allocate the loop's own workspace."""
    step, uncorrected = new_tangent(arena, cascade), new_tangent(arena, cascade)
    return Newton(arena, step, uncorrected, new_tangent(arena, cascade), equations)


@kernel(inline=True)
def in_valley(run: LocalSolve) -> bool:
    """Whether the solve has been so long that it must be in a narrow, curved valley."""
    penalized = has_penalty(run.cascade.instance)
    return run.iterations >= (_POLICY.penalty_valley if penalized else _POLICY.valley)


@kernel(inline=True)
def _zero_curvature(evaluation: Evaluation) -> float:
    return _POLICY.zero_curvature * evaluation.scale + evaluation.roundoff


@kernel
def _correct(
    surface: Surface, solver: LinearSolver, run: LocalSolve, damping: float, least: float
) -> float:
    """Correct the step that led to the trial, while that gains ``least``. Return its increase.

    A straight step s leaves a curved valley at second order, by e = E(trial) - E(point) - J s in
    the effective channel E, whose Jacobian is J. The correction solves Newton's equations for the
    gradient that e gives rise to, J^T (the objective's Hessian) e (Nocedal and Wright, 15.6).
    """
    state, here, actual = downcast(Newton, run.work), run.point.evaluation, increase(run)
    step, residual, square = state.step, state.residual, inner_product(state.step, state.step)
    copy(state.uncorrected, step)
    for _ in range(_POLICY.corrections):
        error = effective_change(surface, run, step, True)
        axpby(error, -1.0, 1.0, run.trial.evaluation.channel)
        axpby(error, 1.0, -1.0, here.channel)
        here.instance.objective.hessian_product(here, error, effective_gradient_buffer(run))
        clear(step)
        effective_adjoint(surface, run, step, residual)
        solver.solve_again(surface, run, damping, residual)
        if not inner_product(step, step) <= square:
            break  # it is no correction, and roundoff would spoil a very long step
        axpby(step, 1.0, 1.0, state.uncorrected)
        before, actual = actual, try_step(surface, run, step, 1.0, NO_SHIFT)
        if not actual > before + least:
            break
    return actual


@kernel
def _try_newton_step(
    surface: Surface, solver: LinearSolver, run: LocalSolve, damping: float
) -> int:
    """Put the end of the step into the trial. If it will do, adapt the damping factor."""
    state, roundoff = downcast(Newton, run.work), run.point.evaluation.roundoff
    step, square, factors = state.step, inner_product(state.step, state.step), solver.DAMPING
    if not is_short(run, square):
        return _FAILED
    predicted = 0.5 * (inner_product(step, run.gradient) + damping * square)
    shift, good = phase_shift(run.point, damping), _POLICY.good_ratio * predicted
    actual = try_step(surface, run, step, 1.0, shift)
    if actual < good - roundoff and shift != NO_SHIFT:  # the direct path may be cancelling another
        actual = try_step(surface, run, step, 1.0, NO_SHIFT)
    if actual < (1.0 - _POLICY.very_good_error) * predicted - roundoff and in_valley(run):
        actual = _correct(surface, solver, run, damping, _POLICY.least_correction * predicted)
    if not (actual > 0.0 or (predicted <= roundoff and actual >= -roundoff)):
        return _STUCK_IN_ROUNDOFF if predicted <= roundoff else _FAILED
    error = abs(actual - predicted) - 2.0 * roundoff
    if error < _POLICY.very_good_error * predicted:
        multiplier = factors.after_very_good_step
    else:
        multiplier = factors.after_good_step if actual > good else _POLICY.after_poor_step
    state.damping_factor = multiplier * damping / run.gradient_norm
    state.last_predicted = predicted if error < _POLICY.quadratic_error * predicted else 0.0
    little_damping = damping <= _POLICY.concave_damping * _zero_curvature(run.point.evaluation)
    state.concave = solver.FACTORIZES and little_damping and square < _POLICY.concave_step
    return _MOVED if predicted > roundoff else _MOVED_IN_ROUNDOFF


@kernel
def _iterate(surface: Surface, solver: LinearSolver, run: LocalSolve, stationary: bool) -> int:
    """Raise the damping until a step gains, and leave its end in the trial.

    At a stationary point the only step is one along positive curvature, off a saddle point.
    """
    state, norm = downcast(Newton, run.work), run.gradient_norm
    zero, state.last_predicted = _zero_curvature(run.point.evaluation), 0.0
    if stationary:
        damping = zero + _POLICY.stationary_margin * norm
    else:
        damping = max(state.damping_factor * norm, _POLICY.least_damping * zero)
    for _ in range(_POLICY.attempts):
        if stationary:
            curvature = solver.find_curvature(surface, run, damping)
        else:
            curvature = solver.find_step(surface, run, damping)
        if halted(run):
            break
        near_saddle = stationary or norm < _POLICY.near_saddle * curvature
        if curvature == 0.0:
            outcome = _AT_MAXIMUM if stationary else _try_newton_step(surface, solver, run, damping)
            if outcome != _FAILED:
                return outcome
        elif near_saddle and leave_saddle(surface, run, state.step, curvature):
            state.damping_factor, state.concave = _POLICY.after_saddle, False
            return _MOVED
        if damping <= curvature < math.inf:
            damping += _POLICY.curvature_margin * curvature
        else:
            damping *= _POLICY.after_failure
    return _FAILED


@kernel(inline=True)
def _try_chord_step(surface: Surface, solver: LinearSolver, run: LocalSolve) -> bool:
    """Step with the last factorization, as the chord method does. Return whether that will do."""
    step, roundoff = downcast(Newton, run.work).step, run.point.evaluation.roundoff
    solver.solve_again(surface, run, 0.0, run.gradient)
    short = is_short(run, inner_product(step, step))
    return short and try_step(surface, run, step, 1.0, NO_SHIFT) >= -roundoff


@kernel(inline=True)
def solve(surface: Surface, solver: LinearSolver, run: LocalSolve, cutoff: float) -> int:
    """From a differentiated point, iterate until the gradient is below ``tol`` or the roundoff.

    Near a maximum a step's increase goes as the square of the gradient. So the last predicted one,
    times the squared ratio of the last two gradients, estimates what remains. That is too little
    after a step across a narrow valley. So what the gradient gains at a usual curvature is added.
    """
    state = downcast(Newton, run.work)
    state.damping_factor, state.last_predicted, state.concave = solver.DAMPING.first, 0.0, False
    outcome, previous, norm = _MOVED, 0.0, run.gradient_norm
    while True:
        goal = run.limits.tol * run.point.evaluation.scale
        stagnant = outcome == _MOVED_IN_ROUNDOFF and norm > _POLICY.stagnation * previous
        stationary = norm <= goal or stagnant or outcome == _STUCK_IN_ROUNDOFF
        remaining = math.inf
        if state.last_predicted:
            ratio = norm / previous
            remaining = _POLICY.safety * state.last_predicted * ratio * ratio
            remaining += gradient_gain(run)
        if is_cut_off(run, remaining, _POLICY.reliable, cutoff):
            run.margin = 0.0
            return CUT_OFF
        if stationary and state.concave:
            return OK
        if exhausted(run) and not stationary:
            return NOT_CONVERGED
        chord_is_enough = state.concave and _POLICY.chord_margin * norm * norm < goal * previous
        if chord_is_enough and _try_chord_step(surface, solver, run):
            outcome = _MOVED
        elif solver.set_up(surface, run):
            outcome = _iterate(surface, solver, run, stationary)
        else:
            return LAPACK_FAILED
        if outcome == _AT_MAXIMUM:
            return OK
        if outcome == _FAILED or exhausted(run):
            return NOT_CONVERGED
        if outcome != _STUCK_IN_ROUNDOFF:
            accept(run)
        previous, norm = norm, differentiate(surface, run)
