"""The bases in which the dense equations, Algorithm 1 and its baselines work."""

from .._models.objectives.modes import Modes
from .._models.surfaces.cascade import Cascade
from .._models.surfaces.layout import Layout, factor_of, layout_of
from .._models.surfaces.surface import Iterate
from .._numerics.basics import block, copy, multiply, phasor, set_row
from .._numerics.eigen_based import rotate
from .._numerics.qr import reflect_columns, triangularize
from .._runtime import Arena, Complex, ComplexRow, Real, Record, downcast, kernel, new_complex
from .._runtime.lapack import EigenWork, new_eigen_work, symmetric_eigen


class InSingularBases(Record):
    """[U^H A; V^T B], for the whole square V, and scratch memory."""

    rows: Complex
    a: Complex
    b: Complex
    channel: Complex
    lower: Complex
    temp: ComplexRow


@kernel
def new_in_singular_bases(arena: Arena, cascade: Cascade) -> InSingularBases:
    """Allocate the workspace for this cascade."""
    (n, t), width = cascade.direct.shape, layout_of(cascade).target.columns
    rows, temp = new_complex(arena, n + t, width), new_complex(arena, 1, width)[0]
    channel, lower = new_complex(arena, n, t), new_complex(arena, n, n)
    return InSingularBases(arena, rows, rows[:n], rows[n:], channel, lower, temp)


@kernel(inline=True)
def modes_of(point: Iterate) -> Modes:
    """The modes of a point, whose objective must be spectral."""
    return downcast(Modes, point.evaluation.state)


@kernel
def diagonalize_channel(work: InSingularBases) -> None:
    """Rotate B so that the orthogonal rows of the channel, which is destroyed, become diagonal."""
    triangularize(work.channel, work.lower)
    for i in range(work.channel.rows):
        reflect_columns(work.b, work.channel[i], work.temp)
        set_row(work.a[i], phasor(work.lower[i, i]).conjugate(), work.a[i])


@kernel
def to_singular_bases(work: InSingularBases, point: Iterate) -> None:
    """Rotate the rows of an evaluated point into its singular bases."""
    modes, factor = modes_of(point), factor_of(point)
    multiply(work.a, modes.left, factor.a)
    n = modes.count
    if n == work.b.rows and modes.gains[0, n - 1] > 1e-20 * modes.gains[0, 0] + 1e-200:
        multiply(work.b, modes.right.conj, factor.b)
    else:
        copy(work.b, factor.b)
        copy(work.channel, modes.right)
        diagonalize_channel(work)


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
