"""The method of multipliers (Nocedal and Wright, Framework 17.3), around any local solver.

Each round maximizes the augmented Lagrangian, takes its weights as the multipliers, and raises the
penalties if the error has not shrunk enough. A round's maximum lies above that of the design, so a
solve that is cut off would have lost.
"""

import math
from typing import NamedTuple

from .._models.objectives.lagrangian import MULTIPLIERS, PENALTIES, SIZES, Lagrangian, violation
from .._numerics.basics import set_row
from .._runtime import downcast, kernel, open_arena, window
from .._solvers.local import (
    Limits,
    LocalSolve,
    begin,
    branch,
    evaluate,
    gradient_gain,
    halted,
    is_at_kink,
    is_cut_off,
    record,
    rejoin,
)
from .._status import CUT_OFF, INFEASIBLE, NOT_CONVERGED, OK, STALLED
from .climb import Route


class _MultipliersPolicy(NamedTuple):
    """The constants of the loop. Errors are fractions of the terms' sizes."""

    first_penalty: float = 10.0  # of the objective's size; with less, it would switch streams off
    growth: float = 10.0  # of the penalty, in a round whose error is above
    shrinkage: float = 0.2  # this times the last,
    hidden: float = 1e-6  # and above this, which roundoff can hide from a round
    rounds: int = 40
    error: float = 5e-8  # at which it ends
    loosest: float = 1e4  # a round's tol, over the caller's. It falls with the error,
    exact_from: float = 1e-5  # and is the caller's at this one
    largest_tol: float = 1e-7  # of the caller; with more, the multipliers would not settle
    stuck: float = 0.9  # an error above this times the last is that of an impossible design,
    stuck_penalty: float = 1e4  # if the penalty has reached this over the error's root


_POLICY = _MultipliersPolicy()


@kernel
def _set_penalties(run: LocalSolve, penalty: float) -> None:
    """Measure the terms at the evaluated point. A penalty of zero leaves the merit."""
    evaluation, instance = run.point.evaluation, run.cascade.instance
    state, sizes, size = downcast(Lagrangian, evaluation.state), instance.lagrange[SIZES], 0.0
    state.terms.measure(state.state, evaluation.channel, state.values, sizes)
    for k in range(instance.structure.objectives):
        size = max(size, sizes[k])
    for k in range(sizes.size):
        own = size if k < instance.structure.objectives else sizes[k]
        instance.lagrange[PENALTIES, k] = penalty * (size / own) / own


@kernel
def _update_multipliers(run: LocalSolve) -> float:
    """Return the error: how far a term is from its bound, unless it is free to be."""
    state, lagrange = (
        downcast(Lagrangian, run.point.evaluation.state),
        run.cascade.instance.lagrange,
    )
    error = 0.0
    for k in range(lagrange.columns):
        change = abs(state.weights[k] - lagrange[MULTIPLIERS, k])
        error = max(error, change / (lagrange[PENALTIES, k] * lagrange[SIZES, k]))
    set_row(lagrange[MULTIPLIERS], 1.0, state.weights)
    return error


@kernel
def _solve_round(route: Route, run: LocalSolve, tol: float, cutoff: float) -> int:
    arena = open_arena(window(run.history, 0, 0, 1, 0))
    inner = branch(arena, run, run.subproblem, Limits(tol, run.limits.max_iter))
    begin(route, inner)
    status = route.solve(inner, cutoff)
    rejoin(run, inner)
    if status == OK and is_cut_off(inner, gradient_gain(inner), 0.0, cutoff):
        status = CUT_OFF
    run.estimate, run.margin, run.gradient_norm = inner.estimate, inner.margin, inner.gradient_norm
    return status


@kernel
def solve(route: Route, run: LocalSolve, cutoff: float) -> int:
    """The whole counts as one iteration, and the point is left with its merit.

    A stiff penalty may leave a large gradient, whose gain roundoff hides. A kink does so always.
    """
    instance, steps = run.cascade.instance, min(run.limits.max_iter, 1)
    penalty, error, status = _POLICY.first_penalty, math.inf, NOT_CONVERGED
    state = downcast(Lagrangian, run.point.evaluation.state)
    set_row(instance.lagrange[MULTIPLIERS], 1.0, state.weights)
    has_rounds, at_kinks = instance.lagrange.columns > 1, True
    tol = min(run.limits.tol, _POLICY.largest_tol) if has_rounds else run.limits.tol
    for _ in range(_POLICY.rounds * steps):
        looseness = min(
            max(error / _POLICY.exact_from, 1.0), _POLICY.loosest if has_rounds else 1.0
        )
        _set_penalties(run, penalty)
        status = _solve_round(route, run, looseness * tol, cutoff)
        if status < OK or status == CUT_OFF or halted(run):
            return status
        at_kinks &= is_at_kink(run)
        before, error = error, _update_multipliers(run)
        if error <= _POLICY.error and looseness <= 1.0 and (status == OK or not has_rounds):
            break
        if error > _POLICY.stuck * before and penalty * math.sqrt(error) > _POLICY.stuck_penalty:
            break
        penalty *= (
            _POLICY.growth if error > max(_POLICY.shrinkage * before, _POLICY.hidden) else 1.0
        )
    _set_penalties(run, 0.0)
    is_feasible = not violation(instance, downcast(Lagrangian, run.point.evaluation.state).values)
    set_row(instance.lagrange[MULTIPLIERS], 1.0 * is_feasible, instance.lagrange[MULTIPLIERS])
    evaluate(route, run, run.point)
    route.differentiate(run)
    record(run, steps, run.point.evaluation.value)
    if status == OK and at_kinks:
        status = STALLED
    return status if is_feasible else INFEASIBLE
