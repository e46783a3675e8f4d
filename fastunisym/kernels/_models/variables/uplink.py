"""The uplink's powers, each at most one. Its users are the rows of the transpose of H."""

from ..._runtime import Arena, Opaque, Real, downcast, kernel, upcast
from ..objectives.objective import Instance
from . import powers
from .composite import Composite
from .powers import Powers, coordinate, new_powers

forward, adjoint, write_diagonal = powers.forward, powers.adjoint, powers.write_diagonal
jacobian_product, hessian_product = powers.jacobian_product, powers.hessian_product


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return upcast(new_powers(arena, instance, 0.0, upcast(instance)))


@kernel
def warm_start(composite: Composite, outputs: Real) -> None:
    links, users = composite.coordinates.shape
    for link in range(links):
        for k in range(users):
            composite.coordinates[link, k] = coordinate(0.0, outputs[link, users + k])


@kernel
def report(composite: Composite, outputs: Real) -> None:
    """The outputs are the powers."""
    amplitudes = downcast(Powers, composite.state).amplitudes
    for link in range(amplitudes.rows):
        for k in range(amplitudes.columns):
            outputs[link, amplitudes.columns + k] = amplitudes[link, k] ** 2
