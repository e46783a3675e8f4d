"""Steps along a given direction, and the products that Newton's equations are made of."""

import math
from typing import NamedTuple

from .._models.objectives.objective import BEYOND_ROUNDOFF
from .._models.surfaces.cascade import Cascade, from_channel, to_channel
from .._models.surfaces.surface import FirstOrderSurface, Iterate, Surface, variables_part
from .._models.variables.composite import Composite, composite_hessian
from .._numerics.basics import abs2, axpby, clear, copy, dot, inner_product, phasor, real_norm
from .._runtime import Complex, Real, kernel
from .local import LocalSolve, accept, differentiate, evaluate, exhausted, increase

NO_SHIFT = 1.0 + 0.0j


class _StepPolicy(NamedTuple):
    """The constants of the steps that solve no equations."""

    # Far from a maximum, a gradient step gains as much as Newton's, for less. A point is far if
    # the gradient, as a root mean square over the phases, is above this times the Hessian's norm.
    far: float = 0.06
    gradient_steps: int = 4  # after these, ill conditioning makes them slow
    gradient_step_size: float = 1.5  # over the Hessian's norm; a quadratic would allow up to 2
    armijo: float = 0.1  # the fraction of its first-order increase that such a step must reach
    longest_step: float = 3.0  # radians, as a root mean square: a longer one has gone past pi
    escape_length: float = 2.0  # radians: the first try along a direction of positive curvature,
    backtracking: float = 0.25  # which shrinks by this,
    shortest_escape: float = 1e-8  # down to the root of the unit roundoff,
    escape_roundoff: float = 8.0  # while curvature times length^2 is this times the roundoff
    escape_increase: float = 0.05  # what a try must gain, over the curvature times length^2
    weak_direct: float = 1e-3  # of the scale: Newton's steps barely feel a weaker direct path,
    damped_direct: float = 4.0  # if its curvature is also below this times the damping


_POLICY = _StepPolicy()


@kernel(inline=True)
def diagonalize(surface: Surface, run: LocalSolve) -> bool:
    """`Surface.diagonalize`, at the solve's point."""
    return surface.diagonalize(run.cascade, run.point, run.gradient)


@kernel
def write_diagonal(surface: FirstOrderSurface, run: LocalSolve, out: Real) -> None:
    """`Surface.write_diagonal`, with entries for the variables too."""
    composite = run.point.composite
    if composite.variables:
        composite.variables.write_diagonal(composite, variables_part(run.cascade, out))
    surface.write_diagonal(run.cascade, run.point, out)


@kernel
def change_gradient(cascade: Cascade, composite: Composite, step: Real, out: Real) -> None:
    """Apply the objective's Hessian to the cascade's change of K and this step of the variables.

    The results are the cascade's change of the gradient, and the variables' part in ``out``.
    """
    change, gradient_change = cascade.channel_change, cascade.channel_gradient_change
    if not cascade.aliased:
        to_channel(cascade, change, cascade.change, False)
    composite_hessian(composite, change, step, gradient_change, out)
    if not cascade.aliased:
        from_channel(cascade, cascade.gradient_change, gradient_change, False)


@kernel
def effective_change(surface: Surface, run: LocalSolve, step: Real, exact: bool) -> Complex:
    """The change of the effective channel along a tangent vector, to first order."""
    cascade, composite = run.cascade, run.point.composite
    surface.jacobian_product(cascade, run.point, step)
    if not cascade.aliased:
        to_channel(cascade, cascade.channel_change, cascade.change, exact)
    if not composite.variables:
        return cascade.channel_change
    own_step = variables_part(cascade, step)
    composite.variables.jacobian_product(composite, cascade.channel_change, own_step)
    return composite.change


@kernel(inline=True)
def effective_gradient_buffer(run: LocalSolve) -> Complex:
    """Where `effective_adjoint` reads a gradient in the effective channel."""
    composite = run.point.composite
    return composite.gradient_change if composite.variables else run.cascade.channel_gradient_change


@kernel
def effective_adjoint(surface: Surface, run: LocalSolve, zero: Real, out: Real) -> None:
    """The adjoint of `effective_change`. ``zero`` is a tangent vector that is zero."""
    cascade, composite = run.cascade, run.point.composite
    no_step, out_step = variables_part(cascade, zero), variables_part(cascade, out)
    no_change, gradient = cascade.channel_change, cascade.channel_gradient_change
    if composite.variables:  # along no change at all, their Hessian product is just the adjoint
        clear(no_change)
        composite.variables.jacobian_product(composite, no_change, no_step)
        composite.variables.hessian_product(composite, no_change, no_step, gradient, out_step)
        if run.subproblem.holds_variables:
            clear(out_step)
    if not cascade.aliased:
        from_channel(cascade, cascade.gradient_change, gradient, False)
    surface.adjoint_product(cascade, run.point, out)


@kernel(inline=True)
def is_short(run: LocalSolve, square: float) -> bool:
    """Whether a step of this squared length may be tried. Far longer ones lose unitarity."""
    return square <= _POLICY.longest_step * _POLICY.longest_step * run.cascade.phase_count


@kernel
def try_step(
    surface: FirstOrderSurface, run: LocalSolve, step: Real, step_size: float, shift: complex
) -> float:
    """Put the step's end, with its phase shifted, into the trial. Return its increase."""
    cascade, coordinates = run.cascade, run.trial.composite.coordinates
    surface.retract(cascade, run.point, step, step_size, run.trial)
    copy(coordinates, run.point.composite.coordinates)
    if not run.subproblem.holds_variables:
        axpby(coordinates, 1.0, step_size, variables_part(cascade, step))
    if shift != NO_SHIFT:
        surface.shift_phase(cascade, run.trial, shift)
    evaluation = run.trial.evaluation
    evaluation.previous_state, evaluation.has_previous = run.point.evaluation.state, True
    evaluate(surface, run, run.trial)
    evaluation.has_previous = False
    return increase(run)


@kernel
def _direct_path_term(point: Iterate) -> complex:
    """<gradient, Hd>: the direct path's part of the scale. Theta should advance by its phase."""
    gradient, term = point.composite.gradient, 0.0j
    for a in range(gradient.rows):
        term += dot(point.evaluation.instance.direct[a], gradient[a].conj)
    return term


@kernel
def phase_shift(point: Iterate, damping: float) -> complex:
    """The best common phase of Theta, if the direct path is too weak for a step to find it."""
    term, evaluation = _direct_path_term(point), point.evaluation
    ceiling = min(_POLICY.weak_direct * evaluation.scale, _POLICY.damped_direct * damping)
    weak = BEYOND_ROUNDOFF * evaluation.roundoff < math.sqrt(abs2(term)) < ceiling
    return phasor(term) if weak else NO_SHIFT


@kernel
def leave_saddle(surface: Surface, run: LocalSolve, direction: Real, curvature: float) -> bool:
    """Backtrack along a direction of positive curvature. Leave a higher point in the trial."""
    roundoff, length = run.point.evaluation.roundoff, _POLICY.escape_length
    norm = math.copysign(real_norm(direction), inner_product(direction, run.gradient))
    while length > _POLICY.shortest_escape and abs(norm) < math.inf:
        quadratic = curvature * length * length
        if not quadratic > _POLICY.escape_roundoff * roundoff:
            break
        needed = max(_POLICY.escape_increase * quadratic, roundoff)
        if try_step(surface, run, direction, length / norm, NO_SHIFT) > needed:
            return True
        length *= _POLICY.backtracking
    return False


@kernel
def ascend_gradient(surface: Surface, run: LocalSolve) -> None:
    """Take gradient steps while the maximum is far. The point is left differentiated."""
    far = _POLICY.far * math.sqrt(run.cascade.phase_count)
    while True:
        evaluation, norm = run.point.evaluation, differentiate(surface, run)
        near = norm <= max(far * evaluation.hessian_norm, run.limits.tol * evaluation.scale)
        if near or run.iterations >= _POLICY.gradient_steps or exhausted(run):
            return
        step_size = _POLICY.gradient_step_size / evaluation.hessian_norm
        needed = _POLICY.armijo * step_size * norm * norm + evaluation.roundoff
        short = is_short(run, step_size * step_size * norm * norm)
        if not (short and try_step(surface, run, run.gradient, step_size, NO_SHIFT) > needed):
            return
        accept(run)
