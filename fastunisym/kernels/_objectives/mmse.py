"""The weighted sum rate of users with one antenna, the rows of H, behind a linear MMSE receiver:

    -sum w_k log P_kk,    P = inv(I + A A^H),    A = diag(amplitudes) H.

Its pull on A is P diag(c) W, with c_k = w_k / P_kk. The task's constants are the weights.
"""

import math

from .._algebra.basics import (
    add_row,
    dot,
    energy,
    multiply,
    multiply_add,
    part,
    scatter,
    set_row,
    squared,
)
from .._runtime import Arena, Complex, Real, RealRow, Record, kernel, new_complex, new_real
from .gram import Grams, follow, invert, new_grams
from .sample import Sample, Task, blur, gauge, norm

_FAINT = 1e-3  # a user with a smaller amplitude is not served
_MOST_FREED = 1.5  # nats: what one user can hope to gain when another leaves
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
    scores: Real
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
        scores=new_real(arena, 2, users),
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
def _rank_users(state: Users, sample: Sample, served: bool) -> RealRow:
    """Score the users who are served, or the others: the lower, the likelier a change is to pay."""
    (links, users), weights = state.amplitudes.shape, sample.task.constants
    scores = state.scores[1 * served]
    for k in range(users):
        loudest = rate = gain = 0.0
        for link in range(links):
            loudest = max(loudest, abs(state.amplitudes[link, k]))
            rate += weights[k] * state.rates[link, k]
            gain += weights[k] * math.log1p(energy(sample.channel[link * users + k]))
        scores[k] = rate if served else -gain
        if (loudest > _FAINT) != served or not (served or weights[k]):
            scores[k] = math.inf
    return scores


@kernel
def _ranked(scores: RealRow, place: int) -> int:
    """The user with this many ahead of it, or -1."""
    for k in range(scores.size):
        ahead = 0
        for j in range(scores.size):
            ahead += scores[j] < scores[k] or (scores[j] == scores[k] and j < k)
        if ahead == place and scores[k] < math.inf:
            return k
    return -1


@kernel
def _change(state: Users, sample: Sample, index: int) -> tuple[int, int]:
    """The users who leave and join in this try, the likeliest first. Each may be -1, for none."""
    inside, outside = _rank_users(state, sample, True), _rank_users(state, sample, False)
    for distance in range(1, 2 * inside.size + 1):
        for place in range(distance + 1):
            leaving, joining = _ranked(inside, place - 1), _ranked(outside, distance - place - 1)
            exists = (leaving >= 0 or place == 0) and (joining >= 0 or place == distance)
            if exists and (joining >= 0 or _is_marginal(state, sample, leaving)):
                if index == 0:
                    return leaving, joining
                index -= 1
    return -1, -1


@kernel
def _is_marginal(state: Users, sample: Sample, user: int) -> bool:
    """Whether the others might gain what this user has, were it to leave."""
    balance = 0.0
    for link in range(state.rates.rows):
        for k in range(state.rates.columns):
            rate = state.rates[link, k]
            balance += sample.task.constants[k] * (
                -rate if k == user else min(3.0 * rate, _MOST_FREED)
            )
    return balance > 0.0


@kernel
def advise(state: Users, sample: Sample) -> int:
    """Where it is in doubt whom to serve, there are more peaks, and most if someone is left out."""
    if _ranked(_rank_users(state, sample, False), 0) >= 0:
        return 20
    weights, unequal = sample.task.constants, False
    for k in range(weights.size):
        unequal |= 0.0 < weights[k] < 1.0
    return (2 if max(_change(state, sample, 0)) < 0 else 6) + 6 * unequal


@kernel
def choose_users(state: Users, sample: Sample, index: int) -> int:
    """Set the amplitudes to one for another set of users, and to zero for the rest; or return 0.

    The set has one user switched in, out or exchanged. For an index below zero it looks random.
    """
    (links, users), (leaving, joining) = (
        state.amplitudes.shape,
        _change(state, sample, max(index, 0)),
    )
    if max(leaving, joining) < 0 or index >= _MOST_TRIES:
        return 0
    share = min(0.8, sample.channel.columns / users) if index % 2 else 0.5
    for link in range(links):
        for k in range(users):
            served = (abs(state.amplitudes[link, k]) > _FAINT or k == joining) and k != leaving
            if index < 0:
                served = abs(scatter(k - index * users)) < share
            state.amplitudes[link, k] = 1.0 * (served and sample.task.constants[k] > 0.0)
    return 1
