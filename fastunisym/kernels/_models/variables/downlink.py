"""The downlink's precoder, through the powers of a dual uplink, which add up to Nt."""

import math

from ..._numerics.basics import copy, page, set_row, squared_norm
from ..._runtime import Arena, Opaque, Real, downcast, kernel, upcast
from ..objectives.duality import Duality, dual_powers, new_duality, read_beams, write_precoder
from ..objectives.mmse import Receivers
from ..objectives.objective import Instance
from . import powers
from .composite import Composite
from .powers import Powers, new_powers

forward, adjoint, write_diagonal = powers.forward, powers.adjoint, powers.write_diagonal
jacobian_product, hessian_product = powers.jacobian_product, powers.hessian_product


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    users, antennas = instance.rows, instance.direct.columns
    work = new_duality(arena, users, antennas)
    return upcast(new_powers(arena, instance, float(antennas), upcast(work)))


@kernel
def warm_start(composite: Composite, outputs: Real) -> None:
    work = downcast(Duality, downcast(Powers, composite.state).extra)
    h, (links, users) = composite.channel, composite.coordinates.shape
    for link in range(links):
        x = composite.coordinates[link]
        read_beams(work, outputs[link], users)
        for k in range(users):
            x[k] = squared_norm(work.beams[k])
        dual_powers(work, page(h, link, users), x, float(h.columns), False)
        for k in range(users):
            x[k] = math.sqrt(x[k])


@kernel
def report(composite: Composite, outputs: Real) -> None:
    """The output is the precoder."""
    state, (links, users) = downcast(Powers, composite.state), composite.coordinates.shape
    h, work, powers_sent = composite.channel, downcast(Duality, state.extra), state.change[0]
    filters = downcast(Receivers, composite.evaluation.state).grams.filters
    for link in range(links):
        copy(work.beams, page(filters, link, users))
        for k in range(users):
            powers_sent[k] = state.amplitudes[link, k] ** 2
            set_row(work.beams[k], math.copysign(1.0, state.amplitudes[link, k]), work.beams[k])
        write_precoder(
            work, page(h, link, users), powers_sent, state.total_power, outputs[link], users
        )
