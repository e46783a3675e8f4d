"""A change of Takagi factor, Q to Q V, which leaves Theta as it is. LAPACK finds V, at any size."""

from .._algebra.basics import block
from .._link.link import Link
from .._manifold.spectral import rotate
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex
from .._runtime.lapack import EigenWork, new_eigen_work, symmetric_eigen


class Axes(Record):
    """Scratch memory, and the eigenvalues last found."""

    eigen: EigenWork
    spare: Complex


@kernel
def new_axes(arena: Arena, link: Link) -> Axes:
    """Cut the workspace for this link."""
    spare = new_complex(arena, max(link.rank, link.paths.rows), link.rank)
    return Axes(arena, new_eigen_work(arena, link.rank, False), spare)


@kernel
def turn_axes(factor: Complex, turned: Complex, group: int, symmetric: Real, work: Axes) -> bool:
    """Turn one block's axes to the eigenvectors of a matrix, which is destroyed."""
    if not symmetric_eigen(symmetric, work.eigen):
        return False
    for rows in factor, turned:
        rotate(block(rows, group, symmetric.rows), symmetric, work.spare)
    return True
