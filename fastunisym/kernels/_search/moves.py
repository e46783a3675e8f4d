"""Local search and greedy selection among the sets of users on one fixed channel."""

import math
from typing import NamedTuple

from .._algebra.basics import set_row
from .._runtime import Real, RealRow, Record, kernel
from .power_control import Users, normalize, optimize_powers, score_joiners, sum_rate


class _Policy(NamedTuple):
    """How much is tried. These bound the work, and neither says that a move cannot gain."""

    first_users: int = 8  # a greedy selection begins with each of the strongest
    finalists: int = 3  # the moves, best first, whose powers are optimized before they are judged


_POLICY = _Policy()
LEAVE, JOIN, EXCHANGE = range(3)  # the kinds of move


class Choice(Record):
    """Rows of powers, and tables with an entry for each leaver and joiner, of whom K is nobody.

    Row K + 1 of the tables is for the greedy selections, with an entry for each size.
    """

    users: Users
    present: RealRow
    best: RealRow
    candidate: RealRow
    best_move: RealRow
    strengths: RealRow
    tabu: RealRow  # the set that a single link has just left, to which `choose` does not return
    greedy: Real  # the powers of the best greedy selection of each size
    values: Real  # on one link
    losses: Real  # what they lose, summed over the links
    increases: RealRow  # for each kind of move, the most that optimizing the surface has gained
    served: float = 0.0  # the mean number of users on a link
    kind: int = LEAVE  # of the last proposal,
    moves: float = 1.0  # and how many moves it stood for


@kernel
def distance(a: RealRow, b: RealRow) -> int:
    """The number of users who are served with one of these rows of powers, but not the other."""
    count = 0
    for k in range(a.size):
        count += (a[k] > 0.0) != (b[k] > 0.0)
    return count


@kernel
def leaves_out(users: Users, powers: RealRow) -> bool:
    unserved = False
    for k in range(powers.size):
        unserved |= powers[k] == 0.0 and users.weights[k] > 0.0
    return unserved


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
def move(users: Users, out: RealRow, powers: RealRow, leaver: int, joiner: int) -> None:
    power = _make_room(users, out, powers, leaver, joiner < out.size)
    if joiner < out.size:
        out[joiner] = power


@kernel
def score_moves(work: Choice, powers: RealRow) -> None:
    """Fill the table of values. A move that cannot be made has minus infinity."""
    users, values, n = work.users, work.values, powers.size
    unserved = leaves_out(users, powers)
    for leaver in range(n + 1):
        for joiner in range(n + 1):
            values[leaver, joiner] = -math.inf
        if leaver < n and powers[leaver] == 0.0:
            continue
        if unserved:
            power = _make_room(users, work.candidate, powers, leaver, True)
            score_joiners(users, work.candidate, power, values[leaver])
        if leaver < n:
            _make_room(users, work.candidate, powers, leaver, False)
            value = sum_rate(users, work.candidate)
            values[leaver, leaver] = -math.inf
            values[leaver, n] = value if users.count else -math.inf


@kernel
def improve(work: Choice, powers: RealRow, value: float) -> float:
    """Take the best move while one gains. Return the value."""
    values, n = work.values, powers.size
    for _ in range(2 * n):
        score_moves(work, powers)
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
                move(work.users, work.candidate, powers, leaver, joiner)
                found = optimize_powers(work.users, work.candidate)
                if found > reached:
                    reached = found
                    set_row(work.best_move, 1.0, work.candidate)
        if not reached > value * (1.0 + 1e-10):
            break
        value = reached
        set_row(powers, 1.0, work.best_move)
    return value


@kernel(inline=True)
def largest(row: RealRow, size: int) -> int:
    best = 0
    for k in range(size):
        best = k if row[k] > row[best] else best
    return best


@kernel
def select_greedily(work: Choice, antennas: int) -> None:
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
        joiner = largest(work.strengths, n)
        value, work.strengths[joiner] = work.strengths[joiner], -math.inf
        set_row(powers, 0.0, powers)
        for size in range(1, n + 1 if value > -math.inf else 0):
            move(users, powers, powers, n, joiner)
            if value > highest[size]:
                highest[size] = value
                set_row(work.greedy[size], 1.0, powers)
            elif distance(work.greedy[size], powers) == 0:
                break  # an earlier selection has gone on from here
            power = _make_room(users, work.best_move, powers, n, True)
            score_joiners(users, work.best_move, power, scores)
            joiner = largest(scores, n)
            if not scores[joiner] > (value if size >= antennas else -math.inf):
                break
            value = scores[joiner]
