"""Which users to serve, in the downlink and the uplink, with any weights.

With more users than antennas, or with similar channels, each set of served users has its own local
maximum. A *move* drops one user, or adds one, or swaps the two. Of a user with several antennas,
each stream counts as one here.

* `choose` serves a fixed channel, each link by itself. It takes moves while they gain, both from
  the present set and from the best of several greedy selections (Dimic and Sidiropoulos, 2005).
* The neighbours are sets that lose at the present surface, but might gain at another: those one
  move away, the greedy selection of each other size, and each user alone.
"""

import math

from .._models.objectives.objective import Instance
from .._models.variables.composite import Composite
from .._models.variables.powers import is_unserved
from .._numerics.basics import argmax, clear, copy, random_number, set_row
from .._runtime import Arena, Opaque, Real, downcast, kernel, new_real, upcast
from .moves import (
    SURELY_HIGHER,
    UserSearch,
    hamming_distance,
    improve,
    move,
    score_moves,
    select_greedily,
)
from .power_control import new_power_control, optimize_powers, set_channel, sum_rate
from .selection import MOST_NEIGHBOURS, Neighbours
from .user_streams import most_alone, new_user_streams, read_streams, write_streams

_DROP, _ADD, _SWAP, _ALONE, _KINDS = range(5)  # of neighbour


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    n = instance.rows
    rows, streams = new_real(arena, 6, n), new_user_streams(arena, instance)
    work = UserSearch(
        arena,
        users=new_power_control(arena, streams.weights, 0.0),
        present=rows[0],
        best=rows[1],
        candidate=rows[2],
        best_move=rows[3],
        single_rates=rows[4],
        tabu=rows[5],
        greedy=new_real(arena, n + 1, n),
        values=new_real(arena, n + 2, n + 1),
        losses=new_real(arena, n + 3, n + 1),
        streams=streams,
        neighbours=new_real(arena, n + MOST_NEIGHBOURS, 2),
    )
    return upcast(work)


@kernel
def _load_link(work: UserSearch, composite: Composite, link: int) -> float:
    """Load one link and its present powers, and return its value."""
    users, powers = work.users, work.present
    set_channel(users, read_streams(work.streams, composite, link, powers))
    users.total_power = work.streams.total_power
    for k in range(powers.size):
        powers[k] *= not is_unserved(powers[k], users.gram[k, k].real)
    return sum_rate(users, powers)


@kernel
def choose(state: Opaque, composite: Composite, out: Real) -> bool:
    work, n, changed = downcast(UserSearch, state), composite.evaluation.instance.rows, False
    copy(out, composite.coordinates)
    for link in range(out.rows):
        present, best = _load_link(work, composite, link), work.best
        set_row(best, 1.0, work.present)
        select_greedily(work, composite.channel.columns)
        greedy = work.greedy[argmax(work.values[n + 1])]
        value = improve(work, best, optimize_powers(work.users, best))
        if hamming_distance(greedy, best) and hamming_distance(greedy, work.present):
            other = improve(work, greedy, optimize_powers(work.users, greedy))
            best, value = (greedy, other) if other > value else (best, value)
        is_new = hamming_distance(best, work.present) and hamming_distance(best, work.tabu)
        if is_new and value > present * SURELY_HIGHER:
            write_streams(work.streams, best, out[link])
            changed = True
    return changed


@kernel
def _sum_losses(work: UserSearch, composite: Composite) -> float:
    """A neighbour is taken up by every link that can. Return the mean number of served users.

    The present surface says little of a user alone, whose loss is therefore the least possible.
    """
    losses, values, n = work.losses, work.values, work.present.size
    served, links = 0.0, composite.coordinates.rows
    for i in range(n + 3):
        for j in range(n + 1):
            losses[i, j] = math.inf
    for link in range(links):
        value = _load_link(work, composite, link)
        served += work.users.count / links
        select_greedily(work, composite.channel.columns)
        score_moves(work, work.present)
        for i in range(n + 2):
            for j in range(n + 1):
                loss = (value - values[i, j]) / work.users.gain_scale
                is_new = i <= n or hamming_distance(work.greedy[j], work.present) > 1
                if abs(loss) < math.inf and is_new:
                    losses[i, j] = loss + (losses[i, j] if losses[i, j] < math.inf else 0.0)
    for k in range(n):
        most = most_alone(work.streams, k)
        loss = composite.evaluation.value - links * most
        if most > 0.0 and (loss < 0.0 or served < n) and (served > 1.0 or work.present[k] == 0.0):
            losses[n + 2, k] = loss
    return served


@kernel
def _list_best(work: UserSearch, count: int, kind: int, served: float, limit: float) -> int:
    """List the neighbour of this kind that loses least, if that is below the limit."""
    n, row, column = work.present.size, -1, 0
    for i in range(n + 3):
        for j in range(n + 1):
            own = _ALONE if i > n + 1 else _DROP if j == n else _ADD if i == n else _SWAP
            if i == n + 1:
                own = _DROP if j < served else _ADD
            if own == kind and work.losses[i, j] < limit:
                row, column, limit = i, j, work.losses[i, j]
    if row < 0 or count == work.neighbours.rows:
        return count
    work.neighbours[count, 0], work.neighbours[count, 1] = row, column
    work.losses[row, column] = math.inf
    return count + 1


@kernel
def list_neighbours(state: Opaque, composite: Composite) -> Neighbours:
    """Each user who might do better alone must be tried, and then the best of each kind."""
    work, count, due = downcast(UserSearch, state), 0, 0
    served = _sum_losses(work, composite)
    for _ in range(work.present.size):
        count = _list_best(work, count, _ALONE, served, 0.0)
    most = count + MOST_NEIGHBOURS
    for turn in range(MOST_NEIGHBOURS):
        for kind in range(_ALONE if turn else _KINDS):
            count = _list_best(work, count, kind, served, math.inf) if count < most else count
        due = due or count
    return Neighbours(count, due, served < work.present.size - 0.5 / composite.coordinates.rows)


@kernel
def write_neighbour(state: Opaque, composite: Composite, index: int, out: Real) -> None:
    work, n = downcast(UserSearch, state), composite.evaluation.instance.rows
    dropped, added = int(work.neighbours[index, 0]), int(work.neighbours[index, 1])
    copy(out, composite.coordinates)
    for link in range(out.rows):
        _load_link(work, composite, link)
        present = work.present
        if dropped > n + 1:
            set_row(work.best, 0.0, work.best)
            move(work.users, work.candidate, work.best, n, added)
            write_streams(work.streams, work.candidate, out[link])
        elif dropped > n:
            select_greedily(work, composite.channel.columns)
            if work.values[dropped, added] > -math.inf:
                write_streams(work.streams, work.greedy[added], out[link])
        elif (dropped == n or present[dropped] > 0.0) and (added == n or present[added] == 0.0):
            move(work.users, work.candidate, present, dropped, added)
            write_streams(work.streams, work.candidate, out[link])
    set_row(work.tabu, 1.0 * (out.rows == 1), work.present)


@kernel
def draw(state: Opaque, composite: Composite, seed: int, keeps_choice: bool) -> None:
    """A random choice is one of as many users, with equal powers.

    The filters of users with several antennas were made for another surface, and would lead back to
    it. So every other start forgets them.
    """
    work, links = downcast(UserSearch, state), composite.coordinates.rows
    n = work.present.size
    set_row(work.tabu, 0.0, work.tabu)
    if composite.coordinates.columns > n and seed // 2 % 2:
        clear(composite.coordinates)
        return
    for link in range(0 if keeps_choice else links):
        _load_link(work, composite, link)
        wanted, powers = max(work.users.count, 1), work.candidate
        for k in range(n):  # Knuth's selection sampling
            taken = (n - k) * 0.5 * (1.0 + random_number(~((seed * links + link) * n + k))) < wanted
            powers[k], wanted = 1.0 * taken, wanted - taken
        write_streams(work.streams, powers, composite.coordinates[link])
