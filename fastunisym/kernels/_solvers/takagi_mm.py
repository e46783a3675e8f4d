"""A baseline for the rate: minorize and maximize, by gradient ascent on the Takagi factor.

In the singular bases of H_t, with s its gains and D = H - H_t, the minorizer
2 Re tr(H_t^H H) - tr(H^H R_t H) has risen above its value at H_t by

    2 sum sqrt(s_a) / (1 + s_a) Re D_aa - sum s_a / (1 + s_a) |D_ab|^2.

Its steepest ascent over unitary Q is Q exp(j mu R) with R real and symmetric, so a step needs
only the real eigensolver.
"""

import math

from .._models.surfaces import blocks
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.layout import factor_of, generator, layout_of
from .._models.surfaces.surface import Surface
from .._numerics.basics import abs2, axpby, copy, real_norm, row_products, scale_columns, scaled
from .._numerics.eigen_based import set_phases
from .._runtime import (
    Arena,
    Complex,
    ComplexRow,
    Opaque,
    Record,
    downcast,
    kernel,
    new_complex,
    upcast,
)
from . import takagi_mm as this
from .local import LocalSolve, evaluate, halted
from .repeat import least_increase, repeat
from .singular_bases import (
    Eigenbasis,
    InSingularBases,
    change_basis,
    modes_of,
    new_eigenbasis,
    new_in_singular_bases,
    to_singular_bases,
)

TOL, MAX_ITER = 1e-5, 10_000

_MAX_STEPS = 100  # on one minorizer


class Minorizer(Record):
    """The minorizer at the point, and the ascent on it."""

    rotated: InSingularBases  # [A; B] in the singular bases of H_t
    reflected: Complex  # A B^T at H_t
    gradient: Complex  # D, and then the minorizer's gradient in it
    rows: Complex  # [A; B] after the step that is being tried
    phases: ComplexRow
    eigenbasis: Eigenbasis
    step: float  # mu


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    layout, (n, t) = layout_of(cascade), cascade.direct.shape
    work = Minorizer(
        arena,
        rotated=new_in_singular_bases(arena, cascade),
        reflected=new_complex(arena, n, t),
        gradient=new_complex(arena, n, t),
        rows=new_complex(arena, n + t, layout.order),
        phases=new_complex(arena, 1, layout.order)[0],
        eigenbasis=new_eigenbasis(arena, layout),
        step=math.inf,
    )
    return upcast(work)


@kernel
def minorize(run: LocalSolve, rows: Complex) -> float:
    """Return how far the point's minorizer has risen at these rows, and set its gradient."""
    work, gains, increase = downcast(Minorizer, run.work), modes_of(run.point).gains[0], 0.0
    d, n = work.gradient, work.gradient.rows
    row_products(d, rows[:n], rows[n:])
    axpby(d, 1.0, -1.0, work.reflected)
    for a in range(n):
        for b in range(d.columns):
            gain = gains[b if run.cascade.swapped else a]  # R_t acts at the receiver
            quadratic, linear = gain / (1.0 + gain), (a == b) * math.sqrt(gain) / (1.0 + gain)
            increase += 2.0 * linear * d[a, b].real - quadratic * abs2(d[a, b])
            d[a, b] = linear - scaled(d[a, b], quadratic)
    return increase


@kernel
def _step(run: LocalSolve, work: Minorizer, value: float, norm: float) -> float:
    """Double the step, then halve it until Armijo's rule holds. Return the minorizer's increase."""
    q, work.step = factor_of(run.trial).q, min(2.0 * work.step, 1.0 / norm)
    while work.step * norm * norm > run.point.evaluation.roundoff:
        set_phases(work.phases, work.step, work.eigenbasis.eigen.values)
        scale_columns(work.rows, work.rotated.rows, work.phases)
        increase = minorize(run, work.rows) - value
        if increase >= 0.5 * work.step * norm * norm:
            copy(work.rotated.rows, work.rows)
            scale_columns(q, q, work.phases)
            return increase
        work.step *= 0.5
    return 0.0


@kernel
def iterate(run: LocalSolve) -> bool:
    """Ascend the minorizer until a step gains less than ``tol``."""
    work, layout, q = downcast(Minorizer, run.work), layout_of(run.cascade), factor_of(run.trial).q
    rotated, r = work.rotated, generator(layout, run.gradient)
    copy(q, factor_of(run.point).q)
    to_singular_bases(rotated, run.point)
    row_products(work.reflected, rotated.a, rotated.b)
    for _ in range(_MAX_STEPS):
        value = minorize(run, rotated.rows)
        blocks.project(layout, rotated.a, rotated.b, work.gradient, run.gradient)
        norm = real_norm(r)
        if not change_basis(q, rotated.rows, 0, r, work.eigenbasis):
            return False
        if _step(run, work, value, norm) <= least_increase(run) or halted(run):
            break
    blocks.restore_unitarity(layout, q)
    evaluate(blocks, run, run.trial)
    return True


@kernel
def solve(surface: Surface, run: LocalSolve, cutoff: float) -> int:
    return repeat(surface, this, run)
