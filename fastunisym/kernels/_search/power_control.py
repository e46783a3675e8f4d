"""The weighted sum rate of a set of users on one fixed channel, and their best powers.

With the served users' channel H and their powers q, let X = inv(H H^H + diag(1 / q)). User
k then has 1 + SINR = q_k / X_kk behind an MMSE receiver. A user of power zero is not served.
"""

import math
from typing import NamedTuple

from .._numerics.basics import abs2, add_row, clear, multiply, row_products, scaled, set_row
from .._runtime import (
    Arena,
    Complex,
    Integers,
    RealRow,
    Record,
    as_integers,
    kernel,
    new_complex,
    new_real,
    window,
)


class _PowerControlPolicy(NamedTuple):
    """The powers need only rank sets of users: Newton's method finishes them."""

    iterations: int = 8
    tolerance: float = 1e-4  # of the value
    least_gain: float = 1e-4  # a weaker channel is amplified, or its rates would lose their digits


_POLICY = _PowerControlPolicy()


class PowerControl(Record):
    """One link's users, and the set that was last evaluated."""

    weights: RealRow
    total_power: float  # the sum of the powers, or zero if each is at most one
    gram: Complex
    served: Integers
    inverse: Complex  # X
    gram_rows: Complex  # the served users' rows of the whole Gram matrix
    solved: Complex  # X times those
    costs: RealRow
    trial: RealRow
    count: int = 0
    gain_scale: float = 1.0  # the gains, over the true ones


@kernel
def new_power_control(arena: Arena, weights: RealRow, total_power: float) -> PowerControl:
    """Allocate the workspace for users of these weights."""
    n = weights.size
    rows, squares = new_real(arena, 3, n), new_complex(arena, 4 * n, n)
    gram, inverse, gram_rows = squares[:n], squares[n : 2 * n], squares[2 * n : 3 * n]
    served, solved = as_integers(rows[0]), squares[3 * n :]
    return PowerControl(
        arena, weights, total_power, gram, served, inverse, gram_rows, solved, rows[1], rows[2]
    )


@kernel
def set_channel(users: PowerControl, channel: Complex) -> None:
    """Take the rows of this channel as the users."""
    row_products(users.gram, channel, channel.conj)
    strongest = 1e-250
    for k in range(channel.rows):
        strongest = max(strongest, users.gram[k, k].real)
    users.gain_scale = max(1.0, _POLICY.least_gain / strongest)
    for k in range(channel.rows):
        set_row(users.gram[k], users.gain_scale, users.gram[k])


@kernel
def normalize(users: PowerControl, powers: RealRow, fraction: float) -> None:
    """If there is a total power, make the powers add up to this fraction of it."""
    spent = 0.0
    for k in range(powers.size):
        spent += powers[k]
    if users.total_power and spent > 0.0:
        set_row(powers, fraction * users.total_power / spent, powers)


@kernel(inline=True)
def _takes_logarithm(users: PowerControl, a: int, product: float) -> bool:
    """Served users of equal weights share a logarithm. Whether this one is the last of those."""
    if a == users.count - 1 or not 0.0 < product < 1e100:
        return True
    return users.weights[users.served[a + 1]] != users.weights[users.served[a]]


@kernel
def sum_rate(users: PowerControl, powers: RealRow) -> float:
    """Find X by Gauss-Jordan elimination. Return the value, or minus infinity if rounding wins."""
    n, served, value, product = 0, users.served, 0.0, 1.0
    for k in range(powers.size):
        served[n], n = k, n + (powers[k] > 0.0)
    users.count, x = n, window(users.inverse, 0, 0, n, n)
    clear(x)
    for a in range(n):
        for b in range(n):
            x[a, b] = users.gram[served[a], served[b]]
        x[a, a] += 1.0 / powers[served[a]]
    for a in range(n):
        if not x[a, a].real > 0.0:
            return -math.inf
        inverse = 1.0 / x[a, a].real
        for b in range(n):  # single entries are written last, or whole rows would wait for them
            if b != a:
                weight = scaled(x[b, a], -inverse)
                add_row(x[b], weight, x[a])
                x[b, a] = weight
        set_row(x[a], inverse, x[a])
        x[a, a] = inverse
    for a in range(n):
        product *= powers[served[a]] / x[a, a].real
        if _takes_logarithm(users, a, product):
            value, product = value + users.weights[served[a]] * math.log(product), 1.0
    return value if value < math.inf else -math.inf


@kernel
def score_additions(users: PowerControl, powers: RealRow, power: float, out: RealRow) -> None:
    """Write, for each user who is not served, the value if that one is added with this power.

    The inverse of a bordered matrix gives them all from one X. Other entries are minus infinity.
    """
    value, served = sum_rate(users, powers), users.served
    n, x, weights = users.count, users.inverse, users.weights
    for a in range(n):
        set_row(users.gram_rows[a], 1.0, users.gram[served[a]])
    multiply(users.solved[:n], x, users.gram_rows[:n])
    for j in range(powers.size):
        out[j], schur = -math.inf, users.gram[j, j].real + 1.0 / power
        if powers[j] > 0.0 or weights[j] == 0.0:
            continue
        for a in range(n):
            schur -= (users.gram_rows.conj[a, j] * users.solved[a, j]).real
        if not schur > 0.0:
            continue
        score, product = value + weights[j] * math.log(power * schur), 1.0
        for a in range(n):
            product *= 1.0 + abs2(users.solved[a, j]) / (schur * x[a, a].real)
            if _takes_logarithm(users, a, product):
                score, product = score - weights[served[a]] * math.log(product), 1.0
        out[j] = score


@kernel
def optimize_powers(users: PowerControl, powers: RealRow) -> float:
    """Improve the served users' powers in place, and return the value.

    The gradient in log q_j is a user's marginal rate less what it costs the others. Each power is
    multiplied by their ratio: the fixed point of SCALE (Papandriopoulos and Evans, 2009).
    """
    value, served, x, trial = sum_rate(users, powers), users.served, users.inverse, users.trial
    for _ in range(_POLICY.iterations if users.count > 1 and value > 0.0 else 0):
        price = 0.0  # the total power's Lagrange multiplier
        set_row(trial, 0.0, trial)
        for a in range(users.count):
            j, cost = served[a], 0.0
            for b in range(users.count):
                cost += (a != b) * users.weights[served[b]] * abs2(x[a, b]) / x[b, b].real
            users.costs[j] = cost / powers[j]
            trial[j] = users.weights[j] * max(1.0 - x[a, a].real / powers[j], 0.0)
            price += (trial[j] - users.costs[j]) / users.total_power if users.total_power else 0.0
        for a in range(users.count):
            j = served[a]
            power = powers[j] * trial[j] / (users.costs[j] + max(price, 0.0) * powers[j] + 1e-200)
            trial[j] = power if users.total_power else min(power, 1.0)
        normalize(users, trial, 1.0)
        before, value = value, sum_rate(users, trial)
        if not value > before:
            return before
        set_row(powers, 1.0, trial)
        if value < before * (1.0 + _POLICY.tolerance):
            break
    return value
