"""The barrier method, which finds the lowest bound that any certificate proves."""

import math

from .._numerics.basics import copy, is_set, set_identity
from .._numerics.jacobi import EXACT
from .._runtime import kernel
from .dual import Dual, expand, maximize, unknowns
from .equations import (
    add_coupling,
    add_geodesic_term,
    expected_square,
    find_moments,
    set_gradient,
    step_entry,
)
from .state import (
    POLICY,
    BoundSearch,
    diagonalize,
    keep_if_best,
    move_scaling,
    newton_step,
    rescale,
)


@kernel
def _set_multiplier(dual: Dual, level: float) -> None:
    order, size = dual.multiplier.shape
    for top in range(0, order, size):
        set_identity(dual.multiplier[top : top + size], level)


@kernel
def _initialize(search: BoundSearch) -> bool:
    """Go near the start of the central path, where C is as if drawn at random. False on failure.

    Sinkhorn's scaling makes the expectation of T^2 the identity, and Lambda is a multiple of I.
    """
    dual, work, n = search.dual, search.equations, search.dual.centre.rows
    count, variance = dual.system.rows, 1.0 / (dual.multiplier.columns + 1)
    _set_multiplier(dual, 1.0)
    expand(dual)
    for _ in range(POLICY.sweeps):
        maximize(dual, 0.0, n * n)
        find_moments(dual, work, n * n)
        for i in range(n):
            for j in range(n):
                dual.temp[i, j] = expected_square(work, 0, n, i, j, variance)
        diagonalize(search)
        roundoff, change = EXACT * dual.squares[0], 0.0
        for i in range(n):
            dual.squares[i] = (dual.squares[i] + roundoff) ** -0.125
            change = max(change, abs(dual.squares[i] - 1.0))
        rescale(search)
        if change < POLICY.balance_tolerance or is_set(search.halt):
            break
    level = POLICY.margin * search.tolerance / dual.multiplier.rows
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
def _set_up(search: BoundSearch, mu: float, last_mu: float) -> None:
    """Form the equations. With the Hessian of the last mu, the step is the path's tangent."""
    dual, work, size = search.dual, search.equations, search.multiplier.columns
    n, count = dual.centre.rows, unknowns(dual)
    maximize(dual, 1.0, count)
    find_moments(dual, work, count)
    set_gradient(work, 0, n, mu)
    add_geodesic_term(work, n, last_mu)
    add_coupling(work, 0, n, 0, n, last_mu)
    for first in range(n * n, count, size * size):
        set_gradient(work, first, size, mu)
        add_coupling(work, 0, n, first, size, last_mu)
        for top in range(n * n, first + 1, size * size):
            add_coupling(work, top, size, first, size, last_mu)


@kernel
def _line_search(search: BoundSearch, mu: float, decrement: float) -> bool:
    """Backtrack until Armijo's condition holds. False if it never does."""
    dual, (order, size) = search.dual, search.multiplier.shape
    before, step_size = dual.value - mu * dual.log_determinant, 1.0
    copy(search.last_scaling, dual.scaling)
    copy(search.last_multiplier, dual.multiplier)
    for _ in range(POLICY.halvings):
        step_size = move_scaling(search, step_size)
        for row in range(order):
            first = dual.centre.rows * dual.centre.rows + (row - row % size) * size
            for j in range(size):
                change = step_entry(search.equations, first, size, row % size, j)
                dual.multiplier[row, j] = search.last_multiplier[row, j] + step_size * change
        wanted = before - POLICY.armijo * step_size * decrement
        if maximize(dual, 1.0, 0) and dual.value - mu * dual.log_determinant <= wanted:
            return True
        if is_set(search.halt):
            break
        copy(dual.scaling, search.last_scaling)
        step_size *= 0.5
    return False


@kernel
def _leave_boundary(search: BoundSearch, mu: float) -> None:
    """Add ever larger multiples of I to Lambda, while that pays.

    A step can end too near the edge of concavity. That edge is curved in P, so Newton's steps
    along it would then be tiny.
    """
    dual, (order, size) = search.dual, search.multiplier.shape
    shift = mu / order  # on the central path, the form has no smaller eigenvalue
    for _ in range(POLICY.halvings):
        before = dual.value - mu * dual.log_determinant
        copy(search.last_multiplier, dual.multiplier)
        for row in range(order):
            dual.multiplier[row, row % size] += shift
        if not (maximize(dual, 1.0, 0) and dual.value - mu * dual.log_determinant < before):
            copy(dual.multiplier, search.last_multiplier)
            return
        shift *= 2.0


@kernel
def follow_central_path(search: BoundSearch, max_iter: int) -> None:
    """The barrier method: Newton's steps on the bound less mu log det of the form, as mu falls.

    On the central path the bound is above the best one by at most mu times the form's order.
    """
    dual, count = search.dual, search.dual.system.rows
    if not _initialize(search) or keep_if_best(search):
        return
    mu = last_mu = (dual.value - search.rate) / count
    while search.steps < max_iter and not is_set(search.halt):
        search.steps += 1
        _set_up(search, mu, last_mu)
        decrement = newton_step(search, mu)
        if decrement < 0.0 or not _line_search(search, mu, decrement) or keep_if_best(search):
            return
        _leave_boundary(search, mu)
        centred, last_mu = mu == last_mu and decrement < POLICY.centring * mu, mu
        if centred:
            if mu * count < POLICY.removable_gap * (dual.value - search.rate):
                return
            mu /= POLICY.shrink
