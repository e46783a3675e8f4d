"""What the two searches for a certificate share: their constants, their state and their moves.

Every certificate on the way whose form is concave proves a bound, and the lowest is kept.
"""

import math
from typing import NamedTuple

from .._numerics.basics import copy, multiply, norm, set_identity, set_row
from .._numerics.jacobi import EXACT, orthogonalize
from .._runtime import Arena, Complex, RealRow, Record, kernel, new_complex
from .dual import Dual, expand, rounding_allowance
from .equations import Moments, new_moments, solve, step_entry


class _BoundPolicy(NamedTuple):
    """The constants of the search. Rates are in nats."""

    gap_tolerance: float = 5e-8  # this gap, relative for a rate below one, ends the search,
    least_gap: float = 1e-12  # and so does one that rounding would hide
    margin: float = 0.25  # of that gap: what is spent to make the form strictly concave
    rounds: int = 12  # of the quick proof; later ones seldom succeed
    unweighted_rounds: int = 2  # these weigh all directions alike, which takes half the time
    backoff: float = 0.8  # shrinks the fraction of |T|^2 until the form is concave,
    least_fraction: float = 0.05  # and below this a proof is out of reach
    sweeps: int = 20  # of Sinkhorn's scaling; each about halves the logarithm of the imbalance
    balance_tolerance: float = 0.2  # a sweep that changes P by less than this is the last
    shrink: float = 8.0  # mu falls by this; a factor of 4 takes about as many steps
    centring: float = 0.5  # it falls at a squared Newton decrement of this times mu; 1 can stall
    removable_gap: float = 1e-3  # stop when no more than this fraction of the gap can be removed
    damping: float = 1e-3  # times mu; it holds P still where a degenerate link leaves it free
    jitter: float = 1e-14  # the Hessian's rounding error, as a fraction of its diagonal,
    more_jitter: float = 100.0  # which grows by this until the factorization succeeds
    longest_step: float = 4.0  # of S, whose exponential no quadratic model follows further
    armijo: float = 0.05  # the fraction of the predicted decrease that a step must reach
    halvings: int = 20  # of one step; a shorter one is lost in rounding


POLICY = _BoundPolicy()


class BoundSearch(Record):
    """The lowest bound so far with its certificate, and the workspace."""

    dual: Dual
    equations: Moments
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
def new_bound_search(arena: Arena, dual: Dual, halt: RealRow) -> BoundSearch:
    """Allocate the workspace."""
    n, (order, size) = dual.centre.rows, dual.multiplier.shape
    return BoundSearch(
        arena,
        dual=dual,
        equations=new_moments(arena, dual),
        halt=halt,
        scaling=new_complex(arena, n, n),
        multiplier=new_complex(arena, order, size),
        last_scaling=new_complex(arena, n, n),
        last_multiplier=new_complex(arena, order, size),
        vectors=new_complex(arena, n, n),
    )


@kernel
def keep_if_best(search: BoundSearch) -> bool:
    """Keep the certificate just evaluated, if it is the best. True if it closes the gap."""
    dual, allowance = search.dual, rounding_allowance(search.dual)
    if dual.value + allowance < search.bound:
        search.bound, search.allowance = dual.value + allowance, allowance
        copy(search.scaling, dual.scaling)
        copy(search.multiplier, dual.multiplier)
    return dual.value - search.rate <= search.tolerance


@kernel
def diagonalize(search: BoundSearch) -> None:
    """Find the eigenvectors and squared eigenvalues of the positive definite ``temp``."""
    set_identity(search.vectors, 1.0)
    orthogonalize(search.dual.temp, search.vectors, search.dual.squares, EXACT)


@kernel
def rescale(search: BoundSearch) -> None:
    """Multiply P by the matrix that has those eigenvectors, and ``squares`` for eigenvalues."""
    dual = search.dual
    multiply(dual.temp, search.vectors, dual.scaling)
    for i in range(dual.temp.rows):
        set_row(dual.temp[i], dual.squares[i], dual.temp[i])
    multiply(dual.scaling, search.vectors.H, dual.temp)
    expand(dual)


@kernel
def move_scaling(search: BoundSearch, step_size: float) -> float:
    """P = exp(-t S / 2) P. Return t: the step size, or less if that would be too long a step."""
    dual, n = search.dual, search.dual.centre.rows
    for i in range(n):
        for j in range(n):
            dual.temp[i, j] = step_entry(search.equations, 0, n, i, j)
    length = norm(dual.temp)
    step_size = min(step_size, POLICY.longest_step / length)
    for i in range(n):
        dual.temp[i, i] += 2.0 * length
    diagonalize(search)
    for i in range(n):
        dual.squares[i] = math.exp(-0.5 * step_size * (math.sqrt(dual.squares[i]) - 2.0 * length))
    rescale(search)
    return step_size


@kernel
def newton_step(search: BoundSearch, mu: float) -> float:
    """Solve the equations, and return the squared Newton decrement, or -1 on failure."""
    n, jitter, decrement = search.dual.centre.rows, POLICY.jitter, -1.0
    while not decrement >= 0.0 and jitter < 1.0:
        decrement = solve(search.equations, n * n, POLICY.damping * mu, jitter)
        jitter *= POLICY.more_jitter
    return decrement if decrement >= 0.0 else -1.0
