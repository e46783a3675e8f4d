"""Steps along a given direction, and the products that Newton's equations are made of."""

import math
from typing import NamedTuple

from .._algebra.basics import abs2, axpby, clear, copy, dot, inner_product, length, unit
from .._contracts.cascade import from_channel, to_channel
from .._contracts.surface import FirstOrderSurface, Iterate, Surface, evaluate, variables_part
from .._contracts.variables import composite_hessian
from .._runtime import Complex, Real, kernel
from .local import LocalSolve, accept, differentiate, exhausted, increase

NO_SHIFT = 1.0 + 0.0j


class _Policy(NamedTuple):
    """The constants of the steps that solve no equations."""

    # Far from a maximum, a gradient step gains as much as Newton's, for less. A point is far if
    # the gradient, for each angle, is above this share of the curvature.
    far: float = 0.06
    gradient_steps: int = 4  # after these, ill conditioning makes them slow
    gradient_length: float = 1.5  # over the curvature; a quadratic would allow up to 2
    armijo: float = 0.1  # the share of its first-order increase that such a step must reach
    longest_step: float = 3.0  # radians, as a root mean square: a longer one has gone past pi
    escape_length: float = 2.0  # radians: the first try along a direction of positive curvature
    escape_increase: float = 0.05  # what a try must gain, over the curvature times length^2
    weak_direct: float = 1e-3  # Newton's steps barely feel a direct path below this share of scale


_POLICY = _Policy()


@kernel
def image_of_change(run: LocalSolve, step: Real, out: Real) -> None:
    """Set the cascade's image for its change and a tangent vector's step of the variables.

    The variables' part of the product goes into the tangent vector ``out``.
    """
    cascade = run.cascade
    change, image = cascade.channel_change, cascade.channel_image
    if not cascade.aliased:
        to_channel(cascade, change, cascade.change, False)
    step, out = variables_part(cascade, step), variables_part(cascade, out)
    composite_hessian(run.point.composite, change, step, image, out)
    if not cascade.aliased:
        from_channel(cascade, cascade.image, image, False)


@kernel
def effective_change(surface: Surface, run: LocalSolve, step: Real, exact: bool) -> Complex:
    """The change of the effective channel along a tangent vector, to first order."""
    cascade, at = run.cascade, run.point.composite
    surface.jacobian_product(cascade, run.point, step)
    if not cascade.aliased:
        to_channel(cascade, cascade.channel_change, cascade.change, exact)
    if not at.variables:
        return cascade.channel_change
    at.variables.jacobian_product(at, cascade.channel_change, variables_part(cascade, step))
    return at.change


@kernel(inline=True)
def effective_image(run: LocalSolve) -> Complex:
    """Room for a gradient in the effective channel."""
    return run.point.composite.image if run.point.composite.variables else run.cascade.channel_image


@kernel
def effective_adjoint(surface: Surface, run: LocalSolve, zero: Real, out: Real) -> None:
    """Write the Riemannian gradient that the `effective_image` would give, given a zero tangent."""
    cascade, at = run.cascade, run.point.composite
    still, rest = variables_part(cascade, zero), variables_part(cascade, out)
    if at.variables:  # along no change at all, their Hessian product is just the adjoint
        clear(cascade.channel_change)
        at.variables.jacobian_product(at, cascade.channel_change, still)
        at.variables.hessian_product(at, cascade.channel_change, still, cascade.channel_image, rest)
        axpby(rest, 0.0 if cascade.instance.frozen else 1.0, 0.0, rest)
    if not cascade.aliased:
        from_channel(cascade, cascade.image, cascade.channel_image, False)
    surface.adjoint_product(cascade, run.point, 1.0, out)


@kernel(inline=True)
def is_short(run: LocalSolve, square: float) -> bool:
    """Whether a step of this squared length may be tried. A far longer one leaves the manifold."""
    return square <= _POLICY.longest_step * _POLICY.longest_step * run.cascade.angles


@kernel
def try_step(
    surface: FirstOrderSurface, run: LocalSolve, step: Real, step_size: float, shift: complex
) -> float:
    """Put the step's end, with its phase shifted, into the trial. Return its increase."""
    cascade, coordinates = run.cascade, run.trial.composite.coordinates
    surface.retract(cascade, run.point, step, step_size, run.trial)
    copy(coordinates, run.point.composite.coordinates)
    axpby(
        coordinates,
        1.0,
        0.0 if cascade.instance.frozen else step_size,
        variables_part(cascade, step),
    )
    if shift != NO_SHIFT:
        surface.shift_phase(cascade, run.trial, shift)
    evaluation = run.trial.evaluation
    evaluation.nearby, evaluation.is_step = run.point.evaluation.state, True
    evaluate(surface, cascade, run.trial)
    evaluation.is_step = False
    return increase(run)


@kernel
def direct_term(point: Iterate) -> complex:
    """<gradient, Hd>: the direct path's part of the scale, in the phase that Theta should gain."""
    gradient, term = point.composite.gradient, 0.0j
    for a in range(gradient.rows):
        term += dot(point.evaluation.instance.direct[a], gradient[a].conj)
    return term


@kernel
def phase_shift(point: Iterate, damping: float) -> complex:
    """The best common phase of Theta, if the direct path is too weak for a step to find it."""
    term, evaluation = direct_term(point), point.evaluation
    ceiling = min(_POLICY.weak_direct * evaluation.scale, 4.0 * damping)
    return unit(term) if 1e3 * evaluation.rounding < math.sqrt(abs2(term)) < ceiling else NO_SHIFT


@kernel
def leave_saddle(surface: Surface, run: LocalSolve, direction: Real, curvature: float) -> bool:
    """Backtrack along a direction of positive curvature. Leave a higher point in the trial."""
    rounding, step_size = run.point.evaluation.rounding, _POLICY.escape_length
    norm = math.copysign(length(direction), inner_product(direction, run.gradient))
    while (
        step_size > 1e-8
        and curvature * step_size * step_size > 8.0 * rounding
        and abs(norm) < math.inf
    ):
        needed = max(_POLICY.escape_increase * curvature * step_size * step_size, rounding)
        if try_step(surface, run, direction, step_size / norm, NO_SHIFT) > needed:
            return True
        step_size *= 0.25
    return False


@kernel
def ascend_gradient(surface: Surface, run: LocalSolve) -> float:
    """Take gradient steps while the maximum is far. Return the gradient's norm after them."""
    far = _POLICY.far * math.sqrt(run.cascade.angles)
    while True:
        evaluation, norm = run.point.evaluation, differentiate(surface, run)
        near = norm <= max(far * evaluation.curvature, run.tol * evaluation.scale)
        if near or run.iterations >= _POLICY.gradient_steps or exhausted(run):
            return norm
        step_size = _POLICY.gradient_length / evaluation.curvature
        needed = _POLICY.armijo * step_size * norm * norm + evaluation.rounding
        short = is_short(run, step_size * step_size * norm * norm)
        if not (short and try_step(surface, run, run.gradient, step_size, NO_SHIFT) > needed):
            return norm
        accept(run)
