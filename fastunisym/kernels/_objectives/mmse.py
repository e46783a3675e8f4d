"""The weighted sum rate of users with one antenna, the rows of H, behind a linear MMSE receiver:

    -sum w_k log P_kk,    P = inv(I + A A^H),    A = diag(amplitudes) H.

Its pull on A is P diag(c) W, with c_k = w_k / P_kk. The task's constants are the weights.
"""

import math

from .._algebra.basics import (
    add_row,
    dot,
    multiply,
    multiply_add,
    part,
    scatter,
    set_row,
    squared,
)
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex, new_real
from .gram import Grams, follow, invert, new_grams
from .sample import Sample, Task, blur, gauge, norm

_FAINT = 1e-3  # a user with a smaller amplitude is not served
_MOST_TRIES = 24


class Users(Record):
    """The real matrices have a row for each link and a column for each user."""

    grams: Grams
    amplitudes: Real
    rates: Real  # in nats
    slope: Real  # with respect to the amplitudes
    change: Real  # of the amplitudes
    response: Real  # of the slope
    weighted: Complex  # diag(c) W
    pull: Complex  # on A
    moved: Complex
    filter_moved: Complex
    beams: Complex  # these two are the downlink's
    system: Real


@kernel
def new_state(arena: Arena, task: Task) -> Users:
    links, users, antennas = task.form.links, task.rows, task.direct.columns
    return Users(
        arena,
        grams=new_grams(arena, links * users, users, antennas),
        amplitudes=new_real(arena, links, users),
        rates=new_real(arena, links, users),
        slope=new_real(arena, links, users),
        change=new_real(arena, links, users),
        response=new_real(arena, links, users),
        weighted=new_complex(arena, links * users, antennas),
        pull=new_complex(arena, links * users, antennas),
        moved=new_complex(arena, users, antennas),
        filter_moved=new_complex(arena, users, antennas),
        beams=new_complex(arena, users, antennas),
        system=new_real(arena, users, users + 1),
    )


@kernel
def measure(state: Users, sample: Sample) -> None:
    """Find the value for the state's amplitudes."""
    (links, users), grams = state.amplitudes.shape, state.grams
    sample.value = 0.0
    for link in range(links):
        top = link * users
        for k in range(users):
            set_row(grams.matrices[top + k], state.amplitudes[link, k], sample.channel[top + k])
        invert(grams, top, users)
        for k in range(users):
            ratio = 0.0  # (1 - P_kk) / P_kk, without the cancellation
            for a in range(users):
                ratio += squared(grams.left[a, k]) * grams.gains[a] / (1.0 + grams.gains[a])
            state.rates[link, k] = math.log1p(ratio / grams.inverses[top + k, k].real)
            sample.value += sample.task.constants[k] * state.rates[link, k]


@kernel
def differentiate(state: Users, sample: Sample) -> None:
    """Set the pull, and the slope with respect to the amplitudes."""
    (links, users), grams, weights = state.amplitudes.shape, state.grams, sample.task.constants
    scale = heaviest = 0.0
    for link in range(links):
        top, pull = link * users, part(state.pull, link, users)
        for k in range(users):
            cost = weights[k] / grams.inverses[top + k, k].real
            set_row(state.weighted[top + k], cost, grams.filters[top + k])
            share = -weights[k] * math.expm1(-state.rates[link, k])
            scale, heaviest = scale + share, max(heaviest, share)
        multiply(pull, part(grams.inverses, link, users), part(state.weighted, link, users))
        for k in range(users):
            set_row(sample.pull[top + k], state.amplitudes[link, k], pull[k])
            state.slope[link, k] = 2.0 * dot(pull[k].conj, sample.channel[top + k]).real
    gauge(sample, scale, links * heaviest, 4.0 * blur(sample.task) * norm(sample.pull))


@kernel
def respond(state: Users, sample: Sample) -> None:
    """Respond to the task's change of H and the state's change of the amplitudes."""
    (links, users), grams, task = state.amplitudes.shape, state.grams, sample.task
    moved, filter_moved = state.moved, state.filter_moved
    for link in range(links):
        top, inverse = link * users, part(grams.inverses, link, users)
        amplitudes, steps = state.amplitudes[link], state.change[link]
        for k in range(users):
            set_row(moved[k], amplitudes[k], task.change[top + k])
            add_row(moved[k], steps[k], sample.channel[top + k])
        inverse_moved = follow(grams, top, moved, filter_moved)
        for k in range(users):
            error = 1.0 / inverse[k, k].real
            set_row(filter_moved[k], task.constants[k] * error, filter_moved[k])
            add_row(filter_moved[k], -inverse_moved[k, k].real * error, state.weighted[top + k])
        multiply(moved, inverse, filter_moved)
        multiply_add(moved, 1.0, 1.0, inverse_moved, part(state.weighted, link, users))
        for k in range(users):
            pull = state.pull[top + k]
            set_row(task.response[top + k], amplitudes[k], moved[k])
            add_row(task.response[top + k], steps[k], pull)
            both = dot(moved[k].conj, sample.channel[top + k]) + dot(
                pull.conj, task.change[top + k]
            )
            state.response[link, k] = 2.0 * both.real


@kernel
def advise(state: Users, sample: Sample) -> int:
    return 2


@kernel
def _ranked(state: Users, sample: Sample, served: bool, place: int) -> int:
    """Of the users who are served, or of the others, the one at this place; or else -1.

    The first of those served adds least, and the first of the others has most to offer.
    """
    links, users = state.amplitudes.shape
    merit = state.response[0]
    for k in range(users):
        loudest = rate = gain = 0.0
        for link in range(links):
            row = sample.channel[link * users + k]
            loudest = max(loudest, abs(state.amplitudes[link, k]))
            rate, gain = rate + state.rates[link, k], gain + dot(row, row.conj).real
        weight = sample.task.constants[k]
        merit[k] = weight * rate if served else -weight * math.log1p(gain)
        if (loudest > _FAINT) != served or merit[k] == 0.0:
            merit[k] = math.inf
    for k in range(users):
        ahead = 0
        for j in range(users):
            ahead += merit[j] < merit[k] or (merit[j] == merit[k] and j < k)
        if ahead == place and merit[k] < math.inf:
            return k
    return -1


@kernel
def choose_users(state: Users, sample: Sample, index: int) -> int:
    """Set the amplitudes to one for another set of users, and zero for the rest.

    The sets have one user switched in, out or exchanged, the likeliest first. An index below zero
    gives one that looks random. Return 0 if there are no more.
    """
    links, users = state.amplitudes.shape
    leaving = joining = -1
    tries = 0
    for distance in range(1, 2 * users + 1 if index >= 0 else 0):
        for place in range(distance + 1):
            if tries <= index:
                leaving = _ranked(state, sample, True, place - 1)
                joining = _ranked(state, sample, False, distance - place - 1)
                tries += (leaving >= 0 or place == 0) and (joining >= 0 or place == distance)
    if index >= min(tries, _MOST_TRIES):
        return 0
    share = min(1.0, sample.channel.columns / users) if index % 2 else 0.6
    for link in range(links):
        for k in range(users):
            served = abs(state.amplitudes[link, k]) > _FAINT
            if index < 0:
                served = abs(scatter(k - index * users)) < share
            chosen = (served or k == joining) and k != leaving and sample.task.constants[k] > 0.0
            state.amplitudes[link, k] = 1.0 * chosen
    return 1
