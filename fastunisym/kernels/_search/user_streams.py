"""The streams among which `users` chooses: each is a row of a channel, with a power.

A user with one antenna has one. One with several has the singular vectors of its filter.
"""

import math

from .._models.objectives.objective import Instance, most_antennas
from .._models.variables.composite import Composite
from .._models.variables.filters import map_filters
from .._models.variables.powers import Powers, coordinate
from .._numerics.basics import (
    TINY,
    assign,
    axpby,
    clear,
    multiply,
    norm,
    page,
    set_identity,
    set_row,
)
from .._numerics.jacobi import EXACT, orthogonalize
from .._runtime import (
    Arena,
    Complex,
    RealRow,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    padded,
    window,
)

_TIE_BREAK = 1e-5  # the weight of a user's channel, whose modes are the streams that are off


class UserStreams(Record):
    """Those of the link that was last read."""

    instance: Instance
    weights: RealRow
    channel: Complex
    vectors: Complex  # each stream's receive filter, of norm one
    filters: Complex
    rows: Complex  # scratch, for one user
    squares: RealRow
    total_power: float = 0.0  # their sum, or zero if each is at most one


@kernel
def new_user_streams(arena: Arena, instance: Instance) -> UserStreams:
    """With one antenna each, the users need no workspace."""
    n, antennas, weights = instance.rows, instance.direct.columns, instance.parameters.weights
    rows, most = (n, most_antennas(instance)) if weights.size < n else (0, 0)
    return UserStreams(
        arena,
        instance=instance,
        weights=new_real(arena, 1, n)[0],
        channel=new_complex(arena, rows, antennas),
        vectors=new_complex(arena, rows, most),
        filters=new_complex(arena, rows, most),
        rows=new_complex(arena, most, padded(most) + antennas),
        squares=new_real(arena, 1, most)[0],
    )


@kernel
def read_streams(work: UserStreams, composite: Composite, link: int, powers: RealRow) -> Complex:
    """Write one link's powers, and return its streams' channel."""
    instance, h, top = work.instance, page(composite.channel, link, powers.size), 0
    if not work.channel.rows:
        state = downcast(Powers, composite.state)
        for k in range(powers.size):
            powers[k], work.weights[k] = (
                state.amplitudes[link, k] ** 2,
                instance.parameters.weights[k],
            )
        work.total_power = state.total_power
        return h
    map_filters(instance, work.filters, composite.coordinates[link], True)
    for user in range(instance.parameters.weights.size):
        n = instance.parameters.antennas[2 * user]
        own, rows, vectors = h[top : top + n], work.rows[:n], work.vectors[top : top + n]
        clear(rows)
        assign(rows, window(work.filters, top, 0, n, n).H)
        beside = window(rows, 0, padded(work.rows.rows), n, h.columns)
        axpby(beside, 0.0, _TIE_BREAK / (norm(own) + TINY), own)
        set_identity(vectors, 1.0)
        orthogonalize(rows, vectors, work.squares, EXACT)
        multiply(work.channel[top : top + n], vectors, own)
        for a in range(n):
            powers[top + a] = max(work.squares[a] - _TIE_BREAK**2, 0.0)
            work.weights[top + a] = instance.parameters.weights[user]
        top += n
    work.total_power = h.columns
    return work.channel


@kernel
def write_streams(work: UserStreams, powers: RealRow, out: RealRow) -> None:
    """Write the coordinates that give those streams these powers."""
    for k in range(powers.size):
        if work.channel.rows:
            set_row(work.filters[k], math.sqrt(powers[k]), work.vectors[k])
        else:
            out[k] = coordinate(work.total_power, powers[k])
    if work.channel.rows:
        map_filters(work.instance, work.filters, out, False)


@kernel
def most_alone(work: UserStreams, stream: int) -> float:
    """For a user's first stream, a bound on the value if only that user is served; else zero."""
    instance, top, user, n = work.instance, 0, 0, 1
    while True:
        n = instance.parameters.antennas[2 * user] if work.channel.rows else 1
        if top >= stream:
            break
        top, user = top + n, min(user + 1, instance.parameters.weights.size - 1)
    gain = 0.0
    for row in range(top, top + n if top == stream else 0):
        gain += instance.reach[row] ** 2
    return work.weights[stream] * n * math.log1p((work.total_power or 1.0) * gain / n)
