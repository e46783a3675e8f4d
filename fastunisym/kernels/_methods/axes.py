"""A change of Takagi factor, Q to Q V, which leaves Theta as it is. LAPACK finds V, at any size."""

from .._algebra.basics import block
from .._manifold.spectral import rotate
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex
from .._runtime.lapack import EigenWork, new_eigen_work, symmetric_eigen
from .._surfaces.layout import Layout


class Axes(Record):
    """Scratch memory, and the eigenvalues last found."""

    eigen: EigenWork
    spare: Complex


@kernel
def new_axes(arena: Arena, layout: Layout) -> Axes:
    """Allocate the workspace for this layout."""
    spare = new_complex(arena, max(layout.order, layout.hops.rows), layout.order)
    return Axes(arena, new_eigen_work(arena, layout.order, False), spare)


@kernel
def change_axes(q: Complex, rows: Complex, group: int, symmetric: Real, work: Axes) -> bool:
    """Change one block's axes to the eigenvectors of a matrix, which is destroyed."""
    if not symmetric_eigen(symmetric, work.eigen):
        return False
    for each in q, rows:
        rotate(block(each, group, symmetric.rows), symmetric, work.spare)
    return True
