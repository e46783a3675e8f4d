"""The downlink, by its duality with an uplink whose powers add up to Nt.

So it is `mmse` with the amplitudes sqrt(Nt) x, for x on the unit sphere. The precoder's beams are
that uplink's filters, with the powers that give each user the same rate.
"""

import math

from .._algebra.basics import (
    TINY,
    add_row,
    combine,
    copy,
    dot,
    energy,
    inverse_root,
    part,
    set_row,
    squared,
)
from .._runtime import Complex, Real, RealRow, kernel
from . import mmse
from .mmse import Users
from .sample import BITS, Sample, conclude

new_state, advise = mmse.new_state, mmse.advise


@kernel
def measure(state: Users, sample: Sample) -> None:
    for link in range(sample.own.rows):
        x = sample.own[link]
        if not energy(x) > TINY:
            for k in range(x.size):
                x[k] = 1.0 * (sample.task.constants[k] > 0.0)
        set_row(x, inverse_root(energy(x)), x)
        set_row(state.amplitudes[link], math.sqrt(sample.channel.columns), x)
    mmse.measure(state, sample)


@kernel(inline=True)
def _tangential(out: RealRow, sample: Sample, link: int, vector: RealRow) -> None:
    """out = sqrt(Nt) times the vector's part along the sphere."""
    set_row(out, math.sqrt(sample.channel.columns), vector)
    add_row(out, -dot(out, sample.own[link]), sample.own[link])


@kernel
def differentiate(state: Users, sample: Sample) -> None:
    mmse.differentiate(state, sample)
    for link in range(sample.own.rows):
        _tangential(sample.own_slope[link], sample, link, state.slope[link])


@kernel
def respond(state: Users, sample: Sample) -> None:
    """Across the sphere, where nothing changes, a stiffness of our own keeps steps at zero."""
    task = sample.task
    for link in range(sample.own.rows):
        _tangential(state.change[link], sample, link, task.own_change[link])
    mmse.respond(state, sample)
    for link in range(sample.own.rows):
        x, response = sample.own[link], task.own_response[link]
        add_row(
            state.response[link],
            -dot(x, state.slope[link]) / math.sqrt(sample.channel.columns),
            state.change[link],
        )
        _tangential(response, sample, link, state.response[link])
        add_row(response, -sample.scale / sample.own.rows * dot(x, task.own_change[link]), x)


@kernel
def vary(state: Users, sample: Sample, index: int) -> int:
    found = mmse.choose_users(state, sample, index)
    if found:
        combine(sample.own, 0.0, 1.0, state.amplitudes)
    return found


@kernel
def _dual_powers(state: Users, channel: Complex, powers: RealRow, downlink: bool) -> None:
    """Turn the powers of one direction into those that give the other the same rates.

    Each is multiplied by y_k, where y_k (1 + sum p_j g_jk) - sum p_j g_kj y_j = 1, the sums are
    over j != k, and g_kj is the gain from j to k in the new direction. The beams are normalized.
    """
    system, users = state.system, powers.size
    for k in range(users):
        square = energy(state.beams[k])
        set_row(state.beams[k], inverse_root(square) if square > TINY else 0.0, state.beams[k])
        system[k, k] = system[k, users] = 1.0
    for k in range(users):
        for j in range(users):
            if j != k:
                row, beam = (k, j) if downlink else (j, k)
                gain = squared(dot(channel[row], state.beams[beam].conj))
                system[k, j] = -powers[j] * gain
                system[j, j] += powers[k] * gain
    for k in range(users):  # diagonally dominant, so without pivoting
        set_row(system[k], 1.0 / system[k, k], system[k])
        for i in range(users):
            if i != k:
                add_row(system[i], -system[i, k], system[k])
    total = TINY
    for k in range(users):
        powers[k] *= max(system[k, users], 0.0)
        total += powers[k]
    set_row(powers, channel.columns / total, powers)


@kernel
def resume(state: Users, sample: Sample, members: Real) -> None:
    users = sample.own.columns
    for link in range(sample.own.rows):
        x = sample.own[link]
        for k in range(users):
            for i in range(sample.channel.columns):
                place = users + 2 * (i * users + k)
                state.beams[k, i] = complex(members[link, place], -members[link, place + 1])
            x[k] = energy(state.beams[k])
        _dual_powers(state, part(sample.channel, link, users), x, False)
        for k in range(users):
            x[k] = math.sqrt(x[k])


@kernel
def report(state: Users, sample: Sample, members: Real) -> None:
    """The members are the users' rates, and the precoder."""
    (links, users), task, powers, nats = sample.own.shape, sample.task, state.change[0], 0.0
    for link in range(links):
        copy(state.beams, part(state.grams.filters, link, users))
        for k in range(users):
            powers[k] = state.amplitudes[link, k] ** 2
            set_row(state.beams[k], math.copysign(1.0, state.amplitudes[link, k]), state.beams[k])
        _dual_powers(state, part(sample.channel, link, users), powers, True)
        for k in range(users):
            members[link, k] = BITS * task.shrink * state.rates[link, k]
            nats += task.shrink * state.rates[link, k]
            for i in range(sample.channel.columns):
                entry, place = (
                    math.sqrt(powers[k]) * state.beams.conj[k, i],
                    users + 2 * (i * users + k),
                )
                members[link, place], members[link, place + 1] = entry.real, entry.imag
    conclude(task, 0.0, BITS * task.worth, nats)
