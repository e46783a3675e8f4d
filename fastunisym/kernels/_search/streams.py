"""How many streams each pair sends, where its precoder is among the variables.

At a high SNR each allocation has its own local maxima, since no small step starts a stream against
the interference. A *move* drops one stream, or adds one, or does both. The beams for an allocation
are those of regularized zero forcing (Peel, Hochwald and Swindlehurst, 2005) with equal powers,
towards each receiver's strongest eigenmodes.
"""

import math
from typing import NamedTuple

from .._models.objectives.gram import Grams, invert, new_grams
from .._models.objectives.objective import Instance, streams_of
from .._models.variables.composite import Composite, evaluate_composite, new_composite
from .._models.variables.precoder import Precoder, block_shape, write_beams
from .._numerics.basics import (
    assign,
    clear,
    copy,
    page,
    random_number,
    rescale,
    set_row,
    squared_norm,
)
from .._numerics.jacobi import EXACT, orthogonalize
from .._runtime import (
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
    window,
)
from .selection import MOST_NEIGHBOURS, Neighbours, keep_choice

choose = keep_choice  # beams that are not yet optimized would lose to the present ones


class _StreamsPolicy(NamedTuple):
    """How much is tried. These bound the work, and none says that a move cannot gain."""

    swapped: int = 3  # the best to drop and the best to add, whose pairs are scored too
    least_power: float = 1e-4  # a stream with less of an antenna's power counts as ended
    draws: int = 8  # of a random receiver, for each stream; enough to find one that has room


_POLICY = _StreamsPolicy()
_DROP, _ADD, _SWAP, _ANY = range(4)  # kinds of move


class Allocation(Record):
    """Each receiver's streams, in a row for each link, and scratch memory."""

    instance: Instance
    counts: Real
    wanted: RealRow  # one link's, after a move
    scores: Real  # of each move, by who drops a stream and who adds one; the last is nobody
    neighbours: Real  # those that are listed, in a row each; past nobody, the other is alone
    candidate: Composite
    modes: Complex  # one receiver's, or its beams
    vectors: Complex
    squares: RealRow
    stream_modes: Complex  # the mode of each stream, or zero
    grams: Grams


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    users, rows, antennas = instance.parameters.weights.size, instance.rows, instance.direct.columns
    streams = instance.columns
    work = Allocation(
        arena,
        instance=instance,
        counts=new_real(arena, instance.structure.links, users),
        wanted=new_real(arena, 1, users)[0],
        scores=new_real(arena, users + 1, users + 1),
        neighbours=new_real(arena, users + MOST_NEIGHBOURS, 2),
        candidate=new_composite(arena, instance),
        modes=new_complex(arena, rows, antennas),
        vectors=new_complex(arena, rows, antennas),
        squares=new_real(arena, 1, rows)[0],
        stream_modes=new_complex(arena, streams, antennas),
        grams=new_grams(arena, new_complex(arena, streams, antennas), streams),
    )
    return upcast(work)


@kernel
def _count_streams(work: Allocation, composite: Composite) -> None:
    """A receiver has as many as the rank of its columns of W."""
    column = 0
    for user in range(work.counts.columns):
        most = streams_of(work.instance, user)
        for link in range(work.counts.rows):
            w = page(downcast(Precoder, composite.state).w, link, composite.channel.columns)
            assign(work.modes.T, window(w, 0, column, w.rows, most))
            orthogonalize(work.modes[:most], work.vectors, work.squares, EXACT)
            work.counts[link, user] = 0.0
            for stream in range(most):
                work.counts[link, user] += work.squares[stream] > _POLICY.least_power
        column += most


@kernel
def _strongest_modes(work: Allocation, channel: Complex) -> None:
    """Find the strongest modes of each receiver's own path, on all antennas."""
    antennas, row, column, first = work.instance.parameters.antennas, 0, 0, 0
    clear(work.stream_modes)
    for user in range(work.wanted.size):
        n, t = antennas[2 * user], antennas[2 * user + 1]
        clear(work.modes[:n])
        assign(window(work.modes, 0, first, n, t), window(channel, row, first, n, t))
        copy(work.vectors[:n], channel[row : row + n])
        orthogonalize(work.modes[:n], work.vectors[:n], work.squares, EXACT)
        copy(work.stream_modes[column : column + int(work.wanted[user])], work.vectors)
        row, column = row + n, column + streams_of(work.instance, user)
        first += t


@kernel
def _form_beams(work: Allocation, composite: Composite, link: int, out: RealRow) -> None:
    """Write the coordinates of the precoder for the wanted streams. A block with none is off."""
    state, grams, top, left = downcast(Precoder, composite.state), work.grams, 0, 0
    _strongest_modes(work, page(composite.channel, link, work.instance.rows))
    clear(state.beams)
    for block in range(state.blocks):
        rows, columns = block_shape(state, block)
        clear(grams.matrices)
        assign(grams.matrices, window(work.stream_modes, 0, top, work.stream_modes.rows, rows))
        rescale(grams.matrices, math.sqrt(rows / max(work.wanted[block], 1)))
        invert(grams, 0, work.stream_modes.rows)
        filters = window(grams.filters, left, 0, columns, rows)
        assign(window(state.beams, left, top, columns, rows), filters)
        top, left = top + rows, left + columns
    write_beams(state, out)


@kernel
def _move(work: Allocation, composite: Composite, dropped: int, added: int, out: Real) -> bool:
    """Write the precoders after a move, on each link that can make it. Return whether any can."""
    wanted, users, moved = work.wanted, work.wanted.size, False
    copy(out, composite.coordinates)
    for link in range(out.rows):
        set_row(wanted, 1.0, work.counts[link])
        can = dropped >= users or wanted[dropped] > 0.0
        if dropped > users:
            set_row(wanted, 0.0, wanted)
            wanted[added] = streams_of(work.instance, added)
        elif added < users:
            can &= wanted[added] < streams_of(work.instance, added)
            can &= work.instance.parameters.weights[added] > 0.0
            wanted[added] += 1.0
        if dropped < users:
            wanted[dropped] -= 1.0
        if can and squared_norm(wanted) > 0.0:
            _form_beams(work, composite, link, out[link])
            moved = True
    return moved


@kernel
def _score(work: Allocation, composite: Composite, dropped: int, added: int) -> None:
    if dropped != added and _move(work, composite, dropped, added, work.candidate.coordinates):
        evaluate_composite(work.candidate)
        work.scores[dropped, added] = work.candidate.evaluation.value


@kernel
def _score_moves(work: Allocation, composite: Composite) -> None:
    """Fill the table with the values at the present surface, or minus infinity for no move."""
    scores, users = work.scores, work.wanted.size
    _count_streams(work, composite)
    copy(work.candidate.channel, composite.channel)
    for dropped in range(users + 1):
        for added in range(users + 1):
            scores[dropped, added] = -math.inf
    for user in range(users):
        _score(work, composite, user, users)
        _score(work, composite, users, user)
    for dropped in range(users):
        for added in range(users):
            better_drops = better_additions = 0
            for k in range(users + 1):
                better_drops += scores[k, users] > scores[dropped, users]
                better_additions += scores[users, k] > scores[users, added]
            if max(better_drops, better_additions) < _POLICY.swapped:
                _score(work, composite, dropped, added)


@kernel
def _most_alone(instance: Instance, user: int) -> float:
    """A bound on one link's value if only this receiver is served, from its antennas' reach."""
    antennas, row, gain = instance.parameters.antennas, 0, 0.0
    for k in range(user):
        row += antennas[2 * k]
    for i in range(row, row + antennas[2 * user]):
        gain += instance.reach[i] ** 2
    streams, power = streams_of(instance, user), antennas[2 * user + 1]
    return instance.parameters.weights[user] * streams * math.log1p(gain * power / streams)


@kernel
def _list_best(work: Allocation, count: int, kind: int) -> int:
    """List the best move of this kind that is left, if there is one."""
    scores, nobody, row, column, best = work.scores, work.wanted.size, 0, 0, -math.inf
    for dropped in range(nobody + 1):
        for added in range(nobody + 1):
            own = _DROP if added == nobody else _ADD if dropped == nobody else _SWAP
            if kind in (own, _ANY) and scores[dropped, added] > best:
                row, column, best = dropped, added, scores[dropped, added]
    if best == -math.inf:
        return count
    work.neighbours[count, 0], work.neighbours[count, 1], scores[row, column] = (
        row,
        column,
        -math.inf,
    )
    return count + 1


@kernel
def _has_unserved(work: Allocation) -> bool:
    found = False
    for link in range(work.counts.rows):
        for user in range(work.counts.columns):
            found |= work.counts[link, user] < streams_of(work.instance, user)
    return found


@kernel
def list_neighbours(state: Opaque, composite: Composite) -> Neighbours:
    """Try each receiver that might do better alone, and the best move of each kind."""
    work, count = downcast(Allocation, state), 0
    instance, (links, users), listed = work.instance, work.counts.shape, work.neighbours
    _score_moves(work, composite)
    for user in range(users):
        if links * _most_alone(instance, user) > composite.evaluation.value:
            listed[count, 0], listed[count, 1], count = users + 1, user, count + 1
    most = count + MOST_NEIGHBOURS
    for kind in range(_SWAP + 1):
        count = _list_best(work, count, kind)
    due = count
    for _ in range(most - due):
        count = _list_best(work, count, _ANY)
    return Neighbours(count, due, _has_unserved(work))


@kernel
def write_neighbour(state: Opaque, composite: Composite, index: int, out: Real) -> None:
    work = downcast(Allocation, state)
    _count_streams(work, composite)
    _move(work, composite, int(work.neighbours[index, 0]), int(work.neighbours[index, 1]), out)


@kernel
def _reallocate_randomly(work: Allocation, seed: int) -> None:
    """Give out as many streams, or one more or fewer, each to a random receiver with room."""
    wanted, total, draws = work.wanted, 0, _POLICY.draws * work.instance.columns
    for user in range(wanted.size):
        total, wanted[user] = total + int(wanted[user]), 0.0
    total = max(total + math.floor(random_number(~seed) + 0.5), 1)
    for draw in range(draws):
        user = int(0.5 * (random_number(seed * draws + draw) + 1.0) * wanted.size)
        can_add = wanted[user] < streams_of(work.instance, user)
        if total and can_add and work.instance.parameters.weights[user] > 0.0:
            total, wanted[user] = total - 1, wanted[user] + 1.0


@kernel
def draw(state: Opaque, composite: Composite, seed: int, keeps_choice: bool) -> None:
    work = downcast(Allocation, state)
    _count_streams(work, composite)
    for link in range(work.counts.rows):
        set_row(work.wanted, 1.0, work.counts[link])
        if not keeps_choice:
            _reallocate_randomly(work, seed)
        if squared_norm(work.wanted) > 0.0:
            _form_beams(work, composite, link, composite.coordinates[link])
