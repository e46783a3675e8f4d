"""A change of Takagi factor, Q to Q V, which leaves Theta as it is."""

from .._manifold.spectral import rotate
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex, padded, window
from .._runtime.lapack import EigenWork, new_eigen_work, symmetric_eigen
from .link import Link
from .point import Point


class Axes(Record):
    """Scratch memory, and the eigenvalues last found."""

    eigen: EigenWork
    spare: Complex


@kernel
def new_axes(arena: Arena, link: Link, rank: int) -> Axes:
    """Cut the workspace to turn ``rank`` axes of a block, which may be zero."""
    spare = new_complex(arena, max(link.rank, link.paths.rows), rank)
    return Axes(arena, new_eigen_work(arena, rank, False), spare)


@kernel
def align(point: Point, group: int, symmetric: Real, work: Axes) -> bool:
    """Turn the leading axes of one block to the eigenvectors of a matrix, which is destroyed."""
    if not symmetric_eigen(symmetric, work.eigen):
        return False
    first = group * padded(point.factor.rows)
    for rows in point.factor, point.turned:
        rotate(window(rows, 0, first, rows.rows, symmetric.rows), symmetric, work.spare)
    return True
