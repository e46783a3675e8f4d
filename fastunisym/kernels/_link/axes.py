"""A change of Takagi factor, Q to Q V, which leaves Theta as it is."""

from .._algebra.basics import block
from .._manifold.spectral import rotate
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex
from .._runtime.lapack import EigenWork, new_eigen_work, symmetric_eigen
from .link import Link
from .point import Point


class Axes(Record):
    """Scratch memory, and the eigenvalues last found."""

    eigen: EigenWork
    spare: Complex


@kernel
def new_axes(arena: Arena, link: Link, rank: int) -> Axes:
    """Cut the workspace for blocks of order ``rank``, which may be zero."""
    spare = new_complex(arena, max(rank, link.paths.rows), rank)
    return Axes(arena, new_eigen_work(arena, rank, False), spare)


@kernel
def align(point: Point, group: int, symmetric: Real, work: Axes) -> bool:
    """Turn one block of the point to the eigenvectors of a matrix, which is destroyed."""
    if not symmetric_eigen(symmetric, work.eigen):
        return False
    rotate(block(point.factor, group, symmetric.rows), symmetric, work.spare)
    rotate(block(point.turned, group, symmetric.rows), symmetric, work.spare)
    return True
