"""The downlink's precoder, through the powers of a dual uplink, which add up to Nt."""

import math

from .._algebra.basics import copy, part, set_row, squared_norm
from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._objectives.duality import Duality, dual_powers, new_duality, write_precoder
from .._objectives.mmse import Receivers
from .._runtime import Arena, Opaque, Real, erase, kernel, recall
from . import powers
from .powers import Powers, new_powers

forward, adjoint = powers.forward, powers.adjoint
jacobian_product, hessian_product = powers.jacobian_product, powers.hessian_product


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    users, antennas = instance.rows, instance.direct.columns
    work = new_duality(arena, users, antennas)
    return erase(new_powers(arena, instance, float(antennas), erase(work)))


@kernel
def resume(at: Composite, outputs: Real) -> None:
    work, (links, users) = recall(Duality, recall(Powers, at.state).extra), at.coordinates.shape
    for link in range(links):
        x = at.coordinates[link]
        for k in range(users):
            for i in range(at.channel.columns):
                place = users + 2 * (i * users + k)
                work.beams[k, i] = complex(outputs[link, place], -outputs[link, place + 1])
            x[k] = squared_norm(work.beams[k])
        dual_powers(work, part(at.channel, link, users), x, float(at.channel.columns), False)
        for k in range(users):
            x[k] = math.sqrt(x[k])


@kernel
def report(at: Composite, outputs: Real) -> None:
    """The output is the precoder."""
    state, (links, users) = recall(Powers, at.state), at.coordinates.shape
    work, sent = recall(Duality, state.extra), state.change[0]
    filters = recall(Receivers, at.evaluation.state).grams.filters
    for link in range(links):
        copy(work.beams, part(filters, link, users))
        for k in range(users):
            sent[k] = state.amplitudes[link, k] ** 2
            set_row(work.beams[k], math.copysign(1.0, state.amplitudes[link, k]), work.beams[k])
        write_precoder(work, part(at.channel, link, users), sent, state.budget, outputs[link])
