"""The downlink's precoder, through the powers of a dual uplink, which add up to Nt.

By uplink-downlink duality (Schubert and Boche, 2004), the best beams are that uplink's MMSE
filters, and some powers with the same sum give each user the same rate as there.
"""

import math

from .._algebra.basics import (
    TINY,
    abs2,
    add_row,
    copy,
    dot,
    inverse_root,
    part,
    set_row,
    squared_norm,
)
from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._objectives.mmse import Receivers
from .._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    erase,
    kernel,
    new_complex,
    new_real,
    recall,
)
from . import powers
from .powers import Powers, new_powers

forward, adjoint = powers.forward, powers.adjoint
jacobian_product, hessian_product = powers.jacobian_product, powers.hessian_product


class Duality(Record):
    """One link's beams, conjugated and one a row, and the equations for their powers."""

    beams: Complex
    system: Real


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    users, antennas = instance.rows, instance.direct.columns
    work = Duality(arena, new_complex(arena, users, antennas), new_real(arena, users, users + 1))
    return erase(new_powers(arena, instance, float(antennas), erase(work)))


@kernel
def _dual_powers(work: Duality, channel: Complex, sent: RealRow, to_downlink: bool) -> None:
    """Turn the powers p of one direction into those that give the other the same rates.

    Each is multiplied by y_k, where y_k (1 + sum p_j g_jk) - sum p_j g_kj y_j = 1, the sums are
    over j != k, and g_kj is the gain from j to k in the new direction. The beams are normalized.
    """
    system, beams, users = work.system, work.beams, sent.size
    for k in range(users):
        square = squared_norm(beams[k])
        set_row(beams[k], inverse_root(square) if square > TINY else 0.0, beams[k])
        system[k, k] = system[k, users] = 1.0
    for k in range(users):
        for j in range(users):
            if j != k:
                row, beam = (k, j) if to_downlink else (j, k)
                gain = abs2(dot(channel[row], beams[beam].conj))
                system[k, j] = -sent[j] * gain
                system[j, j] += sent[k] * gain
    for k in range(users):  # it is diagonally dominant, so Gauss-Jordan needs no pivoting
        set_row(system[k], 1.0 / system[k, k], system[k])
        for i in range(users):
            if i != k:
                add_row(system[i], -system[i, k], system[k])
    total = TINY
    for k in range(users):
        sent[k] *= max(system[k, users], 0.0)
        total += sent[k]
    set_row(sent, channel.columns / total, sent)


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
        _dual_powers(work, part(at.channel, link, users), x, False)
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
        _dual_powers(work, part(at.channel, link, users), sent, True)
        for k in range(users):
            for i in range(at.channel.columns):
                entry, place = (
                    math.sqrt(sent[k]) * work.beams.conj[k, i],
                    users + 2 * (i * users + k),
                )
                outputs[link, place], outputs[link, place + 1] = entry.real, entry.imag
