"""The rows A and B in the channel's singular bases, where a spectral function is diagonal."""

from .._algebra.basics import copy, multiply, phasor, set_row
from .._algebra.householder import reflect_columns, triangularize
from .._contracts.cascade import Cascade
from .._contracts.surface import Iterate
from .._objectives.modes import Modes
from .._runtime import Arena, Complex, ComplexRow, Record, downcast, kernel, new_complex
from .._surfaces.layout import factor_of, layout_of


class InSingularBases(Record):
    """[U^H A; V^T B], for the whole square V, and scratch memory."""

    rows: Complex
    left: Complex
    right: Complex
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
    for a in range(work.channel.rows):
        reflect_columns(work.right, work.channel[a], work.temp)
        set_row(work.left[a], phasor(work.lower[a, a]).conjugate(), work.left[a])


@kernel
def to_singular_bases(work: InSingularBases, point: Iterate) -> None:
    """Rotate the rows of an evaluated point into its singular bases."""
    modes, factor = modes_of(point), factor_of(point)
    multiply(work.left, modes.left, factor.left)
    n = modes.count
    if n == work.right.rows and modes.gains[0, n - 1] > 1e-20 * modes.gains[0, 0] + 1e-200:
        multiply(work.right, modes.right.conj, factor.right)
    else:
        copy(work.right, factor.right)
        copy(work.channel, modes.right)
        diagonalize_channel(work)
