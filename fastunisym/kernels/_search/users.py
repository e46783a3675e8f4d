"""Which users to serve, in the downlink and the uplink, with any weights.

With more users than antennas, or with similar channels, each set of served users has its own local
maximum. A *move* makes one user leave, or one join, or exchanges the two.

* `choose` serves a fixed channel, each link by itself. It takes moves while they gain, both from
  the present set and from the best of several greedy selections (Dimic and Sidiropoulos, 2005).
* `propose` lists the sets that lose at the present surface, but might gain at another: those one
  move away, and the greedy selection of each other size.
"""

import math
from typing import NamedTuple

from .._algebra.basics import copy, part, set_row
from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._runtime import Arena, Opaque, Real, RealRow, erase, kernel, new_real, recall
from .._variables.powers import Powers, coordinate, is_silent
from .moves import (
    EXCHANGE,
    JOIN,
    LEAVE,
    Choice,
    distance,
    improve,
    largest,
    leaves_out,
    move,
    score_moves,
    select_greedily,
)
from .power_control import Users, load, new_users, optimize_powers, sum_rate
from .selection import leave_variables

adapt = leave_variables


class _Policy(NamedTuple):
    """How much is tried. These bound the work, and neither says that a move cannot gain."""

    proposals: int = 24  # from one local maximum
    # A move may gain this times the most that one of its kind has. That is generous, since a
    # proposal is cheaper than a restart, and wins more often.
    optimism: float = 10.0


_POLICY = _Policy()


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    n = instance.rows
    rows = new_real(arena, 6, n)
    work = Choice(
        arena,
        users=new_users(arena, instance.parameters.weights, 0.0),
        present=rows[0],
        best=rows[1],
        candidate=rows[2],
        best_move=rows[3],
        strengths=rows[4],
        tabu=rows[5],
        greedy=new_real(arena, n + 1, n),
        values=new_real(arena, n + 2, n + 1),
        losses=new_real(arena, n + 2, n + 1),
        increases=new_real(arena, 1, 3)[0],
    )
    return erase(work)


@kernel
def _load_link(work: Choice, at: Composite, link: int) -> float:
    """Load one link and its present powers, and return its value."""
    users, state, n = work.users, recall(Powers, at.state), work.present.size
    load(users, part(at.channel, link, n))
    users.budget = state.budget
    for k in range(n):
        power = state.amplitudes[link, k] ** 2
        work.present[k] = 0.0 if is_silent(power, users.gram[k, k].real) else power
    return sum_rate(users, work.present)


@kernel
def _write(users: Users, powers: RealRow, out: RealRow) -> None:
    for k in range(powers.size):
        out[k] = coordinate(users.budget, powers[k])


@kernel
def choose(state: Opaque, at: Composite, out: Real) -> bool:
    work, n, changed = recall(Choice, state), out.columns, False
    copy(out, at.coordinates)
    for link in range(out.rows):
        present, best = _load_link(work, at, link), work.best
        set_row(best, 1.0, work.present)
        select_greedily(work, at.channel.columns)
        greedy = work.greedy[largest(work.values[n + 1], n + 1)]
        value = improve(work, best, optimize_powers(work.users, best))
        if distance(greedy, best) and distance(greedy, work.present):
            other = improve(work, greedy, optimize_powers(work.users, greedy))
            best, value = (greedy, other) if other > value else (best, value)
        is_new = distance(best, work.present) and distance(best, work.tabu)
        if is_new and value > present * (1.0 + 1e-10):
            _write(work.users, best, out[link])
            changed = True
    return changed


@kernel
def _sum_losses(work: Choice, at: Composite) -> None:
    """A proposal is taken up by every link that can."""
    losses, values, (links, n) = work.losses, work.values, at.coordinates.shape
    for i in range(n + 2):
        for j in range(n + 1):
            losses[i, j] = math.inf
    work.served = 0.0
    for link in range(links):
        value = _load_link(work, at, link)
        work.served += work.users.count / links
        select_greedily(work, at.channel.columns)
        score_moves(work, work.present)
        for i in range(n + 2):
            for j in range(n + 1):
                loss = (value - values[i, j]) / work.users.amplified
                if abs(loss) < math.inf and (i <= n or distance(work.greedy[j], work.present) > 1):
                    losses[i, j] = loss + (losses[i, j] if losses[i, j] < math.inf else 0.0)


@kernel
def _take_proposal(work: Choice, untried: float, has_room: bool, thorough: bool) -> tuple[int, int]:
    """Return the entry that is likeliest to make up its loss, or (K, K) if none is likely to.

    If the antennas have room for one more stream, the surface may open it to any user who joins.
    A ``thorough`` search lets each user leave in turn.
    """
    n = work.present.size
    row, column, best = n, n, 0.0
    for i in range(n + 2):
        for j in range(n + 1):
            kind, moves = LEAVE if j == n else JOIN if i == n else EXCHANGE, 1.0
            if i > n:
                kind, moves = LEAVE if j < work.served else JOIN, max(abs(j - work.served), 1.0)
            unknown = work.increases[kind] < 0.0 or (has_room and i == n)
            unknown |= thorough and i < j == n
            most = untried if unknown else _POLICY.optimism * work.increases[kind] * moves
            if most - work.losses[i, j] > best:
                row, column, best = i, j, most - work.losses[i, j]
                work.kind, work.moves = kind, moves
    work.losses[row, column] = math.inf
    return row, column


@kernel
def propose(state: Opaque, at: Composite, index: int, gained: float, out: Real) -> bool:
    """The best of each kind is always tried, and shows what others of that kind might gain."""
    work, n = recall(Choice, state), at.coordinates.columns
    if index == 0:
        _sum_losses(work, at)
        work.increases[LEAVE] = work.increases[JOIN] = work.increases[EXCHANGE] = -1.0
    else:
        work.increases[work.kind] = max(work.increases[work.kind], gained / work.moves, 0.0)
    has_room = out.rows == 1 and work.served < at.channel.columns
    thorough = not at.evaluation.instance.reciprocal  # it must not lose to a reciprocal surface
    leaver, joiner = _take_proposal(work, 1e3 * at.evaluation.value, has_room, thorough)
    set_row(work.tabu, 0.0, work.tabu)
    if index >= _POLICY.proposals or leaver == joiner == n:
        return False
    copy(out, at.coordinates)
    for link in range(out.rows):
        _load_link(work, at, link)
        present = work.present
        if leaver > n:
            select_greedily(work, at.channel.columns)
            if work.values[leaver, joiner] > -math.inf:
                _write(work.users, work.greedy[joiner], out[link])
        elif (leaver == n or present[leaver] > 0.0) and (joiner == n or present[joiner] == 0.0):
            move(work.users, work.candidate, present, leaver, joiner)
            _write(work.users, work.candidate, out[link])
    set_row(work.tabu, 1.0 * (out.rows == 1), work.present)
    return True


@kernel
def has_unserved(state: Opaque, at: Composite) -> bool:
    work, found = recall(Choice, state), False
    for link in range(at.coordinates.rows):
        _load_link(work, at, link)
        found |= leaves_out(work.users, work.present)
    return found
