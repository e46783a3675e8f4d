"""The uplink: `mmse` for the transpose of H. A user's amplitude is cos x, so it is at most one."""

import math

from .._algebra.basics import energy
from .._runtime import Real, kernel
from . import mmse
from .mmse import Users
from .sample import BITS, Sample, conclude

new_state, advise = mmse.new_state, mmse.advise

_UNHEARD = 1e-6  # of the noise


@kernel
def measure(state: Users, sample: Sample) -> None:
    """A user who is all but off goes off, or the climb would drift about to suit what is left."""
    links, users = sample.own.shape
    for link in range(links):
        for k in range(users):
            gain = 1.0 + energy(sample.channel[link * users + k])
            if gain * math.cos(sample.own[link, k]) ** 2 < _UNHEARD:
                sample.own[link, k] = 0.5 * math.pi
            state.amplitudes[link, k] = math.cos(sample.own[link, k])
    mmse.measure(state, sample)


@kernel
def differentiate(state: Users, sample: Sample) -> None:
    mmse.differentiate(state, sample)
    for link in range(sample.own.rows):
        for k in range(sample.own.columns):
            sample.own_slope[link, k] = -math.sin(sample.own[link, k]) * state.slope[link, k]


@kernel
def respond(state: Users, sample: Sample) -> None:
    (links, users), task = sample.own.shape, sample.task
    for link in range(links):
        for k in range(users):
            state.change[link, k] = -math.sin(sample.own[link, k]) * task.own_change[link, k]
    mmse.respond(state, sample)
    for link in range(links):
        for k in range(users):
            bend = state.amplitudes[link, k] * state.slope[link, k] * task.own_change[link, k]
            task.own_response[link, k] = (
                -math.sin(sample.own[link, k]) * state.response[link, k] - bend
            )


@kernel
def vary(state: Users, sample: Sample, index: int) -> int:
    found = mmse.choose_users(state, sample, index)
    for link in range(sample.own.rows if found else 0):
        for k in range(sample.own.columns):
            sample.own[link, k] = math.acos(state.amplitudes[link, k])
    return found


@kernel
def resume(state: Users, sample: Sample, members: Real) -> None:
    links, users = sample.own.shape
    for link in range(links):
        for k in range(users):
            sample.own[link, k] = math.acos(math.sqrt(members[link, users + k]))


@kernel
def report(state: Users, sample: Sample, members: Real) -> None:
    """The members are the users' rates, and their powers."""
    (links, users), task, nats = sample.own.shape, sample.task, 0.0
    for link in range(links):
        for k in range(users):
            members[link, k] = BITS * task.shrink * state.rates[link, k]
            members[link, users + k] = state.amplitudes[link, k] ** 2
            nats += task.shrink * state.rates[link, k]
    conclude(task, 0.0, BITS * task.worth, nats)
