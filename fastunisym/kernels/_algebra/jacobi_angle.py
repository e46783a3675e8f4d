"""Jacobi's rotation for eight matrices at once, one in each lane."""

from .._runtime import Lanes, kernel
from .._runtime.lanes import one_over, root, where_above
from .basics import TINY


@kernel(inline=True)
def jacobi_angle(gap: Lanes, off: Lanes, negligible: Lanes | float) -> tuple[Lanes, Lanes]:
    """Return the c and s of the smaller angle t with tan(2 t) = 2 off / gap.

    For [[a, off], [off, b]] and gap = a - b, the vectors (c, s) and (-s, c) are its eigenvectors.
    Where off^2 is no more than ``negligible``, the angle is exactly zero.
    """
    square = off * off
    radius = root(0.25 * gap * gap + square) + TINY
    tangent = off * one_over(0.5 * gap + where_above(0.0, gap, -1.0, 1.0) * radius)
    tangent = where_above(square, negligible + TINY, tangent, 0.0)
    cosine = one_over(root(1.0 + tangent * tangent))
    return cosine, cosine * tangent
