"""A change of Takagi factor, Q to Q V, which leaves Theta as it is. LAPACK finds V, at any size."""

from .._algebra.basics import block
from .._manifold.eigen_based import rotate
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex
from .._runtime.lapack import EigenWork, new_eigen_work, symmetric_eigen
from .._surfaces.layout import Layout


class Eigenbasis(Record):
    """Scratch memory, and the eigenvalues last found."""

    eigen: EigenWork
    temp: Complex


@kernel
def new_eigenbasis(arena: Arena, layout: Layout) -> Eigenbasis:
    """Allocate the workspace for this layout."""
    temp = new_complex(arena, max(layout.order, layout.hops.rows), layout.order)
    return Eigenbasis(arena, new_eigen_work(arena, layout.order, False), temp)


@kernel
def change_basis(q: Complex, rows: Complex, group: int, symmetric: Real, work: Eigenbasis) -> bool:
    """Change one block's basis to the eigenvectors of a matrix, which is destroyed."""
    if not symmetric_eigen(symmetric, work.eigen):
        return False
    for each in q, rows:
        rotate(block(each, group, symmetric.rows), symmetric, work.temp)
    return True
