"""The Cayley step Q inv(I - jR/4) (I + jR/4), which is Q exp(jR/2) to second order."""

from .._algebra.basics import add_row, is_set, multiply_add, multiply_real, set_identity, set_row
from .._runtime import WIDTH, Complex, Real, RealRow, kernel
from .retraction import Scratch


@kernel
def _invert(a: Real, halt: RealRow) -> None:
    """Gauss-Jordan elimination in place, for pivots that are near one.

    The pivot's own entry is raised by one meanwhile, so that whole rows can be added.
    """
    for k in range(a.rows):
        row, inverse = a[k], 1.0 / a[k, k]
        set_row(row, inverse, row)
        row[k] = 1.0 + inverse
        for i in range(0 if is_set(halt) else a.rows):
            if i != k:
                add_row(a[i], -a[i, k], row)
        row[k] = inverse


@kernel
def cayley(out: Complex, q: Complex, r: Real, length: float, work: Scratch) -> None:
    """Step along R = length r: out = Q inv(I + R^2/16) (2 I + jR/2) - Q."""
    divided = work.first
    set_identity(work.real, 1.0)
    multiply_add(work.real, 1.0, length * length / 16.0, r, r)
    _invert(work.real, work.halt)
    multiply_real(divided.re_im, q.re_im, work.real)
    multiply_real(out.re_im, divided.re_im, r)
    for i in range(out.rows):
        for j in range(0, out.columns, WIDTH):
            first_order = (0.5j * length) * out.lanes[i, j]
            out.lanes[i, j] = first_order + 2.0 * divided.lanes[i, j] - q.lanes[i, j]
