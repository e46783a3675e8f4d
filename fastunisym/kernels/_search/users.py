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

from .._algebra.basics import axpby, part, set_row
from .._contracts.objective import Instance
from .._contracts.variables import Composite
from .._runtime import Arena, Opaque, Real, RealRow, Record, erase, kernel, new_real, recall
from .._variables.powers import Powers, coordinate, is_silent
from .power_control import (
    Users,
    load,
    new_users,
    normalize,
    optimize_powers,
    score_joiners,
    sum_rate,
)


class _Policy(NamedTuple):
    """How much is tried. These bound the work, and none says that a move cannot gain."""

    first_users: int = 8  # a greedy selection begins with each of the strongest
    finalists: int = 3  # the moves, best first, whose powers are optimized before they are judged
    proposals: int = 24  # from one local maximum
    optimism: float = 1.5  # a move may gain this times the most that one of its kind has


_POLICY = _Policy()
_LEAVE, _JOIN, _EXCHANGE = range(3)


class Choice(Record):
    """Rows of powers, and tables with an entry for each leaver and joiner, of whom K is nobody.

    Row K + 1 of the tables is for the greedy selections, with an entry for each size.
    """

    users: Users
    present: RealRow
    best: RealRow
    candidate: RealRow
    winner: RealRow
    strengths: RealRow
    tabu: RealRow  # the set that a single link has just left, to which `choose` does not return
    greedy: Real  # the powers of the best greedy selection of each size
    values: Real  # on one link
    losses: Real  # what they lose, summed over the links
    gains: RealRow  # for each kind of move, the most that optimizing the surface has gained
    served: float = 0.0  # the mean number of users on a link
    kind: int = _LEAVE  # of the last proposal,
    moves: float = 1.0  # and how many moves it stood for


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
        winner=rows[3],
        strengths=rows[4],
        tabu=rows[5],
        greedy=new_real(arena, n + 1, n),
        values=new_real(arena, n + 2, n + 1),
        losses=new_real(arena, n + 2, n + 1),
        gains=new_real(arena, 1, 3)[0],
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
def _distance(a: RealRow, b: RealRow) -> int:
    """The number of users who are served with one of these rows of powers, but not the other."""
    count = 0
    for k in range(a.size):
        count += (a[k] > 0.0) != (b[k] > 0.0)
    return count


@kernel
def _has_waiting(users: Users, powers: RealRow) -> bool:
    waiting = False
    for k in range(powers.size):
        waiting |= powers[k] == 0.0 and users.weights[k] > 0.0
    return waiting


@kernel
def _make_room(users: Users, out: RealRow, powers: RealRow, leaver: int, joins: bool) -> float:
    """Write the powers without the leaver. Return a joiner's, which is an equal share."""
    set_row(out, 1.0, powers)
    if leaver < out.size:
        out[leaver] = 0.0
    count = 0
    for k in range(out.size):
        count += out[k] > 0.0
    normalize(users, out, count / (count + 1.0) if joins else 1.0)
    return users.budget / (count + 1.0) if users.budget else 1.0


@kernel
def _move(users: Users, out: RealRow, powers: RealRow, leaver: int, joiner: int) -> None:
    power = _make_room(users, out, powers, leaver, joiner < out.size)
    if joiner < out.size:
        out[joiner] = power


@kernel
def _score_moves(work: Choice, powers: RealRow) -> None:
    """Fill the table of values. A move that cannot be made has minus infinity."""
    users, values, n = work.users, work.values, powers.size
    waiting = _has_waiting(users, powers)
    for leaver in range(n + 1):
        for joiner in range(n + 1):
            values[leaver, joiner] = -math.inf
        if leaver < n and powers[leaver] == 0.0:
            continue
        if waiting:
            power = _make_room(users, work.candidate, powers, leaver, True)
            score_joiners(users, work.candidate, power, values[leaver])
        if leaver < n:
            _make_room(users, work.candidate, powers, leaver, False)
            value = sum_rate(users, work.candidate)
            values[leaver, leaver], values[leaver, n] = (
                -math.inf,
                value if users.count else -math.inf,
            )


@kernel
def _improve(work: Choice, powers: RealRow, value: float) -> float:
    """Take the best move while one gains. Return the value."""
    values, n = work.values, powers.size
    for _ in range(2 * n):
        _score_moves(work, powers)
        reached = value
        for _ in range(_POLICY.finalists):
            leaver = joiner = 0
            for i in range(n + 1):
                for j in range(n + 1):
                    leaver, joiner = (
                        (i, j) if values[i, j] > values[leaver, joiner] else (leaver, joiner)
                    )
            if values[leaver, joiner] > -math.inf:
                values[leaver, joiner] = -math.inf
                _move(work.users, work.candidate, powers, leaver, joiner)
                found = optimize_powers(work.users, work.candidate)
                if found > reached:
                    reached = found
                    set_row(work.winner, 1.0, work.candidate)
        if not reached > value * (1.0 + 1e-10):
            break
        value = reached
        set_row(powers, 1.0, work.winner)
    return value


@kernel(inline=True)
def _largest(row: RealRow, size: int) -> int:
    best = 0
    for k in range(size):
        best = k if row[k] > row[best] else best
    return best


@kernel
def _select_greedily(work: Choice, antennas: int) -> None:
    """Add the best joiner again and again, and keep the best set of each size.

    The value can fall and rise again, so this goes on to as many users as antennas in any case.
    """
    users, powers, n = work.users, work.candidate, work.present.size
    scores, highest = work.values[0], work.values[n + 1]
    for size in range(n + 1):
        highest[size] = -math.inf
    set_row(powers, 0.0, powers)
    score_joiners(users, powers, users.budget or 1.0, work.strengths)
    for _ in range(min(n, _POLICY.first_users)):
        joiner = _largest(work.strengths, n)
        value, work.strengths[joiner] = work.strengths[joiner], -math.inf
        set_row(powers, 0.0, powers)
        for size in range(1, n + 1 if value > -math.inf else 0):
            _move(users, powers, powers, n, joiner)
            if value > highest[size]:
                highest[size] = value
                set_row(work.greedy[size], 1.0, powers)
            elif _distance(work.greedy[size], powers) == 0:
                break  # an earlier selection has gone on from here
            power = _make_room(users, work.winner, powers, n, True)
            score_joiners(users, work.winner, power, scores)
            joiner = _largest(scores, n)
            if not scores[joiner] > (value if size >= antennas else -math.inf):
                break
            value = scores[joiner]


@kernel
def _write(users: Users, powers: RealRow, out: RealRow) -> None:
    for k in range(powers.size):
        out[k] = coordinate(users.budget, powers[k])


@kernel
def choose(state: Opaque, at: Composite, out: Real) -> bool:
    work, n, changed = recall(Choice, state), out.columns, False
    axpby(out, 0.0, 1.0, at.coordinates)
    for link in range(out.rows):
        present, best = _load_link(work, at, link), work.best
        set_row(best, 1.0, work.present)
        _select_greedily(work, at.channel.columns)
        greedy = work.greedy[_largest(work.values[n + 1], n + 1)]
        value = _improve(work, best, optimize_powers(work.users, best))
        if _distance(greedy, best) and _distance(greedy, work.present):
            other = _improve(work, greedy, optimize_powers(work.users, greedy))
            best, value = (greedy, other) if other > value else (best, value)
        is_new = _distance(best, work.present) and _distance(best, work.tabu)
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
        _select_greedily(work, at.channel.columns)
        _score_moves(work, work.present)
        for i in range(n + 2):
            for j in range(n + 1):
                loss = (value - values[i, j]) / work.users.amplified
                if abs(loss) < math.inf and (i <= n or _distance(work.greedy[j], work.present) > 1):
                    losses[i, j] = loss + (losses[i, j] if losses[i, j] < math.inf else 0.0)


@kernel
def _take_proposal(work: Choice, untried: float) -> tuple[int, int]:
    """Return the entry that is likeliest to make up its loss, or (K, K) if none is likely to."""
    n = work.present.size
    row, column, hope = n, n, 0.0
    for i in range(n + 2):
        for j in range(n + 1):
            kind, moves = _LEAVE if j == n else _JOIN if i == n else _EXCHANGE, 1.0
            if i > n:
                kind, moves = _LEAVE if j < work.served else _JOIN, max(abs(j - work.served), 1.0)
            most = (
                untried if work.gains[kind] < 0.0 else _POLICY.optimism * work.gains[kind] * moves
            )
            if most - work.losses[i, j] > hope:
                row, column, hope, work.kind, work.moves = (
                    i,
                    j,
                    most - work.losses[i, j],
                    kind,
                    moves,
                )
    work.losses[row, column] = math.inf
    return row, column


@kernel
def propose(state: Opaque, at: Composite, index: int, gained: float, out: Real) -> bool:
    """The best of each kind is always tried, and shows what others of that kind might gain."""
    work, n = recall(Choice, state), at.coordinates.columns
    if index == 0:
        _sum_losses(work, at)
        work.gains[_LEAVE] = work.gains[_JOIN] = work.gains[_EXCHANGE] = -1.0
    else:
        work.gains[work.kind] = max(work.gains[work.kind], gained / work.moves, 0.0)
    leaver, joiner = _take_proposal(work, 1e3 * at.evaluation.value)
    set_row(work.tabu, 0.0, work.tabu)
    if index >= _POLICY.proposals or leaver == joiner == n:
        return False
    axpby(out, 0.0, 1.0, at.coordinates)
    for link in range(out.rows):
        _load_link(work, at, link)
        present = work.present
        if leaver > n:
            _select_greedily(work, at.channel.columns)
            if work.values[leaver, joiner] > -math.inf:
                _write(work.users, work.greedy[joiner], out[link])
        elif (leaver == n or present[leaver] > 0.0) and (joiner == n or present[joiner] == 0.0):
            _move(work.users, work.candidate, present, leaver, joiner)
            _write(work.users, work.candidate, out[link])
    set_row(work.tabu, 1.0 * (out.rows == 1), work.present)
    return True


@kernel
def is_contested(state: Opaque, at: Composite) -> bool:
    work, contested = recall(Choice, state), False
    for link in range(at.coordinates.rows):
        _load_link(work, at, link)
        contested |= _has_waiting(work.users, work.present)
    return contested
