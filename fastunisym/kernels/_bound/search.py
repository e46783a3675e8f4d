"""The search for a certificate: the quick proof, and where that fails the barrier method.

Every certificate on the way whose form is concave proves a bound, and the lowest is kept.
"""

import math
from typing import NamedTuple

from .._algebra.basics import copy, is_set, multiply, norm, set_identity, set_row
from .._algebra.jacobi import EXACT, orthogonalize
from .._runtime import Arena, Complex, RealRow, Record, kernel, new_complex
from .dual import Dual, basis_entry, coordinate, expand, maximize, rounding_allowance, unknowns
from .equations import (
    Equations,
    add_coupling,
    add_curvature,
    expected_square,
    find_moments,
    new_equations,
    set_gradient,
    solve,
    step_entry,
)


class _Policy(NamedTuple):
    """The constants of the search. Rates are in nats."""

    closed: float = 5e-8  # a gap of this, or this share of a rate below one, ends the search,
    least_gap: float = 1e-12  # and so does one that rounding would hide
    margin: float = 0.25  # the share of that gap which is spent to make the form strictly concave
    rounds: int = 12  # of the quick proof; later ones seldom succeed
    plain_rounds: int = 2  # these weigh all directions alike, which takes half the time
    retreat: float = 0.8  # shrinks the share of |T|^2 until the form is concave,
    least_share: float = 0.05  # and below this a proof is out of reach
    sweeps: int = 20  # of Sinkhorn's scaling; each about halves the logarithm of the imbalance
    balanced: float = 0.2  # a sweep that changes P by less than this is the last
    shrink: float = 8.0  # mu falls by this; more saves no steps
    centred: float = 2.0  # it falls once the squared Newton decrement is below this times mu
    settled: float = 1e-3  # stop when no more than this share of the gap can still be removed
    damping: float = 1e-3  # times mu; it holds P still where a degenerate link leaves it free
    jitter: float = 1e-14  # the Hessian's rounding error, as a share of its diagonal,
    more_jitter: float = 100.0  # which grows by this until the factorization succeeds
    longest_step: float = 4.0  # of S, whose exponential no quadratic model follows further
    armijo: float = 0.05  # the share of the predicted decrease that a step must reach
    halvings: int = 20  # of one step; a shorter one is lost in rounding


_POLICY = _Policy()


class Search(Record):
    """The lowest bound so far with its certificate, and the workspace."""

    dual: Dual
    equations: Equations
    halt: RealRow
    scaling: Complex
    multiplier: Complex
    last_scaling: Complex  # where a line search began
    last_multiplier: Complex
    vectors: Complex
    bound: float = math.inf
    allowance: float = 0.0  # for rounding; it is part of the bound
    rate: float = 0.0  # at C = I. It only tells when to stop
    tolerance: float = 0.0
    steps: int = 0  # of the barrier method


@kernel
def new_search(arena: Arena, dual: Dual, halt: RealRow) -> Search:
    """Allocate the workspace."""
    n, (order, size) = dual.centre.rows, dual.multiplier.shape
    return Search(
        arena,
        dual=dual,
        equations=new_equations(arena, dual),
        halt=halt,
        scaling=new_complex(arena, n, n),
        multiplier=new_complex(arena, order, size),
        last_scaling=new_complex(arena, n, n),
        last_multiplier=new_complex(arena, order, size),
        vectors=new_complex(arena, n, n),
    )


@kernel
def _keep(search: Search) -> bool:
    """Keep the certificate just evaluated, if it is the best. True if it closes the gap."""
    dual, allowance = search.dual, rounding_allowance(search.dual)
    if dual.value + allowance < search.bound:
        search.bound, search.allowance = dual.value + allowance, allowance
        copy(search.scaling, dual.scaling)
        copy(search.multiplier, dual.multiplier)
    return dual.value - search.rate <= search.tolerance


@kernel
def _diagonalize(search: Search) -> None:
    """Find the eigenvectors and squared eigenvalues of the positive definite ``spare``."""
    set_identity(search.vectors, 1.0)
    orthogonalize(search.dual.spare, search.vectors, search.dual.squares, EXACT)


@kernel
def _rescale(search: Search) -> None:
    """Multiply P by the matrix that has those eigenvectors, and ``squares`` for eigenvalues."""
    dual = search.dual
    multiply(dual.spare, search.vectors, dual.scaling)
    for i in range(dual.spare.rows):
        set_row(dual.spare[i], dual.squares[i], dual.spare[i])
    multiply(dual.scaling, search.vectors.H, dual.spare)
    expand(dual)


@kernel
def _move_scaling(search: Search, step_size: float) -> float:
    """P = exp(-t S / 2) P. Return t: the step size, or less if that would be too long a step."""
    dual, n = search.dual, search.dual.centre.rows
    for i in range(n):
        for j in range(n):
            dual.spare[i, j] = step_entry(search.equations, 0, n, i, j)
    length = norm(dual.spare)
    step_size = min(step_size, _POLICY.longest_step / length)
    for i in range(n):
        dual.spare[i, i] += 2.0 * length
    _diagonalize(search)
    for i in range(n):
        dual.squares[i] = math.exp(-0.5 * step_size * (math.sqrt(dual.squares[i]) - 2.0 * length))
    _rescale(search)
    return step_size


@kernel
def _newton_step(search: Search, mu: float) -> float:
    """Solve the equations, and return the squared Newton decrement, or -1 on failure."""
    n, jitter, decrement = search.dual.centre.rows, _POLICY.jitter, -1.0
    while not decrement >= 0.0 and jitter < 1.0:
        decrement = solve(search.equations, n * n, _POLICY.damping * mu, jitter)
        jitter *= _POLICY.more_jitter
    return decrement if decrement >= 0.0 else -1.0


@kernel
def _hold_diagonal_blocks(work: Equations, n: int, receivers: int) -> None:
    """Leave S only the blocks that join receivers to transmitters."""
    for k in range(n * n):
        if (k // n < receivers) == (k % n < receivers):
            for j in range(n * n):
                work.system[k, j] = work.system[j, k] = 0.0
            work.system[k, k], work.gradient[k] = 1.0, 0.0


@kernel
def prove_quickly(search: Search, receivers: int) -> bool:
    """Try to prove that C = I is optimal, from a P that makes T = diag(I, -I) there.

    Lambda is the multiplier that makes C = I stationary, and P moves only so that T stays there.
    The bound is then the rate, as soon as the form is concave. The method of centres seeks that:
    it keeps the form concave with a share of |T|^2, and raises the share towards one.
    """
    dual, work, (order, size) = search.dual, search.equations, search.multiplier.shape
    n, last, share = dual.centre.rows, dual.system.rows, 0.0
    expand(dual)
    search.rate = 0.5 * dual.gram[last, last] - dual.offset
    search.tolerance = _POLICY.closed * min(1.0, abs(search.rate)) + _POLICY.least_gap
    for row in range(order):
        i = row % size
        for j in range(size):
            slope = dual.gram[coordinate(size, row // size, i, j), last]
            dual.multiplier[row, j] = 0.5 * basis_entry(i, j) * slope
        dual.multiplier[row, i] += _POLICY.margin * search.tolerance / order
    for attempt in range(_POLICY.rounds):
        if maximize(dual, 1.0, 0):
            return _keep(search)
        if attempt >= _POLICY.plain_rounds:
            share = 0.5 * (1.0 + share)
        while not maximize(dual, share, n * n):
            share *= _POLICY.retreat
            if share < _POLICY.least_share:
                return False
        find_moments(dual, work, n * n)
        set_row(work.mean, 0.0, work.mean)
        set_gradient(work, 0, n, 1.0)
        add_curvature(work, n, 1.0)
        if share > 0.0:
            add_coupling(work, 0, n, 0, n, share)
        _hold_diagonal_blocks(work, n, receivers)
        decrement = _newton_step(search, 1.0)
        if decrement < 0.0 or is_set(search.halt):
            break
        _move_scaling(search, 1.0 / (1.0 + math.sqrt(share * decrement)))
    return False


@kernel
def _set_multiplier(dual: Dual, level: float) -> None:
    order, size = dual.multiplier.shape
    for top in range(0, order, size):
        set_identity(dual.multiplier[top : top + size], level)


@kernel
def _initialize(search: Search) -> bool:
    """Go near the start of the central path, where C is as if drawn at random. False on failure.

    Sinkhorn's scaling makes the expectation of T^2 the identity, and Lambda is a multiple of I.
    """
    dual, work, n = search.dual, search.equations, search.dual.centre.rows
    count, variance = dual.system.rows, 1.0 / (dual.multiplier.columns + 1)
    _set_multiplier(dual, 1.0)
    expand(dual)
    for _ in range(_POLICY.sweeps):
        maximize(dual, 0.0, n * n)
        find_moments(dual, work, n * n)
        for i in range(n):
            for j in range(n):
                dual.spare[i, j] = expected_square(work, 0, n, i, j, variance)
        _diagonalize(search)
        rounding, change = EXACT * dual.squares[0], 0.0
        for i in range(n):
            dual.squares[i] = (dual.squares[i] + rounding) ** -0.125
            change = max(change, abs(dual.squares[i] - 1.0))
        _rescale(search)
        if change < _POLICY.balanced or is_set(search.halt):
            break
    level = _POLICY.margin * search.tolerance / dual.multiplier.rows
    for k in range(count):
        level += 0.5 * dual.gram[k, k] / count
    while level < math.inf:
        _set_multiplier(dual, level)
        level *= 2.0
        if maximize(dual, 1.0, 0):
            _set_multiplier(dual, level)
            return maximize(dual, 1.0, 0)
    return False


@kernel
def _set_up(search: Search, mu: float, last_mu: float) -> None:
    """Form the equations. With the Hessian of the last mu, the step is the path's tangent."""
    dual, work, size = search.dual, search.equations, search.multiplier.columns
    n, count = dual.centre.rows, unknowns(dual)
    maximize(dual, 1.0, count)
    find_moments(dual, work, count)
    set_gradient(work, 0, n, mu)
    add_curvature(work, n, last_mu)
    add_coupling(work, 0, n, 0, n, last_mu)
    for first in range(n * n, count, size * size):
        set_gradient(work, first, size, mu)
        add_coupling(work, 0, n, first, size, last_mu)
        for top in range(n * n, first + 1, size * size):
            add_coupling(work, top, size, first, size, last_mu)


@kernel
def _line_search(search: Search, mu: float, decrement: float) -> bool:
    """Backtrack until Armijo's condition holds. False if it never does."""
    dual, (order, size) = search.dual, search.multiplier.shape
    before, step_size = dual.value - mu * dual.log_determinant, 1.0
    copy(search.last_scaling, dual.scaling)
    copy(search.last_multiplier, dual.multiplier)
    for _ in range(_POLICY.halvings):
        step_size = _move_scaling(search, step_size)
        for row in range(order):
            first = dual.centre.rows * dual.centre.rows + (row - row % size) * size
            for j in range(size):
                change = step_entry(search.equations, first, size, row % size, j)
                dual.multiplier[row, j] = search.last_multiplier[row, j] + step_size * change
        wanted = before - _POLICY.armijo * step_size * decrement
        if maximize(dual, 1.0, 0) and dual.value - mu * dual.log_determinant <= wanted:
            return True
        if is_set(search.halt):
            break
        copy(dual.scaling, search.last_scaling)
        step_size *= 0.5
    return False


@kernel
def follow_central_path(search: Search, max_iter: int) -> None:
    """The barrier method: Newton's steps on the bound less mu log det of the form, as mu falls.

    On the central path the bound is above the best one by at most mu times the form's order.
    """
    dual, count = search.dual, search.dual.system.rows
    if not _initialize(search) or _keep(search):
        return
    mu = last_mu = (dual.value - search.rate) / count
    while search.steps < max_iter and not is_set(search.halt):
        search.steps += 1
        _set_up(search, mu, last_mu)
        decrement = _newton_step(search, mu)
        if decrement < 0.0 or not _line_search(search, mu, decrement) or _keep(search):
            return
        centred, last_mu = mu == last_mu and decrement < _POLICY.centred * mu, mu
        if centred:
            if mu * count < _POLICY.settled * (dual.value - search.rate):
                return
            mu /= _POLICY.shrink
