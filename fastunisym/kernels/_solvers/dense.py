"""Newton's method for one small block of the `blocks` layout: form the Hessian, and factorize it.

The unknowns are x_ij for i <= j, column by column, with R = sum x_ij (e_i e_j^T + e_j e_i^T).
There are no auxiliary variables. A function of the singular values has a quicker way to the same
equations.
"""

from .._models.objectives.modes import Modes
from .._models.surfaces.blocks import find_weingarten
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.layout import factor_of, generator, layout_of
from .._models.surfaces.surface import Surface
from .._numerics.basics import add_row, inner_product, multiply_real
from .._numerics.elimination import back_substitute, cholesky, forward_substitute
from .._runtime import (
    WIDTH,
    Arena,
    Complex,
    Opaque,
    Real,
    RealRow,
    Record,
    downcast,
    kernel,
    new_complex,
    new_real,
    upcast,
    window,
)
from . import dense as this
from . import newton
from .local import LocalSolve
from .newton import Damping, Newton, new_newton
from .singular_bases import InSingularBases, modes_of, new_in_singular_bases, to_singular_bases
from .steps import ascend_gradient, change_gradient

TOL, MAX_ITER = newton.TOL, newton.MAX_ITER
DAMPING, FACTORIZES = Damping(0.1, after_very_good_step=0.04, after_good_step=0.3), True


class DenseEquations(Record):
    """Minus the Hessian, with the gradient as one more column."""

    step: Real  # its R
    jacobian: Complex  # a row for each entry of A R B^T
    products: Complex  # the same for 2j times the objective's Hessian product with j A R B^T
    system: Real
    cholesky_factor: Real  # in the memory of ``products``, to fit the first-level cache
    solution: RealRow
    rotated: InSingularBases


@kernel(inline=True)
def _position(i: int, j: int) -> int:
    return (j * (j + 1) >> 1) + i


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    layout, state = layout_of(cascade), new_newton(arena, cascade, upcast(cascade))
    unknowns, entries = _position(0, layout.order), cascade.direct.rows * cascade.direct.columns
    jacobian = new_complex(arena, entries, unknowns + WIDTH)  # its rows are written past their end
    memory = new_complex(arena, max(entries, (unknowns + 1) // 2), unknowns + 1)
    work = DenseEquations(
        arena,
        step=generator(layout, state.step),
        jacobian=window(jacobian, 0, 0, entries, unknowns),
        products=window(memory, 0, 0, entries, unknowns),
        system=new_real(arena, unknowns, unknowns + 1),
        cholesky_factor=memory.re_im[:unknowns],
        solution=new_real(arena, 1, unknowns)[0],
        rotated=new_in_singular_bases(arena, cascade),
    )
    state.equations = upcast(work)
    return upcast(state)


@kernel(inline=True)
def _work(run: LocalSolve) -> DenseEquations:
    return downcast(DenseEquations, downcast(Newton, run.work).equations)


@kernel
def solve(surface: Surface, run: LocalSolve, cutoff: float) -> int:
    ascend_gradient(surface, run)
    return newton.solve(surface, this, run, cutoff)


@kernel
def _fill_jacobian(jacobian: Complex, a: Complex, b: Complex) -> None:
    """d(A R B^T)_km / dx_ij = A_ki B_mj + A_kj B_mi. Lanes past i = j are overwritten."""
    for k in range(a.rows):
        for m in range(b.rows):
            row, p, q, first = jacobian[k * b.rows + m], a[k], b[m], 0
            for j in range(a.columns):
                first += j
                for i in range(0, j + 1, WIDTH):
                    row.lanes[first + i] = p.lanes[i] * q[j] + p[j] * q.lanes[i]


@kernel
def _spectral_products(products: Complex, jacobian: Complex, modes: Modes, t: int) -> None:
    """All the Hessian products at once, for a Jacobian in the singular bases."""
    n, water_filling = modes.count, modes.water_filling[0]
    for a in range(n):
        for b in range(t):
            row, entry = products[a * t + b], jacobian[a * t + b]
            alpha, kappa = -2.0 * modes.alpha[a, min(b, n)], -2.0 * modes.kappa[a, min(b, n)]
            opposite = jacobian[b * t + a if b < n else 0].conj
            for j in range(0, row.size, WIDTH):
                row.lanes[j] = alpha * entry.lanes[j] + kappa * opposite.lanes[j]
        for b in range(modes.active):
            weight = -2.0 * water_filling[a] * water_filling[b] * ((a == b) - 1.0 / modes.active)
            target, source = 2 * (a * t + a) + 1, 2 * (b * t + b) + 1
            add_row(products.re_im[target], weight, jacobian.re_im[source])


@kernel
def _generic_products(run: LocalSolve, work: DenseEquations) -> None:
    """Ask the objective for its Hessian product with each unknown."""
    cascade, composite, (n, t) = run.cascade, run.point.composite, run.cascade.direct.shape
    for k in range(work.system.rows):
        for a in range(n):
            for b in range(t):
                cascade.change[a, b] = 1j * work.jacobian[a * t + b, k]
        change_gradient(cascade, composite, composite.coordinates, composite.coordinates)  # empty
        for a in range(n):
            for b in range(t):
                work.products[a * t + b, k] = 2j * cascade.gradient_change[a, b]


@kernel
def set_up(surface: Surface, run: LocalSolve) -> bool:
    """Form the upper triangle of the equations."""
    work, layout, factor = _work(run), layout_of(run.cascade), factor_of(run.point)
    if run.cascade.instance.structure.spectral:
        to_singular_bases(work.rotated, run.point)
        _fill_jacobian(work.jacobian, work.rotated.a, work.rotated.b)
        _spectral_products(work.products, work.jacobian, modes_of(run.point), factor.b.rows)
    else:
        _fill_jacobian(work.jacobian, factor.a, factor.b)
        _generic_products(run, work)
    system, jacobian, products = work.system, work.jacobian.re_im, work.products.re_im
    find_weingarten(layout, run.point)
    s, gradient, unknowns = layout.weingarten, generator(layout, run.gradient), system.rows
    for top in range(0, unknowns, WIDTH):
        height, width = min(WIDTH, unknowns - top), unknowns - top
        multiply_real(
            window(system, top, top, height, width),
            window(jacobian, 0, top, jacobian.rows, height).T,
            window(products, 0, top, products.rows, width),
        )
    for k in range(s.rows):  # 2 tr(S R^2) joins the unknowns that share an index
        for i in range(k + 1):
            row, first = system[_position(i, k)], _position(0, k)
            row[unknowns] = 2.0 * gradient[i, k]
            row[first + k] += 2.0 * s[i, k] * (1 + (i == k))
            for j in range(i, k + 1):
                row[first + j] += 2.0 * s[i, j]
            row[first + i] += 2.0 * s[k, k]
            for j in range(k + 1, s.rows):
                first += j
                row[first + k] += 2.0 * s[i, j]
                row[first + i] += 2.0 * s[k, j]
    return True


@kernel
def _unpack(work: DenseEquations) -> None:
    for j in range(work.step.rows):
        for i in range(j + 1):
            entry = (2.0 if i == j else 1.0) * work.solution[_position(i, j)]
            work.step[i, j] = work.step[j, i] = entry


@kernel
def find_step(surface: Surface, run: LocalSolve, damping: float) -> float:
    """Where the factorization fails, its last column gives a direction of positive curvature."""
    work = _work(run)
    cholesky_factor, x = work.cholesky_factor, work.solution
    for i in range(cholesky_factor.rows):
        for j in range(i & -WIDTH, cholesky_factor.columns, WIDTH):
            cholesky_factor.lanes[i, j] = work.system.lanes[i, j]
    for j in range(work.step.rows):
        for i in range(j + 1):
            cholesky_factor[_position(i, j), _position(i, j)] += (4.0 if i == j else 2.0) * damping
    finished = cholesky(cholesky_factor)
    back_substitute(x, cholesky_factor, finished)
    if finished < cholesky_factor.rows:
        x[finished] = -1.0
    _unpack(work)
    if finished == cholesky_factor.rows:
        return 0.0
    return damping - cholesky_factor[finished, finished] / inner_product(work.step, work.step)


find_curvature = find_step


@kernel
def solve_again(surface: Surface, run: LocalSolve, damping: float, rhs: Real) -> None:
    """Use the last factorization, and so its damping."""
    work, r = _work(run), generator(layout_of(run.cascade), rhs)
    x = work.solution
    for j in range(r.rows):
        for i in range(j + 1):
            x[_position(i, j)] = 2.0 * r[i, j]
    forward_substitute(work.cholesky_factor, x)
    back_substitute(x, work.cholesky_factor, x.size)
    _unpack(work)
