"""The Cayley step Q inv(I - jR/4) (I + jR/4), which is Q exp(jR/2) to second order."""

from .._algebra.basics import add_row, copy, is_set, multiply_add, set_identity, set_row
from .._runtime import Complex, Real, RealRow, kernel
from .retraction import Scratch


@kernel
def _solve(a: Real, b: Complex, halt: RealRow) -> None:
    """b = inv(a) b, by Gauss-Jordan elimination, which destroys a. It is positive definite."""
    for k in range(a.rows):
        if is_set(halt):
            return
        inverse = 1.0 / a[k, k]
        set_row(a[k], inverse, a[k])
        set_row(b[k], inverse, b[k])
        for i in range(a.rows):
            if i != k:
                weight = -a[i, k]
                add_row(a[i], weight, a[k])
                add_row(b[i], weight, b[k])


@kernel
def cayley(out: Complex, q: Complex, r: Real, length: float, work: Scratch) -> None:
    """Step along R = length r: out = Q inv(I + R^2/16) (2 I + jR/2) - Q."""
    rotation = work.first
    set_identity(work.real, 1.0)
    multiply_add(work.real, 1.0, length * length / 16.0, r, r)
    set_identity(rotation, 2.0)
    for i in range(r.rows):
        add_row(rotation[i], 0.5j * length, r[i])
    _solve(work.real, rotation, work.halt)
    copy(out, q)
    multiply_add(out, -1.0, 1.0, q, rotation)
