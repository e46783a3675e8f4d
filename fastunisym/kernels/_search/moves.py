"""Local search and greedy selection among the sets of users on one fixed channel."""

import math
from typing import NamedTuple

from .._numerics.basics import argmax, argmax_of_matrix, set_row
from .._runtime import Real, RealRow, Record, kernel, window
from .power_control import PowerControl, normalize, optimize_powers, score_additions, sum_rate
from .user_streams import UserStreams


class _MovesPolicy(NamedTuple):
    """How much is tried. These bound the work, and neither says that a move cannot gain."""

    first_users: int = 8  # a greedy selection begins with each of the strongest
    best_moves: int = 3  # the moves, best first, whose powers are optimized before they are judged


_POLICY = _MovesPolicy()
SURELY_HIGHER = 1.0 + 1e-10  # times a value; a smaller increase may be roundoff, and could cycle


class UserSearch(Record):
    """Rows of powers, and tables with a row for each user to drop and a column for each to add.

    With n users, the index n stands for nobody. Row n + 1 has the greedy selection of each size,
    and row n + 2 each user alone.
    """

    users: PowerControl
    present: RealRow
    best: RealRow
    candidate: RealRow
    best_move: RealRow
    single_rates: RealRow  # of each user alone
    tabu: RealRow  # the set that a single link has just left, to which `choose` does not return
    greedy: Real  # the powers of the best greedy selection of each size
    values: Real  # on one link
    losses: Real  # what they lose, summed over the links
    streams: UserStreams
    neighbours: Real  # the row and the column of those that are listed, a pair in each row


@kernel
def hamming_distance(a: RealRow, b: RealRow) -> int:
    """The number of users who are served with one of these rows of powers, but not the other."""
    count = 0
    for k in range(a.size):
        count += (a[k] > 0.0) != (b[k] > 0.0)
    return count


@kernel
def _has_unserved_user(users: PowerControl, powers: RealRow) -> bool:
    unserved = False
    for k in range(powers.size):
        unserved |= powers[k] == 0.0 and users.weights[k] > 0.0
    return unserved


@kernel
def _redistribute(
    users: PowerControl, out: RealRow, powers: RealRow, dropped: int, adds: bool
) -> float:
    """Write the powers without the dropped user. Return an added one's, which is the mean."""
    set_row(out, 1.0, powers)
    if dropped < out.size:
        out[dropped] = 0.0
    count = 0
    for k in range(out.size):
        count += out[k] > 0.0
    normalize(users, out, count / (count + 1.0) if adds else 1.0)
    return users.total_power / (count + 1.0) if users.total_power else 1.0


@kernel
def move(users: PowerControl, out: RealRow, powers: RealRow, dropped: int, added: int) -> None:
    power = _redistribute(users, out, powers, dropped, added < out.size)
    if added < out.size:
        out[added] = power


@kernel
def score_moves(work: UserSearch, powers: RealRow) -> None:
    """Fill the table of values. A move that cannot be made has minus infinity."""
    users, values, n = work.users, work.values, powers.size
    unserved = _has_unserved_user(users, powers)
    for dropped in range(n + 1):
        for added in range(n + 1):
            values[dropped, added] = -math.inf
        if dropped < n and powers[dropped] == 0.0:
            continue
        if unserved:
            power = _redistribute(users, work.candidate, powers, dropped, True)
            score_additions(users, work.candidate, power, values[dropped])
        if dropped < n:
            _redistribute(users, work.candidate, powers, dropped, False)
            value = sum_rate(users, work.candidate)
            values[dropped, dropped] = -math.inf
            values[dropped, n] = value if users.count else -math.inf


@kernel
def improve(work: UserSearch, powers: RealRow, value: float) -> float:
    """Take the best move while one gains. Return the value."""
    values, n = work.values, powers.size
    for _ in range(2 * n):
        score_moves(work, powers)
        reached = value
        for _ in range(_POLICY.best_moves):
            dropped, added = argmax_of_matrix(values[: n + 1])
            if values[dropped, added] > -math.inf:
                values[dropped, added] = -math.inf
                move(work.users, work.candidate, powers, dropped, added)
                found = optimize_powers(work.users, work.candidate)
                if found > reached:
                    reached = found
                    set_row(work.best_move, 1.0, work.candidate)
        if not reached > value * SURELY_HIGHER:
            break
        value = reached
        set_row(powers, 1.0, work.best_move)
    return value


@kernel
def select_greedily(work: UserSearch, antennas: int) -> None:
    """Add the best user again and again, and keep the best set of each size.

    The value can fall and rise again, so this goes on to as many users as antennas in any case.
    """
    users, powers, n = work.users, work.candidate, work.present.size
    scores, highest = window(work.values, 0, 0, 1, n)[0], work.values[n + 1]
    for size in range(n + 1):
        highest[size] = -math.inf
    set_row(powers, 0.0, powers)
    score_additions(users, powers, users.total_power or 1.0, work.single_rates)
    for _ in range(min(n, _POLICY.first_users)):
        added = argmax(work.single_rates)
        value, work.single_rates[added] = work.single_rates[added], -math.inf
        set_row(powers, 0.0, powers)
        for size in range(1, n + 1 if value > -math.inf else 0):
            move(users, powers, powers, n, added)
            if value > highest[size]:
                highest[size] = value
                set_row(work.greedy[size], 1.0, powers)
            elif hamming_distance(work.greedy[size], powers) == 0:
                break  # an earlier selection has gone on from here
            power = _redistribute(users, work.best_move, powers, n, True)
            score_additions(users, work.best_move, power, scores)
            added = argmax(scores)
            if not scores[added] > (value if size >= antennas else -math.inf):
                break
            value = scores[added]
