"""Limited-memory BFGS with bounds, for a surface whose coordinates are plain numbers.

A circuit has far more parts than H has entries, and its value is nearly flat in most directions.
There Newton's equations cost much and gain little. The solve stops when its steps gain less than
``tol`` times the scale each.
"""

import math
from typing import NamedTuple

from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import FirstOrderSurface, new_tangent, variables_part
from .._numerics.basics import copy, random_number
from .._runtime import (
    Arena,
    Opaque,
    Real,
    Record,
    downcast,
    kernel,
    upcast,
    window,
)
from .._status import CUT_OFF, NOT_CONVERGED, OK
from .local import NO_CUTOFF, LocalSolve, differentiate, evaluate, exhausted, halted
from .quasi_newton import CorrectionPairs, forget, new_correction_pairs, take_steps

TOL, MAX_ITER = 1e-7, 2_000


class _LbfgsPolicy(NamedTuple):
    """The constants of the loop."""

    memory: int = 8  # the correction pairs that are kept
    floor: float = 2.0  # of the preconditioner; a lower one leads to lower maxima
    steps: int = 10  # in one iteration
    perturbation: float = 0.05  # of the variables, off what may be a saddle point
    # The increase still to come is estimated as that of the last half of the iterations so far.
    estimates_from: int = 4
    reliable: float = 5e-2  # of the scale: that estimate is trusted once it adds less than this


_POLICY = _LbfgsPolicy()


class Lbfgs(Record):
    """The pairs, and the coordinates of a point, laid out as a tangent vector."""

    pairs: CorrectionPairs
    saved: Real


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    pairs = new_correction_pairs(arena, cascade, _POLICY.memory, _POLICY.floor)
    return upcast(Lbfgs(arena, pairs, new_tangent(arena, cascade)))


@kernel
def _iterate(
    surface: FirstOrderSurface, run: LocalSolve, work: CorrectionPairs, cutoff: float
) -> int:
    """Checkpoints grow by the root of two, so the one before last is at half the iterations."""
    done, checkpoint = 0, 1
    halfway = last = run.point.evaluation.value
    forget(work)
    differentiate(surface, run)
    while run.gradient_norm > 0.0:
        if exhausted(run):
            return NOT_CONVERGED
        gain = take_steps(surface, run, work, _POLICY.steps)
        value, scale, done = run.point.evaluation.value, run.point.evaluation.scale, done + 1
        if gain <= _POLICY.steps * run.limits.tol * scale and not halted(run):
            break
        if done == checkpoint:
            run.estimate = 2.0 * value - halfway
            reliable = done >= _POLICY.estimates_from and value - halfway < _POLICY.reliable * scale
            if reliable and run.estimate < cutoff:
                return CUT_OFF
            checkpoint, halfway, last = int(math.sqrt(2.0) * done + 1.0), last, value
    run.estimate = run.point.evaluation.value
    return OK


@kernel
def ascend(surface: FirstOrderSurface, run: LocalSolve, work: Lbfgs, cutoff: float) -> int:
    """`solve`, in this workspace.

    Full power is a stationary point of the variables, but may be a saddle, and gradients alone
    never leave one. So the solve is repeated from nearby variables, and the higher end is kept.
    """
    status = _iterate(surface, run, work.pairs, cutoff)
    cascade, x = run.cascade, run.point.composite.coordinates
    if status != OK or run.subproblem.holds_variables or not x.columns:
        return status
    surface_part = window(work.saved, 0, 0, 1, cascade.tangent_size)
    variables = variables_part(cascade, work.saved)
    reached = run.point.evaluation.value
    copy(surface_part, run.point.coordinates)
    copy(variables, x)
    for k in range(x.rows):
        for i in range(x.columns):
            x[k, i] += _POLICY.perturbation * random_number(i)
    evaluate(surface, run, run.point)
    status = _iterate(surface, run, work.pairs, NO_CUTOFF)
    if run.point.evaluation.value > reached:
        return status
    copy(run.point.coordinates, surface_part)
    copy(run.point.composite.coordinates, variables)
    evaluate(surface, run, run.point)
    differentiate(surface, run)
    run.estimate = reached
    return OK


@kernel
def solve(surface: FirstOrderSurface, run: LocalSolve, cutoff: float) -> int:
    return ascend(surface, run, downcast(Lbfgs, run.work), cutoff)
