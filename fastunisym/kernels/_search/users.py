"""Which users to serve, in the downlink and the uplink, with any weights.

With more users than antennas, or with similar channels, each set of served users has its own local
maximum. A *move* makes one user leave, or one join, or exchanges the two.

* `choose` serves a fixed channel, each link by itself. It takes moves while they gain, both from
  the present set and from the best of several greedy selections (Dimic and Sidiropoulos, 2005).
* `propose` lists the moves that lose at the present surface, but might gain at another.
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
    optimism: float = 1.5  # a proposal may gain this times the most that one of its kind has


_POLICY = _Policy()
_LEAVE, _JOIN, _EXCHANGE = range(3)


class Choice(Record):
    """Rows of powers, and tables with an entry for each leaver and joiner; the last is nobody."""

    users: Users
    present: RealRow
    best: RealRow
    greedy: RealRow
    candidate: RealRow
    winner: RealRow
    strengths: RealRow
    values: Real  # of the moves on one link
    losses: Real  # what they lose, summed over the links
    gains: RealRow  # for each kind of move, the most that optimizing the surface has gained
    kind: int = _LEAVE  # of the last proposal


@kernel
def allocate(arena: Arena, instance: Instance) -> Opaque:
    n = instance.rows
    rows, tables = new_real(arena, 6, n), new_real(arena, 2 * n + 2, n + 1)
    users, gains = new_users(arena, instance.parameters.weights, 0.0), new_real(arena, 1, 3)[0]
    values, losses = part(tables, 0, n + 1), part(tables, 1, n + 1)
    return erase(
        Choice(
            arena,
            users,
            rows[0],
            rows[1],
            rows[2],
            rows[3],
            rows[4],
            rows[5],
            values,
            losses,
            gains,
        )
    )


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
    users, values, n, waiting = work.users, work.values, powers.size, False
    for k in range(n):
        waiting |= powers[k] == 0.0 and users.weights[k] > 0.0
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
    """Add the best joiner again and again, and keep the best set on the way.

    The value can fall and rise again, so this goes on to as many users as antennas in any case.
    """
    users, powers, scores, n = work.users, work.candidate, work.values[0], work.present.size
    highest = -math.inf
    set_row(powers, 0.0, powers)
    set_row(work.greedy, 0.0, powers)
    score_joiners(users, powers, users.budget or 1.0, work.strengths)
    for _ in range(min(n, _POLICY.first_users)):
        joiner = _largest(work.strengths, n)
        value, work.strengths[joiner] = work.strengths[joiner], -math.inf
        set_row(powers, 0.0, powers)
        for count in range(1, n + 1 if value > -math.inf else 0):
            _move(users, powers, powers, n, joiner)
            if value > highest:
                highest = value
                set_row(work.greedy, 1.0, powers)
            score_joiners(
                users, work.winner, _make_room(users, work.winner, powers, n, True), scores
            )
            joiner = _largest(scores, n)
            if not scores[joiner] > (value if count >= antennas else -math.inf):
                break
            value = scores[joiner]


@kernel
def _same_users(a: RealRow, b: RealRow) -> bool:
    same = True
    for k in range(a.size):
        same &= (a[k] > 0.0) == (b[k] > 0.0)
    return same


@kernel
def _write(users: Users, powers: RealRow, out: RealRow) -> None:
    for k in range(powers.size):
        out[k] = coordinate(users.budget, powers[k])


@kernel
def choose(state: Opaque, at: Composite, out: Real) -> bool:
    work, changed = recall(Choice, state), False
    axpby(out, 0.0, 1.0, at.coordinates)
    for link in range(out.rows):
        present, best = _load_link(work, at, link), work.best
        set_row(best, 1.0, work.present)
        _select_greedily(work, at.channel.columns)
        value = _improve(work, best, optimize_powers(work.users, best))
        if not (_same_users(work.greedy, best) or _same_users(work.greedy, work.present)):
            other = _improve(work, work.greedy, optimize_powers(work.users, work.greedy))
            best, value = (work.greedy, other) if other > value else (best, value)
        if value > present * (1.0 + 1e-10) and not _same_users(best, work.present):
            _write(work.users, best, out[link])
            changed = True
    return changed


@kernel
def _sum_losses(work: Choice, at: Composite) -> None:
    """A move is made on every link where it can be."""
    losses, n = work.losses, work.present.size
    for i in range(n + 1):
        for j in range(n + 1):
            losses[i, j] = math.inf
    for link in range(at.coordinates.rows):
        value = _load_link(work, at, link)
        _score_moves(work, work.present)
        for i in range(n + 1):
            for j in range(n + 1):
                loss = (value - work.values[i, j]) / work.users.amplified
                if abs(loss) < math.inf:
                    losses[i, j] = loss + (losses[i, j] if losses[i, j] < math.inf else 0.0)


@kernel
def propose(state: Opaque, at: Composite, index: int, gained: float, out: Real) -> bool:
    """The best move of each kind comes first. Others follow if they might make up their loss."""
    work, n = recall(Choice, state), at.coordinates.columns
    gains, leaver, joiner, hope = work.gains, n, n, 0.0
    if index == 0:
        _sum_losses(work, at)
        gains[_LEAVE] = gains[_JOIN] = gains[_EXCHANGE] = -1.0
    else:
        gains[work.kind] = max(gains[work.kind], gained, 0.0)
    for i in range(n + 1 if index < _POLICY.proposals else 0):
        for j in range(n + 1):
            kind = _LEAVE if j == n else _JOIN if i == n else _EXCHANGE
            most = (
                1e3 * at.evaluation.value if gains[kind] < 0.0 else _POLICY.optimism * gains[kind]
            )
            if most - work.losses[i, j] > hope:
                leaver, joiner, hope, work.kind = i, j, most - work.losses[i, j], kind
    work.losses[leaver, joiner] = math.inf
    axpby(out, 0.0, 1.0, at.coordinates)
    for link in range(out.rows if hope > 0.0 else 0):
        _load_link(work, at, link)
        present = work.present
        if (leaver == n or present[leaver] > 0.0) and (joiner == n or present[joiner] == 0.0):
            _move(work.users, work.candidate, present, leaver, joiner)
            _write(work.users, work.candidate, out[link])
    return hope > 0.0
