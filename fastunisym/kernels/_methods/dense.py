"""Newton's equations for a small core: form the Hessian, and factor it.

The unknowns are x_ij for i <= j, column by column, with R = sum x_ij (e_i e_j^T + e_j e_i^T).
"""

from .._algebra.basics import add_row, multiply_add, overlap
from .._algebra.cholesky import back_substitute, cholesky, forward_substitute
from .._link.curvature import Curvature
from .._link.link import Link
from .._link.point import Point, Slope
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


class Dense(Record):
    """Minus the Hessian, with the gradient as one more column."""

    unknowns: int
    jacobian: Complex  # a row for each entry of D = A R B^T
    weighted: Complex  # the same for M
    system: Real
    factor: Real  # in the memory of ``weighted``, so that the whole fits the first-level cache
    solution: RealRow


@kernel
def new_dense(arena: Arena, link: Link, rank: int) -> Dense:
    """Cut the equations for a core of order ``rank``, which may be zero."""
    unknowns, entries = (
        rank * (rank + 1) // 2,
        link.direct.rows * link.direct.columns if rank else 0,
    )
    jacobian = new_complex(arena, entries, unknowns + WIDTH)  # its rows are written past their end
    shared = new_complex(arena, max(entries, (unknowns + 1) // 2), unknowns + 1)
    return Dense(
        arena,
        unknowns=unknowns,
        jacobian=window(jacobian, 0, 0, entries, unknowns),
        weighted=window(shared, 0, 0, entries, unknowns),
        system=new_real(arena, unknowns, unknowns + 1),
        factor=shared.parts[:unknowns],
        solution=new_real(arena, 1, unknowns)[0],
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
def _weigh_jacobian(weighted: Complex, jacobian: Complex, weights: Curvature) -> None:
    n, t = weights.alpha.shape
    for a in range(n):
        for b in range(t):
            row, own = weighted[a * t + b], jacobian[a * t + b]
            alpha, kappa = weights.alpha[a, b], weights.kappa[a, b] if b < n else 0.0
            mirrored = jacobian[b * t + a if b < n else 0].conj
            for j in range(0, row.size, WIDTH):
                row.lanes[j] = alpha * own.lanes[j] + kappa * mirrored.lanes[j]
        for b in range(n):
            if weights.sharing[a, b] != 0.0:
                target, source = 2 * (a * t + a) + 1, 2 * (b * t + b) + 1
                add_row(weighted.parts[target], weights.sharing[a, b], jacobian.parts[source])


@kernel
def assemble(work: Dense, point: Point, slope: Slope, weights: Curvature) -> None:
    """Form the upper triangle of the equations."""
    _fill_jacobian(work.jacobian, point.left, point.right)
    _weigh_jacobian(work.weighted, work.jacobian, weights)
    system, jacobian, weighted = work.system, work.jacobian.parts, work.weighted.parts
    for top in range(0, work.unknowns, WIDTH):
        height, width = min(WIDTH, work.unknowns - top), work.unknowns - top
        multiply_add(
            window(system, top, top, height, width), 0.0, -2.0,
            window(jacobian, 0, top, jacobian.rows, height).T,
            window(weighted, 0, top, weighted.rows, width),
        )  # fmt: skip
    tension, gradient = slope.tension, slope.gradient
    for k in range(tension.rows):  # 2 tr(S R^2) joins the unknowns that share an index
        for i in range(k + 1):
            row, first = system[_position(i, k)], _position(0, k)
            row[work.unknowns] = 2.0 * gradient[i, k]
            row[first + k] += 2.0 * tension[i, k] * (1 + (i == k))
            for j in range(i, k + 1):
                row[first + j] += 2.0 * tension[i, j]
            row[first + i] += 2.0 * tension[k, k]
            for j in range(k + 1, tension.rows):
                first += j
                row[first + k] += 2.0 * tension[i, j]
                row[first + i] += 2.0 * tension[k, j]


@kernel
def _unpack(step: Real, x: RealRow) -> None:
    for j in range(step.rows):
        for i in range(j + 1):
            step[i, j] = step[j, i] = (2.0 if i == j else 1.0) * x[_position(i, j)]


@kernel
def solve(work: Dense, damping: float, step: Real) -> float:
    """Solve (damping - Hessian) step = gradient, as `newton` describes."""
    factor, x, rank = work.factor, work.solution, step.rows
    for i in range(factor.rows):
        for j in range(i & -WIDTH, factor.columns, WIDTH):  # the upper triangle is enough
            factor.lanes[i, j] = work.system.lanes[i, j]
    for j in range(rank):
        for i in range(j + 1):
            factor[_position(i, j), _position(i, j)] += (4.0 if i == j else 2.0) * damping
    finished = cholesky(factor)
    back_substitute(x, factor, finished)
    if finished < work.unknowns:
        x[finished] = -1.0
    _unpack(step, x)
    if finished == work.unknowns:
        return 0.0
    pivot: float = factor[finished, finished]
    return damping - pivot / overlap(step, step)


@kernel
def solve_again(work: Dense, gradient: Real, step: Real) -> None:
    """Solve the equations that were last factored for another gradient."""
    x = work.solution
    for j in range(step.rows):
        for i in range(j + 1):
            x[_position(i, j)] = 2.0 * gradient[i, j]
    forward_substitute(work.factor, x)
    back_substitute(x, work.factor, work.unknowns)
    _unpack(step, x)
