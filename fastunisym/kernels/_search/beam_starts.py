"""Which streams are on, where the variables are `beams`.

No small step starts a stream against the interference, or ends one that is well served. A neighbour
swaps one that is off for one that is on, or switches one, the faintest first, or leaves one alone.
"""

import math

from .._models.objectives.objective import Instance, precoder_count
from .._models.variables.beams import Beams, aim, noise_power
from .._models.variables.composite import Composite
from .._numerics.basics import copy, random_number, squared_norm
from .._runtime import Arena, Opaque, Real, downcast, kernel, upcast
from .selection import MOST_NEIGHBOURS, Neighbours, keep_choice

choose = keep_choice  # beams that are not yet optimized would lose to the present ones

_ENDED = 1e-4  # of the power: a stream with less is off
_DUE = 6  # neighbours besides the swaps, which are all there are for three streams


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    return upcast(instance)


@kernel
def _count_swaps(composite: Composite) -> tuple[int, int]:
    """Return that, and how many streams of the first precoder are off."""
    streams, off = composite.evaluation.instance.columns, 0
    for j in range(streams):
        off += not squared_norm(downcast(Beams, composite.state).w[j]) > _ENDED
    return min(off * (streams - off), MOST_NEIGHBOURS), off


@kernel
def list_neighbours(work: Opaque, composite: Composite) -> Neighbours:
    streams, swaps = composite.evaluation.instance.columns, _count_swaps(composite)[0]
    count = 2 * streams * (streams > 1)
    return Neighbours(swaps + count, swaps + min(count, _DUE), True)


@kernel
def _by_power(state: Beams, first: int, rank: int) -> int:
    """The stream with this many fainter ones, of the precoder that begins at this row, or -1."""
    for j in range(state.beams.rows):
        own, fainter = squared_norm(state.w[first + j]), 0
        for k in range(state.beams.rows):
            other = squared_norm(state.w[first + k])
            fainter += other < own or (other == own and k < j)
        if fainter == rank:
            return j
    return -1


@kernel
def write_neighbour(work: Opaque, composite: Composite, number: int, out: Real) -> None:
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    streams, (swaps, off), other_rank = instance.columns, _count_swaps(composite), -1
    if number < swaps:
        rank, other_rank, alone = number % off, off + number // off, 0
    else:
        rank, alone = divmod(number - swaps, 2)
    copy(out, composite.coordinates)
    for index in range(precoder_count(instance)):
        chosen = _by_power(state, index * streams, streams - 1 - rank if alone else rank)
        other = _by_power(state, index * streams, other_rank)
        for j in range(state.amplitudes.size):
            is_on = j < streams and squared_norm(state.w[index * streams + j]) > _ENDED
            state.amplitudes[j] = j == chosen if alone else is_on != (j in (chosen, other))
        aim(state, index, out[index], noise_power(instance), 0.0, number)


@kernel
def draw(work: Opaque, composite: Composite, seed: int, keeps_choice: bool) -> None:
    """At another surface the beams follow by themselves. Random ones are more or less careful."""
    state, instance = downcast(Beams, composite.state), composite.evaluation.instance
    size, spread = state.amplitudes.size, 0.5 * max(random_number(~seed), 0.0)
    chance = min(instance.direct.columns / instance.columns, 1.0)
    noise = noise_power(instance) ** (0.5 + 0.5 * abs(random_number(seed)))
    for index in range(0 if keeps_choice else precoder_count(instance)):
        for j in range(size):
            draw = 0.5 + 0.5 * random_number(
                ~((seed * instance.structure.links + index) * size + j) - 1
            )
            is_on = draw < (chance if j < instance.columns else 0.5)
            state.amplitudes[j] = math.sqrt(0.1 + draw) * is_on
        aim(state, index, composite.coordinates[index], noise, spread, seed)
