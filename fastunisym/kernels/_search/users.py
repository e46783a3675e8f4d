"""Which users to serve, in the downlink and the uplink, with any weights.

With more users than antennas, or with similar channels, each set of served users has its own local
maximum. A *move* drops one user, or adds one, or swaps the two.

* `choose` serves a fixed channel, each link by itself. It takes moves while they gain, both from
  the present set and from the best of several greedy selections (Dimic and Sidiropoulos, 2005).
* `propose` lists the sets that lose at the present surface, but might gain at another: those one
  move away, and the greedy selection of each other size.
"""

import math
from typing import NamedTuple

from .._algebra.basics import argmax, copy, page, set_row
from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._runtime import Arena, Opaque, Real, RealRow, downcast, kernel, new_real, upcast
from .._variables.powers import Powers, coordinate, is_unserved
from .moves import (
    ADD,
    DROP,
    SURELY_HIGHER,
    SWAP,
    UserSearch,
    hamming_distance,
    has_unserved_user,
    improve,
    move,
    score_moves,
    select_greedily,
)
from .power_control import PowerControl, new_power_control, optimize_powers, set_channel, sum_rate
from .selection import leave_variables

adapt = leave_variables


class _UsersPolicy(NamedTuple):
    """How much is tried. These bound the work, and none says that a move cannot gain."""

    proposals: int = 24  # from one local maximum
    # A move may gain this times the most that one of its kind has. That is generous, since a
    # proposal is cheaper than a restart, and wins more often.
    safety: float = 10.0
    untried: float = 1e3  # times the value: what a kind of move may gain before one has been tried


_POLICY = _UsersPolicy()


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    n = instance.rows
    rows = new_real(arena, 6, n)
    work = UserSearch(
        arena,
        users=new_power_control(arena, instance.parameters.weights, 0.0),
        present=rows[0],
        best=rows[1],
        candidate=rows[2],
        best_move=rows[3],
        single_rates=rows[4],
        tabu=rows[5],
        greedy=new_real(arena, n + 1, n),
        values=new_real(arena, n + 2, n + 1),
        losses=new_real(arena, n + 2, n + 1),
        increases=new_real(arena, 1, 3)[0],
    )
    return upcast(work)


@kernel
def _load_link(work: UserSearch, composite: Composite, link: int) -> float:
    """Load one link and its present powers, and return its value."""
    users, state, n = work.users, downcast(Powers, composite.state), work.present.size
    set_channel(users, page(composite.channel, link, n))
    users.total_power = state.total_power
    for k in range(n):
        power = state.amplitudes[link, k] ** 2
        work.present[k] = 0.0 if is_unserved(power, users.gram[k, k].real) else power
    return sum_rate(users, work.present)


@kernel
def _write(users: PowerControl, powers: RealRow, out: RealRow) -> None:
    for k in range(powers.size):
        out[k] = coordinate(users.total_power, powers[k])


@kernel
def choose(state: Opaque, composite: Composite, out: Real) -> bool:
    work, n, changed = downcast(UserSearch, state), out.columns, False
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
            _write(work.users, best, out[link])
            changed = True
    return changed


@kernel
def _sum_losses(work: UserSearch, composite: Composite) -> None:
    """A proposal is taken up by every link that can."""
    losses, values, (links, n) = work.losses, work.values, composite.coordinates.shape
    for i in range(n + 2):
        for j in range(n + 1):
            losses[i, j] = math.inf
    work.served = 0.0
    for link in range(links):
        value = _load_link(work, composite, link)
        work.served += work.users.count / links
        select_greedily(work, composite.channel.columns)
        score_moves(work, work.present)
        for i in range(n + 2):
            for j in range(n + 1):
                loss = (value - values[i, j]) / work.users.gain_scale
                is_new = i <= n or hamming_distance(work.greedy[j], work.present) > 1
                if abs(loss) < math.inf and is_new:
                    losses[i, j] = loss + (losses[i, j] if losses[i, j] < math.inf else 0.0)


@kernel
def _take_proposal(
    work: UserSearch, untried: float, spare_antennas: bool, drops_each: bool
) -> tuple[int, int]:
    """Return the entry that is likeliest to make up its loss, or else the move of nobody.

    If the antennas have room for one more stream, the surface may open it to any added user.
    With ``drops_each``, every user is dropped in turn.
    """
    n = work.present.size
    row, column, best = n, n, 0.0
    for i in range(n + 2):
        for j in range(n + 1):
            kind, moves = DROP if j == n else ADD if i == n else SWAP, 1.0
            if i > n:
                kind, moves = DROP if j < work.served else ADD, max(abs(j - work.served), 1.0)
            unknown = work.increases[kind] < 0.0 or (spare_antennas and i == n)
            unknown |= drops_each and i < j == n
            most = untried if unknown else _POLICY.safety * work.increases[kind] * moves
            if most - work.losses[i, j] > best:
                row, column, best = i, j, most - work.losses[i, j]
                work.kind, work.moves = kind, moves
    work.losses[row, column] = math.inf
    return row, column


@kernel
def propose(
    state: Opaque, composite: Composite, index: int, last_increase: float, out: Real
) -> bool:
    """The best of each kind is always tried, and shows what others of that kind might gain."""
    work, n = downcast(UserSearch, state), composite.coordinates.columns
    if index == 0:
        _sum_losses(work, composite)
        work.increases[DROP] = work.increases[ADD] = work.increases[SWAP] = -1.0
    else:
        work.increases[work.kind] = max(work.increases[work.kind], last_increase / work.moves, 0.0)
    spare_antennas = out.rows == 1 and work.served < composite.channel.columns
    drops_each = not composite.evaluation.instance.reciprocal  # or a reciprocal surface may win
    untried = _POLICY.untried * composite.evaluation.value
    dropped, added = _take_proposal(work, untried, spare_antennas, drops_each)
    set_row(work.tabu, 0.0, work.tabu)
    if index >= _POLICY.proposals or dropped == added == n:
        return False
    copy(out, composite.coordinates)
    for link in range(out.rows):
        _load_link(work, composite, link)
        present = work.present
        if dropped > n:
            select_greedily(work, composite.channel.columns)
            if work.values[dropped, added] > -math.inf:
                _write(work.users, work.greedy[added], out[link])
        elif (dropped == n or present[dropped] > 0.0) and (added == n or present[added] == 0.0):
            move(work.users, work.candidate, present, dropped, added)
            _write(work.users, work.candidate, out[link])
    set_row(work.tabu, 1.0 * (out.rows == 1), work.present)
    return True


@kernel
def has_unserved(state: Opaque, composite: Composite) -> bool:
    work, found = downcast(UserSearch, state), False
    for link in range(composite.coordinates.rows):
        _load_link(work, composite, link)
        found |= has_unserved_user(work.users, work.present)
    return found
