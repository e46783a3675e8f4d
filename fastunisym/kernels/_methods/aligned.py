"""The rows A and B in the channel's singular bases, where a function of its modes is diagonal."""

from .._algebra.basics import copy, multiply, set_row, unit
from .._algebra.householder import reflect_columns, triangularize
from .._link.link import Link
from .._link.point import Point
from .._objectives.modes import Modes
from .._runtime import Arena, Complex, ComplexRow, Record, kernel, new_complex
from .._runtime.addresses import recall


class Aligned(Record):
    """[U^H A; V^T B], for the whole square V, and scratch memory."""

    turned: Complex
    left: Complex
    right: Complex
    channel: Complex
    triangle: Complex
    spare: ComplexRow


@kernel
def new_aligned(arena: Arena, link: Link) -> Aligned:
    """Cut the workspace for this link."""
    n, t = link.direct.shape
    turned = new_complex(arena, n + t, link.width)
    return Aligned(
        arena,
        turned=turned,
        left=turned[:n],
        right=turned[n:],
        channel=new_complex(arena, n, t),
        triangle=new_complex(arena, n, n),
        spare=new_complex(arena, 1, link.width)[0],
    )


@kernel(inline=True)
def modes_of(point: Point) -> Modes:
    """The modes of a point, whose objective must be a function of them."""
    modes: Modes = recall(Modes, point.sample.state)
    return modes


@kernel
def straighten(work: Aligned) -> None:
    """Turn B so that the orthogonal rows of the channel (destroyed) lie on the diagonal."""
    triangularize(work.channel, work.triangle)
    for a in range(work.channel.rows):
        reflect_columns(work.right, work.channel[a], work.spare)
        set_row(work.left[a], unit(work.triangle[a, a]).conjugate(), work.left[a])


@kernel
def align(work: Aligned, point: Point) -> None:
    """Find the aligned rows of an evaluated point."""
    modes = modes_of(point)
    multiply(work.left, modes.left, point.left)
    n = modes.count
    if n == work.right.rows and modes.gains[0, n - 1] > 1e-20 * modes.gains[0, 0] + 1e-200:
        multiply(work.right, modes.right.conj, point.right)
    else:
        copy(work.right, point.right)
        copy(work.channel, modes.right)
        straighten(work)
