"""Newton's method for one small block: form the Hessian, and factor it.

The unknowns are x_ij for i <= j, column by column, with R = sum x_ij (e_i e_j^T + e_j e_i^T).
The objective has none of its own. A function of the modes has a quicker way to the same equations.
"""

from typing import Any

from .._algebra.basics import add_row, multiply_add, overlap
from .._algebra.cholesky import back_substitute, cholesky, forward_substitute
from .._link.link import Link
from .._link.point import Tangent
from .._link.run import Run
from .._objectives.modes import Modes
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Real,
    RealRow,
    Record,
    kernel,
    new_complex,
    new_real,
    window,
)
from . import newton
from .aligned import Aligned, align, modes_of, new_aligned
from .linear import respond

NEEDS_START, RESTARTS, FACTORS = True, True, True
TOL, MAX_ITER = newton.TOL, newton.MAX_ITER

CAUTION, EASING = 0.1, (0.04, 0.3)

climb = newton.climb


class Dense(Record):
    """Minus the Hessian, with the gradient as one more column."""

    newton: newton.Newton
    unknowns: int
    jacobian: Complex  # a row for each entry of A R B^T
    weighted: Complex  # the same for -j times the response to j A R B^T
    system: Real
    factor: Real  # in the memory of ``weighted``, so that the whole fits the first-level cache
    solution: RealRow
    aligned: Aligned


@kernel
def new_work(arena: Arena, link: Link) -> Dense:
    """Cut the equations for this link."""
    unknowns, entries = _position(0, link.rank), link.direct.rows * link.direct.columns
    jacobian = new_complex(arena, entries, unknowns + WIDTH)  # its rows are written past their end
    shared = new_complex(arena, max(entries, (unknowns + 1) // 2), unknowns + 1)
    return Dense(
        arena,
        newton=newton.new_newton(arena, link),
        unknowns=unknowns,
        jacobian=window(jacobian, 0, 0, entries, unknowns),
        weighted=window(shared, 0, 0, entries, unknowns),
        system=new_real(arena, unknowns, unknowns + 1),
        factor=shared.parts[:unknowns],
        solution=new_real(arena, 1, unknowns)[0],
        aligned=new_aligned(arena, link),
    )


@kernel(inline=True)
def _position(i: int, j: int) -> int:
    return (j * (j + 1) >> 1) + i


@kernel
def _fill_jacobian(jacobian: Complex, left: Complex, right: Complex) -> None:
    """dD_ab / dx_ij = A_ai B_bj + A_aj B_bi. The next column overwrites lanes past i = j."""
    for a in range(left.rows):
        for b in range(right.rows):
            row, p, q, first = jacobian[a * right.rows + b], left[a], right[b], 0
            for j in range(left.columns):
                first += j
                for i in range(0, j + 1, WIDTH):
                    row.lanes[first + i] = p.lanes[i] * q[j] + p[j] * q.lanes[i]


@kernel
def _weigh_by_modes(weighted: Complex, jacobian: Complex, modes: Modes, t: int) -> None:
    """All the responses at once, for a Jacobian in the singular bases."""
    n, shares = modes.count, modes.shares[0]
    for a in range(n):
        for b in range(t):
            row, own = weighted[a * t + b], jacobian[a * t + b]
            alpha, kappa = modes.alpha[a, min(b, n)], modes.kappa[a, min(b, n)]
            mirrored = jacobian[b * t + a if b < n else 0].conj
            for j in range(0, row.size, WIDTH):
                row.lanes[j] = alpha * own.lanes[j] + kappa * mirrored.lanes[j]
        for b in range(modes.sharers):
            sharing = shares[a] * shares[b] * ((a == b) - 1.0 / modes.sharers)
            target, source = 2 * (a * t + a) + 1, 2 * (b * t + b) + 1
            add_row(weighted.parts[target], sharing, jacobian.parts[source])


@kernel
def _weigh_in_turn(run: Run, work: Dense) -> None:
    """Ask the objective for its response to each unknown."""
    link, (n, t) = run.link, run.link.direct.shape
    for k in range(work.unknowns):
        for a in range(n):
            for b in range(t):
                link.change[a, b] = 1j * work.jacobian[a * t + b, k]
        respond(run)
        for a in range(n):
            for b in range(t):
                work.weighted[a * t + b, k] = -1j * link.response[a, b]


@kernel
def set_up(space: Any, run: Run, work: Dense) -> bool:
    """Form the upper triangle of the equations."""
    point, unknowns = run.point, work.unknowns
    if run.link.task.form.spectral:
        align(work.aligned, point)
        _fill_jacobian(work.jacobian, work.aligned.left, work.aligned.right)
        _weigh_by_modes(work.weighted, work.jacobian, modes_of(point), point.right.rows)
    else:
        _fill_jacobian(work.jacobian, point.left, point.right)
        _weigh_in_turn(run, work)
    system, jacobian, weighted = work.system, work.jacobian.parts, work.weighted.parts
    for top in range(0, unknowns, WIDTH):
        height, width = min(WIDTH, unknowns - top), unknowns - top
        multiply_add(
            window(system, top, top, height, width), 0.0, -2.0,
            window(jacobian, 0, top, jacobian.rows, height).T,
            window(weighted, 0, top, weighted.rows, width),
        )  # fmt: skip
    tension, gradient = run.tension, run.gradient.turn
    for k in range(tension.rows):  # 2 tr(S R^2) joins the unknowns that share an index
        for i in range(k + 1):
            row, first = system[_position(i, k)], _position(0, k)
            row[unknowns] = 2.0 * gradient[i, k]
            row[first + k] += 2.0 * tension[i, k] * (1 + (i == k))
            for j in range(i, k + 1):
                row[first + j] += 2.0 * tension[i, j]
            row[first + i] += 2.0 * tension[k, k]
            for j in range(k + 1, tension.rows):
                first += j
                row[first + k] += 2.0 * tension[i, j]
                row[first + i] += 2.0 * tension[k, j]
    return True


@kernel
def _unpack(work: Dense) -> None:
    step, x = work.newton.step, work.solution
    for j in range(step.turn.rows):
        for i in range(j + 1):
            step.turn[i, j] = step.turn[j, i] = (2.0 if i == j else 1.0) * x[_position(i, j)]


@kernel
def solve(space: Any, run: Run, work: Dense, damping: float, stationary: bool) -> float:
    """Solve (damping - Hessian) step = gradient, as `newton` describes."""
    factor, x, step = work.factor, work.solution, work.newton.step.whole
    for i in range(factor.rows):
        for j in range(i & -WIDTH, factor.columns, WIDTH):  # the upper triangle is enough
            factor.lanes[i, j] = work.system.lanes[i, j]
    for j in range(run.link.rank):
        for i in range(j + 1):
            factor[_position(i, j), _position(i, j)] += (4.0 if i == j else 2.0) * damping
    finished = cholesky(factor)
    back_substitute(x, factor, finished)
    if finished < factor.rows:
        x[finished] = -1.0
    _unpack(work)
    if finished == factor.rows:
        return 0.0
    pivot: float = factor[finished, finished]
    return damping - pivot / overlap(step, step)


@kernel
def solve_again(space: Any, run: Run, work: Dense, damping: float, gradient: Tangent) -> None:
    """Use the last factorization, and so its damping."""
    x = work.solution
    for j in range(run.link.rank):
        for i in range(j + 1):
            x[_position(i, j)] = 2.0 * gradient.turn[i, j]
    forward_substitute(work.factor, x)
    back_substitute(x, work.factor, x.size)
    _unpack(work)
