"""A precoder for each pair's transmitter."""

from .._contracts.objective import Instance
from .._runtime import Arena, Opaque, kernel, upcast
from . import precoder

forward, adjoint = precoder.forward, precoder.adjoint
jacobian_product, hessian_product = precoder.jacobian_product, precoder.hessian_product
warm_start, report = precoder.warm_start, precoder.report


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return upcast(precoder.new_precoder(arena, instance, False))
