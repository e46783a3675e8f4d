"""The way to the neighbourhood of a maximum, by quasi-Newton steps.

Most of a solve follows a long, flat valley. L-BFGS gets there in a third as many steps as Newton's
method takes conjugate gradients, and most starts of a search are cut off before it hands over.
"""

from typing import NamedTuple

from .._models.objectives.objective import has_penalty
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.surface import Surface
from .._runtime import Arena, kernel
from .local import LocalSolve, differentiate, exhausted, gradient_gain, is_cut_off, is_simpler
from .quasi_newton import (
    CorrectionPairs,
    forget,
    new_correction_pairs,
    preconditioned_gain,
    take_steps,
)

STEPS = 4  # in one iteration, which then costs about as much as Newton's


class _ApproachPolicy(NamedTuple):
    """The constants of the loop. The last five are fractions of the scale."""

    memory: int = 4  # more correction pairs cost as much as they save,
    long_memory: int = 8  # except in narrow valleys, and where a step passes through many hops
    floor: float = 0.1  # of the preconditioner
    iterations: int = 150  # after these, or a third of all, ill conditioning makes it slow
    safety: float = 20.0  # times the gain by the preconditioner, which may be far too stiff
    far: float = 1e-3  # a start whose gradient gains less is left to Newton's method,
    near: float = 3e-4  # and so is a point at which no more remains, of one link's scale
    stalled: float = 1e-4  # or an iteration gains no more, as in too narrow a valley
    reliable: float = 4e-3  # an estimate of the final value is trusted once it adds less than this
    margin: float = 3e-3  # even so, a flat stretch can hide this much


_POLICY = _ApproachPolicy()


@kernel
def new_approach(arena: Arena, cascade: Cascade) -> CorrectionPairs:
    """Allocate its workspace."""
    is_long = has_penalty(cascade.instance) or cascade.instance.structure.separate
    memory = _POLICY.long_memory if is_long else _POLICY.memory
    return new_correction_pairs(arena, cascade, memory, _POLICY.floor)


@kernel
def approach(surface: Surface, run: LocalSolve, work: CorrectionPairs, cutoff: float) -> bool:
    """Return whether the solve is cut off. The point is left differentiated.

    What remains to gain is estimated as what the last iteration has gained. In a narrow valley that
    is far too little, but there the gradient is large, so its gain is added.
    """
    differentiate(surface, run)
    if not gradient_gain(run) > _POLICY.far * run.point.evaluation.scale:
        return False
    forget(work)
    allowed = run.limits.max_iter if is_simpler(run) else (run.limits.max_iter + 2) // 3
    for _ in range(min(_POLICY.iterations, allowed)):
        gain = 0.0 if exhausted(run) else take_steps(surface, run, work, STEPS)
        ahead = min(gradient_gain(run), _POLICY.safety * preconditioned_gain(work, run.gradient))
        scale, remaining = run.point.evaluation.scale, gain + ahead
        if not gain > 0.0 or run.gradient_norm < run.limits.tol * scale:
            break
        if is_cut_off(run, remaining, _POLICY.reliable, cutoff):
            run.margin = _POLICY.margin * scale
            return True
        one_link = scale / run.cascade.instance.structure.links
        if remaining < _POLICY.near * one_link or gain < _POLICY.stalled * one_link:
            break
    return False
