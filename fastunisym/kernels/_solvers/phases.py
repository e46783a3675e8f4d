"""The paper's Algorithm 1: diagonalize the projected gradient, then set each phase in turn.

A sweep starts from the current point, with all phases zero, so that every step gains.
"""

import math
from typing import Protocol

from .._models.objectives.modes import QuadraticForms
from .._models.surfaces import blocks
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.layout import factor_of, generator, layout_of
from .._models.surfaces.surface import Surface
from .._numerics.basics import (
    abs2,
    block,
    clear,
    copy,
    scale_columns,
    scaled,
    set_identity,
    set_row,
    sqrt_phasor,
)
from .._numerics.jacobi import EXACT, orthogonalize
from .._runtime import (
    Arena,
    Complex,
    ComplexArray,
    ComplexRow,
    Opaque,
    RealRow,
    Record,
    bind,
    downcast,
    interface,
    kernel,
    new_complex,
    new_real,
    padded,
    upcast,
)
from . import phases as this
from .local import LocalSolve, evaluate
from .repeat import repeat
from .singular_bases import (
    Eigenbasis,
    InSingularBases,
    change_basis,
    diagonalize_channel,
    modes_of,
    new_eigenbasis,
    new_in_singular_bases,
    to_singular_bases,
)

TOL, MAX_ITER = 1e-3, 500

_REFACTOR_ABOVE = 1e8  # above it an update loses half the digits, so each phase starts afresh
_RESTORE_EVERY = 50  # iterations


@interface
class PhaseStep(Protocol):
    """An objective whose best phase for one term f g^H has a closed form."""

    def best_phase(self, forms: QuadraticForms) -> complex:
        """Return the z of modulus one for which H + (z - 1) f g^H is best."""


class Sweep(Record):
    """The link in its singular bases, the inverse that `determinant` updates, and scratch."""

    objective: PhaseStep
    rotated: InSingularBases
    gains: RealRow
    inverse: Complex
    f_and_g: ComplexRow
    images: Complex
    roots: ComplexRow  # of the phases found
    eigenbasis: Eigenbasis


@kernel
def allocate(arena: Arena, cascade: Cascade) -> Opaque:
    layout, antennas = layout_of(cascade), cascade.hops.rows
    work = Sweep(
        arena,
        objective=bind(PhaseStep, cascade.instance.tables.phase_step),
        rotated=new_in_singular_bases(arena, cascade),
        gains=new_real(arena, 1, cascade.direct.rows)[0],
        inverse=new_complex(arena, antennas, antennas),
        f_and_g=new_complex(arena, 1, antennas)[0],
        images=new_complex(arena, 2, antennas),
        roots=new_complex(arena, 1, layout.target.columns)[0],
        eigenbasis=new_eigenbasis(arena, layout),
    )
    return upcast(work)


@kernel
def _refactor(work: Sweep) -> None:
    """Write out the channel and its inverse in the singular bases, where both are diagonal."""
    n, inverse, channel = work.gains.size, work.inverse, work.rotated.channel
    set_identity(inverse, 1.0)
    clear(channel)
    for a in range(n):
        gain = work.gains[a]
        channel[a, a] = math.sqrt(gain)
        inverse[a, a] = inverse[n + a, n + a] = 1.0 / (1.0 + gain)
        inverse[a, n + a] = math.sqrt(gain) / (1.0 + gain)
        inverse[n + a, a] = -inverse[a, n + a]


@kernel
def _set_phase(work: Sweep, column: int, norm_bound: float) -> complex:
    """Give one column's term f g^H its best phase, and return that."""
    n, f_and_g, rotated = work.gains.size, work.f_and_g, work.rotated
    for i in range(f_and_g.size):
        f_and_g[i] = rotated.rows[i, column] if i < n else rotated.rows.conj[i, column]
    forms = quadratic_forms(work.inverse, n, f_and_g, work.images)
    z = work.objective.best_phase(forms)
    for a in range(n):
        for b in range(n, f_and_g.size):
            rotated.channel[a, b - n] += (z - 1.0) * f_and_g[a] * f_and_g.conj[b]
    if norm_bound * norm_bound > _REFACTOR_ABOVE:
        orthogonalize(rotated.channel, rotated.a, work.gains, EXACT)
        diagonalize_channel(rotated)
        _refactor(work)
    else:
        update_inverse(work.inverse, n, work.images, forms, z)
    return z


@kernel
def iterate(run: LocalSolve) -> bool:
    work, layout, modes = downcast(Sweep, run.work), layout_of(run.cascade), modes_of(run.point)
    q, order, norm_bound = factor_of(run.trial).q, layout.order, run.cascade.instance.norm_bound
    copy(q, factor_of(run.point).q)
    to_singular_bases(work.rotated, run.point)
    for i in range(modes.count):
        work.gains[i] = modes.powers[0, i] * modes.gains[0, i]
        set_row(work.rotated.a[i], math.sqrt(modes.powers[0, i]), work.rotated.a[i])
    _refactor(work)
    for group in range(layout.groups):
        gradient = block(generator(layout, run.gradient), group, order)
        if not change_basis(q, work.rotated.rows, group, gradient, work.eigenbasis):
            return False
        for column in range(group * padded(order), group * padded(order) + order):
            work.roots[column] = sqrt_phasor(_set_phase(work, column, norm_bound))
    scale_columns(q, q, work.roots)
    if run.iterations % _RESTORE_EVERY == _RESTORE_EVERY - 1:
        blocks.restore_unitarity(layout, q)
    evaluate(blocks, run, run.trial)
    return True


@kernel
def solve(surface: Surface, run: LocalSolve, cutoff: float) -> int:
    return repeat(surface, this, run)


# One phase at a time, by rank-one updates of the determinant.
# These kernels share the inverse of [[I, -H], [H^H, I]], which is [[inv(E), W], [-W^H, inv(K)]]
# with E = I + H H^H, K = I + H^H H and W = inv(E) H. f and g come as one vector, f on top. They
# take NumPy arrays as well as workspace views.


@kernel
def quadratic_forms(
    inverse: Complex | ComplexArray,
    rows: int,
    f_and_g: ComplexRow | ComplexArray,
    images: Complex | ComplexArray,
) -> QuadraticForms:
    """Set ``images`` to the inverse times (f; 0) and times (0; g), and return what they show."""
    a = b = xx = yy = 0.0
    c = yx = 0.0j
    for i in range(f_and_g.size):
        x = y = 0.0j
        for k in range(rows):
            x += inverse[i, k] * f_and_g[k]
        for k in range(rows, f_and_g.size):
            y += inverse[i, k] * f_and_g[k]
        images[0, i], images[1, i] = x, y
        if i < rows:
            a += (f_and_g[i].conjugate() * x).real
            c += f_and_g[i].conjugate() * y
            xx, yy, yx = xx + abs2(x), yy + abs2(y), yx + y.conjugate() * x
        else:
            b += (f_and_g[i].conjugate() * y).real
    return QuadraticForms(a, b, c, xx, yy, yx)


@kernel
def update_inverse(
    inverse: Complex | ComplexArray,
    rows: int,
    images: Complex | ComplexArray,
    forms: QuadraticForms,
    z: complex,
) -> float:
    """Follow H += (z - 1) f g^H by Woodbury's identity. Return the factor by which det E grows."""
    delta = z - 1.0
    linear = 1.0 + delta * forms.c.conjugate()
    growth = abs2(linear) + abs2(delta) * forms.a * forms.b
    on_x, on_y = abs2(delta) * forms.b / growth, abs2(delta) * forms.a / growth
    mixed = scaled(delta * linear.conjugate(), 1.0 / growth)
    for i in range(inverse.shape[0]):
        x, y = images[0, i], images[1, i]
        first = scaled(x, on_x) + y * mixed.conjugate()
        second = x * mixed - scaled(y, on_y)
        for k in range(inverse.shape[0]):
            change = first * images[0, k].conjugate() + second * images[1, k].conjugate()
            inverse[i, k] += -change if k < rows else change
    return growth
