"""The quick proof: a certificate whose bound is the rate at C = I, if one is easily found."""

import math

from .._numerics.basics import is_set, set_row
from .._runtime import kernel
from .dual import basis_entry, coordinate, expand, maximize
from .equations import Moments, add_coupling, add_geodesic_term, find_moments, set_gradient
from .state import POLICY, BoundSearch, keep_if_best, move_scaling, newton_step


@kernel
def _hold_diagonal_blocks(work: Moments, n: int, receivers: int) -> None:
    """Leave S only the blocks that join receivers to transmitters."""
    for k in range(n * n):
        if (k // n < receivers) == (k % n < receivers):
            for j in range(n * n):
                work.system[k, j] = work.system[j, k] = 0.0
            work.system[k, k], work.gradient[k] = 1.0, 0.0


@kernel
def prove_quickly(search: BoundSearch, receivers: int) -> bool:
    """Try to prove that C = I is optimal, from a P that makes T = diag(I, -I) there.

    Lambda is the multiplier that makes C = I stationary, and P moves only so that T stays there.
    The bound is then the rate, as soon as the form is concave. The method of centres seeks that:
    it keeps the form concave with a fraction of |T|^2, and raises the fraction towards one.
    """
    dual, work, (order, size) = search.dual, search.equations, search.multiplier.shape
    n, last, fraction = dual.centre.rows, dual.system.rows, 0.0
    expand(dual)
    search.rate = 0.5 * dual.gram[last, last] - dual.offset
    search.tolerance = POLICY.gap_tolerance * min(1.0, abs(search.rate)) + POLICY.least_gap
    for row in range(order):
        i = row % size
        for j in range(size):
            slope = dual.gram[coordinate(size, row // size, i, j), last]
            dual.multiplier[row, j] = 0.5 * basis_entry(i, j) * slope
        dual.multiplier[row, i] += POLICY.margin * search.tolerance / order
    for attempt in range(POLICY.rounds):
        if maximize(dual, 1.0, 0):
            return keep_if_best(search)
        if attempt >= POLICY.unweighted_rounds:
            fraction = 0.5 * (1.0 + fraction)
        while not maximize(dual, fraction, n * n):
            fraction *= POLICY.backoff
            if fraction < POLICY.least_fraction:
                return False
        find_moments(dual, work, n * n)
        set_row(work.mean, 0.0, work.mean)
        set_gradient(work, 0, n, 1.0)
        add_geodesic_term(work, n, 1.0)
        if fraction > 0.0:
            add_coupling(work, 0, n, 0, n, fraction)
        _hold_diagonal_blocks(work, n, receivers)
        decrement = newton_step(search, 1.0)
        if decrement < 0.0 or is_set(search.halt):
            break
        move_scaling(search, 1.0 / (1.0 + math.sqrt(fraction * decrement)))
    return False
