"""Auxiliary variables, such as powers or a precoder, and the chain rule through them.

They map H to the effective channel that the objective sees. Without them the two are one matrix.
"""

from typing import Protocol

from ..._numerics.basics import axpby
from ..._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    Record,
    bind,
    interface,
    kernel,
    new_complex,
    new_real,
    upcast,
)
from ..objectives.objective import WHOLE_PROBLEM, Evaluation, Instance, effective_shape

_DIAGONAL = 4.0  # a usual entry, over one link's part of the Hessian's norm


@interface
class Variables(Protocol):
    """The kernels of a module of variables. Each link has one row of real coordinates.

    The coordinates begin at zero. A step of one should matter about as much as a radian of phase.
    """

    def allocate(self, arena: Arena, instance: Instance) -> Opaque:
        """Return the state that one point keeps for its derivatives."""

    def forward(self, composite: "Composite") -> None:
        """Retract the coordinates into their domain, and form the effective channel."""

    def adjoint(self, composite: "Composite") -> None:
        """Set the gradients in H and in the coordinates from that of the objective."""

    def write_diagonal(self, composite: "Composite", out: Real) -> None:
        """After that, estimate minus the Hessian's diagonal in the coordinates."""

    def jacobian_product(self, composite: "Composite", change: Complex, step: Real) -> None:
        """Set the composite's ``change`` for this change of H and this step of the coordinates."""

    def hessian_product(
        self, composite: "Composite", change: Complex, step: Real, out: Complex, out_step: Real
    ) -> None:
        """After that, write the adjoint of its ``gradient_change`` plus the Weingarten term."""

    def warm_start(self, composite: "Composite", outputs: Real) -> None:
        """Set the coordinates from the outputs of an earlier result."""

    def report(self, composite: "Composite", outputs: Real) -> None:
        """Write each link's outputs to its row, after those of the objective."""


class Composite(Record):
    """The objective as a function of H and of the auxiliary variables, at one point."""

    variables: Variables
    evaluation: Evaluation
    state: Opaque
    channel: Complex  # H
    gradient: Complex
    coordinates: Real
    variables_gradient: Real  # in the coordinates
    change: Complex  # of the effective channel
    gradient_change: Complex  # the objective's Hessian times that


@kernel
def new_composite(arena: Arena, instance: Instance) -> Composite:
    """Allocate one for this problem."""
    own, (rows, columns) = instance.direct.shape, effective_shape(instance)
    links, count = instance.structure.links, instance.structure.variable_count
    state = instance.objective.allocate(arena, instance)
    effective_rows = rows if count else 0
    channel, gradient = new_complex(arena, rows, columns), new_complex(arena, rows, columns)
    composite = Composite(
        arena,
        variables=bind(Variables, instance.tables.variables),
        evaluation=Evaluation(arena, instance, state, state, WHOLE_PROBLEM, channel, gradient),
        state=upcast(instance),
        channel=new_complex(arena, *own) if count else channel,
        gradient=new_complex(arena, *own) if count else gradient,
        coordinates=new_real(arena, links, count),
        variables_gradient=new_real(arena, links, count),
        change=new_complex(arena, effective_rows, columns),
        gradient_change=new_complex(arena, effective_rows, columns),
    )
    if composite.variables:
        composite.state = composite.variables.allocate(arena, instance)
    return composite


@kernel(inline=True)
def evaluate_composite(composite: Composite) -> None:
    """Find the value at H and the coordinates."""
    if composite.variables:
        composite.variables.forward(composite)
    composite.evaluation.instance.objective.evaluate(composite.evaluation)


@kernel(inline=True)
def differentiate_composite(composite: Composite) -> None:
    """After that, find the gradients."""
    composite.evaluation.instance.objective.differentiate(composite.evaluation)
    if composite.variables:
        composite.variables.adjoint(composite)


@kernel
def composite_hessian(
    composite: Composite, change: Complex, step: Real, out: Complex, out_step: Real
) -> None:
    """After that, write the derivative of both gradients along a change of H and a step."""
    instance = composite.evaluation.instance
    if composite.variables:
        composite.variables.jacobian_product(composite, change, step)
        evaluation = composite.evaluation
        instance.objective.hessian_product(evaluation, composite.change, composite.gradient_change)
        composite.variables.hessian_product(composite, change, step, out, out_step)
        if evaluation.subproblem.holds_variables:
            axpby(out_step, 0.0, -composite.evaluation.scale, step)
    else:
        instance.objective.hessian_product(composite.evaluation, change, out)


@kernel
def write_even_diagonal(composite: Composite, out: Real) -> None:
    """The `Variables.write_diagonal` of coordinates that all matter alike."""
    for link in range(out.rows):
        for k in range(out.columns):
            out[link, k] = _DIAGONAL * composite.evaluation.hessian_norm / out.rows
